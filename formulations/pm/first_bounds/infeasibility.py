"""Why no plan exists: which limit, in which period, and by how much at the least."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from maintopt.formulations.common.milp.adapter import solve_model
from maintopt.formulations.common.milp.building import pyo, weighted_sum
from maintopt.formulations.common.milp.calls import Request
from maintopt.formulations.common.proof import Proof, searched
from maintopt.formulations.common.result import Outcome, Violation
from maintopt.formulations.common.runs.control import Control, LimitReached
from maintopt.formulations.pm.data.plant import PmModel
from maintopt.formulations.pm.evaluation.evaluator import Evaluator
from maintopt.formulations.pm.evaluation.violations import violations_of
from maintopt.formulations.pm.graph import Graph
from maintopt.formulations.pm.milp.building import model_of
from maintopt.formulations.pm.milp.formulation import Formulation, exact_graph
from maintopt.formulations.pm.milp.plans import choices_of
from maintopt.instances.errors import UnsuitableError

_SECONDS_TO_EXPLAIN = 30.0
"""The solver may take so long to find the first period that fails."""

_SECONDS_TO_SEARCH = 5.0
"""If it does not find it, a search may take so long to find a plan that is nearly feasible."""


def conclude(
    evaluator: Evaluator, proof: Proof, control: Control, notes: Sequence[str] = ()
) -> Outcome:
    """Return what the proof shows, with the reason if that is that no plan exists."""
    if not proof.impossible:
        return proof.outcome(evaluator, notes)
    with suppress(LimitReached, UnsuitableError):
        impasse = _first_impasse(evaluator.pm, control.part_of_at_most(_SECONDS_TO_EXPLAIN))
        if impasse:
            return replace(impasse, bound_from=proof.bound_from)
    return _explain_by_search(evaluator, proof, control)


def _explain_by_search(evaluator: Evaluator, proof: Proof, control: Control) -> Outcome:
    """Show the limits that a search's nearest plan breaks, unless it refutes the proof."""
    notes = ["The limits cannot all be kept. The first period that fails was not found."]
    violations = []
    for source, nearest in searched(evaluator, control.part_of_at_most(_SECONDS_TO_SEARCH)).items():
        if proof.consider(evaluator, nearest, source):
            return proof.outcome(evaluator, ["A plan refuted the claim that there is none."])
        notes.append("The limits shown are broken by the nearest plan that a search found.")
        violations = evaluator.assess(nearest).violations
    return replace(proof.outcome(evaluator, notes), violations=violations)


def _first_impasse(pm: PmModel, control: Control) -> Outcome | None:
    """Find the first period that no plan gets through, in an instance proved infeasible."""
    for periods in range(1, pm.shape[1] + 1):
        graph = exact_graph(pm, periods)
        if violations := _least_violations(pm, graph, _aims, control):
            note = (
                f"Period {periods} is the first that no plan gets through. The figures shown "
                "are the nearest that a plan can come to its limits, keeping all earlier ones."
            )
            instead = _limits_to_raise(pm, graph, violations, control)
            return Outcome("infeasible", violations=violations, notes=[note, *instead])
    return None


def _limits_to_raise(
    pm: PmModel, graph: Graph, named: list[Violation], control: Control
) -> list[str]:
    """Return a note on the user's limits, if raising those would do in place of the `named`."""
    stated = {limit.name for limit in pm.stated_limits}
    if stated and not stated & {violation.limit for violation in named}:
        with suppress(LimitReached):
            if over := _least_violations(pm, graph, _aims_at_limits, control):
                return [f"A plan gets through if it may break {'; '.join(map(str, over))}."]
    return []


def _least_violations(
    pm: PmModel,
    graph: Graph,
    aims: Callable[[Any, PmModel, Graph], Iterator[Any]],
    control: Control,
) -> list[Violation]:
    """Return what the best plan for the first of the `aims` that has any plan violates.

    Each aim drops some rows of the model, and yields an expression to minimise in their place.
    """
    model = model_of(pm, Formulation.full(graph), control)
    last = len(graph[0])
    for objective in model.component_objects(pyo.Objective):
        objective.deactivate()
    for aim in aims(model, pm, graph):
        model.del_component("aim")
        model.aim = pyo.Objective(expr=aim)
        answer = solve_model(model, control, Request(slack=False))
        if not answer.finished:
            raise LimitReached
        if answer.found:
            choices = choices_of(pm, model)
            decisions = np.zeros(pm.shape, dtype=int)
            decisions[:, :last] = choices.decode(choices.ones())
            return violations_of(pm, pm.unfold(decisions[None]), until=last)
    return []


def _aims(model: Any, pm: PmModel, graph: Graph) -> Iterator[Any]:
    """Let go of the last period's limits kind by kind, each time aiming to come near them."""
    last = len(graph[0])
    model.min_reliability[last].deactivate()
    yield -model.reliability[last]
    if last in model.resources:
        model.resources[last].deactivate()
        yield model.used[last]
    yield from _aims_at_limits(model, pm, graph)

    shortfall = 0.0
    for component, (name, layers) in enumerate(zip(pm.ids, graph, strict=True)):
        for rows in (model.component_min_reliability, model.max_age, model.sequence):
            if (name, last) in rows:
                rows[name, last].deactivate()
        misses = pm.machines.violations(component, layers[-1].step, pm.is_last[last - 1])
        moves = (model.move[name, last, at] for at in range(len(misses)))
        shortfall += weighted_sum(misses, moves)
    yield shortfall


def _aims_at_limits(model: Any, pm: PmModel, graph: Graph) -> Iterator[Any]:
    """Let go of each of the user's limits alone, to name one that is enough, and then of all."""
    last = len(graph[0])
    rows = []
    for limit in pm.stated_limits:
        family = model.limits if limit.sign > 0 else model.least_limits
        window = (limit.name, int(limit.window[last - 1]) + 1)
        if window in family:
            rows.append((family[window], limit.sign * model.limit_use[window] / limit.unit))
    for row, aim in rows:
        row.deactivate()
        yield aim
        row.activate()
    for row, _ in rows:
        row.deactivate()
    if len(rows) > 1:
        yield sum(aim for _, aim in rows)
