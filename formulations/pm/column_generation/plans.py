"""From the groups' own schedules to one plan that keeps the limits, by an augmented Lagrangian.

The multipliers alone leave some periods over their limits and others under. A quadratic penalty
evens that out: group after group answers the others, while the penalty stiffens into a wall.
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
"""In a period's cost for a unit of violation squared."""

_WALL = 1e5
"""The stiffness at which a plan no longer gains by breaking a limit."""

_MOST_SWEEPS = 14
"""The penalty stiffens over as many sweeps as there is time for."""

_LAST_SWEEPS = 3
"""At the wall."""

_MOST_STATES = 400


@dataclass
class _AugmentedPenalty:
    multipliers: Array
    stiffness: float

    def __call__(self, rows: Any, overrun: Array) -> Array:
        price = np.maximum(self.multipliers[rows] + self.stiffness * overrun, 0.0)
        penalty: Array = price * price * (0.5 / self.stiffness)
        return penalty


def settle_plan(
    evaluator: Evaluator,
    relaxation: BlockRelaxation,
    prices: Array,
    plan: Array,
    proof: Proof,
    control: Control,
) -> None:
    """Offer the `proof` each feasible plan on the way, within the limits of `control`."""
    pm, rng = evaluator.pm, np.random.default_rng(0)
    schedulers = [
        relaxation.schedulers.get(block) or Scheduler(pm, group, _MOST_STATES)
        for block, group in enumerate(relaxation.groups)
    ]
    cost, overruns = _priced(pm, plan)
    a_period = max(proof.bound, 0.0 if cost == np.inf else cost, 1e-300) / pm.shape[1]
    multipliers = _for_a_violation(pm, relaxation.coupling, prices)
    penalty, rows = _AugmentedPenalty(multipliers, _FIRST_STIFFNESS * a_period), slice(None)

    for sweep in range(_MOST_SWEEPS + _LAST_SWEEPS):
        control.activity.step = f"fitting the groups' schedules together, sweep {sweep + 1}"
        began, before = control.elapsed, plan
        for group in rng.permutation(len(schedulers)):
            answered = group_response(schedulers[group], plan, penalty, control)
            new_cost, new_overruns = _priced(pm, answered)
            if new_overruns.max() <= 0 and new_cost < proof.value:
                proof.consider(evaluator, answered, "the groups")
            rise = penalty(rows, new_overruns) - penalty(rows, overruns)
            if new_cost + rise.sum() < cost or cost == np.inf:
                plan, cost, overruns = answered, new_cost, new_overruns
        if np.array_equal(plan, before) and overruns.max() <= 0:
            return
        penalty.multipliers = np.maximum(penalty.multipliers + penalty.stiffness * overruns, 0.0)
        affordable = control.remaining / (control.elapsed - began + 1e-9)
        sweeps_left = max(1.0, min(_MOST_SWEEPS - sweep, affordable - _LAST_SWEEPS))
        penalty.stiffness *= (_WALL * a_period / penalty.stiffness) ** (1 / sweeps_left)


def _for_a_violation(pm: PmModel, coupling: Coupling, prices: Array) -> Array:
    """From the master's prices, those for a unit of violation of the floors and the model's
    rows."""
    for_a_unit, of_rows = prices / coupling.scale, np.zeros(len(pm.rows))
    windows = slice(pm.rows.of_limits[-1].stop)
    of_rows[windows] = for_a_unit[coupling.rest][windows]
    of_floors = for_a_unit[coupling.floors] * pm.floor_unit / np.maximum(pm.floor, 1e-9)
    return np.concatenate([of_floors, of_rows * pm.rows.unit])


def _priced(pm: PmModel, plan: Array) -> tuple[float, Array]:
    """The plan's cost, infinite if a component has a fault; and each floor's and row's overrun."""
    trajectory = pm.unfold(plan[None])
    shortfall = (pm.floor - trajectory.reliability[:, 0]) / pm.floor_unit
    cost = np.inf if pm.component_violations(trajectory)[0] else float(pm.total_cost(trajectory)[0])
    return cost, np.concatenate([shortfall, pm.rows.overruns(trajectory.loads)[:, 0]])
