"""One run of a campaign: the form in which it travels to a worker and back, and how it is made."""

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
"""How the notes of a lost run begin. The last three are the first release's."""

_LATE_BY_SECONDS = 5
"""The first release's overruns by more than this may have been pauses of the machine."""

_START_UP_SECONDS = 30
"""Built-in methods keep their limits, and are killed only after twice the limit and this."""

_ATTEMPTS = 2
"""A run that the machine spoils gets one more try."""


@dataclass(frozen=True)
class PlannedRun:
    """One method with one seed on one instance, with all that a worker needs to run it."""

    key: str
    """A hash of everything that bears on the result."""
    first_key: str
    """What the first release knew this run by."""
    first_key_since: float | None
    """A row under that key counts if it was stored after this time. If None, it never does."""
    instance: str
    problem: str
    instance_hash: str
    data: str | bytes
    """The packed instance."""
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
    """The campaign's folder, where the user's modules and the solvers' logs are."""


class FinishedRun(NamedTuple):
    """A run's result, with the software and the machine that it was made on."""

    result: Result
    versions: dict[str, Any]


def carry_out(run: PlannedRun, worker: processes.Worker) -> FinishedRun:
    """Make a run in the worker's process, trying again if that process dies or is paused."""
    for _ in range(_ATTEMPTS):
        try:
            finished = worker.run(partial(_run_in_worker, run))
        except processes.OverranError:
            seconds = worker.timed_seconds
            finished = _failed(run, users_methods.overrun(seconds), seconds)
        except processes.DiedError as ending:
            finished = lost(run, f"its process died ({ending})")
            continue
        if finished.result.status == "overrun":
            worker.kill()  # what is left running in it would slow the next run
        if not worker.was_paused:
            break
        finished = lost(run, "it was paused")
    return finished


def lost(run: PlannedRun, why: str) -> FinishedRun:
    """Record a run that the machine spoiled, so that resuming the campaign repeats it."""
    note = f"{_LOST}, as {why}. The same command will repeat it."
    return _failed(run, Outcome("error", notes=[note]))


def was_lost(notes: str, seconds: float, time_limit: float | None) -> bool:
    """Tell whether a stored failure says more of the machine than of the method."""
    if _NOTES_OF_LOSS.match(notes):
        return True
    return notes.startswith("Still running") and seconds > (time_limit or 0) + _LATE_BY_SECONDS


def as_json(value: Any) -> str:
    """Write a value as strict JSON, with the `repr` of any object that JSON cannot hold."""
    return json.dumps(strict(value), default=repr)


def _run_in_worker(run: PlannedRun, _: threading.Event) -> FinishedRun:
    """Open the instance and the method in this process, and run the one on the other."""
    folder = Path(run.folder)
    users_methods.look_in(folder)
    case = reopened(run.data, run.objectives)
    # A worker that lacks the method or the solver stops the campaign: that is no result.
    with run.parcel.opened() as entrant:
        method = entrant.find(case, run.start, run.comparing_solvers)
        method = replace(method, name=run.method_name)
        method = with_log_of(method, run.instance, run.label, run.seed, folder=folder)
        _use_one_thread()
        time_limit = method.control(run.seed, run.limits).time_limit
        processes.set_deadline(2 * time_limit + _START_UP_SECONDS)
        try:
            result = run_method(case, method, run.seed, run.limits)
        except Exception as error:  # one run's failure must not cost the others
            return _failed(run, Outcome("error", notes=[f"{type(error).__name__}: {error}"]))
    # A parameter may be an object that only this process can load.
    plain_parameters = json.loads(as_json(result.parameters))
    return FinishedRun(replace(result, parameters=plain_parameters), versions())


@cache
def _use_one_thread() -> None:
    threadpool_limits(1)


def _failed(run: PlannedRun, outcome: Outcome, seconds: float = 0.0) -> FinishedRun:
    """Make the result of a run that gave none."""
    method = Method(run.label, "user", lambda _: outcome, run.parameters)
    control = Control(run.seed, start=run.start)
    case = reopened(run.data, run.objectives)
    result = to_result(case, method, control, outcome)
    return FinishedRun(replace(result, seconds=seconds), versions())
