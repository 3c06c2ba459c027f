"""The system's terms in the Pyomo model, and its objective. For each period n,

    reliability[n] <= stopped[n] + the flow of probability that reaches "works"   (working)
    reliability[n] >= floor[n]                                                    (min_reliability)
    stopped[n]     <= the flow that reaches "fails", with only outages failing    (in_outage)
    1 - down[n]    <= the flow that reaches "works", on the components serving    (in_service)

In a series, log_reliability[n] = sum over i of log r[i, n] can stand for the first flow (series),
and down[n] >= 1 - serving[i, n] for the second (stops).
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.milp.building import ModelKind, weighted_sum
from maintopt.formulations.common.milp.declarations import Model, pyo
from maintopt.formulations.common.milp.slack import SLACK, with_slack
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.common.structures.flow import OneOf, Terms, probability_flow
from maintopt.formulations.common.structures.network import FAILS
from maintopt.formulations.pm.data.plant import Feature, PmModel, why_unsupported
from maintopt.formulations.pm.evaluation.evaluator import Evaluator
from maintopt.formulations.pm.milp.formulation import Formulation, compact_formulation, exact_graph
from maintopt.formulations.pm.milp.paths import add_paths, grouped_moves
from maintopt.formulations.pm.milp.replacements import add_covers, add_intervals, interval_states
from maintopt.formulations.pm.milp.schedules import schedule_model
from maintopt.instances.errors import UnsuitableError
from maintopt.instances.limits import TOLERANCE

SUPPORTED_FEATURES = {
    Feature.MODES,
    Feature.SHARED_ROWS,
    Feature.CHARGES,
    Feature.BARRED_ACTIONS,
    Feature.COMPONENT_FAILURE_COSTS,
    Feature.COMPONENT_LIMITS,
    Feature.COUNTED_FAILURES,
    Feature.OUTAGES,
    Feature.SEQUENCES,
}

LOWEST_LOG = -100.0
"""Stands for the logarithm of any reliability that is smaller still, and so flatters it."""


def build_model(evaluator: Evaluator, form: ModelKind, control: Control) -> Model:
    pm = evaluator.pm
    if reason := why_unsupported(pm.features, SUPPORTED_FEATURES):
        raise UnsuitableError(
            f"the Pyomo model cannot state this instance, as {reason}; use a search"
        )
    layout = (
        Formulation.full(exact_graph(pm)) if form is ModelKind.FULL else compact_formulation(pm)
    )
    return model_of(pm, replace(layout, exact=form is not ModelKind.FOR_SOLVERS), control)


def model_of(pm: PmModel, layout: Formulation, control: Control) -> Model:
    """The model for as many periods as the layout has."""
    model, ids = schedule_model(pm, len(layout.flows)), pm.ids
    control.check()
    if layout.paths:
        numbered = ((ids[i], enumerate(layers, 1)) for i, layers in layout.paths.items())
        add_paths(model, pm, {(i, n): moves for i, layers in numbered for n, moves in layers})
    if layout.intervals:
        add_intervals(model, {ids[i]: spans for i, spans in layout.intervals.items()})
    if layout.covers:
        add_covers(model, {ids[i]: spans for i, spans in layout.covers.items()})

    states = partial(_states, model, pm, layout)
    if layout.flows.any():
        _add_flows(model, pm, layout, states, control)
    if layout.logs.any():
        _add_logs(model, pm, _periods(layout.logs), states, control)
    if pm.for_cost or not layout.compact:
        _add_downtime(model, pm, layout, control)
        _add_cost(model, pm, layout)
    if not pm.for_cost:
        _add_lowest_reliability(model, in_logs=bool(layout.logs.any()))
    return model


def _periods(chosen: Array) -> list[int]:
    return [int(n) + 1 for n in np.flatnonzero(chosen)]


def _states(model: Model, pm: PmModel, layout: Formulation, i: str, n: int) -> Terms:
    """Each reliability that a component can have in a period, with the 0-1 sum that gives it."""
    row = pm.system.parts[i]
    if row in layout.intervals:
        return interval_states(model, i, n, layout.intervals[row]) or [(0.0, 1)]
    alike = grouped_moves(model, (i, n), layout.paths[row][n - 1].reliability)
    return [(reliability, sum(moves)) for reliability, moves in alike.items()]


def _add_flows(
    model: Model, pm: PmModel, layout: Formulation, states: Any, control: Control
) -> None:
    periods = _periods(layout.flows)
    model.reliability = pyo.Var(periods, bounds=(0, 1), doc="The system's reliability, R")
    model.working = pyo.Block(periods, doc="The flow of probability that gives R")
    stopped = _add_stops(model, pm, layout, periods, control) if pm.machines.has_outages else {}
    for n, block in model.working.items():
        control.check()
        parts = {i: OneOf(states(i, n)) for i in model.components}
        probability_flow(
            block, pm.system.diagram, parts, model.reliability[n] - stopped.get(n, 0), layout.exact
        )

    @model.Constraint(periods, doc="R is at least the period's floor")
    def min_reliability(model: Model, n: int) -> Any:
        floor = float(pm.floor[n - 1]) - TOLERANCE
        return model.reliability[n] >= with_slack(model, floor, floor - SLACK)


def _add_stops(
    model: Model, pm: PmModel, layout: Formulation, periods: list[int], control: Control
) -> dict[int, Any]:
    model.stopped = pyo.Var(periods, domain=pyo.Binary, doc="1 if outages alone stop the system")
    model.in_outage = pyo.Block(periods, doc="The flow that says whether they do")
    for n, block in model.in_outage.items():
        control.check()
        parts = {i: OneOf([(1.0, 1)]) for i in model.components}
        for row, layers in layout.paths.items():
            is_out = pm.machines.field("in_outage", layers[n - 1].transition)
            out = sum(grouped_moves(model, (pm.ids[row], n), is_out)[True])
            parts[pm.ids[row]] = OneOf([(1.0, 1 - out), (0.0, out)])
        probability_flow(block, pm.system.diagram, parts, model.stopped[n], layout.exact, FAILS)
    return dict(model.stopped.items())


def _add_logs(model: Model, pm: PmModel, periods: list[int], states: Any, control: Control) -> None:
    model.log_reliability = pyo.Var(
        periods, bounds=(None, 0), doc="The logarithm of the system's R"
    )

    @model.Constraint(periods, doc="In a series, log R is the sum of the components' log r")
    def series(model: Model, n: int) -> Any:
        control.check()
        terms = [term for i in model.components for term in states(i, n)]
        logs = np.log(np.maximum([r for r, _ in terms], math.exp(LOWEST_LOG)))
        return model.log_reliability[n] == weighted_sum(logs, (on for _, on in terms))

    @model.Constraint(periods, doc="log R is at least that of the period's floor")
    def min_log_reliability(model: Model, n: int) -> Any:
        floor = pm.floor[n - 1] - TOLERANCE
        if floor <= 0:
            return pyo.Constraint.Skip
        return model.log_reliability[n] >= with_slack(
            model, math.log(floor), math.log(floor) - SLACK
        )


def _add_downtime(model: Model, pm: PmModel, layout: Formulation, control: Control) -> None:
    """The same flow, with a component working just when it is in service."""
    charged = [n for n in model.periods if pm.downtime_cost[n - 1] or layout.always_down]
    model.down = pyo.Var(charged, bounds=(0, 1), doc="1 if the system is down in the period")

    def serving(i: str, n: int) -> Any:
        row = pm.system.parts[i]
        if pm.machines.table_of(row)["serving"][:, 0].all():
            return model.act[i, n, model.actions.first()]
        return sum(grouped_moves(model, (i, n), layout.paths[row][n - 1].serving)[True])

    if layout.compact and pm.system.is_series:

        @model.Constraint(model.components, charged, doc="A series is down if any component is")
        def stops(model: Model, i: str, n: int) -> Any:
            return model.down[n] >= 1 - serving(i, n)

        return
    model.in_service = pyo.Block(charged, doc="The flow that says whether the system is down")
    for n, block in model.in_service.items():
        control.check()
        on = {i: serving(i, n) for i in model.components}
        parts = {i: OneOf([(1.0, on[i]), (0.0, 1 - on[i])]) for i in on}
        probability_flow(block, pm.system.diagram, parts, 1 - model.down[n], layout.exact)


def _add_cost(model: Model, pm: PmModel, layout: Formulation) -> None:
    @model.Expression(model.periods, doc="The expected cost of the system's failure")
    def failure_cost(model: Model, n: int) -> Any:
        cost = float(pm.failure_cost[n - 1])
        return cost * (1 - model.reliability[n]) if cost else 0.0

    @model.Expression(model.periods, doc="The cost of downtime")
    def downtime_cost(model: Model, n: int) -> Any:
        return float(pm.downtime_cost[n - 1]) * model.down[n] if n in model.down else 0.0

    def failures(model: Model, n: int) -> Any:
        total = 0.0
        for row, layers in layout.paths.items():
            costs = pm.component_failure_cost[row, n - 1] * layers[n - 1].failures
            moves = (model.move[pm.ids[row], n, at] for at in range(len(costs)))
            total += weighted_sum(costs, moves)
        return total

    if Feature.COMPONENT_FAILURE_COSTS in pm.features and layout.paths:
        doc = "The expected cost of the components' own failures"
        model.component_failure_cost = pyo.Expression(model.periods, rule=failures, doc=doc)
    charges = [f"{charge.name}_cost" for charge in pm.charges]
    names = ["action_cost", "failure_cost", "downtime_cost", *charges, "component_failure_cost"]
    parts = map(model.component, [*names, "interval_cost"])
    total = sum(term for part in parts if part is not None for term in part.values())
    model.cost = pyo.Objective(expr=total, doc="The whole cost, discounted")


def _add_lowest_reliability(model: Model, in_logs: bool) -> None:
    by_period, name = (model.log_reliability, "log R") if in_logs else (model.reliability, "R")
    model.lowest = pyo.Var(bounds=(None, 0) if in_logs else (0, 1), doc=f"The lowest {name}")

    @model.Constraint(model.periods, doc=f"No period's {name} is under the lowest")
    def at_least_lowest(model: Model, n: int) -> Any:
        return by_period[n] >= model.lowest

    if model.component("cost") is not None:
        model.cost.deactivate()
    objective = pyo.Objective(expr=model.lowest, sense=pyo.maximize, doc=f"The lowest {name}")
    model.add_component("lowest_log_reliability" if in_logs else "lowest_reliability", objective)
