"""The master problem of column generation, by the boxstep method (Marsten and others, 1975).

A Lagrangian relaxation splits into blocks, which share rows of limited capacity. Each solution, or
column, seen so far caps what its block can add to the bound. The master finds the prices of the
rows at which those caps promise most:

    maximise   sum over blocks b of cap[b] - prices . capacity
    such that  cap[b] <= cost[c] + prices . load[c]    for each column c of block b
               |prices - centre| <= box * reach,  prices >= 0
"""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.milp.highs_calls import (
    HighsError,
    check,
    quiet_highs,
    set_option,
    start,
)
from maintopt.formulations.common.runs.control import Control, LimitReached


class Master:
    """Costs are handed to HiGHS in a `unit` that is near theirs."""

    def __init__(self, capacity: Array, blocks: int, reach: Array, unit: float) -> None:
        self._unit, self._capacity, self._reach, self._blocks = unit, capacity, reach, blocks
        self._costs, self._block = np.empty(0), np.empty(0, dtype=int)
        self._loads = sparse.csr_array((0, len(capacity)))

        self._highs = quiet_highs()
        self._changes: list[Any] = []
        """The status of each change to HiGHS's model since it was last solved."""
        costs = np.append(self._capacity, -np.ones(blocks))
        free = np.full_like(costs, np.inf)
        variables = np.arange(len(costs), dtype=np.int32)
        self._changes.append(self._highs.addVars(len(costs), -free, free))
        self._changes.append(self._highs.changeColsCost(len(costs), variables, costs))

    def __len__(self) -> int:
        return len(self._costs)

    def add(self, blocks: Array, costs: Array, loads: Any) -> None:
        """Columns, each with its block, its cost and its load on every row."""
        loads, count = sparse.csr_array(loads), len(costs)
        self._costs, self._block = np.append(self._costs, costs), np.append(self._block, blocks)
        self._loads = sparse.vstack([self._loads, loads], format="csr")
        caps = sparse.csr_array((np.ones(count), (np.arange(count), blocks)), (count, self._blocks))
        rows = sparse.hstack([-loads, caps], format="csr")
        entries = (
            rows.nnz,
            rows.indptr[:-1].astype(np.int32),
            rows.indices.astype(np.int32),
            rows.data,
        )
        lower = np.full(count, -np.inf)
        self._changes.append(self._highs.addRows(count, lower, costs / self._unit, *entries))

    def caps(self, prices: Array) -> Array:
        """For each block, its cheapest column's cost at these prices; infinite if it has none."""
        caps = np.full(self._blocks, np.inf)
        np.minimum.at(caps, self._block, self._costs + self._loads @ prices)
        return caps

    def cheapest(self, prices: Array) -> Array:
        """For each block, the number of that column, in the order in which they were added."""
        order = np.lexsort((self._costs + self._loads @ prices, self._block))
        columns: Array = order[np.unique(self._block[order], return_index=True)[1]]
        return columns

    def value(self, prices: Array) -> float:
        return float(self.caps(prices).sum() - prices @ self._capacity)

    def mixture(self) -> Array:
        """The columns' shares in the relaxed plan that `highest` last found."""
        duals: Array = np.abs(self._highs.getSolution().row_dual)
        return duals

    def highest(self, centre: Array, box: float, control: Control) -> Array:
        """The prices, within `box` of the `centre`, at which `value` is highest.

        If HiGHS cannot find them, the search for prices ends as it does at the time limit. Its
        bound holds at any prices, so it is only weaker, and the result has a note.
        """
        control.check()
        lower, upper = np.maximum(centre - box * self._reach, 0.0), centre + box * self._reach
        variables = np.arange(len(centre), dtype=np.int32)
        ends = (lower / self._unit, upper / self._unit)
        self._changes.append(self._highs.changeColsBounds(len(centre), variables, *ends))
        try:
            self._solve(control)
        except HighsError as error:
            control.solver_use.note(f"Column generation ended early, as highs {error}.")
            raise LimitReached from None
        found = self._unit * np.array(self._highs.getSolution().col_value[: len(centre)])
        inside: Array = found.clip(lower, upper)
        return inside

    def _solve(self, control: Control) -> None:
        highs = self._highs
        for status in self._changes:
            check(status, "take the master problem's coefficients")
        self._changes.clear()
        set_option(highs, "time_limit", highs.getRunTime() + control.remaining)
        start(highs).result()
        ending = highs.getModelStatus()
        if ending == highspy.HighsModelStatus.kTimeLimit:
            raise LimitReached
        if ending != highspy.HighsModelStatus.kOptimal:
            why = highs.modelStatusToString(ending).lower()
            raise HighsError(f"could not solve the master problem ({why})")
