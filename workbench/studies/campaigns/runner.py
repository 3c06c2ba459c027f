"""Making the runs that a campaign still lacks, and scoring them all."""

import json
from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from maintopt.formulations.common.result import FORMAT_VERSION, Result, strict
from maintopt.solving import progress
from maintopt.solving.cases import Case
from maintopt.studies.campaigns.database import Database, open_database
from maintopt.studies.campaigns.definition import Campaign
from maintopt.studies.campaigns.pool import run_locally, run_on_cluster
from maintopt.studies.campaigns.runs import PlannedRun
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
        """Return the JSON document that the command line prints."""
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
    """Make the runs that the database at `path` lacks, and score all the campaign's runs."""
    with open_database(path) as database:
        planned = _with_stored_keys(campaign.runs, database, retry)
        new_runs = _make_missing_runs(planned, database, workers, scheduler, retry)
        by_instance = defaultdict(list)
        for run in planned:
            by_instance[run.instance].append(run)
        rows = []
        comparisons = []
        for name, runs in by_instance.items():
            comparison, instance_rows = _score_instance(campaign.cases[name], name, runs, database)
            comparisons.append(comparison)
            rows += instance_rows
    return CampaignRuns(campaign.name, rows, comparisons, new_runs, campaign.skipped)


def _with_stored_keys(runs: list[PlannedRun], database: Database, retry: bool) -> list[PlannedRun]:
    """Give a run its key of the first release, if a row under that key still counts.

    Such a row counts if its method is known to be the same, and no later row has replaced it.
    """
    first_release_keys = database.keys_of_first_release() & database.finished_keys(retry)
    stored_keys = database.finished_keys(retry=False)

    def has_first_release_row(run: PlannedRun) -> bool:
        since = run.first_key_since
        is_same_method = since is not None and since <= database.first_release_until
        return is_same_method and run.first_key in first_release_keys and run.key not in stored_keys

    return [replace(run, key=run.first_key) if has_first_release_row(run) else run for run in runs]


def _make_missing_runs(
    runs: list[PlannedRun],
    database: Database,
    workers: int | None,
    scheduler: str | None,
    retry: bool,
) -> int:
    """Make and store the runs that are not in the database, and return how many those were."""
    finished_keys = database.finished_keys(retry)
    missing = [run for run in runs if run.key not in finished_keys]
    done = len(runs) - len(missing)
    progress.now.stage = f"{done:,} of {len(runs):,} runs done"
    if not missing:
        return 0
    database.prepare_to_add()
    arrivals = run_on_cluster(missing, scheduler) if scheduler else run_locally(missing, workers)
    with closing(arrivals):
        for run, finished in arrivals:
            database.add(run, finished)
            done += 1
            progress.now.stage = f"{done:,} of {len(runs):,} runs done"
    return len(missing)


def _score_instance(
    case: Case, name: str, runs: list[PlannedRun], database: Database
) -> tuple[Scoreboard, list[dict[str, Any]]]:
    """Score the stored runs on one instance, and return their comparison and a row for each."""
    rows = [database.row(run) for run in runs]
    results = [(run.label, _without_details(database.result(run), run.seed)) for run in runs]
    distinct_versions = dict.fromkeys(row["versions"] for row in rows)
    environments = [json.loads(text) for text in distinct_versions]
    limits = runs[0].limits
    conditions = Conditions(limits.time_limit, limits.evaluations, environments)
    comparison = score_runs(case, name, results, stored_results(case), conditions)
    for row, score in zip(rows, comparison.scores, strict=True):
        row["gap_to_reference"] = strict(score.gap)
        row["start"] = score.result.start
    return comparison, rows


def _without_details(result: Result, seed: int) -> Result:
    """Drop a result's metrics and its front's plans, which are large and stay in the database."""
    front = result.front
    if front:
        front = [{name: point[name] for name in result.objectives} for point in front]
    return replace(result, seed=seed, metrics=None, front=front)
