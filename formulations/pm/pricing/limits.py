"""Limits that the components share: the resources, and the instance's own `limits`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.pm.pricing.figures import action_figures, period_figures, total
from maintopt.instances.limits import TOLERANCE
from maintopt.instances.periods import by_period
from maintopt.instances.problems.pm import Instance

_JOBS_A_UNIT = 4
"""Violations are added up, so each limit's is counted in units of so many of its largest jobs."""

_FAR = 1e6
"""Stands for the room in a window with no limit."""


class SharedLimit:
    """In each window of `every` periods, the actions' `use` sums to its `capacity` at most.

    `use` is by component, period and action. A plan is within the limit up to its `allowance`.
    """

    def __init__(self, name: str, use: Array, capacity: Array, every: int = 1) -> None:
        self.name, self.use, self.capacity, self.every = name, use, capacity, every
        self.allowance = capacity * (1 + TOLERANCE)
        self.starts = np.arange(0, use.shape[1], every)
        self.window = np.arange(use.shape[1]) // every
        """For each period."""
        self.largest_job = float((use[:, 0] if use.strides[1] == 0 else use).max()) or 0.25
        self.unit = _JOBS_A_UNIT * self.largest_job

    def by_window(self, by_period: Array) -> Array:
        """Sums along the first axis. Fewer periods than all give fewer windows."""
        if self.every == 1:
            return by_period
        return np.add.reduceat(by_period, self.starts[self.starts < len(by_period)], axis=0)

    def used(self, actions: Array) -> Array:
        """Windows by plans, for actions by component, period and plan."""
        return self.by_window(total(self.use, actions))

    def overruns(self, used: Array) -> Array:
        """Windows by plans, in units of violation. They are negative where there is room."""
        overruns: Array = (used - self.allowance[:, None]) / self.unit
        return overruns

    def where(self, window: int) -> str:
        first = window * self.every + 1
        last = min(first + self.every - 1, len(self.window))
        return f"period {first}" if first == last else f"periods {first}-{last}"

    def charges(self, used: Array, own: Array, use: Array, penalty: Callable[[Array], Any]) -> Any:
        """What each action adds to the `penalty` for overruns, if a component is rescheduled.

        Along their second axis, the arrays are for several such components. `used` is by window,
        their `own` present use by period, and their `use` by period and then by action. The
        `penalty` takes overruns by period, component and action.
        """
        overruns = self.overruns(used).clip(min=-_FAR)[self.window, :, None]
        if self.every == 1:
            return penalty(overruns + (use - own[..., None]) / self.unit)
        # A longer window ties periods together, so its use is charged at the penalty's slope.
        step = 0.5 / _JOBS_A_UNIT
        return (penalty(overruns + step) - penalty(overruns - step)) / (2 * step) * use / self.unit


def resource_limit(instance: Instance) -> SharedLimit:
    capacity = period_figures(instance, instance.resources, np.inf)
    return SharedLimit("resources", action_figures(instance, "resource"), capacity)


def stated_limits(instance: Instance) -> list[SharedLimit]:
    shape = (len(instance.components), instance.periods, len(instance.actions))
    tables = {"jobs": np.broadcast_to(1.0 * (np.arange(shape[2]) > 0), shape)}
    found = []
    for limit in instance.limits or ():
        if limit.of not in tables:
            tables[limit.of] = action_figures(instance, limit.of)
        use = tables[limit.of]
        if limit.components:
            counted = np.array([part.is_among(limit.components) for part in instance.components])
            stored = use[:, :1] if use.strides[1] == 0 else use
            use = np.broadcast_to(stored * counted[:, None, None], shape)
        every = min(limit.every, instance.periods)
        capacity = np.array(
            by_period(limit.max, -(-instance.periods // every), np.inf), dtype=float
        )
        found.append(SharedLimit(limit.id, use, capacity, every))
    return found
