"""A group's best schedule at given costs, by backward induction over its members' joint wear."""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.control import Control
from maintopt.formulations.pm.groups.grid import FIRST_POINTS, Grid
from maintopt.formulations.pm.groups.partition import Group, groups_in_series
from maintopt.formulations.pm.pricing.evaluation import Evaluator
from maintopt.instances.limits import TOLERANCE

_MOST_POINTS = 400

_MOST_WORK = 1_000_000
"""The joint points of a group's first grids, times the actions."""


def can_schedule(evaluator: Evaluator, groups: list[Group]) -> list[bool]:
    """For each group, whether wear harms all its members, and their actions are few enough."""
    harmed, actions = evaluator.ageing.wear_harms() > 0, evaluator.cost.shape[2]
    work = [actions * (actions + FIRST_POINTS) ** len(group.members) for group in groups]
    pairs = zip(groups, work, strict=True)
    return [all(harmed[group.members]) and own <= _MOST_WORK for group, own in pairs]


def schedulable_series(evaluator: Evaluator) -> list[Group] | None:
    """The groups, if the system is a series of groups that can all be scheduled."""
    groups = groups_in_series(evaluator.system)
    return groups if groups and all(can_schedule(evaluator, groups)) else None


class Costs(NamedTuple):
    """What a group pays in each period."""

    actions: Array
    """Members by periods by actions."""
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


class Scheduler:
    """For one group. Its grids grow where schedules go, up to `most_states` joint points."""

    def __init__(self, evaluator: Evaluator, group: Group, most_states: float) -> None:
        self._evaluator, self.group = evaluator, group
        most_points = min(_MOST_POINTS, int(most_states ** (1 / len(group.members))))
        self._grids = [Grid(evaluator, member, most_points) for member in group.members]
        self._actions = np.arange(evaluator.cost.shape[2])
        self._floors = evaluator.component_floor[group.members]
        self._stops = 1 - group.reliability([1.0 * (self._actions == 0)] * len(group.members))

    def best(self, costs: Costs, control: Control) -> Schedule:
        """The schedule follows the true wear, with the grids' costs to go as its guide."""
        ageing, members = self._evaluator.ageing, self.group.members
        on_grids = self.group.reliability([grid.reliability for grid in self._grids])
        to_go = self._costs_to_go(costs, on_grids, control)

        def totals(period: int, points: list[Array], reliability: Array) -> Any:
            """With an axis for each member's action."""
            total: Array = reduce(np.add.outer, costs.actions[:, period])
            total = total + to_go[period][np.ix_(*points)] + costs.risk(period, reliability)
            return total + costs.downtime[period] * self._stops

        wear, chosen, reliability = ageing.initial[members], [], []
        for period in range(len(to_go)):
            after, works = ageing.step(members[:, None], wear[:, None], self._actions)
            points = [g.rounded(w, self._actions) for g, w in zip(self._grids, after, strict=True)]
            in_period = self.group.reliability(list(works))
            total = totals(period, points, in_period) + self._forbidden(list(works), TOLERANCE)
            chosen.append(best := np.unravel_index(total.argmin(), total.shape))
            reliability.append(in_period[best])
            wear = after[np.arange(len(members)), best]
            if period == 0:
                bound, following = float(total[best]), points

        flattered = chosen[:1]
        for period in range(1, len(to_go)):
            steps = zip(self._grids, following, flattered[-1], strict=True)
            following = [grid.following[:, own[action]] for grid, own, action in steps]
            total = totals(period, following, on_grids[np.ix_(*following)])
            flattered.append(np.unravel_index(total.argmin(), total.shape))
        return Schedule(np.array(chosen).T, np.array(reliability), bound, np.array(flattered).T)

    def refine(self, schedule: Schedule, tolerance: float) -> bool:
        """Make the grids truer where they flatter. False if they are true enough, or full."""
        schedules = zip(self._grids, schedule.flattered, strict=True)
        refined = [grid.refine(actions, tolerance) for grid, actions in schedules]
        return any(refined)

    def _forbidden(self, works: list[Array], tolerance: float) -> Any:
        """With an axis for each member: infinite where one is under its own floor, and else 0."""
        if not self._floors.any():
            return 0.0
        pairs = zip(works, self._floors - tolerance, strict=True)
        return reduce(np.add.outer, [np.where(own < floor, np.inf, 0.0) for own, floor in pairs])

    def _costs_to_go(self, costs: Costs, reliability: Array, control: Control) -> list[Array]:
        """For the end of each period, the least cost from each joint point onward."""
        forbidden = self._forbidden([grid.reliability for grid in self._grids], 2 * TOLERANCE)
        tables = [np.zeros_like(reliability) + forbidden]
        for period in range(self._evaluator.shape[1] - 1, 0, -1):
            control.check()
            arriving = tables[-1] + costs.risk(period, reliability)
            least = self._least(arriving, costs.actions[:, period], costs.downtime[period])
            tables.append(least + forbidden)
        return tables[::-1]

    def _least(self, arriving: Array, action_costs: Array, downtime: float) -> Any:
        """The least over all the members' actions, taken one member at a time.

        Downtime ties the members together. So there is a table for each way in which the group's
        service can still depend on the members that are left.
        """
        truth = self.group.truth if downtime else np.ones_like(self.group.truth)
        tables = {tuple(truth.ravel().tolist()): arriving}
        for axis, (grid, costs) in enumerate(zip(self._grids, action_costs, strict=True)):
            narrowed: dict[tuple[float, ...], Array] = {}
            for rest, table in tables.items():
                if_stopped, if_serving = rest[: len(rest) // 2], rest[len(rest) // 2 :]
                for action, cost in enumerate(costs):
                    option = table.take(grid.following[action], axis=axis, mode="clip")
                    option += cost
                    least = narrowed.setdefault(if_stopped if action else if_serving, option)
                    if least is not option:
                        np.minimum(least, option, out=least)
            tables = narrowed
        return reduce(np.minimum, (t + downtime * (1 - up) for (up,), t in tables.items()))
