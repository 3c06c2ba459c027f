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
"""From this floor up, the system's hazard has so narrow a range that the chord is close."""

_LEAST_WEIGHT = 0.1
"""Each weight gains this share of the mean. A block of no weight could fail at no cost."""

# These keep divisions finite.
_SHORTEST_CHORD = 1e-12
_TINY_WEIGHT = 1e-300

_UNSCHEDULED = -1
"""The last block stands for all that is not scheduled."""


def hazard(reliability: Any) -> Any:
    """Return the cumulative hazard, -log r, which stays finite at a reliability of 0."""
    return -np.log(np.maximum(reliability, LEAST_RELIABILITY))


class SystemRisk:
    """Underestimates the system's cost of failure by a `constant` and a cost for each block."""

    def __init__(self, pm: PmModel, least: Array, usual: Array, may_stop: Array) -> None:
        """The `least` and the `usual` hazards are blocks by periods, and `may_stop` is by period.

        The usual hazards are those of a good plan, and the weighted bound is truest near them.
        """
        floor = np.where(may_stop, 0.0, pm.floor)
        failure_cost = np.where(may_stop, 0.0, pm.failure_cost)
        most_hazard = hazard(floor - TOLERANCE)
        self.capacity = np.where(floor > TOLERANCE, most_hazard - least[_UNSCHEDULED], np.inf)
        """By period, the most that the hazards of the scheduled blocks may add up to."""

        by_chord = floor >= _LOWEST_FLOOR_FOR_CHORD
        chord_cost = np.where(by_chord, failure_cost, 0.0)
        least_hazard = least.sum(axis=0)
        span = np.maximum(most_hazard - least_hazard, _SHORTEST_CHORD)
        slope = -np.exp(-least_hazard) * np.expm1(-span) / span
        intercept = -np.expm1(-least_hazard) - slope * least_hazard
        self._hazard_cost = chord_cost * slope

        self._curved_cost = np.where(by_chord, 0.0, failure_cost)
        self._weights = _weights(least, usual)
        of_unscheduled = self.cost(_UNSCHEDULED, slice(None), least[_UNSCHEDULED]).sum()
        self.constant = float(chord_cost @ intercept + of_unscheduled)

    def cost(self, block: Any, period: Any, hazards: Array) -> Any:
        """Return what a block bears of a period's cost of failure, at these hazards of its own."""
        cost = self._hazard_cost[period] * hazards
        if self._curved_cost[period].any():
            weight = self._weights[block]
            cost = cost - self._curved_cost[period] * weight * np.expm1(-hazards / weight)
        return cost

    def terms(self, block: int, floor_prices: Array) -> Array:
        """Return that cost, plus a price for the hazard, as terms for `cheapest_schedule`."""
        weight = self._weights[block]
        terms = np.zeros(len(floor_prices), TERMS)
        terms["hazard"] = self._hazard_cost + floor_prices
        terms["curved"] = self._curved_cost * weight
        terms["exponent"] = 1 / weight
        return terms


def _weights(least: Array, usual: Array) -> Array:
    """Return a weight for each block, about in proportion to its usual hazard."""
    typical = np.median(usual, axis=1)
    weights = typical + _LEAST_WEIGHT * typical.mean() + _TINY_WEIGHT
    if len(weights) > 1 and not least[_UNSCHEDULED].any():
        weights[_UNSCHEDULED] = 0.0
    shares: Array = np.maximum(weights / weights.sum(), _TINY_WEIGHT)
    return shares
