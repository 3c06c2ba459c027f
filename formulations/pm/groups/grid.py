"""One component's wear on a grid, always rounded to the better side."""

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.pm.pricing.evaluation import Evaluator

_SAME_WEAR = 1e-12
"""Wears that differ by less than this share differ only by rounding."""

FIRST_POINTS = 8
"""A grid starts with a new component's wear after each of so many routine periods."""

_POINTS_AT_ONCE = 4
"""Once a schedule's first errors are mended its later course changes, so few are added at once."""


class Grid:
    """A point is a wear at the end of a period, with the reliability in that period.

    Under `mission` that reliability depends on the action's life factor too, so points are of
    several kinds. They are held as `kind + wear * 1j`, which NumPy sorts by kind and then by wear.
    More wear must never make the component more reliable.
    """

    def __init__(self, evaluator: Evaluator, component: int, most_points: int) -> None:
        self._ageing, self._component, self._most_points = evaluator.ageing, component, most_points
        self._actions = np.arange(evaluator.cost.shape[2])
        self._points, self.reliability = np.empty(0, dtype=complex), np.empty(0)
        factor, self._wear_a_period = self._ageing.coefficients(component, 0)
        routine = self._wear_a_period * (factor ** np.arange(FIRST_POINTS - 1)).cumsum()
        actions = np.append(self._actions, np.zeros(len(routine), dtype=int))
        self._add(np.append(0.0 * self._actions, routine), actions)

    def __len__(self) -> int:
        return len(self._points)

    def _add(self, wear: Array, actions: Array) -> None:
        """The points that these actions lead to, from this wear."""
        after, reliability = self._ageing.step(self._component, wear, actions)
        points = np.append(self._points, self._ageing.kinds[actions] + 1j * after)
        self._points, rows = np.unique(points, return_index=True)
        self.reliability = np.append(self.reliability, reliability)[rows]
        factor, added = self._ageing.coefficients(self._component, self._actions[:, None])
        self.following = self.rounded(factor * self._points.imag + added, self._actions[:, None])
        """Actions by points: the next point."""

    def rounded(self, after: Array, actions: Array) -> Array:
        """The most worn point that is no worse than this wear, after these actions."""
        points = self._ageing.kinds[actions] + 1j * (after * (1 + _SAME_WEAR))
        return self._points.searchsorted(points, side="right") - 1

    def refine(self, actions: Array, tolerance: float) -> bool:
        """Add the first points of a schedule that rounding flatters. False if none was added.

        The `tolerance` is the share of a routine period's wear that may be rounded away.
        """
        wear = np.full(len(actions) + 1, self._ageing.initial[self._component])
        factors, added = self._ageing.coefficients(self._component, actions)
        for period in range(len(actions)):
            wear[period + 1] = factors[period] * wear[period] + added[period]
        points = self.rounded(wear[1:], actions)
        errors = wear[1:] - self._points.imag[points]
        periods = np.flatnonzero(errors > tolerance * self._wear_a_period)
        room = max(0, min(_POINTS_AT_ONCE, self._most_points - len(self)))
        if len(periods := periods[:room]):
            self._add(wear[periods], actions[periods])
        return bool(len(periods))
