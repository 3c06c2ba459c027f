"""Boltzmann acceptance for many chains at once, with limits kept by an adaptive penalty."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from maintopt.formulations.arrays import Array, Prices


class Chains:
    """Plans that walk side by side, so that each step prices a whole array."""

    def __init__(self, genes: Array, prices: Prices) -> None:
        self.genes = genes.copy()
        self.objective, self.violation = prices.objective.copy(), prices.violation.copy()
        self.penalty = np.full(len(genes), float(np.abs(prices.objective).min()) or 1.0)
        self._penalty_range = self.penalty[0] * 1e-4, self.penalty[0] * 1e8

    def step(self, genes: Array, prices: Prices, temperature: float, rng: Generator) -> None:
        rise = (
            prices.objective - self.objective + self.penalty * (prices.violation - self.violation)
        )
        taken = rise <= temperature * rng.exponential(size=len(rise))
        self.genes[taken] = genes[taken]
        self.objective[taken] = prices.objective[taken]
        self.violation[taken] = prices.violation[taken]

    def adapt(self, pace: float) -> None:
        """Steer each chain to spend about half its time within the limits, where optima lie."""
        self.penalty *= np.where(self.violation > 0, 1 + pace, 1 / (1 + pace))
        np.clip(self.penalty, *self._penalty_range, out=self.penalty)

    def cull(self, share: float) -> None:
        """Replace the worst chains with copies of the best."""
        order = np.argsort(self.objective + np.median(self.penalty) * self.violation, kind="stable")
        if count := int(share * len(order)):
            for column in (self.genes, self.objective, self.violation, self.penalty):
                column[order[-count:]] = column[order[:count]]


def cooling_cycles(hottest: float, coldest: float, steps: int, growth: float) -> Iterator[Array]:
    """Geometric schedules, ever slower: good at any moment, and the same whatever the limit."""
    length = float(steps)
    while True:
        yield hottest * coldest ** np.linspace(0, 1, int(length))
        length = min(length * growth, 1e6)
