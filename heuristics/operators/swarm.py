"""Particles in the unit cube (Kennedy and Eberhart, 1995)."""

from typing import Any

import numpy as np
from numpy.random import Generator

from maintopt.formulations.common.arrays import Array, Scores


class Swarm:
    """Each particle remembers its own best place, and its objective there."""

    def __init__(
        self, positions: Array, prices: Scores, inertia: float, c1: float, c2: float
    ) -> None:
        self.positions, self.velocities = positions.copy(), np.zeros(positions.shape)
        self.own_best, self.own_prices = positions.copy(), prices.only(np.arange(len(positions)))
        self._inertia, self._c1, self._c2 = inertia, c1, c2

    def fly(self, leaders: Array, rng: Generator) -> None:
        """Pulled towards their own best places and their leaders. A wall stops a particle."""
        pulls = rng.random((2, *self.positions.shape))
        self.velocities *= self._inertia
        self.velocities += self._c1 * pulls[0] * (self.own_best - self.positions)
        self.velocities += self._c2 * pulls[1] * (leaders - self.positions)
        free = self.positions + self.velocities
        self.positions = np.clip(free, 0.0, 1.0)
        self.velocities[free != self.positions] = 0.0

    def remember(self, prices: Scores, no_worse: Any) -> None:
        """`no_worse` says whose objective will do; less violation comes before that."""
        violation = self.own_prices.violation
        better = (prices.violation < violation) | ((prices.violation == violation) & no_worse)
        self.own_best[better] = self.positions[better]
        for remembered, new in zip(self.own_prices, prices, strict=True):
            remembered[better] = new[better]
