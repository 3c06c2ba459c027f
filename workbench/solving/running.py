"""Running one method."""

import signal
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from maintopt.formulations.common.proof import Proof
from maintopt.formulations.common.result import Outcome, Result
from maintopt.formulations.common.runs.control import Control, LimitReached, Start
from maintopt.formulations.common.runs.processes import DiedError, OverranError, Worker
from maintopt.instances.errors import InputError, UnsuitableError
from maintopt.instances.writing import check_file, write_text
from maintopt.solving import progress, users_methods
from maintopt.solving.cases import Case, reopened
from maintopt.solving.checking import to_result
from maintopt.solving.methods import Method, find_method
from maintopt.solving.settings import Limits
from maintopt.solving.trial import charge, confine, current_trial

_MOST_RESERVE = 0.25
"""Of the time limit."""

_users_methods_worker: ContextVar[Worker | None] = ContextVar("users_methods_worker", default=None)


def run_method(
    case: Case, method: Method, seed: int, limits: Limits, stop: threading.Event | None = None
) -> Result:
    if method.kind == "user" and (worker := _users_methods_worker.get()):
        return _run_in(worker, case, method, seed, limits, stop)
    control = method.control(seed, limits)
    control.stop = stop or control.stop
    if log := control.solver.log:
        check_file(log)
    if trial := current_trial.get():
        confine(trial, case, control, counted=method.kind != "exact")
    if method.kind != "user":
        control.reserve = min(case.evaluator.seconds_to_report, _MOST_RESERVE * control.time_limit)
    _ = case.fingerprint  # now, and not past the limit, as it takes long on a large instance
    try:
        with progress.now.showing(method.name, control, case.evaluator.senses[0]):
            outcome = method.run(control)
    except LimitReached:
        outcome = Outcome("no_solution", notes=["The time ran out before a plan was found."])
    except UnsuitableError as error:
        raise UnsuitableError(f"{case.name}: {error}") from None
    result = to_result(case, method, control, _no_worse_than_start(case, control, outcome))
    if log:
        result = _with_log_written(result, log, control.solver_use.logs)
    if trial:
        charge(trial, result)
    return result


def _with_log_written(result: Result, path: Path, logs: list[str]) -> Result:
    """A log that cannot be written must not cost the result."""
    try:
        write_text(path, "\n".join(logs) or "maintopt: no solver was called\n")
    except InputError as error:
        return replace(result, notes=[*result.notes, f"The solver's log is lost: {error}"])
    return result


@contextmanager
def users_methods_apart() -> Iterator[None]:
    """Meanwhile, users' methods run in a process that can be ended. They must be given by name."""
    with closing(Worker()) as worker:
        token = _users_methods_worker.set(worker)
        try:
            yield
        finally:
            _users_methods_worker.reset(token)


def _run_in(
    worker: Worker,
    case: Case,
    method: Method,
    seed: int,
    limits: Limits,
    stop: threading.Event | None,
) -> Result:
    data, objectives = case.packed, case.evaluator.objectives
    task = partial(
        _run_named, data, objectives, method.name, method.parameters, method.start, seed, limits
    )
    control = method.control(seed, limits)
    try:
        with progress.now.showing(method.name, control, case.evaluator.senses[0]):
            result = worker.run(task, stop)
    except OverranError:
        outcome = users_methods.overrun(worker.timed_seconds)
    except DiedError as ending:
        outcome = Outcome("error", notes=[f"Its process died ({ending})."])
    else:
        if result.status == "overrun":
            worker.kill()  # with whatever is still running in it
        return result
    return replace(to_result(case, method, control, outcome), seconds=worker.timed_seconds)


def _run_named(
    data: str | bytes,
    objectives: tuple[str, ...],
    name: str,
    params: dict[str, Any],
    start: Start,
    seed: int,
    limits: Limits,
    stop: threading.Event,
) -> Result:
    case = reopened(data, objectives)
    return run_method(
        case, replace(find_method(case, name, params), start=start), seed, limits, stop
    )


def _no_worse_than_start(case: Case, control: Control, outcome: Outcome) -> Outcome:
    """The user's plan stands unless it is beaten, even if the method had no use for it.

    It also outranks any claim of the method's that it refutes.
    """
    evaluator, given = case.evaluator, control.start.decisions
    if given is None or outcome.status in ("error", "overrun"):
        return outcome
    if case.has_front:
        if outcome.status == "infeasible" and not evaluator.assess(given).feasible:
            return outcome
        if outcome.status in ("no_solution", "infeasible"):
            return Outcome("feasible", front=given[None], plan_from="start")
        if outcome.front is None or outcome.status != "feasible":
            return outcome
        return replace(outcome, front=np.vstack([outcome.front, given]))
    proof = Proof.of(outcome, evaluator)
    if not proof.consider(evaluator, given, "start"):
        return outcome
    kept = proof.outcome(evaluator, ["The method did not beat the plan that it started from."])
    return replace(kept, status="grid_optimal") if outcome.status == "grid_optimal" else kept


@contextmanager
def stop_on_interrupt() -> Iterator[threading.Event]:
    """The first Ctrl-C sets the event, and a second one interrupts as usual."""
    stop = threading.Event()
    usual = signal.default_int_handler
    if (
        threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not usual
    ):
        yield stop
        return

    def on_interrupt(*_: Any) -> None:
        stop.set()
        signal.signal(signal.SIGINT, usual)

    signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield stop
    finally:
        signal.signal(signal.SIGINT, usual)
