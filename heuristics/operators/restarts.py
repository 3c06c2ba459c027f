"""Starting, stopping and starting again, for the searches that converge."""

import math
from collections.abc import Callable
from typing import Any

from maintopt.formulations.common.arrays import Array, Scores
from maintopt.heuristics.run import Run
from maintopt.heuristics.space import BoxSpace

_SMALLEST_GAIN = 1e-6

_LOG_SPREAD = (-3, -0.7)
"""A population near a plan spreads from a thousandth to a fifth of the box, as powers of ten."""


class Patience:
    """Runs out after so many steps in which the best plan has gained next to nothing."""

    def __init__(self, steps: int) -> None:
        self._steps = self._left = steps
        self._violation = self._objective = math.inf

    def lasts(self, violation: float, objective: float) -> bool:
        if (violation, objective + _SMALLEST_GAIN * abs(objective)) < (
            self._violation,
            self._objective,
        ):
            self._violation, self._objective, self._left = violation, objective, self._steps
        self._left -= 1
        return self._left >= 0


def explore(run: Run[Any], search: Callable[[Array | None], tuple[Array, float]]) -> None:
    """Repeat a search to convergence, as the space directs, until the run's limit."""
    if isinstance(run.space, BoxSpace):
        if run.control.start.decisions is not None:  # before the space makes itself coarser
            search(None)
        run.space.explore(search)
    else:
        while True:
            search(None)


def first_population(run: Run[Any], size: int, near: Array | None) -> tuple[Array, Scores]:
    if near is None:
        return run.start(size)
    spread = 10 ** run.rng.uniform(*_LOG_SPREAD, (size, 1))
    spread[0] = 0.0  # the plan itself stays
    positions = near + spread * run.rng.normal(size=(size, len(near)))
    genes = run.repaired(run.space.at(positions))
    return genes, run.evaluate_batch(genes)
