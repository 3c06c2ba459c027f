"""From what a method claims to a result. Every figure is worked out again from the plans."""

from dataclasses import replace
from typing import Any

import numpy as np

from maintopt.formulations.common.algorithms.pareto import compromise, points_of
from maintopt.formulations.common.result import (
    OPTIMAL_GAP,
    HistoryEntry,
    Outcome,
    Plan,
    Result,
    relative_gap,
    strict,
)
from maintopt.formulations.common.runs.control import HIGHS, Control
from maintopt.solving.cases import Case
from maintopt.solving.methods import Method

_MOST_STEPS = 300
"""A longer history would draw no better, and makes every stored result larger."""

_SAME_OBJECTIVE = 1e-9

_SOLVER_FIGURES = ("calls", "seconds", "variables", "constraints", "lp_bound", "nodes", "version")


def to_result(case: Case, method: Method, control: Control, outcome: Outcome) -> Result:
    evaluator = case.evaluator
    status, violations, notes = outcome.status, outcome.violations, list(outcome.notes)
    plan, front = _plan_and_front(case, outcome)
    objective = metrics = gap = None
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
    if status == "no_solution" and control.solver_use.has_failed:
        status = "error"
        notes = []  # they would blame the time limit or the model
    notes += control.solver_use.notes
    if control.stop.is_set():
        notes.append("Stopped by Ctrl-C, with the best found so far.")

    counted = method.kind != "exact"
    solver: dict[str, Any] = (
        {} if method.solver.name == HIGHS.name else {"solver": method.solver.name}
    )
    solver |= {"solver_options": dict(method.solver.options)} if method.solver.options else {}
    has_claim = outcome.bound is not None or status in ("optimal", "infeasible")
    return Result(
        problem=case.problem.name,
        instance=case.instance.name,
        method=method.name,
        seed=control.seed if method.is_seeded else None,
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
        front=front if case.has_front else None,
        complete=outcome.complete if case.has_front else None,
        parameters=method.parameters | outcome.parameters | solver,
        history=[] if objective is None else _history(control, evaluator.senses[0], objective),
        notes=notes,
        start=control.start.name,
        instance_hash=case.fingerprint,
        solver=_solver_use(control) if method.uses_solver else None,
        plan_from=None if plan is None else outcome.plan_from or method.name,
        bound_from=outcome.bound_from or method.name if has_claim else None,
    )


def _solver_use(control: Control) -> dict[str, Any]:
    figures = {key: getattr(control.solver_use, key) for key in _SOLVER_FIGURES}
    return {"name": control.solver.name, "seed": control.seed, **strict(figures)}


def result_of_plan(case: Case, plan: Any, subject: str) -> Result:
    """For a plan that the user made. It keeps its plan and figures even if it breaks a limit."""
    evaluator = case.evaluator
    plan = evaluator.plan(evaluator.decisions(plan, subject))
    outcome, evaluation = Outcome("feasible", plan), evaluator.evaluate(plan)
    result = to_result(
        case, Method("given", "exact", lambda _: outcome, is_seeded=False), Control(), outcome
    )
    result = replace(result, seconds=0.0, history=[], front=None, complete=None)
    if evaluation.feasible:
        return result
    return replace(
        result,
        plan=plan,
        objective=evaluation.objective,
        metrics=strict(evaluation.metrics),
        notes=["The plan breaks a limit."],
    )


def _plan_and_front(case: Case, outcome: Outcome) -> tuple[Plan | None, list[dict[str, Any]]]:
    """A front's plan is its compromise; or, if none of its plans is feasible, its first."""
    evaluator = case.evaluator
    if outcome.front is None:
        return outcome.plan, []
    if not (front := evaluator.front(evaluator.with_ties_settled(outcome.front))):
        return evaluator.plan(outcome.front[0]), []
    points = points_of(front, evaluator.objectives, evaluator.senses)
    return front[compromise(points)]["plan"], front


def _history(control: Control, sense: int, objective: float) -> list[HistoryEntry]:
    """The run's records, thinned evenly, and ending at its `objective`."""
    steps = [(own["seconds"], own["evaluations"], sense * own["best"]) for own in control.logbook]
    if not steps or relative_gap(objective, steps[-1][2]) > _SAME_OBJECTIVE:
        steps.append((control.elapsed, control.evaluations, objective))
    places = np.linspace(0, len(steps) - 1, min(len(steps), _MOST_STEPS))
    return [steps[int(place)] for place in np.unique(places.round())]
