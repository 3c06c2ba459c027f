"""Without reliability, the problem is a multiple-choice knapsack with a row for each limit.

    minimise   sum over defects d of value[d, choice[d]] + poor weight * poor + peak weight * peak
    such that  cost, lost performance and poor  <= their ceilings
               spend[t] <= yearly_budget[t],  spend[t] - peak <= 0,  share[t] <= max_poor[t]

With a dual price on each row, the bridges are independent of each other.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from maintopt.formulations.bridges.evaluation.batch import COST, PEAK_SPEND, PERFORMANCE, POOR
from maintopt.formulations.bridges.evaluation.budgets import (
    affordable,
    rank_on_bridge,
    worth_choosing,
)
from maintopt.formulations.bridges.evaluation.evaluator import Evaluator
from maintopt.formulations.bridges.knapsack.combinations import Combinations
from maintopt.formulations.common.arrays import Array

_FILLING_CANDIDATES = 20_000
"""Filling looks at so many of the most promising changes."""

_FILLING_ROUNDS = 300
"""Filling passes over those changes so many times at most."""

_ROUNDING = 1e-14
"""The performance row is loosened by this share, as the evaluator adds it up in another order."""


class _BestRepairs(NamedTuple):
    """Each defect's best repair at some prices, ranked on its bridge for `min_repairs`."""

    choice: Array
    extra: Array
    """What it adds to leaving the defect, which is free. Infinite for a committed defect."""
    past_needed: Array
    """Its place by `extra`, counted from the first repair that the bridge does not need."""


class Knapsack:
    """The knapsack for some `values`, under a `ceiling` on the plan's point.

    Values and loads are by defect and choice, and are 0 for leaving a defect. The rows, each with
    its `capacity`, are the ceiling's cost and performance, if it limits them; then the years that
    have a budget; then the `peak_rows`; and last the `share_rows`. Where the poor share matters,
    the `combinations` are needed.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        values: Array,
        ceiling: Array,
        combinations: Combinations | None = None,
        poor_weight: float = 0.0,
        peak_weight: float = 0.0,
    ) -> None:
        self.evaluator = evaluator
        self.values = values
        self.combinations = combinations
        self.share_weights = poor_weight * evaluator.year_weights
        """By year: the weight of its poor share in a plan's value."""
        self.peak_weight = peak_weight

        gives = (values < 0) | (ceiling[PERFORMANCE] < 0)
        self.usable = affordable(evaluator, ceiling[COST]) & worth_choosing(evaluator, gives)
        """Defects by choices: whether a best plan might have the choice."""
        self._usable_values = np.where(self.usable, values, np.inf)
        self._usable_repair_costs = evaluator.repair_cost[self.usable[:, 1:].any(axis=1)]

        capacities: list[float] = []
        self._add_whole_plan_rows(ceiling, capacities)
        self._add_spending_rows(ceiling, capacities)
        self._add_share_rows(ceiling, capacities)
        self.capacity = np.array(capacities, dtype=float)

    def _add_whole_plan_rows(self, ceiling: Array, capacities: list[float]) -> None:
        evaluator = self.evaluator
        self._tables: list[Array] = []
        """The loads on each of these rows. Shape of each: defects by choices."""
        if ceiling[COST] < np.inf:
            self._tables.append(evaluator.cost)
            capacities.append(ceiling[COST])
        if ceiling[PERFORMANCE] < 0:
            self._tables.append(evaluator.performance[:, :1] - evaluator.performance)
            capacities.append(ceiling[PERFORMANCE] + evaluator.do_nothing * (1 + _ROUNDING))

    def _add_spending_rows(self, ceiling: Array, capacities: list[float]) -> None:
        evaluator = self.evaluator
        horizon = evaluator.instance.horizon
        budgets = np.full(horizon, np.inf)
        budgets[evaluator.limited_years] = evaluator.yearly_ceiling
        budgets = np.minimum(budgets, ceiling[PEAK_SPEND])
        limited_years = np.flatnonzero(budgets < np.inf)
        capacities.extend(budgets[limited_years].tolist())

        peak_years = np.arange(horizon if self.peak_weight else 0)
        self.peak_rows = slice(len(capacities), len(capacities) + len(peak_years))
        capacities.extend([0.0] * len(peak_years))
        self.highest_peak = float(min(budgets.max(), self._usable_repair_costs.sum()))
        self._payments = evaluator.payments[:, np.append(limited_years, peak_years)]
        """Timetables by these rows: 1 if a repair is paid for in the row's year."""

    def _add_share_rows(self, ceiling: Array, capacities: list[float]) -> None:
        evaluator = self.evaluator
        self.share_rows = slice(len(capacities), None)
        years = np.arange(evaluator.instance.horizon)
        self.share_loads = (years[:, None] == evaluator.target_years).astype(float)
        """Years by `share_rows`: what the year's poor share adds to the row."""
        capacities.extend(evaluator.target_ceiling.tolist())
        if ceiling[POOR] < np.inf:
            self.share_loads = np.column_stack([self.share_loads, evaluator.year_weights])
            capacities.append(ceiling[POOR])

    @property
    def span(self) -> float:
        """The most by which the values of two plans can differ."""
        of_defects = np.ptp(self.values, axis=1).sum()
        return float(of_defects + self.share_weights.sum() + self.peak_weight * self.highest_peak)

    def can_make_mandatory_repairs(self) -> bool:
        """Whether the usable choices allow for every commitment and every bridge's repairs."""
        evaluator = self.evaluator
        repairable = evaluator.on_bridge @ (self.usable & evaluator.repaired).any(axis=1)
        return bool(self.usable.any(axis=1).all() and (repairable >= evaluator.min_repairs).all())

    def loads(self, defects: Array, choices: Array) -> Array:
        """The loads of defects under their choices. Shape: pairs by rows, but no `share_rows`."""
        evaluator = self.evaluator
        due = self._payments[evaluator.timetable[defects, choices]]
        whole_plan = [table[defects, choices] for table in self._tables]
        return np.column_stack([*whole_plan, evaluator.repair_cost[defects, None] * due])

    def row_units(self) -> Array:
        """A unit for each row: about its capacity, but not so small that one choice dwarfs it."""
        largest = np.full(len(self.capacity), self._usable_repair_costs.max(initial=0.0))
        for row, table in enumerate(self._tables):
            largest[row] = np.abs(table).max(where=self.usable, initial=0.0)
        if self.combinations:
            largest[self.share_rows] = self.evaluator.poor_area.area.max()
        usual = np.abs(self.capacity)
        usual[self.peak_rows] = self.highest_peak / self.evaluator.instance.horizon
        units = np.maximum(usual, largest)
        return np.where(units > 0, units, 1.0)

    def totals(self, plan: Array, group: Array, groups: int) -> tuple[Array, Array]:
        """The value of each group of defects, without the peak; and groups by rows, their loads.

        `group` is by defect, and must be the same for a bridge's defects in the `combinations`.
        """
        evaluator = self.evaluator
        chosen = (evaluator.defects, plan)
        values = np.bincount(group, self.values[chosen], groups)
        loads: list[Array] = [np.bincount(group, table[chosen], groups) for table in self._tables]

        cells = (group, evaluator.timetable[chosen])
        by_timetable = sparse.coo_array(
            (evaluator.repair_cost, cells), (groups, len(self._payments))
        )
        loads.append((by_timetable @ self._payments).reshape(groups, -1))

        if self.combinations:
            poor = evaluator.poor_area
            bridges = len(poor.bridges)
            cells = (group[poor.first_at_risk], np.arange(bridges))
            areas = sparse.csr_array((poor.area[poor.bridges], cells), (groups, bridges))
            shares = areas @ poor.poor_bridges(plan[None])[0]
            values = values + shares @ self.share_weights
            loads.append(shares @ self.share_loads)
        return values, np.column_stack(loads)

    def total(self, plan: Array) -> tuple[float, Array]:
        """The plan's value without the peak, and the slack that it leaves in each row."""
        values, loads = self.totals(plan, np.zeros(len(plan), dtype=int), 1)
        return float(values[0]), self.capacity - loads[0]

    def owners(self) -> Array:
        """By defect, a number that it shares with those whose choices depend on its own.

        The owner of linked defects is their bridge. Any other defect is its own.
        """
        evaluator = self.evaluator
        is_linked = evaluator.min_repairs[evaluator.bridge] > 0
        if self.combinations:
            is_linked[self.combinations.defects] = True
        unlike_any_bridge = len(evaluator.base) + evaluator.defects
        label = np.where(is_linked, evaluator.bridge, unlike_any_bridge)
        _, owner = np.unique(label, return_inverse=True)
        return owner

    def charges(self, prices: Array) -> Any:
        """What each choice pays for its loads at these prices, in all but the `share_rows`.

        Shape: defects by choices.
        """
        evaluator = self.evaluator
        spending_rows = slice(len(self._tables), self.share_rows.start)
        by_timetable = self._payments @ prices[spending_rows]
        charges = by_timetable[evaluator.timetable] * evaluator.repair_cost[:, None]
        for row, table in enumerate(self._tables):
            charges += prices[row] * table
        return charges

    def respond(self, prices: Array) -> Array:
        """The best plan that makes its mandatory repairs, and pays these prices for its loads."""
        priced = self.charges(prices)
        priced += self._usable_values
        plan: Array = priced.argmin(axis=1)
        if self.evaluator.repairs_to_choose.any():
            repairs = self._best_repairs(priced)
            plan = np.where(repairs.past_needed < 0, repairs.choice, plan)
        if self.combinations:
            self.combinations.choose(plan, priced, self._share_prices(prices))
        return plan

    def reduced_costs(self, prices: Array) -> Array:
        """The least that a plan with each choice loses against the one from `respond`.

        Shape: defects by choices.
        """
        evaluator = self.evaluator
        priced = self.charges(prices) + self._usable_values
        best = priced.copy()
        if evaluator.repairs_to_choose.any():
            rewards = self._min_repairs_prices(self._best_repairs(priced))
            best[:, 1:] -= rewards[evaluator.bridge, None]
        if self.combinations:
            linked = self.combinations.defects
            best[linked] = self.combinations.best_with_each(priced, self._share_prices(prices))
        reduced: Array = best - best.min(axis=1, keepdims=True)
        return reduced

    def _share_prices(self, prices: Array) -> Array:
        """By year: what a unit of its poor share adds to a plan's priced value."""
        by_year: Array = self.share_weights + self.share_loads @ prices[self.share_rows]
        return by_year

    def _best_repairs(self, priced: Array) -> _BestRepairs:
        evaluator = self.evaluator
        choice = 1 + priced[:, 1:].argmin(axis=1)
        extra = np.where(evaluator.commitment > 0, np.inf, priced[evaluator.defects, choice])
        needed = evaluator.repairs_to_choose[evaluator.bridge]
        return _BestRepairs(choice, extra, rank_on_bridge(evaluator, extra) - needed)

    def _min_repairs_prices(self, repairs: _BestRepairs) -> Array:
        """The dual price of each bridge's `min_repairs`, from what its defects' best repairs lose.

        Any price between the last needed repair's loss and the next one's gives the same bound.
        Halfway, neither defect looks free to change alone, so they do not crowd a core.
        """
        evaluator = self.evaluator
        bridges = len(evaluator.min_repairs)
        loss = np.maximum(repairs.extra, 0.0)
        is_possible = loss < np.inf

        is_last = repairs.past_needed == -1
        last = np.zeros(bridges)
        last[evaluator.bridge[is_last]] = loss[is_last]

        is_next = (repairs.past_needed == 0) & is_possible
        if_there_is_none = 2 * loss.max(where=is_possible, initial=0.0)
        following = np.full(bridges, if_there_is_none)
        following[evaluator.bridge[is_next]] = loss[is_next]
        return np.where(evaluator.repairs_to_choose > 0, (last + following) / 2, 0.0)

    def fill(self, plan: Array, prices: Array) -> Array:
        """Spend a plan's slack on the changes that give most for their priced loads.

        They leave the poor shares as they are, and do not raise a peak that counts.
        """
        plan = plan.copy()
        defect, choice = self._best_changes(plan, prices)
        added = self.loads(defect, choice) - self.loads(defect, plan[defect])
        _, slack = self.total(plan)
        slack = slack[: self.share_rows.start]
        slack[self.peak_rows] -= slack[self.peak_rows].min(initial=0.0)

        waiting = np.arange(len(defect))
        for _ in range(_FILLING_ROUNDS):
            waiting = waiting[(added[waiting] <= slack).all(axis=1)]
            if not len(waiting):
                break
            # Take each defect's best change, in order, up to the first that does not fit.
            _, first_of_defect = np.unique(defect[waiting], return_index=True)
            in_turn = waiting[np.sort(first_of_defect)]
            fits = (added[in_turn].cumsum(axis=0) <= slack).all(axis=1)
            taken = in_turn[np.logical_and.accumulate(fits)]
            plan[defect[taken]] = choice[taken]
            slack = slack - added[taken].sum(axis=0)
            waiting = waiting[~np.isin(defect[waiting], defect[taken])]
        return plan

    def _best_changes(self, plan: Array, prices: Array) -> tuple[Array, Array]:
        """Defects and choices that lower the plan's value, the cheapest for their saving first."""
        saving = self.values[self.evaluator.defects, plan][:, None] - self._usable_values
        if self.evaluator.min_repairs.any():
            saving[:, 0] = 0.0
        if self.combinations:
            saving[self.combinations.defects] = 0.0
        defect, choice = np.nonzero(saving > 0)
        charges = self.charges(prices)
        ratio = (charges[defect, choice] - charges[defect, plan[defect]]) / saving[defect, choice]
        best = np.argsort(ratio, kind="stable")[:_FILLING_CANDIDATES]
        return defect[best], choice[best]
