"""Choosing a method for a user who names none."""

import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from maintopt.formulations.common.proof import Proof
from maintopt.formulations.common.result import Outcome, Result
from maintopt.formulations.common.runs.control import Control, LimitReached, Solver, Start
from maintopt.instances.errors import InputError, UnsuitableError
from maintopt.solving.cases import Case
from maintopt.solving.methods import MethodName, find_method
from maintopt.solving.running import run_method
from maintopt.solving.settings import Limits, Settings

_EXACT_SECONDS = 30.0
"""An exact method that was chosen for the user has this long, unless a time limit is given."""

_SHARE_FOR_FRONT, _MOST_SECONDS_FOR_FRONT = 1 / 3, 10.0
"""An unfinished exact front is of no use, so most of the time is left for a search."""

_SHARE_FOR_LAST_SEARCH = 0.15
"""Of the time, for a better plan, if a proof is not finished by then."""

_LEAST_SECONDS = 0.01


def run_chosen(
    case: Case,
    method: MethodName | None,
    params: Mapping[str, Any] | None,
    solver: Solver | None,
    settings: Settings,
    start: Start,
    stop: threading.Event | None = None,
) -> Result:
    """The method that the user named, or the one that a solver implies, or the default."""
    if method is None and not solver:
        if params:
            raise InputError("parameters belong to a method; name the method too")
        return _run_default(case, settings.seed, settings, start, stop)
    found = find_method(case, "exact" if method is None else method, params, solver)
    return run_method(case, replace(found, start=start), settings.seed, settings, stop)


def _run_default(
    case: Case, seed: int, limits: Limits, start: Start, stop: threading.Event | None = None
) -> Result:
    """The strongest exact method, or else one that is quick, or else the best search."""

    def run(name: str, limits: Limits, why: str, then_search: bool = False) -> Result:
        method = replace(find_method(case, name), start=start)
        if then_search:
            method = replace(method, run=partial(_prove_then_search, case, method.run))
        result = run_method(case, method, seed, limits, stop)
        return replace(result, notes=[f"The method {name} was chosen, as {why}", *result.notes])

    seconds = limits.time_limit or _EXACT_SECONDS
    can_search = not (case.is_declared and case.evaluator.unpriced_helper)  # type: ignore[attr-defined]
    if not (limits.evaluations and can_search) and (strongest := case.strongest):
        prover = next(method for method in case.problem.exact if method.name == strongest)
        why = "it proves the most here."
        return run(
            strongest,
            Limits(time_limit=seconds),
            why,
            not (prover.ends_in_a_search or case.has_front),
        )

    if case.has_front:
        seconds = min(_SHARE_FOR_FRONT * seconds, _MOST_SECONDS_FOR_FRONT)
    spent = 0.0
    for method in case.problem.exact:
        if method.is_quick(case.evaluator):
            with suppress(UnsuitableError):
                result = run(method.name, Limits(time_limit=seconds), "it is quick here.")
                spent += result.seconds
                if result.status not in ("no_solution", "error"):
                    return result

    if limits.time_limit:
        left = max(limits.time_limit - spent, _LEAST_SECONDS)
        limits = Limits(time_limit=left, evaluations=limits.evaluations)
    result = run(
        case.best_search(limits.evaluations),
        limits,
        "no exact one is quick here. It proves nothing.",
    )
    return replace(result, seconds=result.seconds + spent)


def _prove_then_search(
    case: Case, prove: Callable[[Control], Outcome], control: Control
) -> Outcome:
    kept_back, outcome = _SHARE_FOR_LAST_SEARCH * control.time_limit, Outcome("no_solution")
    control.reserve += kept_back
    with suppress(LimitReached):
        outcome = prove(control)
    control.reserve -= kept_back
    if outcome.status not in ("feasible", "no_solution") or not control.remaining:
        return outcome
    control.activity.step, proof = "searching", Proof.of(outcome, case.evaluator, control)
    proof.search_on(case.evaluator, control.part(1.0))
    notes = [] if outcome.plan is None else outcome.notes
    return replace(proof.outcome(case.evaluator, notes), parameters=outcome.parameters)
