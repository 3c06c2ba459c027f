"""From the groups' own schedules to one plan that keeps the limits, by an augmented Lagrangian.

The multipliers alone leave some periods over their limits and others under. A quadratic penalty
evens that out: group after group answers the others, while the penalty stiffens into a wall.

A search is no substitute on a large system. On pm-200x52-s1, `bound` ends with a gap of 0.3 % by
this, and of 1.6 % if `memetic` has the time instead. Starting at the wall is quicker, but it can
double the gap.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.proof import Proof
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.pm.column_generation.coupling import Coupling
from maintopt.formulations.pm.column_generation.group_response import group_response
from maintopt.formulations.pm.column_generation.groups import Scheduler
from maintopt.formulations.pm.column_generation.relaxation import BlockRelaxation
from maintopt.formulations.pm.data.plant import PmModel
from maintopt.formulations.pm.evaluation.evaluator import Evaluator

_FIRST_STIFFNESS = 2.0
"""The penalty's first weight, in periods' costs for a unit of violation squared."""

_WALL = 1e5
"""The stiffness at which a plan no longer gains by breaking a limit."""

_MOST_SWEEPS = 14
"""The penalty stiffens over as many sweeps as there is time for, up to this."""

_LAST_SWEEPS = 3
"""So many more sweeps follow at the wall."""

_MOST_STATES = 400
"""A group of one component gets a grid of up to so many points."""

_ALL_ROWS = slice(None)


@dataclass
class _AugmentedPenalty:
    """The augmented Lagrangian's term for each floor and row, as a `Penalty`."""

    multipliers: Array
    stiffness: float

    def __call__(self, rows: Any, overrun: Array) -> Array:
        price = np.maximum(self.multipliers[rows] + self.stiffness * overrun, 0.0)
        penalty: Array = price * price * (0.5 / self.stiffness)
        return penalty

    def update_multipliers(self, overruns: Array) -> None:
        """Raise the multipliers of the rows that are overrun, and lower the others."""
        self.multipliers = np.maximum(self.multipliers + self.stiffness * overruns, 0.0)


def fit_schedules(
    evaluator: Evaluator,
    relaxation: BlockRelaxation,
    prices: Array,
    plan: Array,
    proof: Proof,
    control: Control,
) -> None:
    """Fit the schedules of a `plan` together, starting from the master's `prices`.

    Each feasible plan on the way is offered to the `proof`.
    """
    pm = evaluator.pm
    _, periods = pm.shape
    rng = np.random.default_rng(0)
    schedulers = [
        relaxation.schedulers.get(block) or Scheduler(pm, group, _MOST_STATES)
        for block, group in enumerate(relaxation.groups)
    ]
    cost, overruns = _cost_and_overruns(pm, plan)
    finite_cost = 0.0 if cost == np.inf else cost
    period_cost = max(proof.bound, finite_cost, 1e-300) / periods
    multipliers = _first_multipliers(pm, relaxation.coupling, prices)
    penalty = _AugmentedPenalty(multipliers, _FIRST_STIFFNESS * period_cost)

    for sweep in range(_MOST_SWEEPS + _LAST_SWEEPS):
        control.activity.step = f"fitting the groups' schedules together, sweep {sweep + 1}"
        began = control.elapsed
        plan_before = plan
        for group in rng.permutation(len(schedulers)):
            new_plan = group_response(schedulers[group], plan, penalty, control)
            new_cost, new_overruns = _cost_and_overruns(pm, new_plan)
            if new_overruns.max() <= 0 and new_cost < proof.value:
                proof.consider(evaluator, new_plan, "the groups")
            penalty_rise = penalty(_ALL_ROWS, new_overruns) - penalty(_ALL_ROWS, overruns)
            if new_cost + penalty_rise.sum() < cost or cost == np.inf:
                plan = new_plan
                cost = new_cost
                overruns = new_overruns
        if np.array_equal(plan, plan_before) and overruns.max() <= 0:
            return

        # The stiffness grows by the same factor in each sweep that is left before the wall.
        penalty.update_multipliers(overruns)
        affordable_sweeps = control.remaining / (control.elapsed - began + 1e-9)
        sweeps_left = max(1.0, min(_MOST_SWEEPS - sweep, affordable_sweeps - _LAST_SWEEPS))
        penalty.stiffness *= (_WALL * period_cost / penalty.stiffness) ** (1 / sweeps_left)


def _first_multipliers(pm: PmModel, coupling: Coupling, prices: Array) -> Array:
    """Turn the master's prices into those for a unit of violation of each floor and row."""
    unit_prices = prices / coupling.scale
    of_floors = unit_prices[coupling.floors] * pm.floor_unit / np.maximum(pm.floor, 1e-9)
    limit_rows = slice(pm.rows.of_limits[-1].stop)
    of_rows = np.zeros(len(pm.rows))
    of_rows[limit_rows] = unit_prices[coupling.rest][limit_rows]
    return np.concatenate([of_floors, of_rows * pm.rows.unit])


def _cost_and_overruns(pm: PmModel, plan: Array) -> tuple[float, Array]:
    """Return a plan's cost, and its overrun of each floor and row.

    The cost is infinite if a component breaks a limit or a rule of its own.
    """
    trajectory = pm.unfold(plan[None])
    shortfall = (pm.floor - trajectory.reliability[:, 0]) / pm.floor_unit
    overruns = np.concatenate([shortfall, pm.rows.overruns(trajectory.loads)[:, 0]])
    if pm.component_violations(trajectory)[0]:
        return np.inf, overruns
    return float(pm.total_cost(trajectory)[0]), overruns
