"""The next multipliers to try, by the boxstep method (Marsten, Hogan and Blankenship, 1975)."""

import highspy
import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.control import Control, LimitReached
from maintopt.formulations.pm.proofs.by_groups.relaxation import (
    Column,
    GroupRelaxation,
)


class Master:
    """Each column seen so far caps what its group can add to the bound, at any multipliers.

    A linear programme finds the prices of the rows at which the sum of these caps is highest. Its
    variables are those prices and then each group's cap. Costs are in a `unit` that is near theirs.
    """

    def __init__(self, relaxation: GroupRelaxation, unit: float) -> None:
        self._unit, self._capacity = unit, relaxation.capacity
        self._rounds: list[list[Column]] = []
        # A window's price is spread over its periods, so it must be able to move as much further.
        lengths = [np.bincount(limit.window) for limit in relaxation.evaluator.limits]
        self._reach = (
            np.concatenate([np.ones(relaxation.evaluator.shape[1]), *lengths]) * relaxation.limited
        )

        self._highs = highspy.Highs()  # type: ignore[no-untyped-call]
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("threads", 1)
        costs = np.append(self._capacity, -np.ones(len(relaxation.schedulers)))
        self._highs.addVars(len(costs), np.full_like(costs, -np.inf), np.full_like(costs, np.inf))
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)

    def add(self, columns: list[Column]) -> None:
        """One column for each group."""
        self._rounds.append(columns)
        for cap, column in enumerate(columns, len(self._capacity)):
            loaded = np.flatnonzero(column.load)
            variables = np.append(loaded, cap).astype(np.int32)
            weights = np.append(-column.load[loaded], 1.0)
            self._highs.addRow(-np.inf, column.cost / self._unit, len(weights), variables, weights)

    def value(self, prices: Array) -> float:
        """The sum of the caps at these prices of the rows, less the price of their capacity."""
        return float(self._priced(prices).min(axis=0).sum() - prices @ self._capacity)

    def cheapest(self, prices: Array) -> list[Column]:
        """Each group's cheapest column at these prices."""
        rounds = self._priced(prices).argmin(axis=0)
        return [self._rounds[number][group] for group, number in enumerate(rounds)]

    def _priced(self, prices: Array) -> Array:
        """Rounds by groups."""
        return np.array([[own.cost + own.load @ prices for own in each] for each in self._rounds])

    def highest(self, centre: Array, box: float, control: Control) -> Array:
        """The prices, within `box` of the `centre`, at which `value` is highest."""
        control.check()
        lower, upper = np.maximum(centre - box * self._reach, 0.0), centre + box * self._reach
        variables = np.arange(len(centre), dtype=np.int32)
        self._highs.changeColsBounds(len(centre), variables, lower / self._unit, upper / self._unit)
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + control.remaining)
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise LimitReached
        found = self._unit * np.array(self._highs.getSolution().col_value[: len(centre)])
        inside: Array = found.clip(lower, upper)
        return inside
