"""Multipliers that make the bound high, by the volume algorithm (Barahona and Anbil, 2000)."""

from contextlib import suppress

import numpy as np

from maintopt.formulations.common.runs.control import Control, LimitReached
from maintopt.formulations.pm.labelling.lagrangian import Dual, Relaxation
from maintopt.formulations.pm.labelling.patterns import TooManyPatterns

_FIRST_STEP_SIZE = 0.15
"""A step size is a share of the step that would reach the target if the bound were linear."""

_LARGEST_STEP_SIZE = 2.0
"""Beyond this, subgradient steps need not converge."""

_SMALLEST_STEP_SIZE = 3e-3
"""An ascent whose step size has shrunk under this has stalled."""

_SHORTEST_DIRECTION = 1e-12
"""So has one whose direction has a smaller squared length than this."""

_GROWTH = 1.1
"""The step size grows by this after a gain, if the new subgradient agrees with the average."""

_SHRINKAGE = 0.67
"""The step size shrinks by this when patience runs out."""

_FIRST_PATIENCE = 8
"""Patience runs out after so many steps with no gain. More is slower, and ends higher."""

_SMALLEST_GAIN = 1e-6
"""A step that closes less than this share of the gap has gained nothing."""

_GAIN_TO_START_AGAIN = 0.1
"""An ascent can stall too soon. If it closed this share of the gap, a more patient one follows."""

_NEAR_ENOUGH = 1e-7
"""A bound within this share of its target has reached it."""


class Ascent:
    """A subgradient ascent that can be left and taken up again. `best` is its highest point."""

    def __init__(self, relaxation: Relaxation, start: Dual) -> None:
        self._relaxation = relaxation
        self.best = start
        self.has_converged = False
        self._restart(_FIRST_PATIENCE)

    def _restart(self, patience: int) -> None:
        self._patience = patience
        self._first_bound = self.best.bound
        self._average = self.best.subgradient.copy()
        self._step_size = _FIRST_STEP_SIZE
        self._steps = 1
        self._misses = 0

    def climb(self, target: float, steps: int, control: Control) -> Dual:
        """Raise the bound towards `target`, until it converges or the `steps` or time are spent."""
        control.activity.step = "setting the multipliers"
        with suppress(LimitReached, TooManyPatterns):
            for _ in range(steps):
                gap = target - self.best.bound
                if self.has_converged or gap <= _NEAR_ENOUGH * target:
                    break
                if not self._step(gap, control):
                    gained = self.best.bound - self._first_bound
                    self.has_converged = gained < _GAIN_TO_START_AGAIN * (gap + gained)
                    self._restart(self._patience + self._patience // 2)
        return self.best

    def _step(self, gap: float, control: Control) -> bool:
        """Take one step along the average subgradient. Return False if the ascent has stalled."""
        best = self.best
        lowest = self._relaxation.multipliers.lowest
        is_blocked = (best.multipliers <= lowest) & (self._average < 0)
        direction = np.where(is_blocked, 0.0, self._average)
        squared_length = direction @ direction
        if self._step_size < _SMALLEST_STEP_SIZE or squared_length < _SHORTEST_DIRECTION:
            return False

        multipliers = best.multipliers + self._step_size * gap / squared_length * direction
        dual = self._relaxation.solve(np.maximum(multipliers, lowest), control)
        self._steps += 1
        self._misses += 1
        self._average += self._weight_of_latest() * (dual.subgradient - self._average)
        if dual.bound > best.bound + _SMALLEST_GAIN * gap:
            self.best = dual
            self._misses = 0
            if self._average @ dual.subgradient > 0:
                self._step_size = min(_LARGEST_STEP_SIZE, self._step_size * _GROWTH)
        elif self._misses >= self._patience:
            self._step_size *= _SHRINKAGE
            self._misses = 0
        return True

    def _weight_of_latest(self) -> float:
        """Return the weight of the latest subgradient in the average.

        At first the average is a plain mean. Later, its memory lengthens with the patience.
        """
        in_plain_mean = 1 / self._steps
        fading = min(0.1, self._patience / self._steps)
        least = 0.2 / self._patience
        return max(in_plain_mean, fading, least)
