"""Running one method, and turning what it claims into a checked result."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from maintopt import progress
from maintopt.cases import Case
from maintopt.formulations.control import Control, LimitReached
from maintopt.formulations.pareto import compromise, points_of
from maintopt.formulations.result import OPTIMAL_GAP, Outcome, Result, relative_gap, strict
from maintopt.instances.errors import UnsuitableError
from maintopt.methods import Method, find_method, searches_for
from maintopt.settings import Limits

_QUICK_SECONDS = 30.0
_MOST_STEPS = 300


def run_method(
    case: Case, method: Method, seed: int, limits: Limits, stop: threading.Event | None = None
) -> Result:
    control = method.control(seed, limits)
    control.stop = stop or control.stop
    progress.now.method, progress.now.control = method.name, control
    progress.now.sense = case.evaluator.senses[0]
    try:
        outcome = method.run(control)
    except LimitReached:
        outcome = Outcome("no_solution", notes=["The time ran out before a plan was found."])
    except UnsuitableError as error:
        raise UnsuitableError(f"{case.name}: {error}") from None
    finally:
        progress.now.method, progress.now.control = "", None
    return to_result(case, method, control, outcome)


def run_default(
    case: Case, seed: int, limits: Limits, stop: threading.Event | None = None
) -> Result:
    """An exact method where one is quick, else the best search."""
    if not limits.evaluations and (name := case.problem.strongest(case.evaluator)):
        brief = Limits(time_limit=limits.time_limit or _QUICK_SECONDS)
        result = run_method(case, find_method(case, name), seed, brief, stop)
        return _noted(result, f"The method {name} was chosen, as it proves the most here.")
    spent = 0.0
    for name in case.problem.exact:
        is_quick = getattr(case.problem.formulation(name), "is_quick", None)
        if is_quick and is_quick(case.evaluator):
            brief = Limits(time_limit=limits.time_limit or _QUICK_SECONDS)
            if case.has_front:  # an unfinished front is worth nothing, so leave time for a search
                brief = Limits(time_limit=min((limits.time_limit or _QUICK_SECONDS) / 3, 10.0))
            with suppress(UnsuitableError):
                result = run_method(case, find_method(case, name), seed, brief, stop)
                spent += result.seconds
                if result.status != "no_solution":
                    return _noted(result, f"The method {name} was chosen, as it is quick here.")
    name = searches_for(case)[0]
    if limits.time_limit:
        left = max(limits.time_limit - spent, 0.01)
        limits = Limits(time_limit=left, evaluations=limits.evaluations)
    result = run_method(case, find_method(case, name), seed, limits, stop)
    note = f"The method {name} was chosen, as no exact one is quick here. It proves nothing."
    return _noted(replace(result, seconds=result.seconds + spent), note)


def _noted(result: Result, note: str) -> Result:
    return replace(result, notes=[note, *result.notes])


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


def to_result(case: Case, method: Method, control: Control, outcome: Outcome) -> Result:
    """Every figure is worked out again from the plans, by the problem's evaluator."""
    evaluator, sense = case.evaluator, case.evaluator.senses[0]
    status, plan, violations, notes = (
        outcome.status,
        outcome.plan,
        outcome.violations,
        [*outcome.notes],
    )
    objective = metrics = gap = None
    front = None if outcome.front is None else evaluator.front(outcome.front)
    if front:
        plan = front[compromise(points_of(front, evaluator.objectives, evaluator.senses))]["plan"]
    elif outcome.front is not None:
        plan = evaluator.plan(outcome.front[0])

    if plan is not None:
        evaluation = evaluator.evaluate(plan)
        if evaluation.feasible:
            objective, metrics = evaluation.objective, strict(evaluation.metrics | outcome.metrics)
            notes += evaluator.warnings(evaluation)
        else:
            status, plan, violations = "no_solution", None, evaluation.violations
            notes.append("No plan found keeps every limit. The violations are the nearest plan's.")
    if objective is not None and outcome.bound is not None:
        gap = strict(relative_gap(objective, outcome.bound))
        if status == "optimal" and (gap is None or gap > OPTIMAL_GAP):
            status = "feasible"
    if control.stop.is_set():
        notes.append("Stopped by Ctrl-C, with the best found so far.")

    steps = [
        (step["seconds"], step["evaluations"], sense * step["best"]) for step in control.logbook
    ]
    if objective is not None and (not steps or relative_gap(objective, steps[-1][2]) > 1e-9):
        steps.append((control.elapsed, control.evaluations, objective))
    counted = method.kind != "exact"
    solver = {} if method.solver == "highs" else {"solver": method.solver}
    return Result(
        problem=case.problem.name,
        instance=case.instance.name,
        method=method.name,
        seed=control.seed if counted else None,
        status=status,
        objective=objective,
        bound=outcome.bound,
        gap=gap,
        seconds=control.elapsed,
        evaluations=control.evaluations if counted else None,
        plan=plan,
        metrics=metrics,
        violations=violations,
        objectives=list(evaluator.objectives),
        front=(front or []) if case.has_front else None,
        complete=outcome.complete if case.has_front else None,
        parameters=method.parameters | solver,
        history=_thinned(steps) if objective is not None else [],
        notes=notes,
    )


def _thinned(steps: list[Any]) -> list[Any]:
    kept = np.unique(np.linspace(0, len(steps) - 1, min(len(steps), _MOST_STEPS)).round())
    return [steps[int(at)] for at in kept]
