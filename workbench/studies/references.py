"""What runs are measured against, and how sure that is.

A reference rests on fresh exact runs, on results that are stored or given, and on the runs
themselves.
"""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from maintopt.formulations.common.algorithms import pareto
from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.result import OPTIMAL_GAP, Outcome, Result
from maintopt.formulations.common.runs.control import Control, Solver
from maintopt.instances.errors import InputError, UnsuitableError, warn
from maintopt.instances.reading.documents import read_document
from maintopt.solving.cases import Case
from maintopt.solving.checking import to_result
from maintopt.solving.methods import Method, find_method
from maintopt.solving.running import run_method
from maintopt.solving.settings import Limits
from maintopt.solving.storage import read_plan, read_result

Certainty = Literal[
    "proved", "grid", "bounded", "best_found", "infeasible", "complete", "union", "none"
]

_CONTINUOUS_TOLERANCE = 1e-4
"""Continuous decisions never match exactly, so a run within this relative gap counts as a match."""


@dataclass(frozen=True)
class Reference:
    """The best that is known of an instance.

    One objective has an `objective` and perhaps a `bound`. A front has its number of `points`, and
    the `scale` on which hypervolumes are measured.
    """

    certainty: Certainty
    description: str
    objective: float | None = None
    bound: float | None = None
    tolerance: float = OPTIMAL_GAP
    """A run within this relative gap has reached the reference."""
    points: int | None = None
    scale: dict[str, Any] | None = None


class Verdict(NamedTuple):
    """A reference, with an alarm for each result that contradicts a proof."""

    reference: Reference
    front: Array | None
    """With several objectives, the reference front, minimised. Shape: points by objectives."""
    alarms: list[str]


# Fresh runs


def reference_runs(case: Case, seconds: float, solver: Solver | None = None) -> list[Result]:
    """Run exact methods until one gives a plan, a bound or a proof, and return that one result.

    The list is empty if none does. For a front, only methods that find a complete one are tried.
    """
    for method in _reference_methods(case, solver):
        with suppress(UnsuitableError):
            result = run_method(case, method, 0, Limits(time_limit=seconds))
            if result.status != "no_solution" or result.bound is not None:
                return [result]
    return []


def _reference_methods(case: Case, solver: Solver | None) -> Iterator[Method]:
    """Yield the exact methods in the order in which to try them.

    A named `solver` puts the method `exact` first, with that solver.
    """
    exact = case.problem.exact
    with_solver = find_method(case, "exact", solver=solver) if solver else None
    if case.has_front:
        names = list(case.quick_methods)
        if case.is_declared:
            names.append("enumerate")
    elif case.strongest:
        names = [case.strongest]
    else:
        names = [method.name for method in exact if method.proves and method.name != "milp"]
    if with_solver and not case.has_front:
        names = [name for name in names if name != with_solver.name]
        yield with_solver
    for name in names:
        try:
            method = find_method(case, name)
        except UnsuitableError:  # the next may take the instance, and else a search sets the mark
            continue
        yield method


def best_known(case: Case, seconds: float) -> list[Result]:
    """Make the reference runs, and run the best search too if they prove nothing."""
    results = reference_runs(case, seconds)
    if all(result.status in ("feasible", "no_solution") for result in results):
        search = find_method(case, case.searches[0])
        results.append(run_method(case, search, 0, Limits(time_limit=seconds)))
    return results


# What is known before any run


def reevaluated(case: Case, source: str, outcome: Outcome) -> Result:
    """Evaluate a known plan again, as the result of a method named `source` that took no time."""
    method = Method(source, "exact", lambda _: outcome, is_seeded=False)
    return replace(to_result(case, method, Control(), outcome), seconds=0.0)


def given_reference(case: Case, source: Any) -> Result:
    """Read the user's reference, which is a result, a plan, or a file that holds one.

    A bound or a proof counts only if the result says that it is for this very instance.
    """
    plan, subject = read_plan(case, source)
    evaluator = case.evaluator
    stored = _whole_result(source)
    decisions = evaluator.decisions(plan, subject)
    if violations := evaluator.assess(decisions).violations:
        broken = f"breaks a limit of {case.name} ({violations[0]})"
        raise InputError(f"{subject} {broken}; give a feasible plan as the reference")

    if case.has_front:
        front = [decisions]
        if stored and stored.front:
            front += [evaluator.decisions(point["plan"], subject) for point in stored.front]
        outcome = Outcome("feasible", front=np.array(front))
    else:
        outcome = Outcome("feasible", evaluator.plan(decisions))
    if stored:
        outcome = _with_claims_of(stored, outcome, case)
    return reevaluated(case, "the given reference", outcome)


def _whole_result(source: Any) -> Result | None:
    """Return the result that the source holds, or None if it holds only a plan."""
    if isinstance(source, Result):
        return source
    is_json = isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".json"
    if is_json and {"status", "history"} <= read_document(Path(source)).keys():
        return read_result(source)
    return None


def _with_claims_of(stored: Result, outcome: Outcome, case: Case) -> Outcome:
    """Add a stored result's status and bound to the outcome, or warn that they do not apply."""
    if stored.instance_hash != case.fingerprint:
        other = "another instance, or a changed model"
    elif stored.objectives != list(case.evaluator.objectives):
        other = "other objectives"
    else:
        complete = bool(stored.complete)
        return replace(outcome, status=stored.status, bound=stored.bound, complete=complete)
    warn("reference", f"it is a result for {other}, so only its plan is used, and not its proof")
    return outcome


# From results to a reference


def find_reference(results: list[Result], objectives: Any, senses: Any) -> Verdict:
    """Find the best plan or front among the results, and say how sure it is.

    `senses` has 1 for each objective that is minimised, and -1 for each that is maximised.
    """
    with_plans = [result for result in results if result.plan is not None]
    for result in results:
        if result.status == "infeasible":
            return _no_plan_exists(result, with_plans)
    if not with_plans:
        text = "No reference: no method found a feasible plan, which proves nothing."
        return Verdict(Reference("none", text), None, [])
    if len(senses) > 1:
        return _best_front(with_plans, objectives, senses)
    return _best_plan(results, senses[0])


def _alarm(what: str) -> str:
    return f"BUG: {what}. Do not quote these figures; please report this with the instance."


def _no_plan_exists(proof: Result, with_plans: list[Result]) -> Verdict:
    why = ". ".join([*map(str, proof.violations[:3]), *proof.notes[:1]])
    text = f"No plan exists, as {proof.method} proved. {why}"
    alarms = [
        _alarm(f"{result.method} found a plan where none should exist") for result in with_plans
    ]
    return Verdict(Reference("infeasible", text), None, alarms)


def _best_plan(results: list[Result], sense: int) -> Verdict:
    """Judge the best objective against the best bound.

    Values and bounds are multiplied by `sense`, so that less is better.
    """
    values = [(sense * run.objective, run) for run in results if run.objective is not None]
    bounds = [(sense * run.bound, run) for run in results if run.bound is not None]
    value, best = min(values, key=lambda pair: pair[0])
    bound, prover = max(bounds, key=lambda pair: pair[0], default=(-math.inf, best))
    grid_values = [grid_value for grid_value, run in values if run.status == "grid_optimal"]
    best_on_grid = min(grid_values, default=math.inf)

    objective = sense * value
    head = f"Reference: {best.objectives[0]} {objective:.10g}"
    unproved = f"{head}, not proved: only the best found, by {best.method}."
    alarms = []
    if value < bound - OPTIMAL_GAP * abs(bound):
        beaten = f"the bound {sense * bound:.10g} of {prover.method}"
        alarms.append(_alarm(f"{best.method} found {objective:.10g}, beyond {beaten}"))
        reference = Reference("best_found", unproved, objective)
    elif value - bound <= OPTIMAL_GAP * abs(value):
        # Of several proofs, one that was made just now says more than a stored one.
        fresh_proofs = (run for run in results if run.status == "optimal" and run.seconds)
        prover = next(fresh_proofs, prover)
        took = f" in {prover.seconds:.1f} s" if prover.seconds else ""
        text = f"{head}, proved optimal by {prover.method}{took}."
        reference = Reference("proved", text, objective, sense * min(bound, value))
    elif best_on_grid - value <= _CONTINUOUS_TOLERANCE * abs(value):
        text = f"{head}, the best on a grid, polished; not a proof. A match is within 0.01 %."
        reference = Reference("grid", text, objective, tolerance=_CONTINUOUS_TOLERANCE)
    elif bounds:
        away = f", up to {(value - bound) / abs(value):.2%} better" if value else ""
        text = f"{unproved} The optimum may be as good as the bound {sense * bound:.7g}{away}."
        reference = Reference("bounded", text, objective, sense * bound)
    else:
        reference = Reference("best_found", f"{unproved} No bound is known.", objective)
    return Verdict(reference, None, alarms)


def _best_front(results: list[Result], objectives: Any, senses: Any) -> Verdict:
    """Take a complete front that no run beats, or else the best points of all runs together."""
    fronts = [pareto.points_of(result.front or [], objectives, senses) for result in results]
    union = np.concatenate(fronts)
    front = union[pareto.nondominated(union)]
    certainty: Certainty = "union"
    text = f"Reference: the {len(front):,} best points of all runs together; not proved complete."
    alarms = []
    for result, points in zip(results, fronts, strict=True):
        if not result.complete:
            continue
        if pareto.beats(front, points):
            what = f"a run found points beyond the complete front of {result.method}"
            alarms.append(_alarm(what))
        else:
            certainty = "complete"
            front = points
            text = f"Reference: the complete front of {len(front):,} points, by {result.method}."

    scale = pareto.Scale.of(front)
    hypervolume = scale.hypervolume(front)
    text += f" HV is a run's share of its hypervolume, {hypervolume:.6f}."
    text += f" Scale: {scale.describe(objectives, senses)}."
    best_values = (scale.best * senses).tolist()
    worst_values = (scale.worst * senses).tolist()
    ranges = {
        name: {"best": best, "worst": worst}
        for name, best, worst in zip(objectives, best_values, worst_values, strict=True)
    }
    reported_scale = {
        "ranges": ranges,
        "reference_point": pareto.REFERENCE_POINT,
        "hypervolume": hypervolume,
    }
    reference = Reference(certainty, text, points=len(front), scale=reported_scale)
    return Verdict(reference, front, alarms)
