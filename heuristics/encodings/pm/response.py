"""A component's best response in a small case, found by listing all its schedules once.

The compiled local search has a best response too, but a small case should not wait for numba. Run
as plain Python, that search takes five times as long as the one that uses these tables. With no
best response at all, `lns` and `memetic` reach the optima of small cases half as often.
"""

from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.pm.data.machines import excess
from maintopt.formulations.pm.data.plant import PmModel

_SHARPNESS = 8
"""For the objective reliability, risks are added up at this power, so that the highest rules."""


class Schedules:
    """Every schedule of every component, with all that does not depend on the other components."""

    def __init__(self, pm: PmModel) -> None:
        """List the schedules, and follow every component through each of them."""
        self._pm = pm
        components, periods, actions = pm.choices
        self._schedules = np.indices([actions] * periods).reshape(periods, -1).T
        """Shape: schedules by periods."""
        self._place_values = actions ** np.arange(periods)[::-1]
        """A schedule's number has its actions as digits."""

        every_component = np.arange(components)[:, None, None]
        steps = pm.machines.trajectory(np.tile(self._schedules.T, (components, 1, 1)))
        is_available = ~pm.machines.field("in_outage", steps.transition)
        inputs = np.stack([steps.reliability, steps.serving, is_available], axis=1)
        self._inputs = np.ascontiguousarray(np.moveaxis(inputs, 3, 1))
        """What the structure is evaluated on. Shape: components by schedules by 3 by periods."""

        every_period = np.arange(periods)
        self._cost = pm.cost[:, every_period, self._schedules].sum(axis=2)
        """Shape: components by schedules, as for the violation."""
        self._cost += (pm.component_failure_cost[..., None] * steps.failures).sum(axis=1)
        by_period = pm.machines.violations(every_component, steps, pm.is_last[:, None])
        is_barred = ~pm.allowed[:, every_period, self._schedules]
        self._violation = by_period.sum(axis=1) + is_barred.sum(axis=2)

        self._rows = np.flatnonzero((pm.rows.allowance < np.inf) | (pm.rows.charge > 0))
        loads = []
        for component in range(components):
            # The others take the action -1, which has no load.
            alone = np.where(every_component == component, self._schedules.T, -1)
            loads.append(pm.rows.loads(alone)[self._rows].T)
        self._loads = np.array(loads)
        """Shape: components by schedules by the rows that have a limit or a charge."""

    def best(self, plans: Array, components: Array, penalty: Array) -> Array:
        """Find in each plan the best schedule of one component. Shape: plans by periods.

        `components` and `penalty` have an entry for each plan: which component responds, and what
        a unit of violation costs.
        """
        pm = self._pm
        rows = self._rows
        taken = plans @ self._place_values
        loads = self._loads_with_each_schedule(taken, components)
        reliability, in_service = self._system_with_each_schedule(taken, components)

        shortfall = excess(pm.floor, reliability)
        overrun = np.maximum(loads - pm.rows.allowance[rows], 0.0)
        violation = self._violation[components] + shortfall @ (1 / pm.floor_unit)
        violation += overrun @ (1 / pm.rows.unit[rows])
        if pm.for_cost:
            # This leaves out the costs that are the same for every schedule.
            objective = self._cost[components] - reliability @ pm.failure_cost
            objective += (loads > 0.5) @ pm.rows.charge[rows]
            objective -= in_service @ pm.downtime_cost
        else:
            objective = np.linalg.norm(1 - reliability, _SHARPNESS, axis=2)
        energy = objective + penalty[:, None] * violation
        best: Array = self._schedules[energy.argmin(axis=1)]
        return best

    def _loads_with_each_schedule(self, taken: Array, components: Array) -> Any:
        """Return the loads, by plan, schedule and row. `taken` is plans by components."""
        plan_count, component_count = taken.shape
        present = self._loads[np.arange(component_count), taken]
        of_others = present.sum(axis=1) - present[np.arange(plan_count), components]
        return self._loads[components] + of_others[:, None]

    def _system_with_each_schedule(self, taken: Array, components: Array) -> tuple[Array, Array]:
        """Return the system's reliability and whether it is in service.

        Both are linear in the component's, so two evaluations of the structure serve for all the
        schedules. Shape: plans by schedules by periods.
        """
        pm = self._pm
        plan_count, component_count = taken.shape
        present = self._inputs[np.arange(component_count), taken]
        extremes = np.stack([present, present])
        extremes[0, np.arange(plan_count), components] = 0.0
        extremes[1, np.arange(plan_count), components] = 1.0
        if_failed, if_perfect = pm.system.reliability(np.moveaxis(extremes, 2, 0))[:, :, None]
        system = if_failed + (if_perfect - if_failed) * self._inputs[components]
        reliability, in_service, is_available = np.moveaxis(system, 2, 0)
        if pm.machines.has_outages:  # a system that they have stopped cannot fail
            reliability = reliability + (1 - is_available)
        return reliability, in_service
