"""From the groups' own schedules to one plan that keeps the limits, by an augmented Lagrangian.

The multipliers alone leave some periods over their limits and others under. A quadratic penalty
evens that out: group after group answers the others, while the penalty stiffens into a wall.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.control import Control
from maintopt.formulations.pm.groups.response import FLOOR, RESOURCES, group_response
from maintopt.formulations.pm.pricing.evaluation import Evaluator
from maintopt.formulations.pm.proofs.by_groups.relaxation import GroupRelaxation
from maintopt.formulations.proof import Proof

_FIRST_STIFFNESS = 2.0
"""In a period's cost for a unit of violation squared."""

_WALL = 1e5
"""The stiffness at which a plan no longer gains by breaking a limit."""

_MOST_SWEEPS = 14
"""The penalty stiffens over as many sweeps as there is time for."""

_LAST_SWEEPS = 3
"""At the wall."""


@dataclass
class _AugmentedPenalty:
    multipliers: Array
    stiffness: float

    def __call__(self, limit: Any, periods: Any, overrun: Array) -> Array:
        price = np.maximum(self.multipliers[limit, periods] + self.stiffness * overrun, 0.0)
        penalty: Array = price * price * (0.5 / self.stiffness)
        return penalty


def settle_plan(
    relaxation: GroupRelaxation, plan: Array, multipliers: Array, proof: Proof, control: Control
) -> None:
    """Offer the `proof` each feasible plan on the way."""
    evaluator, rng = relaxation.evaluator, np.random.default_rng(0)
    # The relaxation's multipliers are for a share of a limit, and these for a unit of violation.
    units = np.empty_like(multipliers)
    units[FLOOR] = evaluator.floor_unit / np.maximum(evaluator.floor, 1e-9)
    units[RESOURCES] = evaluator.resource_unit
    cost, overruns = _priced(evaluator, plan)
    a_period = max(cost, proof.bound, 1e-300) / evaluator.shape[1]
    penalty = _AugmentedPenalty(
        multipliers * units / relaxation.limits, _FIRST_STIFFNESS * a_period
    )
    limits, periods = np.indices(multipliers.shape)

    for sweep in range(_MOST_SWEEPS + _LAST_SWEEPS):
        control.activity.step = f"fitting the groups' schedules together, sweep {sweep + 1}"
        began, before = control.elapsed, plan
        for group in rng.permutation(len(relaxation.schedulers)):
            scheduler = relaxation.schedulers[group]
            answered = group_response(evaluator, scheduler, plan, penalty, control)
            new_cost, new_overruns = _priced(evaluator, answered)
            if new_overruns.max() <= 0 and new_cost < proof.value:
                proof.consider(evaluator, answered, control)
            rise = penalty(limits, periods, new_overruns) - penalty(limits, periods, overruns)
            if new_cost + rise.sum() < cost:
                plan, cost, overruns = answered, new_cost, new_overruns
        if np.array_equal(plan, before) and overruns.max() <= 0:
            return
        penalty.multipliers = np.maximum(penalty.multipliers + penalty.stiffness * overruns, 0.0)
        affordable = control.remaining / (control.elapsed - began + 1e-9)
        sweeps_left = max(1.0, min(_MOST_SWEEPS - sweep, affordable - _LAST_SWEEPS))
        penalty.stiffness *= (_WALL * a_period / penalty.stiffness) ** (1 / sweeps_left)


def _priced(evaluator: Evaluator, plan: Array) -> tuple[float, Array]:
    """The plan's cost, and by how much it overruns each limit in each period."""
    course = evaluator.unfold(plan[None])
    shortfall = (evaluator.floor - course.reliability[:, 0]) / evaluator.floor_unit
    overuse = (course.resources[:, 0] - evaluator.capacity) / evaluator.resource_unit
    return float(evaluator.total_cost(course)[0]), np.array([shortfall, overuse])
