"""What runs are measured against, and how sure that is."""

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


@dataclass(frozen=True)
class Reference:
    certainty: Certainty
    description: str
    objective: float | None = None
    bound: float | None = None
    tolerance: float = OPTIMAL_GAP
    """A run within this relative gap has reached the reference."""
    points: int | None = None
    scale: dict[str, Any] | None = None


class Verdict(NamedTuple):
    """`alarms` tell of results that contradict a proof."""

    reference: Reference
    front: Array | None
    alarms: list[str]


def reference_runs(case: Case, seconds: float, solver: Solver | None = None) -> list[Result]:
    """The first exact method that has something to say. For a front, it must be a complete one."""
    for method in _reference_methods(case, solver):
        with suppress(UnsuitableError):
            result = run_method(case, method, 0, Limits(time_limit=seconds))
            if result.status != "no_solution" or result.bound is not None:
                return [result]
    return []


def _reference_methods(case: Case, solver: Solver | None) -> Iterator[Method]:
    """In the order in which to try them. A named `solver` means the method exact."""
    problem = case.problem
    with_solver = find_method(case, "exact", solver=solver) if solver else None
    if case.has_front:
        names = case.quick_methods
        names += ["enumerate"] * case.is_declared
    elif case.strongest:
        names = [case.strongest]
    else:
        names = [method.name for method in problem.exact if method.proves and method.name != "milp"]
    if with_solver and not case.has_front:
        names = [name for name in names if name != with_solver.name]
        yield with_solver
    yield from (find_method(case, name) for name in names)


def best_known(case: Case, seconds: float) -> list[Result]:
    """The reference runs, and the best search too if they settle nothing."""
    results = reference_runs(case, seconds)
    if all(result.status in ("feasible", "no_solution") for result in results):
        search = find_method(case, case.searches[0])
        results.append(run_method(case, search, 0, Limits(time_limit=seconds)))
    return results


def find_reference(results: list[Result], objectives: Any, senses: Any) -> Verdict:
    found = [result for result in results if result.plan is not None]
    if impossible := next((r for r in results if r.status == "infeasible"), None):
        why = ". ".join([*map(str, impossible.violations[:3]), *impossible.notes[:1]])
        text = f"No plan exists, as {impossible.method} proved. {why}"
        alarms = [_bug(f"{result.method} found a plan where none should exist") for result in found]
        return Verdict(Reference("infeasible", text), None, alarms)
    if not found:
        text = "No reference: no method found a feasible plan, which proves nothing."
        return Verdict(Reference("none", text), None, [])
    return (
        _best_front(found, objectives, senses)
        if len(senses) > 1
        else _best_plan(results, senses[0])
    )


def _bug(what: str) -> str:
    return f"BUG: {what}. Do not quote these figures; please report this with the instance."


def _best_plan(results: list[Result], sense: int) -> Verdict:
    values = [(sense * r.objective, r) for r in results if r.objective is not None]
    value, best = min(values, key=lambda pair: pair[0])
    bounds = [(sense * r.bound, r) for r in results if r.bound is not None]
    bound, prover = max(bounds, key=lambda pair: pair[0], default=(-math.inf, best))
    grid = min((own for own, r in values if r.status == "grid_optimal"), default=math.inf)
    objective, alarms = sense * value, []
    head = f"Reference: {best.objectives[0]} {objective:.10g}"
    unproved = f"{head}, not proved: only the best found, by {best.method}."

    if value < bound - OPTIMAL_GAP * abs(bound):
        beaten = f"the bound {sense * bound:.10g} of {prover.method}"
        alarms.append(_bug(f"{best.method} found {objective:.10g}, beyond {beaten}"))
        reference = Reference("best_found", unproved, objective)
    elif value - bound <= OPTIMAL_GAP * abs(value):
        # Of several proofs, one that was made just now says more than a stored one.
        prover = next((r for r in results if r.status == "optimal" and r.seconds), prover)
        took = f" in {prover.seconds:.1f} s" if prover.seconds else ""
        text = f"{head}, proved optimal by {prover.method}{took}."
        reference = Reference("proved", text, objective, sense * min(bound, value))
    elif grid - value <= _CONTINUOUS_TOLERANCE * abs(value):
        text = f"{head}, the best on a grid, polished; not a proof. A match is within 0.01 %."
        reference = Reference("grid", text, objective, tolerance=_CONTINUOUS_TOLERANCE)
    elif bounds:
        away = f", up to {(value - bound) / abs(value):.2%} better" if value else ""
        text = f"{unproved} The optimum may be as good as the bound {sense * bound:.7g}{away}."
        reference = Reference("bounded", text, objective, sense * bound)
    else:
        reference = Reference("best_found", f"{unproved} No bound is known.", objective)
    return Verdict(reference, None, alarms)


def _best_front(found: list[Result], objectives: Any, senses: Any) -> Verdict:
    fronts = [pareto.points_of(result.front or [], objectives, senses) for result in found]
    union = np.concatenate(fronts)
    front, alarms = union[pareto.nondominated(union)], []
    certainty: Certainty = "union"
    text = f"Reference: the {len(front):,} best points of all runs together; not proved complete."
    for result, points in zip(found, fronts, strict=True):
        if result.complete and pareto.beats(front, points):
            alarms.append(_bug(f"a run found points beyond the complete front of {result.method}"))
        elif result.complete:
            certainty, front = "complete", points
            text = f"Reference: the complete front of {len(front):,} points, by {result.method}."

    ends = pareto.Scale.of(front)
    volume = ends.hypervolume(front)
    text += f" HV is a run's share of its hypervolume, {volume:.6f}."
    text += f" Scale: {ends.describe(objectives, senses)}."
    pairs = zip(
        objectives, (ends.best * senses).tolist(), (ends.worst * senses).tolist(), strict=True
    )
    ranges = {name: {"best": best, "worst": worst} for name, best, worst in pairs}
    scale = {"ranges": ranges, "reference_point": pareto.REFERENCE_POINT, "hypervolume": volume}
    return Verdict(Reference(certainty, text, points=len(front), scale=scale), front, alarms)


def repriced(case: Case, source: str, outcome: Outcome) -> Result:
    """As a result of no time, whose method is named after its `source`."""
    method = Method(source, "exact", lambda _: outcome, is_seeded=False)
    return replace(to_result(case, method, Control(), outcome), seconds=0.0)


def given_reference(case: Case, source: Any) -> Result:
    """A result, a plan, or a file that holds one.

    A bound or a proof counts only if the result says that it is for this very instance.
    """
    plan, subject = read_plan(case, source)
    evaluator, stored = case.evaluator, _whole_result(source)
    decisions = evaluator.decisions(plan, subject)
    if violations := evaluator.assess(decisions).violations:
        fault = f"breaks a limit of {case.name} ({violations[0]})"
        raise InputError(f"{subject} {fault}; give a feasible plan as the reference")

    outcome = Outcome("feasible", evaluator.plan(decisions))
    if case.has_front:
        plans = [point["plan"] for point in stored.front or []] if stored else []
        front = [decisions, *(evaluator.decisions(own, subject) for own in plans)]
        outcome = Outcome("feasible", front=np.array(front))
    identity = case.fingerprint, list(evaluator.objectives)
    if stored and (stored.instance_hash, stored.objectives) == identity:
        claims = {"status": stored.status, "bound": stored.bound, "complete": bool(stored.complete)}
        outcome = replace(outcome, **claims)  # type: ignore[arg-type]
    elif stored:
        other = (
            "other objectives"
            if stored.instance_hash == case.fingerprint
            else "another instance, or a changed model"
        )
        warn(
            "reference", f"it is a result for {other}, so only its plan is used, and not its proof"
        )
    return repriced(case, "the given reference", outcome)


def _whole_result(source: Any) -> Result | None:
    if isinstance(source, Result):
        return source
    is_json = isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".json"
    if is_json and {"status", "history"} <= read_document(Path(source)).keys():
        return read_result(source)
    return None
