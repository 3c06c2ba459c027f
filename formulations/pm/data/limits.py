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

    A plan is within the limit up to its `allowance`, which adds a tolerance for rounding. A minimum
    is held as a limit on the negated use, and its `sign` is -1. Periods and windows count from 0.

    `use` is by component, period and action. Many limits may share that table, so it has values for
    other components too, which do not count. `long_jobs` has, by component and action, the length
    of each job that counts only in its first period, and else 0.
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
        self.name = name
        self.members = members
        self.use = use
        self.capacity = capacity
        self.every = every
        self.sign = sign
        self.long_jobs = long_jobs
        self.allowance = capacity + TOLERANCE * np.abs(capacity)
        self.window = np.arange(use.shape[1]) // every
        """The window that each period is in."""
        self.stated_as: dict[int, tuple[str, str]] = {}
        """By window, the name and index of the user's constraint that it holds, if it is one."""

    @property
    def binds(self) -> bool:
        """Whether any window has a finite capacity."""
        return bool((self.capacity < np.inf).any())

    @property
    def only_grows(self) -> bool:
        """Whether the load is a plain sum of uses, none of which is negative."""
        return self.long_jobs is None and self.stored_use.min(initial=0) >= 0

    @property
    def stored_use(self) -> Array:
        """The members' use. Shape: members by periods by actions, with one period if all match."""
        stored: Array = stored_periods(self.use)[self.members]
        return stored

    @cached_property
    def largest_job(self) -> float:
        """The most that one action adds to the load or takes off it. It is never 0."""
        largest = float(np.abs(self.stored_use).max(initial=0))
        if self.long_jobs is not None:
            return max(largest, 1.0)
        return largest or 1 / _JOBS_A_UNIT

    @property
    def unit(self) -> float:
        """So much load over the allowance is one unit of violation."""
        return _JOBS_A_UNIT * self.largest_job

    def use_in(self, period: int) -> Array:
        """The use in one period, with 0 for non-members. Shape: components by actions."""
        components, _, actions = self.use.shape
        use = np.zeros((components, actions))
        use[self.members] = self.use[self.members, period]
        return use

    def terms_in(self, period: int) -> Iterator[tuple[int, Array]]:
        """A period's load, as periods whose actions count, each with their coefficients.

        Whether a long job starts depends on earlier periods too. Shape: components by actions.
        """
        yield period, self.use_in(period)
        periods_ago = np.arange(period, -1, -1)
        for length, jobs in self.jobs_by_length():
            for earlier, weight in enumerate(_start_weight(periods_ago, length).tolist()):
                if weight:
                    yield earlier, self.sign * weight * jobs

    def terms_in_window(self, window: int, horizon: int) -> Iterator[tuple[int, Array]]:
        """The `terms_in` each period of a window that is among the first `horizon` periods."""
        first = window * self.every
        for period in range(first, min(first + self.every, horizon)):
            yield from self.terms_in(period)

    def windows_in(self, horizon: int) -> int:
        """The number of windows that begin in the first `horizon` periods."""
        return int(self.window[horizon - 1]) + 1

    def constrains(self, window: int, horizon: int) -> bool:
        """Whether the actions of the first `horizon` periods could break a window for good.

        A window that the horizon cuts short counts only if later periods cannot mend it.
        """
        terms = self.terms_in_window(window, horizon)
        greatest_load = sum(use.max(axis=1).sum() for _, use in terms)
        if greatest_load <= self.allowance[window]:
            return False
        is_cut_short = window in self.window[horizon:]
        return not is_cut_short or self.only_grows

    def jobs_by_length(self) -> Iterator[tuple[int, Array]]:
        """Each length of the `long_jobs`, with a mask of those jobs by component and action."""
        if self.long_jobs is not None:
            for length in np.unique(self.long_jobs[self.long_jobs > 0]).tolist():
                yield length, self.long_jobs == length

    def use_of(self, components: Array, periods: Array, actions: Array) -> Any:
        """The use of some jobs in the periods in which they start, with the sign that users see."""
        is_member = np.isin(components, self.members)
        use = self.as_stated(np.where(is_member, self.use[components, periods, actions], 0.0))
        if self.long_jobs is None:
            return use
        return use + np.where(self.long_jobs[components, actions] > 0, 1, 0)

    def as_stated(self, load: Any) -> Any:
        """A load or a capacity with the sign that users see."""
        return self.sign * load + 0.0  # adding 0 turns -0.0 into 0.0

    def where(self, window: int) -> str:
        """A window's periods, as a message names them."""
        first = window * self.every + 1
        last = min(first + self.every - 1, len(self.window))
        return f"period {first}" if first == last else f"periods {first}-{last}"


class Charge(NamedTuple):
    """A `cost` by period, which is paid once if any component takes an action that `incurs` it.

    Its `name` names a variable of the Pyomo model, and `<name>_cost` is its part of the cost.
    """

    name: str
    cost: Array
    incurs: Array
    """Shape: components by actions."""

    def as_limit(self) -> SharedLimit:
        """A limit with no capacity, whose load is the count of those actions in each period."""
        components, actions = self.incurs.shape
        periods = len(self.cost)
        use = np.broadcast_to(self.incurs[:, None].astype(float), (components, periods, actions))
        return SharedLimit(self.name, np.arange(components), use, np.full(periods, np.inf))


def stored_periods(table: Array) -> Array:
    """A table by component, period and action, cut to one period if that is all that it stores."""
    is_broadcast = table.strides[1] == 0
    return table[:, :1] if is_broadcast else table


def start_weights(periods: int, length: int) -> Array:
    """Weights that tell where jobs of one `length` start. Shape: periods by periods.

    Such a job starts in period n if the sum over m of weights[m, n] * act[m] is 1. That is
    start[n] = act[n] - act[n - 1] + start[n - length], written out.
    """
    periods_ago = np.arange(periods) - np.arange(periods)[:, None]
    return _start_weight(periods_ago, length)


def _start_weight(periods_ago: Array, length: int) -> Array:
    phase = periods_ago % length
    return np.select([periods_ago < 0, phase == 0, phase == 1], [0, 1, -1], default=0)
