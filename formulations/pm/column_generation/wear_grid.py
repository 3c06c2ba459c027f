"""One component's wear on a grid, always rounded to the better side."""

from typing import Any, NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.pm.data.plant import PmModel

FEWEST_POINTS = 8
"""A grid starts with a new component's wear after each of at least so many routine periods."""

_FIRST_JOINT_POINTS = 1_200
"""A smaller group can afford longer runs of routine periods, up to so many joint points."""

_MOST_POINTS = 400
"""However small its group, one grid has no more points than this."""

_POINTS_AT_ONCE = 4
"""Once a schedule's first errors are mended its later periods change, so few are added at once."""

_SAME_WEAR = 1e-12
"""Wears that differ by less than this share differ only by rounding."""

_RELIABILITY_ROUNDING = 1e-10
"""A point may miss its component's floor by this much, so that rounding loses no schedule."""


class Way(NamedTuple):
    """An action, together with whether it leaves the component serving."""

    action: int
    serving: bool
    barrier: Array
    """By point: 0 where the action has that effect, and infinite where it has the other."""


class WearGrid:
    """The points at which backward induction follows one member of a group.

    A point is a state at the end of a period, with the `reliability` in that period. Points are of
    one kind if they have the same mode, and are equally reliable at equal wear. They are sorted by
    kind and then by wear. More wear must never make the component more reliable.

    What the next period does is held by action and point: the `following` point, the `failures`,
    whether it is `serving`, and a `barrier` that is infinite where it passes a limit of its own.
    """

    def __init__(self, pm: PmModel, component: int, members: int, most_states: float) -> None:
        """The component is one of so many `members`, who may have `most_states` joint points."""
        self._machines = pm.machines
        self._component = component
        self._most_points = min(_MOST_POINTS, int(most_states ** (1 / members)))
        self._actions = np.arange(len(pm.action_ids))
        self._first_mode = pm.machines.first_mode[component]
        self._kinds = np.empty(0, dtype=int)
        self._wears = np.empty(0)
        self.reliability = np.empty(0)

        table = pm.machines.table_of(component)
        self._kind_after, modes = _kinds_of_transitions(table, pm.machines.law)
        self._mode_of_kind = self._first_mode + modes
        self._wear_a_period = table["added"][-1, 0]

        # Every transition from no wear at all, so that there is always a point to round down to.
        modes, actions = np.indices(table.shape).reshape(2, -1)
        self._add(self._first_mode + modes, np.zeros(len(modes)), actions)
        affordable = int(min(most_states, _FIRST_JOINT_POINTS) ** (1 / members) / 2)
        routine = self._routine_wears(pm, table["factor"][-1, 0], affordable)
        last_mode = self._first_mode + len(table) - 1
        self._add(last_mode, routine, np.zeros(len(routine), dtype=int))

    def __len__(self) -> int:
        return len(self._wears)

    def _routine_wears(self, pm: PmModel, factor: float, affordable: int) -> Array:
        """Return the wears in a run of routine periods: from new, and if affordable from today."""
        _, periods = pm.shape
        length = max(FEWEST_POINTS - 1, min(affordable, periods, self._most_points // 4))
        powers = factor ** np.arange(length)
        from_new: Array = self._wear_a_period * powers.cumsum()
        first = pm.machines.first_wear[self._component]
        if affordable >= FEWEST_POINTS and first > 0:
            return np.concatenate([from_new, [first], first * factor * powers + from_new])
        return from_new

    def _add(self, modes: Any, wear: Array, actions: Array) -> None:
        """Add the points that these actions lead to, from these states."""
        step = self._machines.step(self._component, modes, wear, actions)
        kinds = np.append(self._kinds, self._kind_after[modes - self._first_mode, actions])
        wears = np.append(self._wears, step.wear)
        order = np.lexsort((wears, kinds))
        is_distinct = np.ones(len(order), dtype=bool)
        is_distinct[1:] = (np.diff(kinds[order]) != 0) | (np.diff(wears[order]) != 0)
        rows = order[is_distinct]
        self._kinds = kinds[rows]
        self._wears = wears[rows]
        self.reliability = np.append(self.reliability, step.reliability)[rows]
        self._index_points()
        self._tabulate_next_period()

    def _index_points(self) -> None:
        """Make the table with which `rounded` looks up points of all kinds in one search.

        Its entry for a kind and a count is that kind's last point among so many of the least wears.
        """
        self._distinct_wears, rank = np.unique(self._wears, return_inverse=True)
        is_point = np.zeros((len(self._mode_of_kind), 1 + len(self._distinct_wears)), dtype=int)
        is_point[self._kinds, 1 + rank] = 1
        self._last_point = is_point.cumsum().reshape(is_point.shape) - 1

    def _tabulate_next_period(self) -> None:
        """Work out what each action does from each point."""
        modes = self._mode_of_kind[self._kinds]
        actions = self._actions[:, None]
        step = self._machines.step(self._component, modes, self._wears, actions)
        relaxed = step._replace(
            wear=step.wear * (1 - 2 * _SAME_WEAR),
            reliability=step.reliability + _RELIABILITY_ROUNDING,
        )
        violations = self._machines.violations(self._component, relaxed)
        self.following = self.rounded(modes, actions, step.wear)
        self.failures = step.failures
        self.serving = step.serving
        self.barrier = np.where(violations > 0, np.inf, 0.0)
        self.ways = [
            Way(action, serving, np.where(by_point == serving, 0.0, np.inf))
            for action, by_point in enumerate(step.serving)
            for serving in set(by_point.tolist())
        ]

    def rounded(self, modes: Any, actions: Any, after: Any) -> Any:
        """Return the most worn point that is no worse than the wear `after` these transitions."""
        kinds = self._kind_after[modes - self._first_mode, actions]
        no_worse = self._distinct_wears.searchsorted(after * (1 + _SAME_WEAR), side="right")
        return self._last_point[kinds, no_worse]

    def refine(self, actions: Array, tolerance: float) -> bool:
        """Add the first points at which rounding underestimates a schedule's wear too much.

        The `tolerance` is the share of a routine period's wear that may be rounded away. Return
        whether any point was added.
        """
        steps = self._machines.trajectory(actions[None, :, None], np.array([self._component]))
        after = steps.wear.ravel()
        before = np.append(self._machines.first_wear[self._component], after)[:-1]
        modes = np.append(self._first_mode, steps.mode)[:-1]
        errors = after - self._wears[self.rounded(modes, actions, after)]
        most_new = max(0, min(_POINTS_AT_ONCE, self._most_points - len(self)))
        periods = np.flatnonzero(errors > tolerance * self._wear_a_period)[:most_new]
        if not len(periods):
            return False
        self._add(modes[periods], before[periods], actions[periods])
        return True


def _kinds_of_transitions(table: Array, law: str) -> tuple[Array, Array]:
    """Return the kind of point that each transition leads to, and the mode of each kind.

    Only under `mission` does a period's reliability depend on the wear that the period added.
    """
    added = table["added"] if law == "mission" else np.zeros(table.shape)
    traits = np.stack([table["mode"], table["works"], added], axis=2).reshape(-1, 3)
    distinct, kinds = np.unique(traits, axis=0, return_inverse=True)
    modes, _, _ = distinct.T
    return kinds.reshape(table.shape), modes.astype(int)
