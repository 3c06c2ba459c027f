"""One run of a campaign, in the form in which it travels to a worker and back."""

import json
import threading
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from maintopt.formulations.control import Control, Start
from maintopt.formulations.result import Outcome, Result, Status
from maintopt.solving import own_methods
from maintopt.solving.cases import Case, open_case
from maintopt.solving.checking import to_result
from maintopt.solving.methods import Method
from maintopt.solving.running import run_method
from maintopt.solving.settings import Limits
from maintopt.solving.versions import versions
from maintopt.studies.entrants import Entrant

# A Dask worker may have several threads, and runs side by side would spoil each other's times.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Job:
    """`key` is a hash of everything that bears on the result; `data` is the instance as JSON."""

    key: str
    first_key: str
    """What the first release knew this run by. A row that it stored under that still counts."""
    instance: str
    problem: str
    instance_hash: str
    data: str
    objectives: tuple[str, ...]
    entrant: Entrant
    seed: int
    limits: Limits
    start: Start
    comparing_solvers: bool
    folder: str


class Finished(NamedTuple):
    result: Result
    versions: dict[str, Any]


@lru_cache(maxsize=2)
def _case(data: str, objectives: tuple[str, ...]) -> Case:
    return open_case(json.loads(data), objectives)


@cache
def _use_one_thread() -> None:
    threadpool_limits(1)


def carry_out(job: Job) -> Finished:
    with _ONE_AT_A_TIME:
        own_methods.look_in(Path(job.folder))
        case = _case(job.data, job.objectives)
        # A worker that lacks the method or the solver stops the campaign: that is no result.
        method = job.entrant.find(case, job.start, job.comparing_solvers)
        _use_one_thread()
        try:
            return Finished(run_method(case, method, job.seed, job.limits), versions())
        except Exception as error:  # one run's failure must not cost the others
            return failed(job, "error", f"{type(error).__name__}: {error}")


def failed(job: Job, status: Status, why: str) -> Finished:
    outcome = Outcome(status, notes=[why])
    method = Method(job.entrant.label, "own", lambda _: outcome, job.entrant.params)
    return Finished(
        to_result(
            _case(job.data, job.objectives), method, Control(job.seed, start=job.start), outcome
        ),
        versions(),
    )
