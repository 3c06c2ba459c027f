"""What components share: limits on the sum of their work, and charges that are paid once."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.instances.limits import TOLERANCE

_JOBS_A_UNIT = 4
"""Violations are added up, so each limit's is counted in units of so many of its largest jobs."""


class Limit:
    """In each window of `every` periods, the `members`' use sums to its `capacity` at most.

    `use` is by component, period and action. Many limits may share that table, so it has figures
    for other components too, which do not count. A plan is within the limit up to its `allowance`.
    """

    def __init__(
        self, name: str, members: Array, use: Array, capacity: Array, every: int = 1
    ) -> None:
        self.name, self.members, self.use = name, members, use
        self.capacity, self.every = capacity, every
        self.allowance = capacity + TOLERANCE * np.abs(capacity)
        self.window = np.arange(use.shape[1]) // every
        """For each period."""

    @property
    def binds(self) -> bool:
        return bool((self.capacity < np.inf).any())

    @property
    def stored_use(self) -> Array:
        """Members by periods by actions, with a single period if all are alike."""
        stored: Array = (self.use[:, :1] if self.use.strides[1] == 0 else self.use)[self.members]
        return stored

    @cached_property
    def largest_job(self) -> float:
        return float(np.abs(self.stored_use).max(initial=0.0)) or 1 / _JOBS_A_UNIT

    @property
    def unit(self) -> float:
        return _JOBS_A_UNIT * self.largest_job

    def use_in(self, period: int) -> Array:
        """Components by actions, with 0 for those that do not count."""
        use = np.zeros(self.use.shape[::2])
        use[self.members] = self.use[self.members, period]
        return use

    def use_of(self, components: Array, periods: Array, actions: Array) -> Any:
        return self.use[components, periods, actions] * np.isin(components, self.members)

    def where(self, window: int) -> str:
        first = window * self.every + 1
        last = min(first + self.every - 1, len(self.window))
        return f"period {first}" if first == last else f"periods {first}-{last}"


class Charge(NamedTuple):
    """A `cost` by period, which is paid once if any component takes an action that `incurs` it."""

    name: str
    cost: Array
    incurs: Array
    """By component and action."""

    def as_limit(self) -> Limit:
        """The count of those actions in each period, with no capacity."""
        components, actions = self.incurs.shape
        use = np.broadcast_to(1.0 * self.incurs[:, None], (components, len(self.cost), actions))
        return Limit(self.name, np.arange(components), use, np.full(len(self.cost), np.inf))
