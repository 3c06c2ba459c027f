"""What components share: limits on the sum of their work, and charges that are paid once."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.instances.limits import TOLERANCE

_JOBS_A_UNIT = 4
"""Violations are added up, so each limit's is counted in units of so many of its largest jobs."""


class SharedLimit:
    """In each window of `every` periods, the `members`' use sums to its `capacity` at most.

    `use` is by component, period and action. Many limits may share that table, so it has figures
    for other components too, which do not count. A plan is within the limit up to its `allowance`.

    A least sum is held as a limit on the negated use, and its `sign` is -1. `long_jobs` has, by
    component and action, the length of each job that counts only in its first period, and else 0.
    """

    def __init__(
        self,
        name: str,
        members: Array,
        use: Array,
        capacity: Array,
        every: int = 1,
        sign: int = 1,
        long_jobs: Array | None = None,
    ) -> None:
        self.name, self.members, self.use = name, members, use
        self.capacity, self.every, self.sign, self.long_jobs = capacity, every, sign, long_jobs
        self.allowance = capacity + TOLERANCE * np.abs(capacity)
        self.window = np.arange(use.shape[1]) // every
        """For each period."""
        self.stated_as: dict[int, tuple[str, str]] = {}
        """By window, the name and index of the user's constraint that it holds, if it is one."""

    @property
    def binds(self) -> bool:
        return bool((self.capacity < np.inf).any())

    @property
    def only_grows(self) -> bool:
        """Whether `use` says all, and no action takes anything off the load."""
        return self.long_jobs is None and self.stored_use.min(initial=0) >= 0

    @property
    def stored_use(self) -> Array:
        """Members by periods by actions, with a single period if all are alike."""
        stored: Array = (self.use[:, :1] if self.use.strides[1] == 0 else self.use)[self.members]
        return stored

    @cached_property
    def largest_job(self) -> float:
        return (
            float(np.abs(self.stored_use).max(initial=self.long_jobs is not None))
            or 1 / _JOBS_A_UNIT
        )

    @property
    def unit(self) -> float:
        return _JOBS_A_UNIT * self.largest_job

    def use_in(self, period: int) -> Array:
        """Components by actions, with 0 for those that do not count."""
        use = np.zeros(self.use.shape[::2])
        use[self.members] = self.use[self.members, period]
        return use

    def terms_in(self, period: int) -> Iterator[tuple[int, Array]]:
        """The use in a period, as tables of components by actions for it and earlier periods."""
        yield period, self.use_in(period)
        for length, jobs in self.jobs_by_length():
            for earlier, weight in enumerate(_weights(np.arange(period, -1, -1), length).tolist()):
                yield from [(earlier, self.sign * weight * jobs)] if weight else []

    def jobs_by_length(self) -> Iterator[tuple[int, Array]]:
        if self.long_jobs is not None:
            for length in np.unique(self.long_jobs[self.long_jobs > 0]).tolist():
                yield length, self.long_jobs == length

    def use_of(self, components: Array, periods: Array, actions: Array) -> Any:
        """As users count it, for periods in which jobs start."""
        use = self.sign * self.use[components, periods, actions] * np.isin(components, self.members)
        return use + (0 if self.long_jobs is None else self.long_jobs[components, actions] > 0)

    def where(self, window: int) -> str:
        first = window * self.every + 1
        last = min(first + self.every - 1, len(self.window))
        return f"period {first}" if first == last else f"periods {first}-{last}"


def start_weights(periods: int, length: int) -> Array:
    """A job of this `length` starts in period n if the sum over m of weights[m, n] * act[m] is 1.

    That is start[n] = act[n] - act[n - 1] + start[n - length], written out.
    """
    return _weights(np.arange(periods) - np.arange(periods)[:, None], length)


def _weights(ago: Array, length: int) -> Array:
    return np.where(ago < 0, 0, 1 * (ago % length == 0) - (ago % length == 1))


class Charge(NamedTuple):
    """A `cost` by period, which is paid once if any component takes an action that `incurs` it."""

    name: str
    cost: Array
    incurs: Array
    """By component and action."""

    def as_limit(self) -> SharedLimit:
        """The count of those actions in each period, with no capacity."""
        components, actions = self.incurs.shape
        use = np.broadcast_to(1.0 * self.incurs[:, None], (components, len(self.cost), actions))
        return SharedLimit(self.name, np.arange(components), use, np.full(len(self.cost), np.inf))
