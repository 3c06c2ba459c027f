"""The columns of a campaign's table of runs, and so of its CSV file.

To add one, add a line here. A database that lacks it gains it when a run is next added, with no
value in the rows that it already has.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from maintopt.studies.campaigns.jobs import Finished, Job, as_json


class Column(NamedTuple):
    name: str
    sql_type: str
    value: Callable[[Job, Finished], Any]


def _parameters(job: Job, run: Finished) -> dict[str, Any]:
    return run.result.parameters | ({} if job.start.built else {"start": job.start.name})


COLUMNS = [
    Column("instance", "TEXT", lambda job, run: job.instance),
    Column("method", "TEXT", lambda job, run: job.label),
    Column("seed", "INTEGER", lambda job, run: job.seed),
    Column("status", "TEXT", lambda job, run: run.result.status),
    Column("objective", "REAL", lambda job, run: run.result.objective),
    Column("bound", "REAL", lambda job, run: run.result.bound),
    Column("seconds", "REAL", lambda job, run: run.result.seconds),
    Column("evaluations", "INTEGER", lambda job, run: run.result.evaluations),
    Column("problem", "TEXT", lambda job, run: job.problem),
    Column("objectives", "TEXT", lambda job, run: ",".join(job.objectives)),
    Column("time_limit", "REAL", lambda job, run: job.limits.time_limit),
    Column("evaluation_limit", "INTEGER", lambda job, run: job.limits.evaluations),
    Column("parameters", "TEXT", lambda job, run: as_json(_parameters(job, run))),
    Column("instance_hash", "TEXT", lambda job, run: job.instance_hash),
    Column("versions", "TEXT", lambda job, run: as_json(run.versions)),
    Column("notes", "TEXT", lambda job, run: " ".join(run.result.notes)),
]
