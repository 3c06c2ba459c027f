"""Multipliers that make the bound high, by the volume algorithm (Barahona and Anbil, 2000)."""

from collections.abc import Callable
from contextlib import suppress
from typing import Generic, Protocol, TypeVar

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.control import Control, LimitReached
from maintopt.formulations.pm.labelling.patterns import TooManyPatterns

# A step size is a share of the step that would reach the target if the bound were linear.
_FIRST_STEP_SIZE, _LARGEST_STEP_SIZE, _SMALLEST_STEP_SIZE = 0.15, 2.0, 3e-3
_GROWTH, _SHRINKAGE = 1.1, 0.67

_FIRST_PATIENCE = 8
"""The step size shrinks after so many steps with no gain. More is slower, and ends higher."""

_SMALLEST_GAIN = 1e-6
"""A step that closes less than this share of the gap has gained nothing."""

_GAIN_TO_START_AGAIN = 0.1
"""An ascent can stall too soon. If it closed this share of the gap, a more patient one follows."""


class Point(Protocol):
    """A relaxation, solved at some multipliers."""

    @property
    def multipliers(self) -> Array: ...
    @property
    def bound(self) -> float: ...
    @property
    def subgradient(self) -> Array: ...


PointT = TypeVar("PointT", bound=Point)


class Ascent(Generic[PointT]):
    """A subgradient ascent that can be left and taken up again. `best` is its highest point."""

    def __init__(
        self, solve: Callable[[Array, Control], PointT], lowest: Array, start: PointT
    ) -> None:
        """No multiplier may be under its `lowest`."""
        self._solve, self._lowest, self.best = solve, lowest, start
        self.settled = False
        self._begin(_FIRST_PATIENCE)

    def _begin(self, patience: int) -> None:
        self._patience, self._began_at = patience, self.best.bound
        self._average, self._step_size = self.best.subgradient.copy(), _FIRST_STEP_SIZE
        self._steps, self._misses = 1, 0

    def climb(self, target: float, steps: int, control: Control) -> PointT:
        """Raise the bound towards `target`, until it settles or the `steps` or time are spent."""
        control.activity.step = "setting the multipliers"
        with suppress(LimitReached, TooManyPatterns):
            for _ in range(steps):
                gap = target - self.best.bound
                if self.settled or gap <= 1e-7 * target:
                    break
                if not self._step(gap, control):
                    gained = self.best.bound - self._began_at
                    self.settled = gained < _GAIN_TO_START_AGAIN * (gap + gained)
                    self._begin(self._patience + self._patience // 2)
        return self.best

    def _step(self, gap: float, control: Control) -> bool:
        """One step along the average subgradient. False if the ascent has stalled."""
        best, lowest = self.best, self._lowest
        blocked = (best.multipliers <= lowest) & (self._average < 0)
        direction = np.where(blocked, 0.0, self._average)
        length = direction @ direction
        if self._step_size < _SMALLEST_STEP_SIZE or length < 1e-12:
            return False
        multipliers = best.multipliers + self._step_size * gap / length * direction
        dual = self._solve(np.maximum(multipliers, lowest), control)
        self._steps += 1
        self._misses += 1
        self._average += self._weight_of_latest() * (dual.subgradient - self._average)
        if dual.bound > best.bound + _SMALLEST_GAIN * gap:
            self.best, self._misses = dual, 0
            if self._average @ dual.subgradient > 0:
                self._step_size = min(_LARGEST_STEP_SIZE, self._step_size * _GROWTH)
        elif self._misses >= self._patience:
            self._step_size, self._misses = self._step_size * _SHRINKAGE, 0
        return True

    def _weight_of_latest(self) -> float:
        """A plain mean of the first subgradients, then a memory that lengthens with patience."""
        return max(1 / self._steps, min(0.1, self._patience / self._steps), 0.2 / self._patience)
