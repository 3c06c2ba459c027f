"""Without reliability, the problem is a multiple-choice knapsack with a row for each limit.

    minimise   sum over defects d of value[d, choice[d]] + poor weight * poor + peak weight * peak
    such that  cost, lost performance and poor  <= their ceilings
               spend[t] <= yearly_budget[t],  spend[t] - peak <= 0,  share[t] <= max_poor[t]

With a price on each row, the bridges no longer depend on each other.
"""

from typing import Any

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

_FILLING_CANDIDATES, _FILLING_ROUNDS = 20_000, 300
"""Filling looks at so many of the most promising changes, in so many passes at most."""


class Knapsack:
    """Values and loads are by defect and choice, and are 0 for leaving a defect.

    The rows, each with its `capacity`, are the `ceiling`'s cost and performance, if it limits them;
    then the years that have a budget; then the `peak_rows`; and last the `share_rows`. Where the
    poor share matters, the `combinations` are needed.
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
        self.evaluator, self.values, self.combinations = evaluator, values, combinations
        self.share_weights, self.peak_weight = poor_weight * evaluator.year_weights, peak_weight
        gives = (values < 0) | (ceiling[PERFORMANCE] < 0)
        self.usable = affordable(evaluator, ceiling[COST]) & worth_choosing(evaluator, gives)
        self._open_values = np.where(self.usable, values, np.inf)

        self._tables, capacities = [], []
        if ceiling[COST] < np.inf:
            self._tables.append(evaluator.cost)
            capacities.append(ceiling[COST])
        if ceiling[PERFORMANCE] < 0:
            self._tables.append(evaluator.performance[:, :1] - evaluator.performance)
            # The margin is for rounding, as the evaluator adds these figures up in another order.
            capacities.append(ceiling[PERFORMANCE] + evaluator.do_nothing * (1 + 1e-14))

        years = np.arange(evaluator.instance.horizon)
        budgets = np.full(len(years), np.inf)
        budgets[evaluator.limited_years] = evaluator.yearly_ceiling
        budgets = np.minimum(budgets, ceiling[PEAK_SPEND])
        limited, under_peak = years[budgets < np.inf], years if peak_weight else years[:0]
        self._payments = evaluator.payments[:, np.append(limited, under_peak)]
        capacities += budgets[limited].tolist()
        self.peak_rows = slice(len(capacities), len(capacities) + len(under_peak))
        capacities += [0.0] * len(under_peak)
        self._repair_costs = evaluator.repair_cost[self.usable[:, 1:].any(axis=1)]
        self.highest_peak = float(min(budgets.max(), self._repair_costs.sum()))

        self.share_rows = slice(len(capacities), None)
        self.share_loads = 1.0 * (years[:, None] == evaluator.target_years)
        """Years by `share_rows`: what the year's poor share adds to the row."""
        capacities += evaluator.target_ceiling.tolist()
        if ceiling[POOR] < np.inf:
            self.share_loads = np.column_stack([self.share_loads, evaluator.year_weights])
            capacities.append(ceiling[POOR])
        self.capacity = np.array(capacities, dtype=float)

    @property
    def span(self) -> float:
        """The values of no two plans differ by more."""
        of_defects = np.ptp(self.values, axis=1).sum()
        return float(of_defects + self.share_weights.sum() + self.peak_weight * self.highest_peak)

    def loads(self, defects: Array, choices: Array) -> Array:
        """Pairs of a defect and a choice, by the rows before the `share_rows`."""
        evaluator = self.evaluator
        due = self._payments[evaluator.timetable[defects, choices]]
        whole = [table[defects, choices] for table in self._tables]
        return np.column_stack([*whole, evaluator.repair_cost[defects, None] * due])

    def row_units(self) -> Array:
        """About as large as each row's capacity, but not so small that one choice dwarfs it."""
        largest = np.full(len(self.capacity), self._repair_costs.max(initial=0.0))
        for row, table in enumerate(self._tables):
            largest[row] = np.abs(table).max(where=self.usable, initial=0.0)
        if self.combinations:
            largest[self.share_rows] = self.evaluator.poor_area.area.max()
        usual = np.abs(self.capacity)
        usual[self.peak_rows] = self.highest_peak / self.evaluator.instance.horizon
        units = np.maximum(usual, largest)
        return np.where(units > 0, units, 1.0)

    def totals(self, plan: Array, group: Array, groups: int) -> tuple[Array, Array]:
        """Each group's value without the peak, and groups by rows their loads.

        `group` is by defect, and must be the same for a bridge's defects in the `combinations`.
        """
        evaluator, chosen = self.evaluator, (self.evaluator.defects, plan)
        due = evaluator.repair_cost, (group, evaluator.timetable[chosen])
        by_year = sparse.coo_array(due, shape=(groups, len(self._payments))) @ self._payments
        whole = [np.bincount(group, table[chosen], groups) for table in self._tables]
        values = np.bincount(group, self.values[chosen], groups)
        loads = [*whole, by_year.reshape(groups, -1)]
        if self.combinations:
            poor, bridges = evaluator.poor_area, len(evaluator.poor_area.bridges)
            areas = poor.area[poor.bridges], (group[poor.first_at_risk], np.arange(bridges))
            shares = sparse.csr_array(areas, (groups, bridges)) @ poor.poor_bridges(plan[None])[0]
            values, loads = (
                values + shares @ self.share_weights,
                [*loads, shares @ self.share_loads],
            )
        return values, np.column_stack(loads)

    def total(self, plan: Array) -> tuple[float, Array]:
        """The plan's value without the peak, and the room that it leaves in each row."""
        (value,), (loads,) = self.totals(plan, np.zeros(len(plan), dtype=int), 1)
        return float(value), self.capacity - loads

    def owners(self) -> Array:
        """By defect, a number that it shares with those whose choices depend on its own."""
        evaluator = self.evaluator
        is_tied = evaluator.min_repairs[evaluator.bridge] > 0
        if self.combinations:
            is_tied[self.combinations.defects] = True
        owner = np.where(is_tied, evaluator.bridge, len(evaluator.base) + evaluator.defects)
        return np.unique(owner, return_inverse=True)[1]

    def charges(self, prices: Array) -> Any:
        """Defects by choices: what each pays at these prices, for all but the `share_rows`."""
        evaluator = self.evaluator
        by_timetable = self._payments @ prices[len(self._tables) : self.share_rows.start]
        charges = by_timetable[evaluator.timetable] * evaluator.repair_cost[:, None]
        for price, table in zip(prices, self._tables, strict=False):
            charges += price * table
        return charges

    def _share_prices(self, prices: Array) -> Array:
        by_year: Array = self.share_weights + self.share_loads @ prices[self.share_rows]
        return by_year

    def respond(self, prices: Array) -> Array:
        """The best plan that does its duties and pays for its loads."""
        evaluator, priced = self.evaluator, self.charges(prices)
        priced += self._open_values
        plan: Array = priced.argmin(axis=1)
        if evaluator.repairs_to_choose.any():
            repair, _, past_needed = self._repairs_in_order(priced)
            plan = np.where(past_needed < 0, repair, plan)
        if self.combinations:
            self.combinations.choose(plan, priced, self._share_prices(prices))
        return plan

    def reduced_costs(self, prices: Array) -> Array:
        """Defects by choices: the least that a plan with that choice loses against `respond`."""
        evaluator, priced = self.evaluator, self.charges(prices) + self._open_values
        best = priced.copy()
        if evaluator.repairs_to_choose.any():
            best[:, 1:] -= self._rewards(*self._repairs_in_order(priced)[1:])[
                evaluator.bridge, None
            ]
        if linked := self.combinations:
            best[linked.defects] = linked.best_with_each(priced, self._share_prices(prices))
        reduced: Array = best - best.min(axis=1, keepdims=True)
        return reduced

    def _repairs_in_order(self, priced: Array) -> tuple[Array, Array, Array]:
        """For each free defect: its best repair; what that adds to leaving it, which is free; and
        its place by that on its bridge, counted from the first repair that is not needed."""
        evaluator = self.evaluator
        repair = 1 + priced[:, 1:].argmin(axis=1)
        extra = np.where(evaluator.commitment > 0, np.inf, priced[evaluator.defects, repair])
        needed = evaluator.repairs_to_choose[evaluator.bridge]
        return repair, extra, rank_on_bridge(evaluator, extra) - needed

    def _rewards(self, extra: Array, past_needed: Array) -> Array:
        """The price of each bridge's `min_repairs`, from what each defect's best repair loses.

        Any price between the last needed repair's loss and the next one's gives the same bound.
        Halfway, neither defect looks free to change alone, so they do not crowd a core.
        """
        bridge, loss = self.evaluator.bridge, np.maximum(extra, 0.0)
        last, following = np.zeros((2, len(self.evaluator.min_repairs)))
        following += 2 * loss.max(where=loss < np.inf, initial=0.0)
        last[bridge[past_needed == -1]] = loss[past_needed == -1]
        is_next = (past_needed == 0) & (loss < np.inf)
        following[bridge[is_next]] = loss[is_next]
        return np.where(self.evaluator.repairs_to_choose > 0, (last + following) / 2, 0.0)

    def can_make_mandatory_repairs(self) -> bool:
        evaluator = self.evaluator
        repairable = evaluator.on_bridge @ (self.usable & evaluator.repaired).any(axis=1)
        return bool(self.usable.any(axis=1).all() and (repairable >= evaluator.min_repairs).all())

    def fill(self, plan: Array, prices: Array) -> Array:
        """Spend what a plan leaves over on the changes that give most for their priced loads.

        They leave the poor shares as they are, and do not raise a peak that counts.
        """
        plan, defects = plan.copy(), self.evaluator.defects
        charges = self.charges(prices)
        saving = self.values[defects, plan][:, None] - self._open_values
        if self.evaluator.min_repairs.any():
            saving[:, 0] = 0.0
        if self.combinations:
            saving[self.combinations.defects] = 0.0
        defect, choice = np.nonzero(saving > 0)
        ratio = (charges[defect, choice] - charges[defect, plan[defect]]) / saving[defect, choice]
        best = np.argsort(ratio, kind="stable")[:_FILLING_CANDIDATES]
        defect, choice = defect[best], choice[best]
        added = self.loads(defect, choice) - self.loads(defect, plan[defect])
        room = self.total(plan)[1][: self.share_rows.start]
        room[self.peak_rows] -= room[self.peak_rows].min(initial=0.0)
        waiting = np.arange(len(defect))
        for _ in range(_FILLING_ROUNDS):
            waiting = waiting[(added[waiting] <= room).all(axis=1)]
            if not len(waiting):
                break
            firsts = waiting[np.sort(np.unique(defect[waiting], return_index=True)[1])]
            fits = (added[firsts].cumsum(axis=0) <= room).all(axis=1)
            taken = firsts[np.logical_and.accumulate(fits)]
            plan[defect[taken]], room = choice[taken], room - added[taken].sum(axis=0)
            waiting = waiting[~np.isin(defect[waiting], defect[taken])]
        return plan
