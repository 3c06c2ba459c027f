"""Small groups of components, and a group's best schedule by backward induction over joint wear.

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

_MOST_WORK = 1_000_000
"""A group is scheduled only if its first joint points, times the actions, are within this."""


class ComponentGroup(NamedTuple):
    """The few components under one slot of the system's tree, and when they work as a whole."""

    members: Array
    truth: Array
    """1 where the group works. It has an axis for each member: 0 if failed, and 1 if working."""

    @classmethod
    def at(cls, system: System, slot: int) -> "ComponentGroup":
        """Return the group under a slot."""
        return cls(np.array(system.parts_under(slot)), system.truth_table_by_parts(slot))

    @property
    def always_works(self) -> bool:
        """Whether it works even with every member failed."""
        return bool(self.truth.flat[0])

    def reliability_table(self, members: list[Array]) -> Array:
        """Return the group's reliability for every choice of one reliability from each member's.

        Shape: an axis for each member.
        """
        table = self.truth
        for works in members:
            table = table.reshape(2, -1).T @ np.array([1 - works, works])
        return np.minimum(table, 1.0).reshape([len(works) for works in members])

    def reliability(self, members: Array) -> Array:
        """Return the group's reliability by period, from an array of members by periods."""
        table = self.truth.reshape(-1, 1)
        for works in members:
            if_failed = table[: len(table) // 2]
            if_working = table[len(table) // 2 :]
            table = if_failed + works * (if_working - if_failed)
        reliability: Array = np.minimum(table[0], 1.0)
        return reliability


def groups_in_series(system: System) -> list[ComponentGroup]:
    """Return the small ones among the pieces that the system is a series of."""
    return [
        ComponentGroup.at(system, slot)
        for slot in system.series_members(system.root)
        if 0 < len(system.parts_under(slot)) <= MOST_MEMBERS
    ]


def small_groups(system: System, most_members: int) -> list[ComponentGroup]:
    """Return the largest blocks, anywhere in the system, of two to `most_members` components."""
    groups = []
    waiting = [system.root]
    while waiting:
        slot = waiting.pop()
        size = len(system.parts_under(slot))
        if size > most_members:
            waiting += system.members(slot)
        elif size > 1:
            groups.append(ComponentGroup.at(system, slot))
    return groups


def can_schedule(pm: PmModel, groups: list[ComponentGroup]) -> list[bool]:
    """Return, for each group, whether a `Scheduler` can take it.

    Wear must harm all its members, and they must have few states and no sequences of actions.
    """
    machines = pm.machines
    actions = len(pm.action_ids)
    has_sequences = (machines.any_of("in_outage") | machines.any_of("breaks")).any(axis=1)
    suits_a_grid = (machines.wear_harms() > 0) & ~has_sequences

    def work(group: ComponentGroup) -> int:
        modes = (len(machines.modes_of(member)) for member in group.members)
        return actions * math.prod(count * actions + FEWEST_POINTS for count in modes)

    return [all(suits_a_grid[group.members]) and work(group) <= _MOST_WORK for group in groups]


class GroupCosts(NamedTuple):
    """What a group pays in each period."""

    actions: Array
    """Members by periods by actions. Their own failures, limits and rules come on top."""
    downtime: Array
    """For each period, if the group is out of service."""
    risk: Callable[[int, Array], Array]
    """From a period and some reliabilities of the group. It must not rise with the reliability."""


class GroupSchedule(NamedTuple):
    """A good schedule for a group, and a bound on the cost of any."""

    actions: Array
    """Shape: members by periods."""
    bound: float
    relaxed_actions: Array
    """The schedule that costs `bound` on the grids, where its wear is rounded down."""


class Scheduler:
    """Schedules one group. Its grids grow where schedules go, up to `most_states` joint points."""

    def __init__(self, pm: PmModel, group: ComponentGroup, most_states: float) -> None:
        self.pm = pm
        self.group = group
        size = len(group.members)
        self._grids = [WearGrid(pm, member, size, most_states) for member in group.members]
        self._actions = np.arange(len(pm.action_ids))
        self._joint_actions = np.indices([len(self._actions)] * size).reshape(size, -1)
        """Shape: members by every combination of their actions."""
        self._barred = np.where(pm.allowed[group.members], 0.0, np.inf)
        self._failure_cost = pm.component_failure_cost[group.members]

    def best(self, costs: GroupCosts, control: Control) -> GroupSchedule:
        """Find a schedule by following the true wear, with the grids' costs to go as a guide."""
        to_go = self._costs_to_go(costs, control)
        machines = self.pm.machines
        has_limits = machines.can_violate
        members = self.group.members[:, None]
        each_member = np.arange(len(members))[:, None]
        joint = (each_member, self._joint_actions)
        modes = machines.first_mode[members]
        wear = machines.first_wear[members]
        chosen = []
        for period in range(len(to_go)):
            # Each member tries each action. These arrays are members by actions.
            step = machines.step(members, modes, wear, self._actions)
            paid = costs.actions[:, period] + self._barred[:, period]
            paid += self._failure_cost[:, period, None] * step.failures
            if has_limits:
                paid[machines.violations(members, step) > 0] = np.inf
            points = self._rounded(modes, step.wear)

            # The group tries each combination of those.
            reliability = self.group.reliability_table(list(step.reliability)).ravel()
            serving = self.group.truth[tuple(step.serving[joint].astype(int))]
            totals = paid[joint].sum(axis=0) + to_go[period][tuple(points[joint])]
            totals += costs.risk(period, reliability)
            totals += costs.downtime[period] * (1 - serving)

            actions = self._joint_actions[:, totals.argmin()]
            chosen.append(actions)
            taken = (each_member, actions[:, None])
            modes = step.mode[taken]
            wear = step.wear[taken]
            if period == 0:
                bound = float(totals.min())
                first_points = points[taken].ravel()
        relaxed = [chosen[0], *self._best_on_grids(first_points, costs, to_go)]
        return GroupSchedule(np.array(chosen).T, bound, np.array(relaxed).T)

    def refine(self, schedule: GroupSchedule, tolerance: float) -> bool:
        """Make the grids truer where they underestimate. False if they are true enough, or full."""
        by_member = zip(self._grids, schedule.relaxed_actions, strict=True)
        refined = [grid.refine(actions, tolerance) for grid, actions in by_member]
        return any(refined)

    def _rounded(self, modes: Array, wear_after: Array) -> Array:
        """Return the grid point that each action leads to. Shape: members by actions."""
        by_member = zip(self._grids, modes, wear_after, strict=True)
        return np.array([grid.rounded(mode, self._actions, wear) for grid, mode, wear in by_member])

    def _best_on_grids(self, points: Any, costs: GroupCosts, to_go: list[Array]) -> Iterator[Array]:
        """Yield the members' actions in each period after the first, which ends at `points`."""
        reliability = self.group.reliability_table([grid.reliability for grid in self._grids])
        for period in range(1, len(to_go)):
            places = list(zip(self._grids, points, strict=True))
            following = [grid.following[:, point] for grid, point in places]
            paid = [
                self._member_costs(member, period, costs, point)
                for member, point in enumerate(points)
            ]
            joint_points = np.ix_(*following)
            totals = reduce(np.add.outer, paid) + to_go[period][joint_points]
            totals += costs.risk(period, reliability[joint_points])
            if costs.downtime[period]:
                serving = [grid.serving[:, point].astype(float) for grid, point in places]
                totals -= costs.downtime[period] * self.group.reliability_table(serving)
            actions = np.array(np.unravel_index(totals.argmin(), totals.shape))
            yield actions
            points = [ahead[action] for ahead, action in zip(following, actions, strict=True)]

    def _member_costs(
        self, member: int, period: int, costs: GroupCosts, points: Any = slice(None)
    ) -> Any:
        """Return what one member pays by itself, by action and for some points of its grid."""
        grid = self._grids[member]
        by_action = costs.actions[member, period] + self._barred[member, period]
        for_failures = self._failure_cost[member, period] * grid.failures[:, points]
        by_point = grid.barrier[:, points] + for_failures
        return (by_point.T + by_action).T

    def _costs_to_go(self, costs: GroupCosts, control: Control) -> list[Array]:
        """Return, for the end of each period, the least cost from each joint point onward."""
        _, periods = self.pm.shape
        reliability = self.group.reliability_table([grid.reliability for grid in self._grids])
        tables = [np.zeros_like(reliability)]
        for period in range(periods - 1, 0, -1):
            control.check()
            on_arrival = tables[-1] + costs.risk(period, reliability)
            tables.append(self._step_back(on_arrival, period, costs))
        return tables[::-1]

    def _step_back(self, on_arrival: Array, period: int, costs: GroupCosts) -> Any:
        """Return the costs to go before a period, by choosing one member's action at a time.

        Downtime ties the members together. So there is a table for each way in which the group's
        service can still depend on the members that are left, and its key is that truth table.
        """
        downtime = costs.downtime[period]
        truth = self.group.truth if downtime else np.ones_like(self.group.truth)
        tables = {tuple(truth.ravel().tolist()): on_arrival}
        for axis, grid in enumerate(self._grids):
            later_axes = on_arrival.ndim - 1 - axis
            along_axis = (-1, *[1] * later_axes)
            paid = self._member_costs(axis, period, costs)
            way_costs = [(paid[way.action] + way.barrier).reshape(along_axis) for way in grid.ways]
            narrowed: dict[tuple[float, ...], Array] = {}
            for truth_left, table in tables.items():
                if_stopped = truth_left[: len(truth_left) // 2]
                if_serving = truth_left[len(truth_left) // 2 :]
                for way, cost in zip(grid.ways, way_costs, strict=True):
                    option = table.take(grid.following[way.action], axis=axis, mode="clip")
                    option += cost
                    least = narrowed.setdefault(if_serving if way.serving else if_stopped, option)
                    if least is not option:
                        np.minimum(least, option, out=least)
            tables = narrowed
        with_downtime = (table + downtime * (1 - serving) for (serving,), table in tables.items())
        return reduce(np.minimum, with_downtime)
