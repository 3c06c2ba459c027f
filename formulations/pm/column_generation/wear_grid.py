"""One component's wear on a grid, always rounded to the better side."""

from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.pm.data.plant import PmModel

_SAME_WEAR = 1e-12
"""Wears that differ by less than this share differ only by rounding."""

FEWEST_POINTS = 8
"""A grid starts with a new component's wear after each of at least so many routine periods."""

_FIRST_JOINT_POINTS = 1_200
"""A smaller group can afford longer runs of routine periods, up to so many joint points."""

_MOST_POINTS = 400

_POINTS_AT_ONCE = 4
"""Once a schedule's first errors are mended its later course changes, so few are added at once."""


class WearGrid:
    """A point is a state at the end of a period, with the reliability in that period.

    Points are of one kind if they have the same mode, and are equally reliable at equal wear. They
    are held as `kind + wear * 1j`, which NumPy sorts by kind and then by wear. More wear must never
    make the component more reliable.
    """

    def __init__(self, pm: PmModel, component: int, members: int, most_states: float) -> None:
        """For one of so many `members` of a group, which may have so many joint points."""
        self._machines, self._component = pm.machines, component
        self._most_points = min(_MOST_POINTS, int(most_states ** (1 / members)))
        self._actions, self._first_mode = (
            np.arange(pm.choices[2]),
            pm.machines.first_mode[component],
        )
        self._points, self.reliability = np.empty(0, dtype=complex), np.empty(0)
        table = pm.machines.table_of(component)
        traits = table["mode"], table["works"], table["added"] * (pm.machines.law == "mission")
        kinds, number = np.unique(
            np.stack(traits, axis=2).reshape(-1, 3), axis=0, return_inverse=True
        )
        self._kind, self._mode = (
            number.reshape(table.shape),
            self._first_mode + kinds[:, 0].astype(int),
        )
        factor, self._wear_a_period = table["factor"][-1, 0], table["added"][-1, 0]

        affordable = int(min(most_states, _FIRST_JOINT_POINTS) ** (1 / members) / 2)
        length = max(FEWEST_POINTS - 1, min(affordable, pm.shape[1], self._most_points // 4))
        powers, first = factor ** np.arange(length), pm.machines.first_wear[component]
        routine = self._wear_a_period * powers.cumsum()
        if affordable >= FEWEST_POINTS and first > 0:
            routine = np.concatenate([routine, [first], first * factor * powers + routine])
        # Every transition from no wear at all, so that there is always a point to round down to.
        modes, actions = np.indices(table.shape).reshape(2, -1)
        self._add(self._first_mode + modes, np.zeros(len(modes)), actions)
        self._add(self._first_mode + len(table) - 1, routine, np.zeros(len(routine), dtype=int))

    def __len__(self) -> int:
        return len(self._points)

    def _add(self, modes: Any, wear: Array, actions: Array) -> None:
        """The points that these actions lead to, from these states."""
        step = self._machines.step(self._component, modes, wear, actions)
        points = np.append(
            self._points, self._kind[modes - self._first_mode, actions] + 1j * step.wear
        )
        self._points, rows = np.unique(points, return_index=True)
        self.reliability = np.append(self.reliability, step.reliability)[rows]

        modes, actions = self._mode[self._points.real.astype(int)], self._actions[:, None]
        step = self._machines.step(self._component, modes, self._points.imag, actions)
        flattered = step._replace(
            wear=step.wear * (1 - 2 * _SAME_WEAR), reliability=step.reliability + 1e-10
        )
        faults = self._machines.violations(self._component, flattered)
        # These are by action and point. The barrier is infinite where a limit of its own is passed.
        self.following = self.rounded(modes, actions, step.wear)
        self.failures, self.serving = step.failures, step.serving
        self.barrier = np.where(faults > 0, np.inf, 0.0)
        self.ways = [
            (action, serving, np.where(by_point == serving, 0.0, np.inf))
            for action, by_point in enumerate(step.serving)
            for serving in set(by_point.tolist())
        ]
        """Each action, with whether it leaves the component serving, and the points where it
        does."""

    def rounded(self, modes: Any, actions: Any, after: Any) -> Any:
        """The most worn point that is no worse than the wear `after` these transitions."""
        points = self._kind[modes - self._first_mode, actions] + 1j * after * (1 + _SAME_WEAR)
        return self._points.searchsorted(points, side="right") - 1

    def refine(self, actions: Array, tolerance: float) -> bool:
        """Add the first points of a schedule that rounding flatters. False if none was added.

        The `tolerance` is the share of a routine period's wear that may be rounded away.
        """
        steps = self._machines.trajectory(actions[None, :, None], np.array([self._component]))
        wear = np.append(self._machines.first_wear[self._component], steps.wear)
        modes = np.append(self._first_mode, steps.mode)[:-1]
        errors = wear[1:] - self._points.imag[self.rounded(modes, actions, wear[1:])]
        periods = np.flatnonzero(errors > tolerance * self._wear_a_period)
        if len(periods := periods[: max(0, min(_POINTS_AT_ONCE, self._most_points - len(self)))]):
            self._add(modes[periods], wear[periods], actions[periods])
        return bool(len(periods))
