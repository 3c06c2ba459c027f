"""The next multipliers to try, by the boxstep method (Marsten, Hogan and Blankenship, 1975)."""

from typing import Any

import highspy
import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.control import Control, LimitReached
from maintopt.formulations.pm.proofs.by_groups.relaxation import (
    Column,
    GroupRelaxation,
    Multipliers,
)


class Master:
    """Each column seen so far caps what its group can add to the bound, at any multipliers.

    A linear programme finds where the sum of these caps is highest. Its variables are the
    multipliers and then each group's cap. Costs are in a `unit` that keeps them near 1.
    """

    def __init__(self, relaxation: GroupRelaxation, unit: float) -> None:
        self._unit, self._limited = unit, relaxation.limited
        self._downtime_cost = relaxation.evaluator.downtime_cost
        self._rounds: list[list[Column]] = []
        groups, periods = len(relaxation.schedulers), len(self._downtime_cost)
        numbers = np.arange((2 + groups) * periods, dtype=np.int32).reshape(-1, periods)
        self._variables = Multipliers(numbers[:2], numbers[2:])
        self._caps = numbers.size + np.arange(groups)

        self._highs = highspy.Highs()  # type: ignore[no-untyped-call]
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("threads", 1)
        costs = np.zeros(numbers.size + groups)
        costs[self._variables.limits], costs[self._caps] = 1.0, -1.0
        self._highs.addVars(len(costs), np.full_like(costs, -np.inf), np.full_like(costs, np.inf))
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        for shares, whole in zip(
            self._variables.downtime.T, self._downtime_cost / unit, strict=True
        ):
            self._highs.addRow(whole, whole, groups, shares.copy(), np.ones(groups))

    def add(self, columns: list[Column]) -> None:
        """One column for each group."""
        self._rounds.append(columns)
        for column, cap, shares in zip(columns, self._caps, self._variables.downtime, strict=True):
            variables = np.concatenate([self._variables.limits.ravel(), shares, [cap]])
            weights = np.concatenate([-column.load.ravel(), -column.stops, [1.0]])
            variables, weights = variables[weights != 0].astype(np.int32), weights[weights != 0]
            self._highs.addRow(-np.inf, column.cost / self._unit, len(weights), variables, weights)

    def value(self, multipliers: Multipliers) -> float:
        """The sum of the caps at these multipliers, less the price of the limits."""
        return float(self._priced(multipliers).min(axis=0).sum() - multipliers.limits.sum())

    def cheapest(self, multipliers: Multipliers) -> list[Column]:
        """Each group's cheapest column at these multipliers."""
        rounds = self._priced(multipliers).argmin(axis=0)
        return [self._rounds[number][group] for group, number in enumerate(rounds)]

    def _priced(self, multipliers: Multipliers) -> Array:
        """Rounds by groups."""

        def priced(column: Column, downtime: Array) -> Any:
            return column.cost + np.vdot(column.load, multipliers.limits) + column.stops @ downtime

        return np.array([list(map(priced, each, multipliers.downtime)) for each in self._rounds])

    def highest(self, centre: Multipliers, box: float, control: Control) -> Multipliers:
        """The multipliers, within `box` of the `centre`, at which `value` is highest."""
        control.check()
        middle = np.vstack(centre)
        reach = np.vstack(
            [box * self._limited, np.full_like(centre.downtime, box / len(self._caps))]
        )
        lower, upper = np.maximum(middle - reach, 0.0), middle + reach
        scaled = lower.ravel() / self._unit, upper.ravel() / self._unit
        self._highs.changeColsBounds(middle.size, np.vstack(self._variables).ravel(), *scaled)
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + control.remaining)
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise LimitReached
        found = self._unit * np.array(self._highs.getSolution().col_value[: middle.size])
        limits, downtime = np.split(found.reshape(middle.shape).clip(lower, upper), [2])
        # The bound holds only if the shares come to no more than the cost, whatever the rounding.
        downtime *= self._downtime_cost / np.maximum(downtime.sum(axis=0), 1e-300)
        return Multipliers(limits, downtime)
