"""A component's best schedule in a small case, found by listing all its schedules once."""

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.pm.data.machines import excess
from maintopt.formulations.pm.data.plant import PmModel

_SHARPNESS = 8
"""For the objective reliability, risks are added up at this power, so that the highest rules."""


class Schedules:
    """The tables are by component and schedule, and then by period or by row."""

    def __init__(self, pm: PmModel) -> None:
        self._pm, (components, periods, actions) = pm, pm.choices
        self._every = np.indices([actions] * periods).reshape(periods, -1).T
        self._digits = actions ** np.arange(periods)[::-1]
        steps = pm.machines.trajectory(np.tile(self._every.T, (components, 1, 1)))
        is_available = ~pm.machines.field("in_outage", steps.transition)
        figures = np.stack([steps.reliability, steps.serving, is_available], axis=1)
        self._states = np.ascontiguousarray(np.moveaxis(figures, 3, 1))
        everyone, cells = np.arange(components)[:, None, None], (np.arange(periods), self._every)
        self._cost = pm.cost[:, *cells].sum(axis=2)
        self._cost += (pm.component_failure_cost[..., None] * steps.failures).sum(axis=1)
        self._faults = pm.machines.violations(everyone, steps, pm.is_last[:, None]).sum(axis=1)
        self._faults += (~pm.allowed[:, *cells]).sum(axis=2)
        self._rows = np.flatnonzero((pm.rows.allowance < np.inf) | (pm.rows.charge > 0))
        alone = (np.where(everyone == i, self._every.T, -1) for i in range(components))
        self._loads = np.array([pm.rows.loads(plans)[self._rows].T for plans in alone])

    def best(self, plans: Array, components: Array, penalty: Array) -> Array:
        """For each plan, a schedule for its one of the `components`, at its `penalty`."""
        pm, rows, chains = self._pm, self._rows, np.arange(len(plans))
        taken = np.arange(pm.shape[0]), plans @ self._digits
        theirs = self._loads[components]
        loads = (
            theirs
            + (self._loads[taken].sum(axis=1) - theirs[chains, taken[1][chains, components]])[
                :, None
            ]
        )
        # Each of the system's figures is a line in the component's.
        states = np.stack([self._states[taken]] * 2)
        states[:, chains, components] = np.array([0.0, 1.0])[:, None, None, None]
        without, perfect = pm.system.reliability(np.moveaxis(states, 2, 0))[:, :, None]
        level, up, available = np.moveaxis(
            without + (perfect - without) * self._states[components], 2, 0
        )
        level = level + (1 - available) * pm.machines.has_outages

        violation = self._faults[components] + excess(pm.floor, level) @ (1 / pm.floor_unit)
        violation += np.maximum(loads - pm.rows.allowance[rows], 0.0) @ (1 / pm.rows.unit[rows])
        if pm.for_cost:
            objective = (
                self._cost[components]
                - level @ pm.failure_cost
                + (loads > 0.5) @ pm.rows.charge[rows]
            )
            objective -= up @ pm.downtime_cost
        else:
            objective = np.linalg.norm(1 - level, _SHARPNESS, axis=2)
        best: Array = self._every[(objective + penalty[:, None] * violation).argmin(axis=1)]
        return best
