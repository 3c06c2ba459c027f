"""The limits that a plan breaks, by name and place."""

from collections.abc import Iterable, Iterator

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.result import Violation
from maintopt.formulations.pm.data.machines import excess, overdue_by
from maintopt.formulations.pm.data.plant import Breach, PmModel, Trajectory


def violations_of(pm: PmModel, trajectory: Trajectory, until: int | None = None) -> list[Violation]:
    """Of a course's one plan, in order of period, and only of its first periods if `until`."""
    actions, steps, loads = (
        trajectory.actions[:, :until],
        trajectory.components,
        trajectory.loads[:, 0],
    )
    barred = ~np.take_along_axis(pm.allowed[:, :until], actions, axis=2)[..., 0]
    if until is not None:
        loads = _loads_so_far(pm, trajectory.actions, until)
    ages, components = steps.wear[:, :until, 0], pm.machines.for_floors(steps)[:, :until, 0]
    found = list(
        broken_limits(pm, trajectory.reliability[:until, 0], loads, ages, components, barred)
    )
    for report in pm.reporters:
        found += report(
            actions[..., 0], pm.machines.field("starts", steps.transition[:, :until, 0])
        )
    return in_order(found)


def _loads_so_far(pm: PmModel, actions: Array, until: int) -> Array:
    """With none in a window that later periods could still mend."""
    is_past = np.arange(pm.shape[1]) < until
    loads: Array = pm.rows.loads(np.where(is_past[:, None], actions, -1))[:, 0]
    for limit, rows in zip(pm.limits, pm.rows.of_limits, strict=True):
        if not limit.only_grows:
            loads[rows][limit.window[~is_past]] = -np.inf
    return loads


def in_order(breaches: Iterable[Breach]) -> list[Violation]:
    return [violation for _, violation in sorted(breaches, key=lambda breach: breach[0])]


def broken_limits(
    pm: PmModel, reliability: Array, loads: Array, ages: Array, components: Array, barred: Array
) -> Iterator[Breach]:
    """From the system's reliability by period, the rows' loads, and each component's figures."""
    for n in np.flatnonzero(excess(pm.floor[: len(reliability)], reliability)).tolist():
        yield (
            n,
            Violation(
                "min_reliability", f"period {n + 1}", pm.floor[n].item(), reliability[n].item()
            ),
        )
    for limit, rows in zip(pm.limits, pm.rows.of_limits, strict=True):
        for w in np.flatnonzero(loads[rows] > limit.allowance).tolist():
            figures = (limit.sign * x[w].item() + 0.0 for x in (limit.capacity, loads[rows]))
            place = limit.stated_as.get(w) or (limit.name, limit.where(w))
            yield w * limit.every, Violation(*place, *figures)
    floors, most = pm.machines.floor, pm.machines.max_age
    for key, broken, allowed, actual in (
        ("min_reliability", excess(floors[:, None], components), floors, components),
        ("max_age", overdue_by(ages, most[:, None]), most, ages),
        ("rules", barred, np.zeros(len(barred)), barred),
    ):
        for i, n in np.argwhere(broken).tolist():
            where = f"component {pm.ids[i]}, period {n + 1}"
            yield n, Violation(key, where, float(allowed[i]), float(actual[i, n]))
