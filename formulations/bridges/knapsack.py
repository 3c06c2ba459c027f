"""Without reliability, the problem is a multiple-choice knapsack with a row for each limit."""

from typing import Any

import numpy as np
from scipy import sparse

from maintopt.formulations.arrays import Array
from maintopt.formulations.bridges.budgets import affordable, rank_on_bridge
from maintopt.formulations.bridges.evaluation import COST, PERFORMANCE, Evaluator

_FILLING_CANDIDATES, _FILLING_ROUNDS = 20_000, 300
"""Filling looks at so many of the most promising changes, in so many passes at most."""


class Knapsack:
    """Minimise the sum of the chosen `values`, with each row's load within its `capacity`.

    Values and loads are by defect and choice, and are 0 for leaving a defect. The rows are the
    `ceiling`'s cost and performance, if it limits them, and then the years that have a budget.
    """

    def __init__(self, evaluator: Evaluator, values: Array, ceiling: Array) -> None:
        self.evaluator, self.values = evaluator, values
        self.usable = affordable(evaluator, ceiling[COST]) & evaluator.repaired
        self.usable[:, 0] = True
        self._tables, capacities = [], []
        if ceiling[COST] < np.inf:
            self._tables.append(evaluator.cost)
            capacities.append(ceiling[COST])
        if ceiling[PERFORMANCE] < 0:
            self._tables.append(evaluator.performance[:, :1] - evaluator.performance)
            # The margin is for rounding, as the evaluator adds these figures up in another order.
            capacities.append(ceiling[PERFORMANCE] + evaluator.do_nothing * (1 + 1e-14))
        self.capacity = np.append(capacities, evaluator.yearly_ceiling)
        self._open_values = np.where(self.usable, values, np.inf)

    def loads(self, defects: Array, choices: Array) -> Array:
        """Pairs of a defect and a choice, by rows."""
        evaluator = self.evaluator
        due = evaluator.limited_payments[evaluator.timetable[defects, choices]]
        whole = [table[defects, choices] for table in self._tables]
        return np.column_stack([*whole, evaluator.repair_cost[defects, None] * due])

    def largest_loads(self) -> Array:
        """For each row, about the most that one usable choice adds or takes away."""
        whole = [np.abs(own).max(where=self.usable, initial=0.0) for own in self._tables]
        dearest = self.evaluator.repair_cost.max(where=self.usable[:, 1:].any(axis=1), initial=0.0)
        return np.append(whole, np.full(len(self.evaluator.limited_years), dearest))

    def group_loads(self, plan: Array, group: Array, groups: int) -> Array:
        """Groups by rows, given each defect's `group`."""
        evaluator, payments = self.evaluator, self.evaluator.limited_payments
        due = evaluator.repair_cost, (group, evaluator.timetable[evaluator.defects, plan])
        by_year = sparse.coo_array(due, shape=(groups, len(payments))) @ payments
        whole = [np.bincount(group, own[evaluator.defects, plan], groups) for own in self._tables]
        return np.column_stack([*whole, by_year.reshape(groups, -1)])

    def room(self, plan: Array) -> Any:
        return self.capacity - self.group_loads(plan, np.zeros(len(plan), dtype=int), 1)[0]

    def charges(self, prices: Array) -> Any:
        """Defects by choices: what each pays for its loads, at these prices of the rows."""
        evaluator = self.evaluator
        by_timetable = evaluator.limited_payments @ prices[len(self._tables) :]
        charges = by_timetable[evaluator.timetable] * evaluator.repair_cost[:, None]
        for price, table in zip(prices, self._tables, strict=False):
            charges += price * table
        return charges

    def respond(self, prices: Array) -> tuple[Array, Array]:
        """The best plan that keeps `min_repairs` and pays for its loads, and each choice's value
        with that payment."""
        evaluator, priced = self.evaluator, self.charges(prices)
        priced += self._open_values
        plan = priced.argmin(axis=1)
        if evaluator.min_repairs.any():
            repair = 1 + priced[:, 1:].argmin(axis=1)
            extra = priced[evaluator.defects, repair]  # over leaving the defect, which is free
            rank, needed = rank_on_bridge(evaluator, extra), evaluator.min_repairs[evaluator.bridge]
            plan = np.where(rank < needed, repair, plan)
            priced[:, 1:] -= self._rewards(extra, rank - needed)[evaluator.bridge, None]
        return plan, priced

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
        return np.where(self.evaluator.min_repairs > 0, (last + following) / 2, 0.0)

    def can_keep_min_repairs(self) -> bool:
        repairable = self.evaluator.on_bridge @ self.usable[:, 1:].any(axis=1)
        return bool((repairable >= self.evaluator.min_repairs).all())

    def fill(self, plan: Array, prices: Array) -> Array:
        """Spend what a plan leaves over on the changes that give most for their priced loads."""
        plan, defects = plan.copy(), self.evaluator.defects
        charges = self.charges(prices)
        saving = self.values[defects, plan][:, None] - self._open_values
        if self.evaluator.min_repairs.any():
            saving[:, 0] = 0.0
        defect, choice = np.nonzero(saving > 0)
        ratio = (charges[defect, choice] - charges[defect, plan[defect]]) / saving[defect, choice]
        best = np.argsort(ratio, kind="stable")[:_FILLING_CANDIDATES]
        defect, choice = defect[best], choice[best]
        added, room = self.loads(defect, choice) - self.loads(defect, plan[defect]), self.room(plan)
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
