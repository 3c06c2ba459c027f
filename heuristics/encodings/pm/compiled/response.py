"""A component's best response: its best schedule, while all the others keep theirs."""

import math
from typing import NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.compilation import Kernels
from maintopt.formulations.pm.column_generation import schedules
from maintopt.formulations.pm.column_generation.schedules import (
    TERMS,
    LabelBuffers,
    allocate_labels,
    cheapest_schedule,
)
from maintopt.heuristics.encodings.pm.compiled import evaluation
from maintopt.heuristics.encodings.pm.compiled.evaluation import (
    add_load,
    row_costs,
    touch,
    update_gates,
)
from maintopt.heuristics.encodings.pm.compiled.state import (
    AVAILABILITY,
    KEPT,
    NO_ACTION,
    RELIABILITY,
    SERVICE,
    TRIED,
    IncrementalState,
    Tables,
)

_LABELS = 16
"""Labels kept in each period. More come nearer the best schedule, and take longer."""

_DUAL_PRICE_UP = 1.02
"""The factor on a row's dual price after responses that overran the row."""

_DUAL_PRICE_DOWN = 0.99
"""The factor after responses that did not."""

_LEAST_DUAL_PRICE = 1e-4
"""A dual price stays between this share of its row's penalty and the whole penalty."""

# The system is evaluated with all the component's inputs at each of these values.
_FAILED = 0
_PERFECT = 1

loops = Kernels(evaluation.loops, schedules.loops)


class Workspace(NamedTuple):
    """The arrays that a best response fills, as compiled helpers cannot allocate any."""

    action_costs: Array
    """Shape: periods by actions."""
    terms: Array
    """What the component's state costs: a `TERMS` record for each period."""
    system: Array
    """The system's values. Shape: `_FAILED` and `_PERFECT`, by inputs, by periods."""
    labels: LabelBuffers


def workspace_for(tables: Tables) -> Workspace:
    """Allocate a workspace that serves any component of the instance."""
    _, periods, actions = tables.cost.shape
    return Workspace(
        action_costs=np.zeros((periods, actions)),
        terms=np.zeros(periods, TERMS),
        system=np.zeros((2, AVAILABILITY + 1, periods)),
        labels=allocate_labels(tables.machines.parts, periods, actions, _LABELS),
    )


@loops.helper
def respond(tables: Tables, state: IncrementalState, component: int, work: Workspace) -> None:
    """Write the component's best schedule to the plan. It must then be evaluated again."""
    periods = len(state.periods)
    cells = state.cells[TRIED, component]
    touch(state, component, 0)
    state.components[component]["stop"] = periods
    for n in range(periods):
        add_load(tables, state, component, n, cells[n]["action"], -1.0)
        cells[n]["action"] = NO_ACTION

    _fill_action_costs(tables, state, component, work.action_costs)
    _fill_system_values(tables, state, component, work.system)
    _fill_terms(tables, state, component, work)
    underestimate = False
    cheapest_schedule(
        tables.machines,
        component,
        work.action_costs,
        work.terms,
        underestimate,
        work.labels,
        state.plan[component],
    )
    state.counters[0]["work"] += _LABELS * periods


@loops.helper
def _fill_action_costs(
    tables: Tables, state: IncrementalState, component: int, action_costs: Array
) -> None:
    """Give each action its cost, with what it adds to the rows beside the others' loads."""
    amounts = tables.amounts
    weights = tables.weights
    periods, actions = action_costs.shape
    for n in range(periods):
        for action in range(actions):
            cost = tables.cost[component, n, action]
            choice = component * actions + action
            for amount in range(amounts.starts[choice], amounts.starts[choice + 1]):
                track_in_period = amounts.columns[amount] * periods + n
                first = weights.starts[track_in_period]
                for weight in range(first, weights.starts[track_in_period + 1]):
                    number = weights.columns[weight]
                    row = state.rows[number]
                    load = state.loads[TRIED, number]
                    use = amounts.values[amount] * weights.values[weight]
                    charge_with, penalty_with = row_costs(row, load + use)
                    charge_without, penalty_without = row_costs(row, load)
                    cost += charge_with + penalty_with - charge_without - penalty_without

                    dual_price = row["dual_price"]
                    if dual_price and state.loads[KEPT, number] > row["allowance"]:
                        dual_price = row["penalty"]
                    cost += dual_price * use / row["unit"]
            action_costs[n, action] = cost if tables.allowed[component, n, action] else math.inf


@loops.helper
def _fill_system_values(
    tables: Tables, state: IncrementalState, component: int, system: Array
) -> None:
    """Evaluate the circuit with the component failed, and then with it perfect."""
    periods = len(state.periods)
    for condition in range(_FAILED, _PERFECT + 1):
        for circuit_input in range(tables.inputs):
            for n in range(periods):
                state.nodes[TRIED, circuit_input, component, n] = condition
        update_gates(tables, state, component)
        for circuit_input in range(tables.inputs):
            values = state.nodes[TRIED, circuit_input, tables.root]
            for n in range(periods):
                system[condition, circuit_input, n] = values[n]


@loops.helper
def _fill_terms(tables: Tables, state: IncrementalState, component: int, work: Workspace) -> None:
    """Express the system's costs and floor in each period in terms of the component's state.

    The system's reliability is linear in the component's, and so is whether it is in service.
    """
    system = work.system
    periods = len(state.periods)
    for n in range(periods):
        period = state.periods[n]
        if_failed = system[_FAILED, RELIABILITY, n]
        slope = max(system[_PERFECT, RELIABILITY, n] - if_failed, 1e-300)
        if_in_outage = if_failed
        if tables.inputs > AVAILABILITY:
            if_failed += 1 - system[_PERFECT, AVAILABILITY, n]
            if_in_outage += 1 - system[_FAILED, AVAILABILITY, n]
        if_perfect = if_failed + slope

        shortfall_weight = period["penalty"] / period["unit"]
        if tables.for_cost:
            risk_weight = period["failure_cost"]
        else:
            # Periods whose risk is near the highest count most.
            highest_risk = max(1 + state.counters[0]["objective"], 1e-12)
            nearness = min((1 - if_perfect) / highest_risk + 0.5, 1.0)
            risk_weight = nearness**4 / (highest_risk * periods)

        service_lost = system[_PERFECT, SERVICE, n] - system[_FAILED, SERVICE, n]
        shortfall_in_outage = max(period["floor"] - if_in_outage, 0.0)
        added_shortfall = shortfall_in_outage - max(period["floor"] - if_perfect, 0.0)
        added_risk = if_perfect - if_in_outage

        terms = work.terms[n]
        terms["failure"] = tables.component_failure_cost[component, n]
        terms["stop"] = period["downtime_cost"] * service_lost
        terms["risk"] = slope * risk_weight
        terms["shortfall"] = slope * shortfall_weight
        terms["floor"] = min((period["floor"] - if_failed) / slope, 1.0)
        terms["outage"] = risk_weight * added_risk + shortfall_weight * added_shortfall


@loops.helper
def adapt_dual_prices(state: IncrementalState) -> None:
    """Raise the dual price of each row that the responses overran, and lower the others' a bit."""
    for number in state.touched_rows[: state.counters[0]["touched_rows"]]:
        row = state.rows[number]
        if row["dual_price"]:
            is_overrun = state.loads[TRIED, number] > row["allowance"]
            factor = _DUAL_PRICE_UP if is_overrun else _DUAL_PRICE_DOWN
            least = _LEAST_DUAL_PRICE * row["penalty"]
            row["dual_price"] = min(max(row["dual_price"] * factor, least), row["penalty"])
