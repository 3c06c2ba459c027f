"""Dual prices on the knapsack's rows, which give a bound and very nearly a plan."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from maintopt.formulations.bridges.knapsack.problem import Knapsack
from maintopt.formulations.common.algorithms.boxstep import Master, Settings, best_prices
from maintopt.formulations.common.arrays import GOLDEN_SECTION, Array
from maintopt.formulations.common.runs.control import Control

_GROUPS = 40
"""The defects are dealt into so many. More need fewer rounds, but make each one's LP larger."""

_MOST_ROUNDS = 400
"""The search for prices ends after so many rounds, even if it has not converged."""

_TOLERANCE = 1e-7
"""The search ends when the bound can rise by no more than this share of the values' range."""

_GROWTH = 2.0
"""The box is multiplied by this after a step to better prices."""

_SHRINKAGE = 0.8
"""The box is multiplied by this after any other step."""

_ROUNDING = 1e-13
"""This share of the sums that make the bound is taken off it."""


class Relaxed(NamedTuple):
    """The solution of the knapsack's linear relaxation."""

    prices: Array
    """The best dual price that was found for each row."""
    bound: float
    """No plan's value is below this."""
    plan: Array
    """It rounds the relaxation's mixture of plans, and may break rows a little."""
    reduced_costs: Array
    """Defects by choices: no plan with that choice has a value below the bound plus this."""


def relax(
    knapsack: Knapsack,
    control: Control,
    on_fit: Callable[[Array], object] = lambda plan: None,
    tolerance: float = _TOLERANCE,
) -> Relaxed:
    """Solve the linear relaxation by Dantzig-Wolfe decomposition, with the boxstep method.

    `on_fit` hears of each better plan that keeps the rows. The knapsack must be able to make its
    mandatory repairs.
    """
    subproblem = _Subproblem(knapsack, on_fit, tolerance)
    rows = len(subproblem.units)
    settings = Settings(
        activity="pricing the budgets",
        most_rounds=_MOST_ROUNDS,
        first_box=subproblem.span / max(1, rows),
        growth=_GROWTH,
        shrinkage=_SHRINKAGE,
        ceiling=2 * subproblem.span,  # past any plan's value
    )
    scaled_prices = best_prices(subproblem.master, subproblem, np.zeros(rows), settings, control)
    prices = scaled_prices / subproblem.units

    response = knapsack.respond(prices)
    bound = subproblem.bound(prices, response)
    plan = subproblem.drawn_plan()
    if plan is None:
        plan = response
    return Relaxed(prices, bound, plan.astype(np.int16), knapsack.reduced_costs(prices))


class _Subproblem:
    """Answers the master's prices with the best plan, as one column for each group of defects.

    The master has each row in its own unit, so its prices are the knapsack's times `units`.
    """

    def __init__(
        self, knapsack: Knapsack, on_fit: Callable[[Array], object], tolerance: float
    ) -> None:
        self._knapsack = knapsack
        self._on_fit = on_fit
        self._tolerance = tolerance
        self.span = knapsack.span or 1.0
        self.units = knapsack.row_units()

        # What is linked stays together, so that any mixture of plans makes the mandatory repairs
        # and adds up.
        self._owner = knapsack.owners()
        self._groups = min(_GROUPS, int(self._owner.max()) + 1)
        self._group = self._owner % self._groups

        # The peak is one more block. Its two columns put it at 0 and at its highest.
        self._peak_costs = np.array([0.0, knapsack.peak_weight * knapsack.highest_peak])
        self._highest_peak_loads = np.zeros(len(self.units))
        self._highest_peak_loads[knapsack.peak_rows] = -knapsack.highest_peak
        self._peak_loads = np.stack([np.zeros(len(self.units)), self._highest_peak_loads])

        blocks = self._groups + 1 if knapsack.peak_weight else self._groups
        reach = np.ones(len(self.units))
        self.master = Master(knapsack.capacity / self.units, blocks, reach, self.span)
        if knapsack.peak_weight:
            peak_block = np.full(2, self._groups)
            self.master.add(peak_block, self._peak_costs, self._peak_loads / self.units)
        self._peak_columns = len(self.master)

        self._plans: list[Array] = []
        """The plan of each round."""
        self._mixture: Array | None = None
        """Rounds by groups: the share of that round's plan in the group's relaxed plan."""
        self._best_fit = np.inf

    def add_columns(self, prices: Array) -> bool:
        """Add the best plan at these prices to the master, and report it if it keeps the rows."""
        knapsack = self._knapsack
        plan = knapsack.respond(prices / self.units)
        self._plans.append(plan.astype(np.uint8))
        costs, loads = knapsack.totals(plan, self._group, self._groups)

        excess = loads.sum(axis=0) - knapsack.capacity
        peak = excess[knapsack.peak_rows].max(initial=0.0)
        value = costs.sum() + knapsack.peak_weight * peak
        fits = (np.delete(excess, knapsack.peak_rows) <= 0).all()
        if fits and value < self._best_fit:
            self._best_fit = value
            self._on_fit(plan)

        self.master.add(np.arange(self._groups), costs, loads / self.units)
        return True

    def end_round(self, value: float, to_gain: float) -> bool:
        """Keep the master's mixture of plans. False once the prices have converged."""
        shares = self.master.mixture()[self._peak_columns :]
        self._mixture = shares.reshape(-1, self._groups)
        converged = to_gain <= self._tolerance * self.span
        return not converged

    def bound(self, prices: Array, response: Array) -> float:
        """The Lagrangian bound at the knapsack's `prices`, to which `response` is the best plan."""
        value, slack = self._knapsack.total(response)
        sizes = np.abs(self._knapsack.capacity) + np.abs(slack) - self._highest_peak_loads
        magnitude = self.span + prices @ sizes
        of_peak = (self._peak_costs + self._peak_loads @ prices).min()
        return float(value - prices @ slack + of_peak - _ROUNDING * magnitude)

    def drawn_plan(self) -> Array | None:
        """A plan in which each group's defects follow the rounds' plans in the mixture's shares.

        None if the master was never solved.
        """
        if self._mixture is None:
            return None
        cumulative = np.cumsum(self._mixture, axis=0)
        # The golden section spreads a group's owners evenly between 0 and 1.
        number_in_group = self._owner // self._groups
        place = (number_in_group * GOLDEN_SECTION + 0.5) % 1
        round_of = np.empty(len(self._group), dtype=int)
        for group, ends in enumerate(cumulative.T):
            members = self._group == group
            round_of[members] = np.searchsorted(ends, place[members] * ends[-1])
        plan: Array = np.array(self._plans)[round_of, self._knapsack.evaluator.defects]
        return plan
