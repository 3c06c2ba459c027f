"""Why no plan exists: which limit, in which period, and by how much at the least."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.control import Control, LimitReached
from maintopt.formulations.milp.adapter import solve_model
from maintopt.formulations.milp.declarations import pyo
from maintopt.formulations.pm.graph import Graph
from maintopt.formulations.pm.model.flow import exact_graph, flow_model
from maintopt.formulations.pm.model.schedules import choices_of
from maintopt.formulations.pm.pricing.evaluation import Evaluator, excess
from maintopt.formulations.proof import Proof
from maintopt.formulations.result import Outcome, Violation
from maintopt.instances.errors import UnsuitableError


def best_reliabilities(evaluator: Evaluator) -> Array:
    """Components by periods: the most that any plan can give, even one that has no other aim."""
    parts = np.arange(evaluator.shape[0])[:, None]
    actions = np.arange(evaluator.cost.shape[2])
    ranges = np.stack([evaluator.ageing.initial] * 2)
    best = np.empty(evaluator.shape)
    for n in range(evaluator.shape[1]):
        use = evaluator.resource[:, n]
        extra = use - use.min(axis=1, keepdims=True)
        spare = max(0.0, evaluator.capacity[n] - use.min(axis=1).sum())
        allowed = excess(extra, spare * (1 + 1e-12)) == 0
        after, reliability = evaluator.ageing.step(parts, ranges[..., None], actions)
        best[:, n] = np.where(allowed, reliability.max(axis=0), 0.0).max(axis=1)
        least, most = np.where(allowed, after[0], np.inf), np.where(allowed, after[1], -np.inf)
        ranges = np.stack([least.min(axis=1), most.max(axis=1)])
    return best


def plainly_infeasible(evaluator: Evaluator) -> Outcome | None:
    """The limits that are broken even when every component is at its best."""
    best = best_reliabilities(evaluator)
    least_use = evaluator.resource.min(axis=2).sum(axis=0)
    violations = evaluator.violations(best, evaluator.system.reliability(best), least_use)
    note = "No plan can do better than the figures shown, so each limit must give at least so much."
    return Outcome("infeasible", violations=violations, notes=[note]) if violations else None


def conclude(
    evaluator: Evaluator, proof: Proof, control: Control, notes: Sequence[str] = ()
) -> Outcome:
    """What the proof shows, with the reason if it is that no plan exists."""
    return _explain(evaluator, control) if proof.impossible else proof.outcome(evaluator, notes)


def _explain(evaluator: Evaluator, control: Control) -> Outcome:
    """For an instance proved infeasible: the first period that cannot be got through."""
    with suppress(LimitReached, UnsuitableError):
        for periods in range(1, evaluator.shape[1] + 1):
            if violations := _least_violations(evaluator, exact_graph(evaluator, periods), control):
                note = (
                    f"Period {periods} is the first that no plan gets through. The figures shown "
                    "are the nearest that a plan can come to its limits, keeping all earlier ones."
                )
                return Outcome("infeasible", violations=violations, notes=[note])
    note = "The limits cannot all be kept. Finding the first period that fails needs more time."
    return Outcome("infeasible", notes=[note])


def _least_violations(evaluator: Evaluator, graph: Graph, control: Control) -> list[Violation]:
    model = flow_model(evaluator, graph, control)
    last = len(graph[0])
    model.cost.deactivate()
    for aim in _aims(model, evaluator, graph):
        model.del_component("aim")
        model.aim = pyo.Objective(expr=aim)
        answer = solve_model(model, control)
        if not answer.finished:
            raise LimitReached
        if answer.found:
            choices = choices_of(model, graph)
            decisions = np.zeros(evaluator.shape, dtype=int)
            decisions[:, :last] = choices.decode(choices.ones())
            course = evaluator.course_of(decisions)
            return evaluator.violations(
                course.components, course.reliability, course.resources, last
            )
    return []


def _aims(model: Any, evaluator: Evaluator, graph: Graph) -> Iterator[Any]:
    """Let go of the last period's limits one by one, each time aiming to come near it."""
    last = len(graph[0])
    model.min_reliability[last].deactivate()
    yield -model.reliability[last]
    if last in model.resources:
        model.resources[last].deactivate()
        yield model.used[last]
    shortfall = 0.0
    for i, floor, layers in zip(evaluator.ids, evaluator.component_floor, graph, strict=True):
        if (i, last) in model.component_min_reliability:
            model.component_min_reliability[i, last].deactivate()
            short = excess(floor, layers[-1].reliability).tolist()
            shortfall += sum(amount * model.move[i, last, at] for at, amount in enumerate(short))
    yield shortfall
