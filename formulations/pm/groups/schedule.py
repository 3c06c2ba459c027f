"""A group's best schedule at given costs, by backward induction over its members' joint wear."""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.control import Control
from maintopt.formulations.pm.groups.grid import FEWEST_POINTS, Grid
from maintopt.formulations.pm.groups.partition import Group, groups_in_series
from maintopt.formulations.pm.pricing.evaluation import Evaluator

_MOST_WORK = 1_000_000
"""The joint points of a group's first grids, times the actions."""


def can_schedule(evaluator: Evaluator, groups: list[Group]) -> list[bool]:
    """For each group, whether wear harms all its members, and their actions are few enough."""
    harmed, actions = evaluator.ageing.wear_harms() > 0, evaluator.cost.shape[2]
    work = [actions * (actions + FEWEST_POINTS) ** len(group.members) for group in groups]
    pairs = zip(groups, work, strict=True)
    return [all(harmed[group.members]) and own <= _MOST_WORK for group, own in pairs]


def schedulable_series(evaluator: Evaluator) -> list[Group] | None:
    """The groups, if the system is a series of groups that can all be scheduled."""
    groups = groups_in_series(evaluator.system)
    return groups if groups and all(can_schedule(evaluator, groups)) else None


class Costs(NamedTuple):
    """What a group pays in each period."""

    actions: Array
    """Members by periods by actions. Their own failures, limits and rules come on top."""
    downtime: Array
    """For each period, if the group is out of service."""
    risk: Callable[[int, Array], Array]
    """From a period and some reliabilities of the group. It must not rise with the reliability."""


class Schedule(NamedTuple):
    """Actions, members by periods, and the group's true reliability with them.

    No schedule costs under `bound`, which is what the `flattered` actions cost on the grids.
    """

    actions: Array
    reliability: Array
    bound: float
    flattered: Array


class Options(NamedTuple):
    """Some joint states by all joint actions, in one period."""

    cost: Array
    """The period's, at the given costs; infinite if a member passes one of its own limits."""
    to_go: Array
    reliability: Array
    stops: Array
    own_failures: Array
    wear: Array
    """With a last axis for the members."""


class Scheduler:
    """For one group. Its grids grow where schedules go, up to `most_states` joint points."""

    def __init__(self, evaluator: Evaluator, group: Group, most_states: float) -> None:
        self.evaluator, self.group, members = evaluator, group, group.members
        self._grids = [Grid(evaluator, member, len(members), most_states) for member in members]
        self._actions = np.arange(evaluator.cost.shape[2])
        self.joint_actions = np.indices([len(self._actions)] * len(members)).reshape(
            len(members), -1
        )
        """Members by joint actions."""
        self._barred = np.where(evaluator.allowed[members], 0.0, np.inf)
        self._failure_cost = evaluator.component_failure_cost[members]

    def best(self, costs: Costs, control: Control) -> Schedule:
        """The schedule follows the true wear, with the grids' costs to go as its guide."""
        to_go = self.costs_to_go(costs, control)
        wear, chosen, reliability = self.evaluator.ageing.initial[self.group.members], [], []
        for period in range(len(to_go)):
            options = self.options(wear[None], period, costs, to_go[period])
            totals = (options.cost + options.to_go)[0]
            chosen.append(best := totals.argmin())
            reliability.append(options.reliability[0, best])
            wear = options.wear[0, best]
            if period == 0:
                bound = float(totals[best])
        actions = self.joint_actions[:, chosen]
        return Schedule(
            actions, np.array(reliability), bound, self._flattered(actions[:, 0], costs, to_go)
        )

    def options(self, wear: Array, period: int, costs: Costs, to_go: Array) -> Options:
        """From true wear, states by members."""
        evaluator, members = self.evaluator, self.group.members[:, None]
        after, works = evaluator.ageing.step(members, wear[..., None], self._actions)
        failures = self._failure_cost[:, period, None] * (1 - works)
        own = costs.actions[:, period] + self._barred[:, period] + failures
        if evaluator.uses & {"min_reliability", "max_age"}:
            own[evaluator.too_worn(members, after, works) > 0] = np.inf
        joint = slice(None), np.arange(len(members))[:, None], self.joint_actions
        points = [
            grid.rounded(after[:, member], self._actions)[:, self.joint_actions[member]]
            for member, grid in enumerate(self._grids)
        ]
        reliability, after = self.group.reliability_of(works[joint]), after[joint]
        serving = (self.joint_actions == 0) & (after >= 0)
        stops = 1 - self.group.truth[tuple(serving.swapaxes(0, 1).view(np.uint8))]
        cost = (
            own[joint].sum(axis=1)
            + costs.risk(period, reliability)
            + costs.downtime[period] * stops
        )
        failures = failures[joint].sum(axis=1)
        return Options(
            cost, to_go[tuple(points)], reliability, stops, failures, after.swapaxes(1, 2)
        )

    def _flattered(self, first: Array, costs: Costs, to_go: list[Array]) -> Array:
        """The actions that are best on the grids, after these `first` ones."""
        members, grids = self.group.members, self._grids
        after, _ = self.evaluator.ageing.step(
            members, self.evaluator.ageing.initial[members], first
        )
        points = [grid.rounded(*pair) for grid, *pair in zip(grids, after, first, strict=True)]
        on_grids, chosen = self.group.reliability([grid.reliability for grid in grids]), [first]
        for period in range(1, len(to_go)):
            following = [grid.following[:, at] for grid, at in zip(grids, points, strict=True)]
            own = [self._own_costs(member, period, costs, at) for member, at in enumerate(points)]
            serving = [
                (self._actions == 0) * (1.0 - g.broken[at])
                for g, at in zip(grids, points, strict=True)
            ]
            cells = np.ix_(*following)
            total = (
                reduce(np.add.outer, own)
                + to_go[period][cells]
                + costs.risk(period, on_grids[cells])
            )
            if costs.downtime[period]:
                total -= costs.downtime[period] * self.group.reliability(serving)
            chosen.append(np.array(np.unravel_index(total.argmin(), total.shape)))
            points = [ahead[action] for ahead, action in zip(following, chosen[-1], strict=True)]
        return np.array(chosen).T

    def refine(self, schedule: Schedule, tolerance: float) -> bool:
        """Make the grids truer where they flatter. False if they are true enough, or full."""
        schedules = zip(self._grids, schedule.flattered, strict=True)
        refined = [grid.refine(actions, tolerance) for grid, actions in schedules]
        return any(refined)

    def _own_costs(self, member: int, period: int, costs: Costs, points: Any = slice(None)) -> Any:
        """What one member pays by itself, for each action from some points of its grid."""
        grid = self._grids[member]
        by_action = costs.actions[member, period] + self._barred[member, period]
        by_point = (
            grid.barrier[:, points] + self._failure_cost[member, period] * grid.risk[:, points]
        )
        return (by_point.T + by_action).T

    def costs_to_go(self, costs: Costs, control: Control) -> list[Array]:
        """For the end of each period, the least cost from each joint point onward."""
        reliability = self.group.reliability([grid.reliability for grid in self._grids])
        tables = [np.zeros_like(reliability)]
        for period in range(self.evaluator.shape[1] - 1, 0, -1):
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
            routine, *work = self._own_costs(axis, period, costs)
            choices = [(0, True, np.where(grid.broken, np.inf, routine))]
            choices += [(0, False, np.where(grid.broken, routine, np.inf))] * bool(grid.broken[0])
            choices += [(action, False, own) for action, own in enumerate(work, 1)]
            narrowed: dict[tuple[float, ...], Array] = {}
            for rest, table in tables.items():
                if_stopped, if_serving = rest[: len(rest) // 2], rest[len(rest) // 2 :]
                for action, serving, own in choices:
                    option = table.take(grid.following[action], axis=axis, mode="clip")
                    option += own.reshape(along)
                    least = narrowed.setdefault(if_serving if serving else if_stopped, option)
                    if least is not option:
                        np.minimum(least, option, out=least)
            tables = narrowed
        return reduce(np.minimum, (t + downtime * (1 - up) for (up,), t in tables.items()))
