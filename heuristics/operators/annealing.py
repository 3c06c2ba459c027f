"""Boltzmann acceptance for many chains at once, with limits kept by an adaptive penalty."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.heuristics.run import Run

PENALTY_RANGE = np.array([1e-4, 1e8])
"""In units of the first plans' objective, for a unit of violation."""

_SHARE_CULLED = 0.25
"""More gathers the chains sooner around the best plan, and loses their variety sooner."""

_LONGEST_CYCLE = 1e6


class Chains:
    """So many plans that walk side by side, so that each step prices a whole array.

    Each step changes a chain's penalty by the share `penalty_step`. The worst chains are replaced
    `culls` times in a cooling cycle.
    """

    def __init__(self, run: Run[Any], count: int, penalty_step: float, culls: int) -> None:
        self._run, self._penalty_step, self._culls = run, penalty_step, culls
        self.genes, (self.objective, self.violation) = run.start(count)
        self.penalty = np.full(len(self.genes), float(np.abs(self.objective).min()) or 1.0)
        self._penalty_range = self.penalty[0] * PENALTY_RANGE
        self.best = np.inf
        """The least objective of any feasible plan that has been proposed."""

    def cool(self, temperatures: Array, propose: Callable[[Array, Array], Array]) -> None:
        """One cycle. `propose` takes the chains' genes and penalties, and gives new genes."""
        steps_a_cull = len(temperatures) // self._culls + 1
        for step, temperature in enumerate(temperatures, 1):
            self._step(propose(self.genes, self.penalty), temperature)
            self._adapt_penalties()
            if step % steps_a_cull == 0:
                self._cull()

    def _step(self, genes: Array, temperature: float) -> None:
        objective, violation = self._run.price(genes)
        self.best = objective.min(initial=self.best, where=violation == 0)
        rise = objective - self.objective + self.penalty * (violation - self.violation)
        taken = rise <= temperature * self._run.rng.exponential(size=len(rise))
        self.genes[taken] = genes[taken]
        self.objective[taken] = objective[taken]
        self.violation[taken] = violation[taken]

    def _adapt_penalties(self) -> None:
        """Steer each chain to spend about half its time within the limits, where optima lie."""
        factor = 1 + self._penalty_step
        self.penalty *= np.where(self.violation > 0, factor, 1 / factor)
        self.penalty.clip(*self._penalty_range, out=self.penalty)

    def _cull(self) -> None:
        """Replace the worst chains with copies of the best."""
        order = np.argsort(self.objective + np.median(self.penalty) * self.violation, kind="stable")
        if count := int(_SHARE_CULLED * len(order)):
            for column in (self.genes, self.objective, self.violation, self.penalty):
                column[order[-count:]] = column[order[:count]]


def cooling_cycles(hottest: float, coldest: float, steps: int, growth: float) -> Iterator[Array]:
    """Geometric schedules, ever slower: good at any moment, and the same whatever the limit."""
    length = float(steps)
    while True:
        yield hottest * coldest ** np.linspace(0, 1, int(length))
        length = min(length * growth, _LONGEST_CYCLE)
