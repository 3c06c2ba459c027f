"""Why no plan exists: which limit, in which period, and by how much at the least."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.control import Control, LimitReached
from maintopt.formulations.milp.adapter import solve_model
from maintopt.formulations.milp.building import weighted_sum
from maintopt.formulations.milp.declarations import pyo
from maintopt.formulations.pm.graph import Graph
from maintopt.formulations.pm.model.flow import choices_of, flow_model
from maintopt.formulations.pm.model.layout import Layout, exact_graph
from maintopt.formulations.pm.pricing.ageing import BROKEN
from maintopt.formulations.pm.pricing.evaluation import Evaluator
from maintopt.formulations.proof import Proof
from maintopt.formulations.result import Outcome, Violation
from maintopt.instances.errors import UnsuitableError

_SECONDS_TO_EXPLAIN = 30.0


def _open_actions(evaluator: Evaluator) -> Array:
    """Those that the rules allow; or all, in a cell where the rules allow none."""
    allowed: Array = evaluator.allowed | ~evaluator.allowed.any(axis=2, keepdims=True)
    return allowed


def _least_uses(evaluator: Evaluator) -> list[Array]:
    """For each limit, components by periods."""
    allowed = _open_actions(evaluator)
    return [limit.use.min(axis=2, where=allowed, initial=np.inf) for limit in evaluator.limits]


def best_courses(evaluator: Evaluator) -> tuple[Array, Array]:
    """Components by periods: the most reliability, and the least age, that any plan can give."""
    ageing, usable = evaluator.ageing, _open_actions(evaluator)
    for limit, least in zip(evaluator.limits, _least_uses(evaluator), strict=True):
        spare = np.maximum(limit.allowance - limit.by_window(least.sum(axis=0)), 0.0)
        fits = limit.use - least[..., None] <= spare[limit.window, None] * (1 + 1e-12)
        # Where the limits together leave nothing, the earlier ones alone will tell enough.
        usable = usable & (fits | ~(usable & fits).any(axis=2, keepdims=True))

    parts, actions = np.arange(evaluator.shape[0])[:, None], np.arange(evaluator.cost.shape[2])
    # The least wear and the most, and the broken state for as long as that is possible.
    wears = np.stack([ageing.initial] * 3)
    best, youngest = np.empty(evaluator.shape), np.empty(evaluator.shape)
    for n in range(evaluator.shape[1]):
        after, reliability = ageing.step(parts, wears[..., None], actions)
        is_open, axes = np.broadcast_to(usable[:, n], after.shape), (0, 2)
        best[:, n] = reliability.max(axis=axes, where=is_open, initial=0.0)
        youngest[:, n] = ageing.age(parts, after).min(axis=axes, where=is_open, initial=np.inf)
        most = after.max(axis=axes, where=is_open, initial=BROKEN)
        least = np.minimum(most, after.min(axis=axes, where=is_open & (after >= 0), initial=np.inf))
        wears = np.stack([least, most, after.min(axis=axes, where=is_open, initial=np.inf)])
    return best, youngest


def best_reliabilities(evaluator: Evaluator) -> Array:
    return best_courses(evaluator)[0]


def plainly_infeasible(evaluator: Evaluator) -> Outcome | None:
    """The limits that are broken even when every component is at its best."""
    best, youngest = best_courses(evaluator)
    uses = [least.sum(axis=0) for least in _least_uses(evaluator)]
    system, clashing = evaluator.system.reliability(best), evaluator.allowed.sum(axis=2) == 0
    if not (violations := evaluator.broken_limits(system, uses, youngest, best, clashing)):
        return None
    notes = [
        "No plan can do better than the figures shown, so each limit must give at least so much."
    ]
    if clashing.any():
        notes.append("Where rules are named, those that overlap there leave no action at all.")
    elif evaluator.uses & {"rules", "limits"}:
        notes.append("The figures count only actions that the rules allow and that fit the limits.")
    return Outcome("infeasible", violations=violations, notes=notes)


def conclude(
    evaluator: Evaluator, proof: Proof, control: Control, notes: Sequence[str] = ()
) -> Outcome:
    """What the proof shows, with the reason if it is that no plan exists."""
    if not proof.impossible:
        return proof.outcome(evaluator, notes)
    share = min(1.0, _SECONDS_TO_EXPLAIN / (control.remaining or 1.0))
    return _explain(evaluator, control.part(share), control)


def _explain(evaluator: Evaluator, brief: Control, control: Control) -> Outcome:
    """For an instance proved infeasible: the first period that cannot be got through."""
    with suppress(LimitReached, UnsuitableError):
        for periods in range(1, evaluator.shape[1] + 1):
            if violations := _least_violations(evaluator, exact_graph(evaluator, periods), brief):
                note = (
                    f"Period {periods} is the first that no plan gets through. The figures shown "
                    "are the nearest that a plan can come to its limits, keeping all earlier ones."
                )
                return Outcome("infeasible", violations=violations, notes=[note])
    notes = ["The limits cannot all be kept. The first period that fails was not found."]
    search = control.part(min(1.0, _SECONDS_TO_EXPLAIN / 6 / (control.remaining or 1.0)))
    if (nearest := search.warm_start(search)) is None:
        return Outcome("infeasible", notes=notes)
    notes.append("The limits shown are broken by the nearest plan that a search found.")
    return Outcome("infeasible", violations=evaluator.evaluate(nearest).violations, notes=notes)


def _least_violations(evaluator: Evaluator, graph: Graph, control: Control) -> list[Violation]:
    model, last = flow_model(evaluator, Layout.full(graph), control), len(graph[0])
    for objective in model.component_objects(pyo.Objective):
        objective.deactivate()
    for aim in _aims(model, evaluator, graph):
        model.del_component("aim")
        model.aim = pyo.Objective(expr=aim)
        answer = solve_model(model, control)
        if not answer.finished:
            raise LimitReached
        if answer.found:
            choices = choices_of(model)
            decisions = np.zeros(evaluator.shape, dtype=int)
            decisions[:, :last] = choices.decode(choices.ones())
            return evaluator.violations(evaluator.unfold(decisions[None]), until=last)
    return []


def _aims(model: Any, evaluator: Evaluator, graph: Graph) -> Iterator[Any]:
    """Let go of the last period's limits kind by kind, each time aiming to come near them."""
    last = len(graph[0])
    model.min_reliability[last].deactivate()
    yield -model.reliability[last]
    if last in model.resources:
        model.resources[last].deactivate()
        yield model.used[last]
    yield from _aims_at_limits(model, evaluator, last)

    shortfall = 0.0
    for component, (i, layers) in enumerate(zip(evaluator.ids, graph, strict=True)):
        for rows in (model.component_min_reliability, model.max_age):
            if (i, last) in rows:
                rows[i, last].deactivate()
        misses = evaluator.too_worn(component, layers[-1].age, layers[-1].reliability)
        shortfall += weighted_sum(misses, (model.move[i, last, at] for at in range(len(misses))))
    yield shortfall


def _aims_at_limits(model: Any, evaluator: Evaluator, last: int) -> Iterator[Any]:
    """Each of the user's limits alone, so that one which is enough is named; then all together."""
    rows = {(own.name, int(own.window[last - 1]) + 1): own for own in evaluator.stated_limits}
    rows = {row: limit for row, limit in rows.items() if row in model.limits}
    for row in rows:
        model.limits[row].deactivate()
        yield model.limit_use[row]
        model.limits[row].activate()
    for row in rows:
        model.limits[row].deactivate()
    if len(rows) > 1:
        yield sum(model.limit_use[row] / limit.unit for row, limit in rows.items())
