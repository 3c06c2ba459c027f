"""One component's wear on a grid, always rounded to the better side."""

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.pm.pricing.evaluation import Evaluator

_SAME_WEAR = 1e-12
"""Wears that differ by less than this share differ only by rounding."""

FEWEST_POINTS = 8
"""A grid starts with a new component's wear after each of at least so many routine periods."""

_FIRST_JOINT_POINTS = 1_200
"""A smaller group can afford longer runs of routine periods, up to so many joint points."""

_MOST_POINTS = 400

_POINTS_AT_ONCE = 4
"""Once a schedule's first errors are mended its later course changes, so few are added at once."""


class Grid:
    """A point is a wear at the end of a period, with the reliability in that period.

    Under `mission` that reliability depends on the action's life factor too, so points are of
    several kinds, and being broken is one more. They are held as `kind + wear * 1j`, which NumPy
    sorts by kind and then by wear. More wear must never make the component more reliable.
    """

    def __init__(
        self, evaluator: Evaluator, component: int, members: int, most_states: float
    ) -> None:
        """For one of so many `members` of a group, which may have so many joint points."""
        self._evaluator, self._ageing, self._component = evaluator, evaluator.ageing, component
        self._most_points = min(_MOST_POINTS, int(most_states ** (1 / members)))
        self._actions = np.arange(evaluator.cost.shape[2])
        self._points, self.reliability = np.empty(0, dtype=complex), np.empty(0)
        factor, self._wear_a_period = self._ageing.coefficients(component, 0)

        affordable = int(min(most_states, _FIRST_JOINT_POINTS) ** (1 / members) / 2)
        length = max(FEWEST_POINTS - 1, min(affordable, evaluator.shape[1], self._most_points // 4))
        powers, first = factor ** np.arange(length), self._ageing.initial[component]
        routine = self._wear_a_period * powers.cumsum()
        if affordable >= FEWEST_POINTS and first > 0:
            routine = np.concatenate([routine, [first], first * factor * powers + routine])
        elif first < 0:
            routine = np.append(routine, first)
        actions = np.append(self._actions, np.zeros(len(routine), dtype=int))
        self._add(np.append(0.0 * self._actions, routine), actions)

    def __len__(self) -> int:
        return len(self._points)

    def _as_points(self, after: Array, actions: Array) -> Array:
        kinds = np.where(after < 0, -1.0, self._ageing.kinds[self._component, actions])
        points: Array = kinds + 1j * after
        return points

    def _add(self, wear: Array, actions: Array) -> None:
        """The points that these actions lead to, from this wear."""
        after, reliability = self._ageing.step(self._component, wear, actions)
        points = np.append(self._points, self._as_points(after, actions))
        self._points, rows = np.unique(points, return_index=True)
        self.reliability = np.append(self.reliability, reliability)[rows]
        self.broken = self._points.imag < 0

        after, reliability = self._ageing.step(
            self._component, self._points.imag, self._actions[:, None]
        )
        self.following = self.rounded(after, self._actions[:, None])
        """Actions by points: the next point."""
        self.risk = 1 - reliability
        """Actions by points: the chance of failure in the period."""
        too_worn = self._evaluator.too_worn(
            self._component, after * (1 - 2 * _SAME_WEAR), reliability + 1e-10
        )
        self.barrier = np.where(too_worn > 0, np.inf, 0.0)
        """Actions by points: infinite where the component passes its own floor or age."""

    def rounded(self, after: Array, actions: Array) -> Array:
        """The most worn point that is no worse than this wear, after these actions."""
        points = self._as_points(after + _SAME_WEAR * np.abs(after), actions)
        return self._points.searchsorted(points, side="right") - 1

    def refine(self, actions: Array, tolerance: float) -> bool:
        """Add the first points of a schedule that rounding flatters. False if none was added.

        The `tolerance` is the share of a routine period's wear that may be rounded away.
        """
        own = np.array([self._component])
        ages, _, serving = self._ageing.course(actions[None, :, None], own)
        first = self._ageing.initial[own]
        wear = np.append(first, np.where((actions == 0) & ~serving.ravel(), first, ages.ravel()))
        errors = wear[1:] - self._points.imag[self.rounded(wear[1:], actions)]
        periods = np.flatnonzero(errors > tolerance * self._wear_a_period)
        if len(periods := periods[: max(0, min(_POINTS_AT_ONCE, self._most_points - len(self)))]):
            self._add(wear[periods], actions[periods])
        return bool(len(periods))
