"""The relaxation in which each group of a series chooses its schedule alone.

A hazard is minus the logarithm of a reliability, so the system's is the sum of its groups'. The
floor limits that sum, and up to the floor the risk of failure is at least its chord. Multipliers
price the floor and the shared limits. They also share out each period's downtime cost among the
groups, and its setup cost among the components. A period's limit on work can take a share too:
a plan that uses a part of it bears at least that part of the cost.

Under a low floor the chord is poor. But the risk is concave in the hazard, so it is also at least
a weighted mean, over the groups, of the risk of a system whose groups were all like that one.
"""

from functools import partial
from itertools import starmap
from typing import Any, NamedTuple

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.control import Control
from maintopt.formulations.pm.groups.partition import Group
from maintopt.formulations.pm.groups.response import limit_rows
from maintopt.formulations.pm.groups.schedule import Costs, Schedule, Scheduler
from maintopt.formulations.pm.pricing.evaluation import Evaluator
from maintopt.formulations.pm.proofs.best_case import best_reliabilities
from maintopt.instances.limits import TOLERANCE

_MOST_CELLS = 12_000_000
"""A group's joint points times the periods. Its costs to go take eight bytes for each."""

_LOWEST_FLOOR_FOR_CHORD = 0.7

_LEAST_WEIGHT = 0.1
"""Of the mean. A group of no weight could let itself fail at no cost."""

_ROUNDING = 1e-11
"""A bound is lowered by this share of the figures that were added up to give it."""


class Column(NamedTuple):
    """A group's schedule, its cost with its own shares, and its `load` on each row."""

    schedule: Schedule
    cost: float
    load: Array


class Multipliers(NamedTuple):
    """The price of each row's `scale`; and by period, the shares that each one pays."""

    rows: Array
    downtime: Array
    """For each group, and then for each gate."""
    setups: Array
    """For each component, and then for each gate."""


def hazard(reliability: Array) -> Array:
    return np.negative(np.log(np.maximum(reliability, 1e-300)))


class GroupRelaxation:
    """Its rows are the periods' floors and the limits' windows, as `limit_rows` numbers them.

    A load, and the `capacity` for it, are in units of the row's `scale`. Both are 0 with no limit.
    """

    def __init__(self, evaluator: Evaluator, groups: list[Group], control: Control) -> None:
        self.evaluator, self.rows = evaluator, limit_rows(evaluator)
        self.schedulers = []
        for group in groups:
            control.check()
            self.schedulers.append(Scheduler(evaluator, group, _MOST_CELLS / evaluator.shape[1]))
        most_hazard = hazard(evaluator.floor - TOLERANCE)
        floors = np.where(evaluator.floor > TOLERANCE, most_hazard, np.inf)
        capacity = np.concatenate([floors, *(limit.allowance for limit in evaluator.limits)])
        scales = (np.maximum(limit.allowance, limit.largest_job) for limit in evaluator.limits)
        self.limited, self.scale = capacity < np.inf, np.concatenate([floors, *scales])
        self.capacity = np.where(self.limited, capacity, 0.0) / self.scale

        self.gates = [
            limit.use / np.maximum(limit.allowance, limit.largest_job / 1e3)[:, None]
            for limit in evaluator.limits
            if limit.every == 1 and not limit.use[..., 0].any()
        ]
        """For each limit that only work uses, period by period: each action's share of it."""
        stops_alone = evaluator.system.stops_alone[:, None, None]
        self.downtime_gates = [gate * stops_alone for gate in self.gates]
        """The same, for the components whose work stops the system."""
        self._weights = np.full(len(groups), 1 / len(groups))

        self._by_chord = evaluator.floor >= _LOWEST_FLOOR_FOR_CHORD
        least_hazard = hazard(evaluator.system.reliability(best_reliabilities(evaluator)))
        span = np.maximum(most_hazard - least_hazard, 1e-12)
        slope = -np.exp(-least_hazard) * np.expm1(-span) / span
        self._hazard_cost = evaluator.failure_cost * slope
        intercept = (-np.expm1(-least_hazard) - slope * least_hazard) * self._by_chord
        self.constant = float(evaluator.failure_cost @ intercept)

    def weigh(self, plan: Array) -> None:
        """Weigh the groups by their hazards in this plan, which makes the mean truest near it."""
        works = self.evaluator.ageing.course(plan[..., None])[1].swapaxes(0, 2)
        groups = (own.group for own in self.schedulers)
        risks = [
            np.median(hazard(own.reliability_of(works[..., own.members].swapaxes(1, 2))))
            for own in groups
        ]
        weights = np.array(risks) + _LEAST_WEIGHT * np.mean(risks) + 1e-300
        self._weights = weights / weights.sum()

    def risk_cost(
        self, group: Any, period: int, reliability: Array, floor_price: float = 0.0
    ) -> Any:
        """What a group bears of the period's cost of failure, with a price for its hazard."""
        if self._by_chord[period]:
            return (self._hazard_cost[period] + floor_price) * hazard(reliability)
        cost, weight = 0.0 * reliability, self._weights[group]
        if failure_cost := self.evaluator.failure_cost[period]:
            cost += failure_cost * weight * (1 - reliability ** (1 / weight))
        return cost + floor_price * hazard(reliability) if floor_price else cost

    def even_shares(self, row_prices: Array) -> Multipliers:
        evaluator, groups = self.evaluator, len(self.schedulers)
        downtime = np.tile(evaluator.downtime_cost / groups, (groups, 1))
        setups = np.tile(evaluator.setup_cost / evaluator.shape[0], (evaluator.shape[0], 1))
        of_gates = np.zeros((len(self.gates), evaluator.shape[1]))
        return Multipliers(
            row_prices, np.vstack([downtime, of_gates]), np.vstack([setups, of_gates])
        )

    def costs(self, multipliers: Multipliers, group: int) -> Costs:
        evaluator, members = self.evaluator, self.schedulers[group].group.members
        prices = multipliers.rows / self.scale
        actions = evaluator.cost[members].copy()
        actions[..., 1:] += multipliers.setups[members, :, None]
        shares = [
            *multipliers.setups[evaluator.shape[0] :],
            *multipliers.downtime[len(self.schedulers) :],
        ]
        for gate, share in zip([*self.gates, *self.downtime_gates], shares, strict=True):
            actions += share[:, None] * gate[members]
        for limit, rows in zip(evaluator.limits, self.rows, strict=True):
            actions += prices[rows][limit.window, None] * limit.use[members]

        def risk(period: int, reliability: Array) -> Any:
            return self.risk_cost(group, period, reliability, prices[period])

        return Costs(actions, multipliers.downtime[group], risk)

    def solve(self, multipliers: Multipliers, control: Control) -> tuple[float, list[Column]]:
        """The bound at these multipliers, and each group's best column."""
        columns = [
            self._column(
                scheduler.best(self.costs(multipliers, group), control), multipliers, group
            )
            for group, scheduler in enumerate(self.schedulers)
        ]
        of_groups = sum(column.schedule.bound for column in columns)
        of_limits = multipliers.rows @ self.capacity
        magnitude = (
            multipliers.rows / self.scale.clip(max=1)
        ).sum() + self.evaluator.failure_cost.sum()
        bound = (1 - _ROUNDING) * of_groups + self.constant - of_limits
        return float(bound - _ROUNDING * magnitude), columns

    def plan(self, columns: list[Column]) -> Array:
        """The decisions in which each group follows its column."""
        plan = np.empty(self.evaluator.shape, dtype=int)
        for scheduler, column in zip(self.schedulers, columns, strict=True):
            plan[scheduler.group.members] = column.schedule.actions
        return plan

    def refine(self, columns: list[Column], tolerance: float) -> bool:
        """Make the grids truer where they flatter these columns. False if none has changed."""
        pairs = zip(self.schedulers, columns, strict=True)
        refined = [scheduler.refine(column.schedule, tolerance) for scheduler, column in pairs]
        return any(refined)

    def _column(self, schedule: Schedule, multipliers: Multipliers, number: int) -> Column:
        evaluator, group = self.evaluator, self.schedulers[number].group
        cells = group.members[:, None], np.arange(evaluator.shape[1]), schedule.actions
        _, works, serving = evaluator.ageing.course(schedule.actions[..., None], group.members)
        uses = (limit.by_window(limit.use[cells].sum(axis=0)) for limit in evaluator.limits)
        load = np.concatenate([hazard(schedule.reliability), *uses]) / self.scale

        cost = evaluator.cost[cells].sum() + np.vdot(
            multipliers.setups[group.members], schedule.actions > 0
        )
        cost += np.vdot(evaluator.component_failure_cost[group.members], 1 - works)
        cost += multipliers.downtime[number] @ (1 - group.truth[tuple(serving[..., 0].astype(int))])
        cost += sum(starmap(partial(self.risk_cost, number), enumerate(schedule.reliability)))
        return Column(schedule, float(cost), load)
