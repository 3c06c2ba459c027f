"""A group's best schedule at given costs, by backward induction over its members' joint wear.

to_go[n - 1][points] = least, over the members' actions, of
    their own costs + risk(n, the group's reliability) + downtime[n] * stopped + to_go[n][next]
"""

import math
from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.common.structures.system import System
from maintopt.formulations.pm.column_generation.wear_grid import FEWEST_POINTS, WearGrid
from maintopt.formulations.pm.data.plant import PmModel

MOST_MEMBERS = 4
"""A group's joint states multiply with each member."""


class ComponentGroup(NamedTuple):
    """`truth` has an axis for each of the `members`: 0 if it has failed, and 1 if it works."""

    members: Array
    truth: Array

    def reliability(self, members: list[Array]) -> Array:
        """With an axis for each member: the group's, for every choice of one figure from each."""
        table = self.truth
        for works in members:
            table = table.reshape(2, -1).T @ np.array([1 - works, works])
        return np.minimum(table, 1.0).reshape([len(works) for works in members])

    def reliability_of(self, members: Array) -> Array:
        """By period, from the members' own."""
        table = self.truth.reshape(-1, 1)
        for works in members:
            failed, working = table[: len(table) // 2], table[len(table) // 2 :]
            table = failed + works * (working - failed)
        reliability: Array = np.minimum(table[0], 1.0)
        return reliability


def groups_in_series(system: System) -> list[ComponentGroup]:
    """The small ones among the pieces that the system is a series of."""
    slots = _series_members(system, system.root)
    return [_group(system, s) for s in slots if 0 < len(_components(system, s)) <= MOST_MEMBERS]


def small_groups(system: System, most_members: int) -> list[ComponentGroup]:
    """The largest blocks, anywhere in the system, of two to `most_members` components."""
    found, waiting = [], [system.root]
    while waiting:
        slot = waiting.pop()
        size = len(_components(system, slot))
        if size > most_members:
            waiting += system.blocks[slot - len(system.parts)].members
        elif size > 1:
            found.append(_group(system, slot))
    return found


def _series_members(system: System, slot: int) -> list[int]:
    if slot >= len(system.parts):
        block = system.blocks[slot - len(system.parts)]
        if block.splits and block.needed == len(block.members):
            return [inner for member in block.members for inner in _series_members(system, member)]
    return [slot]


def _components(system: System, slot: int) -> list[int]:
    if slot < len(system.parts):
        return [slot]
    members = system.blocks[slot - len(system.parts)].members
    return [component for member in members for component in _components(system, member)]


def _group(system: System, slot: int) -> ComponentGroup:
    members = _components(system, slot)
    shape = (2,) * len(members)
    working = dict(zip(members, np.indices(shape).reshape(len(members), -1), strict=True))

    def works(slot: int) -> Array:
        if slot in working:
            return np.asarray(working[slot], dtype=float)
        block = system.blocks[slot - len(system.parts)]
        # A network may have no part at all.
        inputs = np.array([works(member) for member in block.members])
        return block.reliability(inputs.reshape(len(block.members), 2 ** len(members)))

    return ComponentGroup(np.array(members), works(slot).round().reshape(shape))


_MOST_WORK = 1_000_000
"""The joint points of a group's first grids, times the actions."""


def can_schedule(pm: PmModel, groups: list[ComponentGroup]) -> list[bool]:
    """For each group, whether wear harms its members, which have few states and no sequences."""
    harmed, actions = pm.machines.wear_harms() > 0, pm.choices[2]
    harmed &= ~(pm.machines.any_of("in_outage") | pm.machines.any_of("breaks")).any(axis=1)

    def work(group: ComponentGroup) -> int:
        modes = (len(pm.machines.modes_of(member)) for member in group.members)
        return actions * math.prod(count * actions + FEWEST_POINTS for count in modes)

    return [all(harmed[group.members]) and work(group) <= _MOST_WORK for group in groups]


class Costs(NamedTuple):
    """What a group pays in each period."""

    actions: Array
    """Members by periods by actions. Their own failures, limits and rules come on top."""
    downtime: Array
    """For each period, if the group is out of service."""
    risk: Callable[[int, Array], Array]
    """From a period and some reliabilities of the group. It must not rise with the reliability."""


class Schedule(NamedTuple):
    """No schedule costs under `bound`, which is what the `flattered` actions cost on the grids."""

    actions: Array
    """Members by periods."""
    bound: float
    flattered: Array


class Scheduler:
    """For one group. Its grids grow where schedules go, up to `most_states` joint points."""

    def __init__(self, pm: PmModel, group: ComponentGroup, most_states: float) -> None:
        self.pm, self.group, members = pm, group, group.members
        self._grids = [WearGrid(pm, member, len(members), most_states) for member in members]
        self._actions = np.arange(pm.choices[2])
        self._joint_actions = np.indices([len(self._actions)] * len(members)).reshape(
            len(members), -1
        )
        self._barred = np.where(pm.allowed[members], 0.0, np.inf)
        self._failure_cost = pm.component_failure_cost[members]

    def best(self, costs: Costs, control: Control) -> Schedule:
        """The schedule follows the true wear, with the grids' costs to go as its guide."""
        to_go, machines = self._costs_to_go(costs, control), self.pm.machines
        members, has_limits = self.group.members[:, None], machines.can_violate
        modes, wear, chosen = machines.first_mode[members], machines.first_wear[members], []
        joint = np.arange(len(members))[:, None], self._joint_actions
        for period in range(len(to_go)):
            step = machines.step(members, modes, wear, self._actions)
            paid = costs.actions[:, period] + self._barred[:, period]
            paid += self._failure_cost[:, period, None] * step.failures
            if has_limits:
                paid[machines.violations(members, step) > 0] = np.inf
            each = zip(self._grids, modes, step.wear, strict=True)
            points = np.array([grid.rounded(at, self._actions, after) for grid, at, after in each])
            totals = paid[joint].sum(axis=0) + to_go[period][tuple(points[joint])]
            totals += costs.risk(period, self.group.reliability(list(step.reliability)).ravel())
            totals += costs.downtime[period] * (
                1 - self.group.truth[tuple(1 * step.serving[joint])]
            )
            chosen.append(self._joint_actions[:, totals.argmin()])
            taken = joint[0], chosen[-1][:, None]
            modes, wear = step.mode[taken], step.wear[taken]
            if period == 0:
                bound, first_points = float(totals.min()), points[taken].ravel()
        flattered = [chosen[0], *self._best_on_grids(first_points, costs, to_go)]
        return Schedule(np.array(chosen).T, bound, np.array(flattered).T)

    def _best_on_grids(self, points: Any, costs: Costs, to_go: list[Array]) -> Iterator[Array]:
        """The members' actions in each period after the first, which ends at these `points`."""
        on_grids = self.group.reliability([grid.reliability for grid in self._grids])
        for period in range(1, len(to_go)):
            places = list(zip(self._grids, points, strict=True))
            following = [grid.following[:, at] for grid, at in places]
            paid = [
                self._member_costs(member, period, costs, at) for member, at in enumerate(points)
            ]
            cells = np.ix_(*following)
            total = reduce(np.add.outer, paid) + to_go[period][cells]
            total += costs.risk(period, on_grids[cells])
            if costs.downtime[period]:
                serving = [1.0 * grid.serving[:, at] for grid, at in places]
                total -= costs.downtime[period] * self.group.reliability(serving)
            yield (actions := np.array(np.unravel_index(total.argmin(), total.shape)))
            points = [ahead[action] for ahead, action in zip(following, actions, strict=True)]

    def refine(self, schedule: Schedule, tolerance: float) -> bool:
        """Make the grids truer where they flatter. False if they are true enough, or full."""
        schedules = zip(self._grids, schedule.flattered, strict=True)
        refined = [grid.refine(actions, tolerance) for grid, actions in schedules]
        return any(refined)

    def _member_costs(
        self, member: int, period: int, costs: Costs, points: Any = slice(None)
    ) -> Any:
        """What one member pays by itself, for each action from some points of its grid."""
        grid = self._grids[member]
        by_action = costs.actions[member, period] + self._barred[member, period]
        by_point = (
            grid.barrier[:, points] + self._failure_cost[member, period] * grid.failures[:, points]
        )
        return (by_point.T + by_action).T

    def _costs_to_go(self, costs: Costs, control: Control) -> list[Array]:
        """For the end of each period, the least cost from each joint point onward."""
        reliability = self.group.reliability([grid.reliability for grid in self._grids])
        tables = [np.zeros_like(reliability)]
        for period in range(self.pm.shape[1] - 1, 0, -1):
            control.check()
            tables.append(self._least(tables[-1] + costs.risk(period, reliability), period, costs))
        return tables[::-1]

    def _least(self, arriving: Array, period: int, costs: Costs) -> Any:
        """The least over all the members' actions, taken one member at a time.

        Downtime ties the members together. So there is a table for each way in which the group's
        service can still depend on the members that are left.
        """
        downtime = costs.downtime[period]
        truth = self.group.truth if downtime else np.ones_like(self.group.truth)
        tables = {tuple(truth.ravel().tolist()): arriving}
        for axis, grid in enumerate(self._grids):
            along = (-1, *[1] * (arriving.ndim - 1 - axis))
            paid = self._member_costs(axis, period, costs)
            choices = [(a, serving, paid[a] + barred) for a, serving, barred in grid.ways]
            narrowed: dict[tuple[float, ...], Array] = {}
            for rest, table in tables.items():
                if_stopped, if_serving = rest[: len(rest) // 2], rest[len(rest) // 2 :]
                for action, serving, cost in choices:
                    option = table.take(grid.following[action], axis=axis, mode="clip")
                    option += cost.reshape(along)
                    least = narrowed.setdefault(if_serving if serving else if_stopped, option)
                    if least is not option:
                        np.minimum(least, option, out=least)
            tables = narrowed
        return reduce(np.minimum, (t + downtime * (1 - up) for (up,), t in tables.items()))
