"""Running one method."""

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from maintopt.formulations.control import Control, LimitReached
from maintopt.formulations.proof import true_value
from maintopt.formulations.result import Outcome, Result
from maintopt.instances.errors import UnsuitableError
from maintopt.solving import progress
from maintopt.solving.cases import Case
from maintopt.solving.checking import to_result
from maintopt.solving.methods import Method
from maintopt.solving.settings import Limits
from maintopt.solving.trial import charge, confine, current_trial


def run_method(
    case: Case, method: Method, seed: int, limits: Limits, stop: threading.Event | None = None
) -> Result:
    control = method.control(seed, limits)
    control.stop = stop or control.stop
    if trial := current_trial.get():
        confine(trial, case, control, counted=method.kind != "exact")
    outer = progress.now.method, progress.now.control
    progress.now.method, progress.now.control = method.name, control
    progress.now.sense = case.evaluator.senses[0]
    try:
        outcome = method.run(control)
    except LimitReached:
        outcome = Outcome("no_solution", notes=["The time ran out before a plan was found."])
    except UnsuitableError as error:
        raise UnsuitableError(f"{case.name}: {error}") from None
    finally:
        progress.now.method, progress.now.control = outer
    result = to_result(case, method, control, _no_worse_than_start(case, control, outcome))
    if trial:
        charge(trial, result)
    return result


def _no_worse_than_start(case: Case, control: Control, outcome: Outcome) -> Outcome:
    """The user's plan stands unless it is beaten, even if the method had no use for it."""
    evaluator, given = case.evaluator, control.start.decisions
    if given is None or outcome.status in ("infeasible", "error", "overrun"):
        return outcome
    if case.has_front:
        if outcome.status == "no_solution":
            return replace(outcome, status="feasible", plan=None, front=given[None])
        if outcome.front is None or outcome.status != "feasible":
            return outcome
        return replace(outcome, front=np.vstack([outcome.front, given]))
    judge = true_value(evaluator)
    found = math.inf if outcome.plan is None else judge(evaluator.decisions(outcome.plan))
    if judge(given) >= found:
        return outcome
    status = "feasible" if outcome.status == "no_solution" else outcome.status
    note = "The method did not beat the plan that it started from."
    return Outcome(status, evaluator.plan(given), outcome.bound, notes=[note])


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
