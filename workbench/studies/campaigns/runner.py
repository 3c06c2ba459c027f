"""Doing what a campaign still lacks, and scoring it all."""

import json
from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from maintopt.formulations.common.result import FORMAT_VERSION, Result, strict
from maintopt.solving import progress
from maintopt.studies.campaigns.database import Database, open_database
from maintopt.studies.campaigns.definition import Campaign
from maintopt.studies.campaigns.jobs import Job
from maintopt.studies.campaigns.pool import run_locally, run_on_cluster
from maintopt.studies.provers import across_instances
from maintopt.studies.scoring import Conditions, Scoreboard, score_runs
from maintopt.studies.suites import stored_results


@dataclass(frozen=True, repr=False)
class CampaignRuns:
    """A finished campaign: a row for each run, and a comparison for each instance."""

    name: str
    runs: list[dict[str, Any]]
    comparisons: Sequence[Scoreboard]
    new_runs: int
    skipped: list[str]

    def to_dict(self) -> dict[str, Any]:
        """The JSON document that the command line prints."""
        return {
            "format_version": FORMAT_VERSION,
            "name": self.name,
            "runs": len(self.runs),
            "new_runs": self.new_runs,
            "skipped": self.skipped,
            "comparisons": [comparison.to_dict() for comparison in self.comparisons],
            "proofs": across_instances([comparison.proofs for comparison in self.comparisons]),
        }


def run_campaign(
    campaign: Campaign, path: Path, workers: int | None, scheduler: str | None, retry: bool
) -> CampaignRuns:
    with open_database(path) as database:
        wanted = _with_stored_keys(campaign.jobs, database, retry)
        new_runs = _do_what_is_missing(wanted, database, workers, scheduler, retry)
        by_instance = defaultdict(list)
        for job in wanted:
            by_instance[job.instance].append(job)
        rows, comparisons = [], []
        for name, jobs in by_instance.items():
            case = campaign.cases[name]
            stored = [database.row(job) for job in jobs]
            runs = [(job.label, _light(database.result(job), job.seed)) for job in jobs]
            environments = map(json.loads, dict.fromkeys(row["versions"] for row in stored))
            limits = jobs[0].limits
            conditions = Conditions(limits.time_limit, limits.evaluations, list(environments))
            comparisons.append(score_runs(case, name, runs, stored_results(case), conditions))
            for row, score in zip(stored, comparisons[-1].scores, strict=True):
                rows.append(
                    row | {"gap_to_reference": strict(score.gap), "start": score.result.start}
                )
    return CampaignRuns(campaign.name, rows, comparisons, new_runs, campaign.skipped)


def _with_stored_keys(jobs: list[Job], database: Database, retry: bool) -> list[Job]:
    """A row that the first release stored still counts, if its method is known to be the same."""
    early = database.keys_of_first_release() & database.finished_keys(retry)

    stored = database.finished_keys(retry=False)

    def is_served(job: Job) -> bool:
        since = job.first_key_since
        is_same = since is not None and since <= database.first_release_until
        return is_same and job.first_key in early and job.key not in stored

    return [replace(job, key=job.first_key) if is_served(job) else job for job in jobs]


def _do_what_is_missing(
    jobs: list[Job], database: Database, workers: int | None, scheduler: str | None, retry: bool
) -> int:
    """Gives the number of runs that it made."""
    done = database.finished_keys(retry)
    missing = [job for job in jobs if job.key not in done]
    count = len(jobs) - len(missing)
    progress.now.stage = f"{count:,} of {len(jobs):,} runs done"
    if missing:
        database.prepare_to_add()
        arriving = (
            run_on_cluster(missing, scheduler) if scheduler else run_locally(missing, workers)
        )
        with closing(arriving):
            for job, finished in arriving:
                database.add(job, finished)
                count += 1
                progress.now.stage = f"{count:,} of {len(jobs):,} runs done"
    return len(missing)


def _light(result: Result, seed: int) -> Result:
    """Without the metrics and a front's plans, which stay in the database."""
    front = result.front and [
        {name: point[name] for name in result.objectives} for point in result.front
    ]
    return replace(result, seed=seed, metrics=None, front=front)
