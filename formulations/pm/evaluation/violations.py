"""The limits that a plan breaks, by name and place."""

from collections.abc import Iterable, Iterator

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.result import Violation
from maintopt.formulations.pm.data.machines import excess, overdue_by
from maintopt.formulations.pm.data.plant import PmModel, TimedViolation, Trajectory

_NO_ACTION = -1
"""It is no action's number, so it adds to no load."""


def violations_of(pm: PmModel, trajectory: Trajectory, until: int | None = None) -> list[Violation]:
    """List by period the violations of a trajectory's one plan, or of its first periods `until`."""
    steps = trajectory.components
    actions = trajectory.actions[:, :until]
    if until is None:
        loads = trajectory.loads[:, 0]
    else:
        loads = _loads_so_far(pm, trajectory.actions, until)
    found = list(
        broken_limits(
            pm,
            reliability=trajectory.reliability[:until, 0],
            loads=loads,
            ages=steps.wear[:, :until, 0],
            components=pm.machines.for_floors(steps)[:, :until, 0],
            barred=~np.take_along_axis(pm.allowed[:, :until], actions, axis=2)[..., 0],
        )
    )
    for report in pm.reporters:
        starts = pm.machines.field("starts", steps.transition[:, :until, 0])
        found += report(actions[..., 0], starts)
    return in_order(found)


def _loads_so_far(pm: PmModel, actions: Array, until: int) -> Array:
    """Return the load that a plan's first `until` periods put on each row of the shared limits.

    `actions` are by component, period and plan, and hold one plan. A row is one window of one
    limit. If later periods could still lower its load, it gets -inf, so that it is not reported.
    """
    is_past = np.arange(pm.shape[1]) < until
    loads: Array = pm.rows.loads(np.where(is_past[:, None], actions, _NO_ACTION))[:, 0]
    for limit, rows in zip(pm.limits, pm.rows.of_limits, strict=True):
        if not limit.only_grows:
            loads[rows][limit.window[~is_past]] = -np.inf
    return loads


def in_order(found: Iterable[TimedViolation]) -> list[Violation]:
    """Sort violations by period, keeping their order within one."""
    return [each.violation for each in sorted(found, key=lambda each: each.period)]


def broken_limits(
    pm: PmModel, reliability: Array, loads: Array, ages: Array, components: Array, barred: Array
) -> Iterator[TimedViolation]:
    """Compare some values with their limits.

    `reliability` is the system's, by period, and `loads` are by row. The `ages`, the `components`'
    reliabilities and whether their actions are `barred` are by component and period.
    """
    yield from _missed_floors(pm, reliability)
    yield from _overruns(pm, loads)
    floor = pm.machines.floor
    max_age = pm.machines.max_age
    is_unreliable = excess(floor[:, None], components) > 0
    is_overdue = overdue_by(ages, max_age[:, None]) > 0
    yield from _of_components(pm, "min_reliability", is_unreliable, floor, components)
    yield from _of_components(pm, "max_age", is_overdue, max_age, ages)
    yield from _of_components(pm, "rules", barred, np.zeros(len(barred)), barred)


def _missed_floors(pm: PmModel, reliability: Array) -> Iterator[TimedViolation]:
    for n in np.flatnonzero(excess(pm.floor[: len(reliability)], reliability)).tolist():
        where = f"period {n + 1}"
        violation = Violation("min_reliability", where, pm.floor[n].item(), reliability[n].item())
        yield TimedViolation(n, violation)


def _overruns(pm: PmModel, loads: Array) -> Iterator[TimedViolation]:
    for limit, rows in zip(pm.limits, pm.rows.of_limits, strict=True):
        for window in np.flatnonzero(loads[rows] > limit.allowance).tolist():
            name, where = limit.stated_as.get(window) or (limit.name, limit.where(window))
            allowed = limit.as_stated(limit.capacity[window].item())
            actual = limit.as_stated(loads[rows][window].item())
            yield TimedViolation(window * limit.every, Violation(name, where, allowed, actual))


def _of_components(
    pm: PmModel, key: str, is_broken: Array, allowed: Array, actual: Array
) -> Iterator[TimedViolation]:
    """Yield a violation of the limit named `key` for each component and period that breaks it.

    `allowed` is the limit, by component. `is_broken` and `actual` are by component and period.
    """
    for i, n in np.argwhere(is_broken).tolist():
        where = f"component {pm.ids[i]}, period {n + 1}"
        yield TimedViolation(n, Violation(key, where, float(allowed[i]), float(actual[i, n])))
