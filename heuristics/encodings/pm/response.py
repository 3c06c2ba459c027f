"""A component's best schedule in a small case, found by listing all its schedules once."""

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.pm.model.machines import excess
from maintopt.formulations.pm.model.pm_model import PmModel

_SHARPNESS = 8
"""For the objective reliability, risks are added up at this power, so that the highest rules."""


class Schedules:
    """The tables are by component and schedule, and then by period or by row."""

    def __init__(self, pm: PmModel) -> None:
        self._pm, (components, periods, actions) = pm, pm.choices
        self._every = np.indices([actions] * periods).reshape(periods, -1).T
        self._digits = actions ** np.arange(periods)[::-1]
        steps = pm.machines.course(np.tile(self._every.T, (components, 1, 1)))
        self._reliability, self._serving = (
            steps.reliability.swapaxes(1, 2),
            steps.serving.swapaxes(1, 2),
        )
        everyone, cells = np.arange(components)[:, None, None], (np.arange(periods), self._every)
        self._cost = pm.cost[:, *cells].sum(axis=2)
        self._cost += (pm.component_failure_cost[..., None] * steps.failures).sum(axis=1)
        self._faults = pm.machines.faults(everyone, steps.wear, steps.reliability).sum(axis=1)
        self._faults += (~pm.allowed[:, *cells]).sum(axis=2)
        self._rows = np.flatnonzero((pm.rows.allowance < np.inf) | (pm.rows.charge > 0))
        alone = (np.where(everyone == i, self._every.T, -1) for i in range(components))
        self._loads = np.array([pm.rows.loads(plans)[self._rows].T for plans in alone])

    def best(self, plans: Array, components: Array, penalty: Array) -> Array:
        """For each plan, a schedule for its one of the `components`, at its `penalty`."""
        pm, rows, chains = self._pm, self._rows, np.arange(len(plans))
        taken = np.arange(pm.shape[0]), plans @ self._digits
        own_loads = self._loads[components]
        loads = (
            own_loads
            + (self._loads[taken].sum(axis=1) - own_loads[chains, taken[1][chains, components]])[
                :, None
            ]
        )
        # The system's reliability is a line in the component's, and so is whether it is in service.
        states = np.stack([self._reliability[taken], self._serving[taken]] * 2)
        states[:, chains, components] = np.array([0.0, 0.0, 1.0, 1.0])[:, None, None]
        without, up_without, perfect, up_with = pm.system.reliability(np.moveaxis(states, 2, 0))
        level = without[:, None] + (perfect - without)[:, None] * self._reliability[components]

        violation = self._faults[components] + excess(pm.floor, level) @ (1 / pm.floor_unit)
        violation += np.maximum(loads - pm.rows.allowance[rows], 0.0) @ (1 / pm.rows.unit[rows])
        if pm.for_cost:
            objective = (
                self._cost[components]
                - level @ pm.failure_cost
                + (loads > 0.5) @ pm.rows.charge[rows]
            )
            saved = pm.downtime_cost * (up_with - up_without)
            objective -= np.einsum("csn,cn->cs", self._serving[components], saved)
        else:
            objective = np.linalg.norm(1 - level, _SHARPNESS, axis=2)
        best: Array = self._every[(objective + penalty[:, None] * violation).argmin(axis=1)]
        return best
