"""The next multipliers to try, by the boxstep method (Marsten, Hogan and Blankenship, 1975)."""

from collections.abc import Sequence

import highspy
import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.control import Control, LimitReached
from maintopt.formulations.milp.highs import quiet_highs


class Master:
    """A Lagrangian relaxation splits into `groups`, which share rows of limited `capacity`.

    Each solution, or column, seen so far caps what its group can add to the bound, at any prices of
    the rows. A linear programme finds the prices at which the sum of these caps is highest. Its
    variables are those prices and then each group's cap. Costs are in a `unit` that is near theirs.
    A row's price may move by its `reach` times the box.
    """

    def __init__(self, capacity: Array, groups: int, reach: Array, unit: float) -> None:
        self._unit, self._capacity, self._reach = unit, capacity, reach
        self._costs, self._loads = np.empty((0, groups)), np.empty((0, groups, len(capacity)))

        self._highs = quiet_highs()
        costs = np.append(self._capacity, -np.ones(groups))
        self._highs.addVars(len(costs), np.full_like(costs, -np.inf), np.full_like(costs, np.inf))
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)

    def add(self, costs: Sequence[float] | Array, loads: Sequence[Array] | Array) -> None:
        """A round of columns: for each group, a cost and the load on each row."""
        self._costs = np.concatenate([self._costs, np.array(costs)[None]])
        self._loads = np.concatenate([self._loads, np.array(loads)[None]])
        for cap, (cost, load) in enumerate(zip(costs, loads, strict=True), len(self._capacity)):
            loaded = np.flatnonzero(load)
            variables = np.append(loaded, cap).astype(np.int32)
            weights = np.append(-load[loaded], 1.0)
            self._highs.addRow(-np.inf, cost / self._unit, len(weights), variables, weights)

    def value(self, prices: Array) -> float:
        """The sum of the caps at these prices of the rows, less the price of their capacity."""
        return float(self._priced(prices).min(axis=0).sum() - prices @ self._capacity)

    def cheapest(self, prices: Array) -> Array:
        """The round of each group's cheapest column at these prices."""
        rounds: Array = self._priced(prices).argmin(axis=0)
        return rounds

    def mixture(self) -> Array:
        """Rounds by groups: the columns' shares in the relaxed plan that `highest` last found."""
        duals: Array = np.abs(self._highs.getSolution().row_dual)
        return duals.reshape(-1, self._costs.shape[1])

    def _priced(self, prices: Array) -> Array:
        """Rounds by groups."""
        priced: Array = self._costs + self._loads @ prices
        return priced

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
