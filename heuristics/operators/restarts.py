"""Starting, stopping and starting again, for the searches that converge."""

import math
from collections.abc import Callable
from typing import Any

from maintopt.formulations.common.arrays import Array
from maintopt.heuristics.run import Run
from maintopt.heuristics.space import BoxSpace

_SMALLEST_GAIN = 1e-6
"""A gain of less than this share of the objective does not renew a search's patience."""

_LOG_SPREAD = (-3, -0.7)
"""A population near a plan spreads from a thousandth to a fifth of the box, as powers of ten."""


class Patience:
    """A countdown that runs out after so many steps in which the best plan has hardly gained."""

    def __init__(self, steps: int) -> None:
        self._steps = steps
        self._steps_left = steps
        self._record = (math.inf, math.inf)

    def lasts(self, violation: float, objective: float) -> bool:
        """Count one step, whose best plan has these scores, and say whether to take another."""
        with_margin = objective + _SMALLEST_GAIN * abs(objective)
        if (violation, with_margin) < self._record:
            self._record = (violation, objective)
            self._steps_left = self._steps
        self._steps_left -= 1
        return self._steps_left >= 0


def explore(run: Run[Any], search: Callable[[Array | None], tuple[Array, float]]) -> None:
    """Repeat a search to convergence, as the space directs, until the run's limit.

    The `search` takes a plan to start near, or None, and gives its best genes and their objective.
    """
    if isinstance(run.space, BoxSpace):
        if run.control.start.decisions is not None:  # before the space makes itself coarser
            search(None)
        run.space.explore(search)
    else:
        while True:
            search(None)


def plans_near(run: Run[Any], plan: Array, count: int) -> Array:
    """A plan of a continuous space, and others scattered around it. Shape: count by genes."""
    spread = 10 ** run.rng.uniform(*_LOG_SPREAD, (count, 1))
    spread[0] = 0.0  # the plan itself stays
    positions = plan + spread * run.rng.normal(size=(count, len(plan)))
    return run.repaired(run.space.at(positions))
