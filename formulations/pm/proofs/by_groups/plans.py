"""From the groups' own schedules to one plan that keeps the limits, by an augmented Lagrangian.

The multipliers alone leave some periods over their limits and others under. A quadratic penalty
evens that out: group after group answers the others, while the penalty stiffens into a wall.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.control import Control
from maintopt.formulations.pm.groups.response import group_response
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

    def __call__(self, rows: Any, overrun: Array) -> Array:
        price = np.maximum(self.multipliers[rows] + self.stiffness * overrun, 0.0)
        penalty: Array = price * price * (0.5 / self.stiffness)
        return penalty


def settle_plan(
    relaxation: GroupRelaxation,
    plan: Array,
    prices: Array,
    proof: Proof,
    control: Control,
) -> None:
    """Offer the `proof` each feasible plan on the way, within the limits of `control`."""
    evaluator, rng = relaxation.evaluator, np.random.default_rng(0)
    # The relaxation's prices are for a row's scale, and these multipliers for a unit of violation.
    of_floors = evaluator.floor_unit / np.maximum(evaluator.floor, 1e-9)
    of_limits = (np.full(len(limit.capacity), limit.unit) for limit in evaluator.limits)
    multipliers = prices * np.concatenate([of_floors, *of_limits]) / relaxation.scale
    cost, overruns = _priced(evaluator, plan)
    a_period = max(proof.bound, 0.0 if cost == np.inf else cost, 1e-300) / evaluator.shape[1]
    penalty, rows = _AugmentedPenalty(multipliers, _FIRST_STIFFNESS * a_period), slice(None)

    for sweep in range(_MOST_SWEEPS + _LAST_SWEEPS):
        control.activity.step = f"fitting the groups' schedules together, sweep {sweep + 1}"
        began, before = control.elapsed, plan
        for group in rng.permutation(len(relaxation.schedulers)):
            scheduler = relaxation.schedulers[group]
            answered = group_response(evaluator, scheduler, plan, penalty, control)
            new_cost, new_overruns = _priced(evaluator, answered)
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


def _priced(evaluator: Evaluator, plan: Array) -> tuple[float, Array]:
    """The plan's cost, infinite if a component passes its own limit; and each row's overrun."""
    course = evaluator.unfold(plan[None])
    shortfall = (evaluator.floor - course.reliability[:, 0]) / evaluator.floor_unit
    overuse = (limit.overruns(limit.used(course.actions))[:, 0] for limit in evaluator.limits)
    cost = np.inf if evaluator.own_violation(course)[0] else float(evaluator.total_cost(course)[0])
    return cost, np.concatenate([shortfall, *overuse])
