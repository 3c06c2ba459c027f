"""Compiled evaluation of whole plans in batches, for the searches that keep a population.

It gives the scores of `PmModel.evaluate_batch`, up to rounding. Most of the work is to follow each
component through its schedule. A child has nearly all its schedules from its parents, so the
outcomes of recent schedules are kept in a cache, and only the system is worked out anew.
"""

import math
from typing import NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array, Scores
from maintopt.formulations.common.runs.compilation import Kernels
from maintopt.formulations.common.structures.circuit import Circuit
from maintopt.formulations.pm.data import stepping
from maintopt.formulations.pm.data.plant import PmModel
from maintopt.formulations.pm.data.stepping import logs_at, step, step_violation
from maintopt.heuristics.encodings.pm.compiled.state import (
    AVAILABILITY,
    RELIABILITY,
    SERVICE,
    Tables,
    inputs_for_model,
    tables_of,
)
from maintopt.instances.limits import TOLERANCE

_CACHED_CELLS = 1_000_000
"""The cache holds about so many periods of schedules in all, at up to 30 bytes each."""

_MOST_SLOTS = 512
"""A component has at most so many schedules in the cache, which is more than a population has."""

_KEY_RANGE = 2**31
"""Keys are below this, so that a schedule's hash cannot overflow."""

loops = Kernels(stepping.loops)


class _Cache(NamedTuple):
    """Recent schedules and their outcomes. The arrays after `keys` are by component and slot."""

    keys: Array
    """A random number for each period. With them, a schedule is hashed to its slot."""
    schedules: Array
    """The action in each period, or -1 in a slot that is still empty."""
    cost: Array
    violation: Array
    inputs: Array
    """The component's inputs to the circuit: its reliability in each period, then whether it is in
    service, and then whether it is available, as far as those matter."""
    loaded_periods: Array
    """The periods in which the schedule adds to a shared row. Only the first few are in use."""
    loaded_count: Array


class _Shared(NamedTuple):
    """What the components share. `PmModel` and `Rows` say what these are."""

    failure_cost: Array
    downtime_cost: Array
    floor: Array
    floor_unit: Array
    allowance: Array
    row_unit: Array
    charge: Array


class _Workspace(NamedTuple):
    """Room for the plan that is being evaluated."""

    nodes: Array
    """For each node of the circuit, its values in the order of `_Cache.inputs`."""
    totals: Array
    """By track and period, as in `Rows`."""
    loads: Array
    """By row."""


class BatchEvaluator:
    """Evaluates the plans of one model. The `circuit` may be None if the system does not matter."""

    def __init__(self, pm: PmModel, circuit: Circuit | None) -> None:
        """Copy the model's tables into the types of the compiled code, with an empty cache."""
        components, periods = pm.shape
        inputs = inputs_for_model(pm)
        self._tables = tables_of(pm, circuit, inputs)
        self._shared = _Shared(
            failure_cost=np.array(pm.failure_cost, dtype=float),
            downtime_cost=np.array(pm.downtime_cost, dtype=float),
            floor=np.array(pm.floor, dtype=float),
            floor_unit=np.array(pm.floor_unit, dtype=float),
            allowance=np.array(pm.rows.allowance, dtype=float),
            row_unit=np.array(pm.rows.unit, dtype=float),
            charge=np.array(pm.rows.charge, dtype=float),
        )

        slots = int(np.clip(_CACHED_CELLS // (components * periods), 1, _MOST_SLOTS))
        self._cache = _Cache(
            keys=np.random.default_rng(0).integers(_KEY_RANGE, size=periods, dtype=np.int32),
            schedules=np.full((components, slots, periods), -1, dtype=np.int16),
            cost=np.zeros((components, slots)),
            violation=np.zeros((components, slots)),
            inputs=np.zeros((components, slots, inputs * periods)),
            loaded_periods=np.zeros((components, slots, periods), dtype=np.int32),
            loaded_count=np.zeros((components, slots), dtype=np.int32),
        )

        nodes = np.zeros((max(components, len(self._tables.gates)), inputs * periods))
        if circuit:
            nodes[circuit.one] = 1.0
        tracks = pm.rows.amounts.shape[1]
        self._workspace = _Workspace(nodes, np.zeros((tracks, periods)), np.zeros(len(pm.rows)))

    def evaluate_batch(self, plans: Array) -> Scores:
        """The scores of plans whose actions are valid. Shape: plans by components by periods."""
        actions = np.require(plans, np.int16, ["C_CONTIGUOUS", "WRITEABLE", "ALIGNED"])
        scores = Scores(np.empty(len(plans)), np.empty(len(plans)))
        arguments = (self._tables, self._shared, self._cache, self._workspace, actions, *scores)
        # As plain Python this would be far slower than NumPy, so it is compiled at once.
        loops.run(_evaluate, math.inf, *arguments)
        return scores


@loops.helper
def _follow_schedule(tables: Tables, cache: _Cache, component: int, slot: int) -> None:
    """Work out the outcomes of the schedule that has just been put in this slot."""
    machines = tables.machines
    part = machines.parts[component]
    schedule = cache.schedules[component, slot]
    inputs = cache.inputs[component, slot]
    periods = len(schedule)
    mode = part["first_mode"]
    wear = part["first_wear"]
    logs = logs_at(part, wear)
    cost = 0.0
    violation = 0.0
    loaded = 0
    for n in range(periods):
        action = schedule[n]
        transition = machines.transitions[mode, action]
        mode = transition["mode"]
        wear, logs, reliability, failures = step(part, transition, machines.renewals, wear, logs)

        cost += tables.cost[component, n, action]
        cost += tables.component_failure_cost[component, n] * failures
        violation += step_violation(part, transition, wear, reliability, n == periods - 1)
        if not tables.allowed[component, n, action]:
            violation += 1.0

        if tables.inputs > RELIABILITY:
            inputs[RELIABILITY * periods + n] = reliability
        if tables.inputs > SERVICE:
            inputs[SERVICE * periods + n] = transition["serving"]
        if tables.inputs > AVAILABILITY:
            inputs[AVAILABILITY * periods + n] = not transition["in_outage"]

        choice = component * tables.cost.shape[2] + action
        if tables.amounts.starts[choice + 1] > tables.amounts.starts[choice]:
            cache.loaded_periods[component, slot, loaded] = n
            loaded += 1
    cache.cost[component, slot] = cost
    cache.violation[component, slot] = violation
    cache.loaded_count[component, slot] = loaded


@loops.helper
def _slot_for(tables: Tables, cache: _Cache, component: int, schedule: Array) -> int:
    """The slot that has this schedule's outcomes. If they are not there, they replace what is."""
    code = 0
    for n in range(len(schedule)):
        code += cache.keys[n] * schedule[n]
    slot = code % cache.schedules.shape[1]
    cached = cache.schedules[component, slot]
    differs = False
    for n in range(len(schedule)):
        differs |= cached[n] != schedule[n]
    if differs:
        for n in range(len(schedule)):
            cached[n] = schedule[n]
        _follow_schedule(tables, cache, component, slot)
    return int(slot)


@loops.helper
def _add_component(
    tables: Tables, cache: _Cache, workspace: _Workspace, component: int, slot: int
) -> None:
    """Put a cached schedule's inputs into the circuit, and add its use to the rows' tracks."""
    inputs = cache.inputs[component, slot]
    node = workspace.nodes[component]
    for place in range(len(inputs)):
        node[place] = inputs[place]

    amounts = tables.amounts
    for number in range(cache.loaded_count[component, slot]):
        n = cache.loaded_periods[component, slot, number]
        choice = component * tables.cost.shape[2] + cache.schedules[component, slot, n]
        for entry in range(amounts.starts[choice], amounts.starts[choice + 1]):
            workspace.totals[amounts.columns[entry], n] += amounts.values[entry]


@loops.helper
def _score_rows(tables: Tables, shared: _Shared, workspace: _Workspace) -> tuple[float, float]:
    """The charges and the violation of the shared rows. It leaves the totals and loads at 0."""
    weights = tables.weights
    tracks, periods = workspace.totals.shape
    for track in range(tracks):
        for n in range(periods):
            total = workspace.totals[track, n]
            if total != 0:
                line = track * periods + n
                for entry in range(weights.starts[line], weights.starts[line + 1]):
                    workspace.loads[weights.columns[entry]] += weights.values[entry] * total
                workspace.totals[track, n] = 0.0

    charges = 0.0
    violation = 0.0
    for row in range(len(workspace.loads)):
        load = workspace.loads[row]
        if load > 0:
            charges += shared.charge[row]
        if load > shared.allowance[row]:
            violation += (load - shared.allowance[row]) / shared.row_unit[row]
        workspace.loads[row] = 0.0
    return charges, violation


@loops.helper
def _score_system(
    tables: Tables, shared: _Shared, nodes: Array, components: int
) -> tuple[float, float, float]:
    """The system's cost of failures and downtime, its violation, and its least reliability."""
    first_gate = components + 2  # after the parts, and the constants 0 and 1
    for gate in range(first_gate, len(tables.gates)):
        condition = nodes[tables.gates[gate, 0]]
        then = nodes[tables.gates[gate, 1]]
        otherwise = nodes[tables.gates[gate, 2]]
        value = nodes[gate]
        for place in range(len(value)):
            value[place] = otherwise[place] + condition[place] * (then[place] - otherwise[place])

    system = nodes[tables.root]
    periods = len(shared.floor)
    cost = 0.0
    violation = 0.0
    least = math.inf
    for n in range(periods):
        reliability = system[RELIABILITY * periods + n]
        if tables.inputs > AVAILABILITY:
            reliability += 1 - system[AVAILABILITY * periods + n]
        cost += shared.failure_cost[n] * (1 - reliability)
        if tables.inputs > SERVICE:
            cost += shared.downtime_cost[n] * (1 - system[SERVICE * periods + n])
        violation += max(shared.floor[n] - (reliability + TOLERANCE), 0.0) / shared.floor_unit[n]
        least = min(least, reliability)
    return cost, violation, least


@loops.kernel()
def _evaluate(
    tables: Tables,
    shared: _Shared,
    cache: _Cache,
    workspace: _Workspace,
    plans: Array,
    objectives: Array,
    violations: Array,
) -> None:
    """Write each plan's objective and violation."""
    components = plans.shape[1]
    for plan in range(len(plans)):
        cost = 0.0
        violation = 0.0
        for component in range(components):
            slot = _slot_for(tables, cache, component, plans[plan, component])
            cost += cache.cost[component, slot]
            violation += cache.violation[component, slot]
            _add_component(tables, cache, workspace, component, slot)

        charges, overruns = _score_rows(tables, shared, workspace)
        cost += charges
        violation += overruns

        least_reliability = 1.0
        if tables.inputs:
            system = _score_system(tables, shared, workspace.nodes, components)
            system_cost, shortfalls, least_reliability = system
            cost += system_cost
            violation += shortfalls

        objectives[plan] = cost if tables.for_cost else -least_reliability
        violations[plan] = violation
