"""The relaxation in which each group of a series chooses its schedule alone.

A hazard is minus the logarithm of a reliability, so the system's is the sum of its groups'. The
floor limits that sum, and up to the floor the risk of failure is at least its chord. Multipliers
price the floor and the resources, and share out each period's downtime cost among the groups.

Under a low floor the chord is poor. But the risk is concave in the hazard, so it is also at least
the mean, over the groups, of the risk of a system whose groups were all like that one.
"""

from itertools import starmap
from typing import Any, NamedTuple

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.control import Control
from maintopt.formulations.pm.groups.partition import Group
from maintopt.formulations.pm.groups.response import FLOOR, RESOURCES
from maintopt.formulations.pm.groups.schedule import Costs, Schedule, Scheduler
from maintopt.formulations.pm.pricing.evaluation import Evaluator
from maintopt.formulations.pm.proofs.infeasibility import best_reliabilities
from maintopt.instances.limits import TOLERANCE

_MOST_CELLS = 12_000_000
"""A group's joint points times the periods. Its costs to go take eight bytes for each."""

_LOWEST_FLOOR_FOR_CHORD = 0.7

_ROUNDING = 1e-11
"""A bound is lowered by this share of the figures that were added up to give it."""


class Column(NamedTuple):
    """A group's schedule and its cost, its `load` on each limit as a share of that limit, and
    for each period whether it `stops` the system."""

    schedule: Schedule
    cost: float
    load: Array
    stops: Array


class Multipliers(NamedTuple):
    """The price of the whole of each limit, and what each group pays for downtime, by period."""

    limits: Array
    downtime: Array


def hazard(reliability: Array) -> Array:
    return np.negative(np.log(np.maximum(reliability, 1e-300)))


class GroupRelaxation:
    """Limits and loads are arrays of (`FLOOR`, `RESOURCES`) by periods."""

    def __init__(self, evaluator: Evaluator, groups: list[Group], control: Control) -> None:
        self.evaluator = evaluator
        self.schedulers = []
        for group in groups:
            control.check()
            self.schedulers.append(Scheduler(evaluator, group, _MOST_CELLS / evaluator.shape[1]))
        most_hazard = hazard(evaluator.floor - TOLERANCE)
        self.limited = np.array([evaluator.floor > TOLERANCE, evaluator.capacity < np.inf])
        self.limits = np.where(self.limited, [most_hazard, evaluator.capacity + TOLERANCE], 1.0)

        self._by_chord = evaluator.floor >= _LOWEST_FLOOR_FOR_CHORD
        least_hazard = hazard(evaluator.system.reliability(best_reliabilities(evaluator)))
        span = np.maximum(most_hazard - least_hazard, 1e-12)
        slope = -np.exp(-least_hazard) * np.expm1(-span) / span
        self._hazard_cost = evaluator.failure_cost * slope
        intercept = (-np.expm1(-least_hazard) - slope * least_hazard) * self._by_chord
        self.constant = float(evaluator.failure_cost @ intercept)

    def _risk_cost(self, period: int, reliability: Array, floor_price: float = 0.0) -> Any:
        """What a group bears of the period's cost of failure, with a price for its hazard."""
        if self._by_chord[period]:
            return (self._hazard_cost[period] + floor_price) * hazard(reliability)
        groups = len(self.schedulers)
        cost = self.evaluator.failure_cost[period] / groups * (1 - reliability**groups)
        return cost + floor_price * hazard(reliability) if floor_price else cost

    def solve(self, multipliers: Multipliers, control: Control) -> tuple[float, list[Column]]:
        """The bound at these multipliers, and each group's best column."""
        evaluator, prices = self.evaluator, multipliers.limits / self.limits

        def risk(period: int, reliability: Array) -> Any:
            return self._risk_cost(period, reliability, prices[FLOOR, period])

        columns = []
        for scheduler, downtime in zip(self.schedulers, multipliers.downtime, strict=True):
            members = scheduler.group.members
            actions = (
                evaluator.cost[members] + prices[RESOURCES, :, None] * evaluator.resource[members]
            )
            costs = Costs(actions, downtime, risk)
            columns.append(self._column(scheduler.group, scheduler.best(costs, control)))
        of_groups = sum(column.schedule.bound for column in columns)
        magnitude = multipliers.limits.sum() + prices[FLOOR].sum() + evaluator.failure_cost.sum()
        bound = (1 - _ROUNDING) * of_groups + self.constant - multipliers.limits.sum()
        return float(bound - _ROUNDING * magnitude), columns

    def _column(self, group: Group, schedule: Schedule) -> Column:
        evaluator = self.evaluator
        cells = group.members[:, None], np.arange(evaluator.shape[1]), schedule.actions
        serving = group.truth[tuple((schedule.actions == 0).astype(int))]
        load = np.array([hazard(schedule.reliability), evaluator.resource[cells].sum(axis=0)])
        cost = evaluator.cost[cells].sum() + sum(
            starmap(self._risk_cost, enumerate(schedule.reliability))
        )
        return Column(schedule, float(cost), load / self.limits * self.limited, 1 - serving)
