"""One run of a campaign, in the form in which it travels to a worker and back."""

import json
import re
import threading
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from maintopt.formulations.common.result import Outcome, Result, strict
from maintopt.formulations.common.runs import processes
from maintopt.formulations.common.runs.control import Control, Start
from maintopt.solving import users_methods
from maintopt.solving.cases import reopened
from maintopt.solving.checking import to_result
from maintopt.solving.methods import Method
from maintopt.solving.running import run_method
from maintopt.solving.settings import Limits
from maintopt.solving.storage import versions
from maintopt.studies.campaigns.parcels import Parcel
from maintopt.studies.entrants import with_log_of

_LOST = "The run was lost"
_NOTES_OF_LOSS = re.compile(
    rf"{_LOST}|\w*MemoryError|OSError: \[Errno (12|28)\]"
    r"|It had to be killed|Its process died, twice|Every worker that tried it died"
)
"""The last three are the first release's."""

_LATE_BY_SECONDS = 5
"""That release's overruns by more than this may have been pauses."""

_START_UP_SECONDS = 30
"""Our own methods keep their limits, and are killed only after twice the limit and this."""


@dataclass(frozen=True)
class Job:
    """`key` is a hash of everything that bears on the result; `data` is the packed instance."""

    key: str
    first_key: str
    """What the first release knew this run by."""
    first_key_since: float | None
    """A row under that key counts if it was stored after this time. If None, it never does."""
    instance: str
    problem: str
    instance_hash: str
    data: str | bytes
    objectives: tuple[str, ...]
    label: str
    method_name: str
    parameters: dict[str, Any]
    parcel: Parcel
    seed: int
    limits: Limits
    start: Start
    comparing_solvers: bool
    folder: str


class Finished(NamedTuple):
    result: Result
    versions: dict[str, Any]


def carry_out(job: Job, worker: processes.Worker) -> Finished:
    """A run that the machine spoils gets one more try."""
    for _ in range(2):
        try:
            finished = worker.run(partial(_run, job))
        except processes.OverranError:
            finished = _failed(
                job, users_methods.overrun(worker.timed_seconds), worker.timed_seconds
            )
        except processes.DiedError as ending:
            finished = lost(job, f"its process died ({ending})")
            continue
        if finished.result.status == "overrun":
            worker.kill()  # what is left running in it would slow the next job
        if not worker.was_paused:
            break
        finished = lost(job, "it was paused")
    return finished


def lost(job: Job, why: str) -> Finished:
    note = f"{_LOST}, as {why}. The same command will repeat it."
    return _failed(job, Outcome("error", notes=[note]))


def was_lost(notes: str, seconds: float, time_limit: float | None) -> bool:
    """Whether a stored failure says more of the machine than of the method."""
    is_far_over = seconds > (time_limit or 0) + _LATE_BY_SECONDS
    return bool(_NOTES_OF_LOSS.match(notes)) or (notes.startswith("Still running") and is_far_over)


def as_json(value: Any) -> str:
    return json.dumps(strict(value), default=repr)


def _run(job: Job, _: threading.Event) -> Finished:
    users_methods.look_in(Path(job.folder))
    case = reopened(job.data, job.objectives)
    # A worker that lacks the method or the solver stops the campaign: that is no result.
    with job.parcel.opened() as entrant:
        method = replace(entrant.find(case, job.start, job.comparing_solvers), name=job.method_name)
        method = with_log_of(method, job.instance, job.label, job.seed, folder=Path(job.folder))
        _use_one_thread()
        limit = method.control(job.seed, job.limits).time_limit
        processes.set_deadline(2 * limit + _START_UP_SECONDS)
        try:
            result = run_method(case, method, job.seed, job.limits)
        except Exception as error:  # one run's failure must not cost the others
            return _failed(job, Outcome("error", notes=[f"{type(error).__name__}: {error}"]))
    # A parameter may be an object that only this process can load.
    return Finished(replace(result, parameters=json.loads(as_json(result.parameters))), versions())


@cache
def _use_one_thread() -> None:
    threadpool_limits(1)


def _failed(job: Job, outcome: Outcome, seconds: float = 0.0) -> Finished:
    method = Method(job.label, "user", lambda _: outcome, job.parameters)
    control = Control(job.seed, start=job.start)
    result = to_result(reopened(job.data, job.objectives), method, control, outcome)
    return Finished(replace(result, seconds=seconds), versions())
