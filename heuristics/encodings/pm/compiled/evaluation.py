"""Pricing a move: each touched component is followed until its state is again what it was."""

import math
from typing import Any

from maintopt.formulations.common.runs.compilation import Kernels
from maintopt.formulations.pm.data import stepping
from maintopt.formulations.pm.data.stepping import logs_at, step, step_violation
from maintopt.heuristics.encodings.pm.compiled.state import (
    AVAILABILITY,
    KEPT,
    RELIABILITY,
    SERVICE,
    TRIED,
    IncrementalState,
    Tables,
)

_SHARPNESS = 8
"""For the objective reliability, the periods' odds of failure are added up at this power."""

_TINY = 1e-300

loops = Kernels(stepping.loops)


@loops.helper
def touch(state: IncrementalState, component: int, period: int) -> None:
    change, counters = state.changes[component], state.counters[0]
    if not change["stop"]:
        state.touched_components[counters["components"]] = component
        counters["components"] += 1
        change["first"] = period
    change["first"], change["stop"] = min(change["first"], period), max(change["stop"], period + 1)


@loops.helper
def add_load(
    tables: Tables, state: IncrementalState, component: int, period: int, action: int, times: float
) -> None:
    amounts, weights, counters = tables.amounts, tables.weights, state.counters[0]
    choice = component * tables.cost.shape[2] + action
    for entry in range(amounts.starts[choice], amounts.starts[choice + 1]):
        line = amounts.places[entry] * len(state.periods) + period
        for at in range(weights.starts[line], weights.starts[line + 1]):
            row = weights.places[at]
            state.loads[TRIED, row] += times * amounts.values[entry] * weights.values[at]
            if not state.rows[row]["is_touched"]:
                state.rows[row]["is_touched"] = 1
                state.touched_rows[counters["rows"]] = row
                counters["rows"] += 1


@loops.helper
def update_gates(tables: Tables, state: IncrementalState, component: int) -> None:
    """Those that depend on the component, in the periods in which it is touched."""
    change, affected = state.changes[component], tables.affected
    first, stop = max(change["first"], 0), change["stop"]  # numba then spares a test of each index
    for lane in range(tables.lanes):
        values = state.nodes[TRIED, lane]
        for gate in affected.places[affected.starts[component] : affected.starts[component + 1]]:
            condition, then, otherwise = tables.gates[gate]
            for n in range(first, stop):
                low = values[otherwise, n]
                values[gate, n] = low + values[condition, n] * (values[then, n] - low)


@loops.helper
def system_reliability(tables: Tables, state: IncrementalState, copy: int, period: int) -> float:
    reliability = state.nodes[copy, RELIABILITY, tables.root, period]
    if tables.lanes > AVAILABILITY:
        reliability += 1 - state.nodes[copy, AVAILABILITY, tables.root, period]
    return float(reliability)


@loops.helper
def reprice(tables: Tables, state: IncrementalState, component: int) -> None:
    """Bring a touched component's `TRIED` figures in line with the plan."""
    machines, change, nodes = tables.machines, state.changes[component], state.nodes[TRIED]
    part, cells, first = machines.parts[component], state.cells[TRIED, component], change["first"]
    if first:
        before = cells[first - 1]
        mode, wear, logs = before["mode"], before["wear"], before["logs"]
    else:
        mode, wear, logs = part["first_mode"], part["first_wear"], logs_at(part, part["first_wear"])
    for n in range(first, len(cells)):
        cell, action = cells[n], state.plan[component, n]
        if action != cell["action"]:
            if cell["action"] >= 0:
                add_load(tables, state, component, n, cell["action"], -1.0)
            add_load(tables, state, component, n, int(action), 1.0)
        transition = machines.transitions[mode, action]
        mode = transition["mode"]
        wear, logs, reliability, failures = step(part, transition, machines.renewals, wear, logs)
        is_as_before = wear == cell["wear"] and mode == cell["mode"]
        cell["action"], cell["mode"], cell["wear"], cell["logs"] = action, mode, wear, logs
        cell["starts"], cell["cost"] = transition["starts"], tables.cost[component, n, action]
        cell["cost"] += tables.component_failure_cost[component, n] * failures
        cell["fault"] = step_violation(part, transition, wear, reliability, n == len(cells) - 1)
        cell["fault"] += not tables.allowed[component, n, action]
        if tables.lanes > RELIABILITY:
            nodes[RELIABILITY, component, n] = reliability
        if tables.lanes > SERVICE:
            nodes[SERVICE, component, n] = transition["serving"]
        if tables.lanes > AVAILABILITY:
            nodes[AVAILABILITY, component, n] = not transition["in_outage"]
        if n + 1 >= change["stop"]:
            change["stop"] = n + 1
            if is_as_before:
                break
    state.counters[0]["work"] += change["stop"] - first
    update_gates(tables, state, component)


@loops.helper
def row_costs(row: Any, load: float) -> tuple[float, float]:
    """Its charge, and its penalty."""
    overrun = (load - row["allowance"]) / row["unit"]
    penalty = row["penalty"] * (overrun + row["step"]) if overrun > 0 else 0.0
    return row["charge"] * (load > 0.5), penalty


@loops.helper
def _lowest_and_guide(tables: Tables, state: IncrementalState) -> tuple[float, float]:
    """The least reliability, and a smooth stand-in for it that other periods bear on too."""
    lowest, total = 1.0, 0.0
    for n in range(len(state.periods)):
        lowest = min(lowest, system_reliability(tables, state, TRIED, n))
    highest_odds = (1 - lowest + _TINY) / max(lowest, _TINY)
    for n in range(len(state.periods)):
        value = system_reliability(tables, state, TRIED, n)
        total += (max(1 - value, 0.0) / max(value, _TINY) / highest_odds) ** _SHARPNESS
    return lowest, math.log(highest_odds) + math.log(max(total, 1.0)) / _SHARPNESS


@loops.helper
def assess(tables: Tables, state: IncrementalState) -> tuple[float, float, float, int]:
    """What the move adds to the objective, its guide, the penalties and the broken limits."""
    counters, cost, penalty, broken = state.counters[0], 0.0, 0.0, 0
    first, stop = len(state.periods), 0
    for component in state.touched_components[: counters["components"]]:
        change = state.changes[component]
        first, stop = min(first, change["first"]), max(stop, change["stop"])
        for n in range(change["first"], change["stop"]):
            old, new = state.cells[KEPT, component, n], state.cells[TRIED, component, n]
            cost += new["cost"] - old["cost"]
            penalty += change["penalty"] * (new["fault"] - old["fault"])
            broken += int(new["fault"] > 0) - int(old["fault"] > 0)
    for copy, sign in ((KEPT, -1), (TRIED, 1)):
        for at in state.touched_rows[: counters["rows"]]:
            charge, overrun = row_costs(state.rows[at], state.loads[copy, at])
            cost, penalty = cost + sign * charge, penalty + sign * overrun
            broken += sign * int(overrun > 0)
        for n in range(first, stop if tables.lanes else 0):
            period, reliability = state.periods[n], system_reliability(tables, state, copy, n)
            cost -= sign * period["failure_cost"] * reliability
            if tables.lanes > SERVICE:
                cost -= sign * period["downtime_cost"] * state.nodes[copy, SERVICE, tables.root, n]
            shortfall = period["floor"] - reliability
            if reliability < period["floor"]:
                penalty += sign * period["penalty"] * shortfall / period["unit"]
                broken += sign
    if tables.for_cost:
        return cost, cost, penalty, broken
    lowest, guide = _lowest_and_guide(tables, state)
    return -lowest - counters["objective"], guide - counters["guide"], penalty, broken


@loops.helper
def settle(tables: Tables, state: IncrementalState, source: int) -> None:
    """End the move, with both copies as the `source` is: `TRIED` keeps it, and `KEPT` undoes it."""
    counters, target, affected = state.counters[0], 1 - source, tables.affected
    for component in state.touched_components[: counters["components"]]:
        change = state.changes[component]
        first, stop = max(change["first"], 0), change["stop"]
        for n in range(first, stop):
            cell = state.cells[target, component, n] = state.cells[source, component, n]
            state.plan[component, n] = cell["action"]
            state.starts[component, n] = cell["action"] * cell["starts"]
        for lane in range(tables.lanes):
            for at in range(affected.starts[component] - 1, affected.starts[component + 1]):
                node = affected.places[at] if at >= affected.starts[component] else component
                for n in range(first, stop):
                    state.nodes[target, lane, node, n] = state.nodes[source, lane, node, n]
        change["stop"] = 0
    for row in state.touched_rows[: counters["rows"]]:
        state.loads[target, row] = state.loads[source, row]
        state.rows[row]["is_touched"] = 0
    counters["components"] = counters["rows"] = 0
