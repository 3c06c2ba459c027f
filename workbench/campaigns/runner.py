"""Doing what a campaign still lacks, and scoring it all."""

import os
from collections import defaultdict
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from maintopt import progress
from maintopt.campaigns.cluster import run_on_cluster
from maintopt.campaigns.database import open_database
from maintopt.campaigns.definition import CampaignSource, read_campaign
from maintopt.campaigns.pool import run_locally
from maintopt.formulations.result import FORMAT_VERSION, Result, strict
from maintopt.instances.errors import InputError
from maintopt.instances.writing import write_csv
from maintopt.scoring import Comparison, score_runs
from maintopt.suites import stored_results


@dataclass(frozen=True, repr=False)
class Benchmark:
    """A finished campaign: a row for each run, and a comparison for each instance."""

    name: str
    runs: list[dict[str, Any]]
    comparisons: list[Comparison]
    new_runs: int
    skipped: list[str]

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        write_csv(Path(path), [list(self.runs[0]), *(list(run.values()) for run in self.runs)])

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page, and beside it the tables as CSV and LaTeX."""
        from maintopt.reports.page import write_report

        write_report(self.comparisons, self.name, path)

    def to_dict(self) -> dict[str, Any]:
        counts = {"runs": len(self.runs), "new_runs": self.new_runs, "skipped": self.skipped}
        comparisons = [comparison.to_dict() for comparison in self.comparisons]
        return {
            "format_version": FORMAT_VERSION,
            "name": self.name,
            **counts,
            "comparisons": comparisons,
        }

    def __repr__(self) -> str:
        return f"{self.name}: {len(self.runs):,} runs, of which {self.new_runs:,} are new"


def bench(
    campaign: CampaignSource,
    db: str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Benchmark:
    """Do the runs of a campaign, a file or a dict, that the database `db` does not yet hold.

    They go to `workers` local processes, by default one for each core, or to a Dask `scheduler`.
    """
    if workers is not None and (workers < 1 or scheduler):
        raise InputError("workers: give 1 or more, or else a scheduler, whose own workers are used")
    wanted = read_campaign(campaign)
    with open_database(Path(db)) as database:
        done = database.finished_keys()
        missing = [job for job in wanted.jobs if job.key not in done]
        total = len(wanted.jobs)
        progress.now.stage = f"{total - len(missing):,} of {total:,} runs done"
        if missing:
            from loky import cpu_count

            arriving: Any = (
                run_on_cluster(missing, scheduler)
                if scheduler
                else run_locally(missing, workers or cpu_count())
            )
            with closing(arriving):
                for count, (job, finished) in enumerate(arriving, total - len(missing) + 1):
                    database.add(job, finished)
                    progress.now.stage = f"{count:,} of {total:,} runs done"

        by_instance = defaultdict(list)
        for job in wanted.jobs:
            by_instance[job.instance].append(job)
        rows, comparisons = [], []
        for name, jobs in by_instance.items():
            case = wanted.cases[name]
            runs = [(job.entrant.label, _light(database.result(job), job.seed)) for job in jobs]
            comparisons.append(
                score_runs(
                    name,
                    case.evaluator.objectives,
                    case.evaluator.senses,
                    runs,
                    stored_results(case),
                )
            )
            for job, score in zip(jobs, comparisons[-1].scores, strict=True):
                rows.append(database.row(job) | {"gap_to_reference": strict(score.gap)})
    return Benchmark(wanted.name, rows, comparisons, len(missing), wanted.skipped)


def _light(result: Result, seed: int) -> Result:
    """Without the metrics and a front's plans, which stay in the database."""
    front = result.front and [
        {name: point[name] for name in result.objectives} for point in result.front
    ]
    return replace(result, seed=seed, metrics=None, front=front)
