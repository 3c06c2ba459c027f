"""The system's floor and cost of failure, as sums over the blocks that it is a series of.

A block's hazard h is -log of its reliability, so the system's is H = sum of h. The floor says that
H <= most_hazard. The risk 1 - exp(-H) is concave, which gives two bounds on it:

    the chord from the least H that can be had to most_hazard, where the floor is high, and else
    sum over blocks of  weight * (1 - exp(-h / weight)),  for any weights that sum to 1.

A block that cannot be scheduled is taken to have its least hazard, and these count as one. Both
terms are left out of a period in which outages may stop the system.
"""

from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.pm.column_generation.schedules import LEAST_RELIABILITY, TERMS
from maintopt.formulations.pm.data.plant import PmModel
from maintopt.instances.limits import TOLERANCE

_LOWEST_FLOOR_FOR_CHORD = 0.7

_LEAST_WEIGHT = 0.1
"""Of the mean. A block of no weight could let itself fail at no cost."""


def hazard(reliability: Any) -> Any:
    return -np.log(np.maximum(reliability, LEAST_RELIABILITY))


class SystemRisk:
    """Hazards are blocks by periods, and the last block stands for those that are not scheduled.

    The `usual` ones are those of a good plan, and the weighted bound is truest near them.
    """

    def __init__(self, pm: PmModel, least: Array, usual: Array, may_stop: Array) -> None:
        floor, failure_cost = pm.floor * ~may_stop, pm.failure_cost * ~may_stop
        most_hazard, lowest = hazard(floor - TOLERANCE), least.sum(axis=0)
        self.capacity = np.where(floor > TOLERANCE, most_hazard - least[-1], np.inf)
        """For the hazards of the blocks that are scheduled."""
        by_chord, span = (
            floor >= _LOWEST_FLOOR_FOR_CHORD,
            np.maximum(most_hazard - lowest, 1e-12),
        )
        slope = -np.exp(-lowest) * np.expm1(-span) / span
        self._hazard_cost = by_chord * failure_cost * slope
        self._curved_cost = ~by_chord * failure_cost

        typical = np.median(usual, axis=1)
        weights = typical + _LEAST_WEIGHT * typical.mean() + 1e-300
        weights[-1] *= len(weights) == 1 or least[-1].any()
        self._weights = np.maximum(weights / weights.sum(), 1e-300)
        at_no_hazard = (by_chord * failure_cost) @ (-np.expm1(-lowest) - slope * lowest)
        self.constant = float(at_no_hazard + self.cost(-1, slice(None), least[-1]).sum())

    def cost(self, block: Any, period: Any, hazards: Array) -> Any:
        """What a block bears of a period's cost of failure."""
        cost, weight = self._hazard_cost[period] * hazards, self._weights[block]
        if self._curved_cost[period].any():
            cost = cost - self._curved_cost[period] * weight * np.expm1(-hazards / weight)
        return cost

    def terms(self, block: int, floor_prices: Array) -> Array:
        """The same with a price for the hazard, for `cheapest_schedule`."""
        terms, weight = np.zeros(len(floor_prices), TERMS), self._weights[block]
        terms["hazard"] = self._hazard_cost + floor_prices
        terms["curved"], terms["exponent"] = self._curved_cost * weight, 1 / weight
        return terms
