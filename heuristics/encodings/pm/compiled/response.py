"""One component's best schedule, given all the others' as the ledger has them."""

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
from maintopt.heuristics.encodings.pm.compiled import evaluation as pricing
from maintopt.heuristics.encodings.pm.compiled.evaluation import (
    add_load,
    row_costs,
    touch,
    update_gates,
)
from maintopt.heuristics.encodings.pm.compiled.state import (
    AVAILABILITY,
    KEPT,
    RELIABILITY,
    SERVICE,
    TRIED,
    IncrementalState,
    Tables,
)

_LABELS = 16
"""More come nearer the best schedule, and take longer."""

_PRICE_UP, _PRICE_DOWN, _LEAST_PRICE = 1.02, 0.99, 1e-4
"""The last is a share of the row's penalty, which is also the most."""

loops = Kernels(pricing.loops, schedules.loops)


class Workspace(NamedTuple):
    action_costs: Array
    terms: Array
    system: Array
    """With the component failed and then perfect: the system's figures by lane and period."""
    labels: LabelBuffers


def workspace_for(tables: Tables) -> Workspace:
    _, periods, actions = tables.cost.shape
    labels = allocate_labels(tables.machines.parts, periods, actions, _LABELS)
    return Workspace(
        np.zeros((periods, actions)), np.zeros(periods, TERMS), np.zeros((2, 3, periods)), labels
    )


@loops.helper
def _price_actions(
    tables: Tables, state: IncrementalState, component: int, action_costs: Array
) -> None:
    """Each with what it adds to the rows' charges and penalties, beside the others' loads."""
    amounts, weights, (periods, actions) = tables.amounts, tables.weights, action_costs.shape
    for n in range(periods):
        for action in range(actions):
            choice, cost = component * actions + action, tables.cost[component, n, action]
            for entry in range(amounts.starts[choice], amounts.starts[choice + 1]):
                line = amounts.places[entry] * periods + n
                for at in range(weights.starts[line], weights.starts[line + 1]):
                    place = weights.places[at]
                    row, load = state.rows[place], state.loads[TRIED, place]
                    use = amounts.values[entry] * weights.values[at]
                    with_it, without = row_costs(row, load + use), row_costs(row, load)
                    cost += with_it[0] + with_it[1] - without[0] - without[1]
                    is_over = row["price"] and state.loads[KEPT, place] > row["allowance"]
                    cost += (row["penalty"] if is_over else row["price"]) * use / row["unit"]
            action_costs[n, action] = cost if tables.allowed[component, n, action] else math.inf


@loops.helper
def _price_reliability(
    tables: Tables, state: IncrementalState, component: int, work: Workspace
) -> None:
    """The system's reliability is a line in the component's, and so is whether it is in service."""
    system, periods = work.system, len(work.terms)
    for works in range(2 if tables.lanes else 0):
        for lane in range(tables.lanes):
            for n in range(periods):
                state.nodes[TRIED, lane, component, n] = works
        update_gates(tables, state, component)
        for lane in range(tables.lanes):
            for n in range(periods):
                system[works, lane, n] = state.nodes[TRIED, lane, tables.root, n]
    for n in range(periods):
        terms, period, without = work.terms[n], state.periods[n], system[0, RELIABILITY, n]
        slope, in_outage = max(system[1, RELIABILITY, n] - without, 1e-300), without
        if tables.lanes > AVAILABILITY:
            without += 1 - system[1, AVAILABILITY, n]
            in_outage += 1 - system[0, AVAILABILITY, n]
        perfect, for_shortfall = without + slope, period["penalty"] / period["unit"]
        for_risk = period["failure_cost"]
        if not tables.for_cost:  # periods near the lowest count most
            highest = max(1 + state.counters[0]["objective"], 1e-12)
            for_risk = min((1 - perfect) / highest + 0.5, 1.0) ** 4 / (highest * periods)
        terms["failure"] = tables.component_failure_cost[component, n]
        terms["stop"] = period["downtime_cost"] * (system[1, SERVICE, n] - system[0, SERVICE, n])
        terms["risk"], terms["shortfall"] = slope * for_risk, slope * for_shortfall
        terms["floor"] = min((period["floor"] - without) / slope, 1.0)
        shortfall = max(period["floor"] - in_outage, 0.0) - max(period["floor"] - perfect, 0.0)
        terms["outage"] = for_risk * (perfect - in_outage) + for_shortfall * shortfall


@loops.helper
def respond(tables: Tables, state: IncrementalState, component: int, work: Workspace) -> None:
    """Write that schedule to the plan. The component must then be repriced."""
    periods, cells = len(work.terms), state.cells[TRIED, component]
    touch(state, component, 0)
    state.changes[component]["stop"] = periods
    for n in range(periods):
        add_load(tables, state, component, n, cells[n]["action"], -1.0)
        cells[n]["action"] = -1
    _price_actions(tables, state, component, work.action_costs)
    _price_reliability(tables, state, component, work)
    flatter, schedule = False, state.plan[component]
    cheapest_schedule(
        tables.machines, component, work.action_costs, work.terms, flatter, work.labels, schedule
    )
    state.counters[0]["work"] += _LABELS * periods


@loops.helper
def adapt_prices(state: IncrementalState) -> None:
    """After responses: a row's price rises if they overran it, and else falls a little."""
    for at in state.touched_rows[: state.counters[0]["rows"]]:
        row = state.rows[at]
        if row["price"]:
            factor = _PRICE_UP if state.loads[TRIED, at] > row["allowance"] else _PRICE_DOWN
            row["price"] = min(
                max(row["price"] * factor, _LEAST_PRICE * row["penalty"]), row["penalty"]
            )
