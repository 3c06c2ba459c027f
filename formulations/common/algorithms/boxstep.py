"""Column generation by the boxstep method (Marsten and others, 1975).

A Lagrangian relaxation splits into blocks, which share rows of limited capacity. Each solution, or
column, seen so far caps what its block can add to the bound. The master finds the prices of the
rows at which those caps promise most:

    maximise   sum over blocks b of cap[b] - prices . capacity
    such that  cap[b] <= cost[c] + prices . load[c]    for each column c of block b
               |prices - centre| <= box * reach,  prices >= 0

In each round the blocks answer the master's prices with new columns. Those prices would swing from
round to round, so they are kept in a box around the best so far, the centre.
"""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol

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


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How the box moves and changes its size, and when the search gives up."""

    activity: str
    """What the progress display calls the search."""
    most_rounds: int
    first_box: float
    """The box's half width at first, as a multiple of each price's reach."""
    growth: float
    """The box is multiplied by this when the centre moves."""
    shrinkage: float
    """The box is multiplied by this when the centre stays."""
    moves_on_a_tie: bool = False
    """Whether prices that are only as good as the centre take its place."""
    grows_only_as_promised: bool = False
    """Whether the box grows only after a step that gained over half of what the master promised."""
    ceiling: float = np.inf
    """A value above this shows that there is no solution, and so ends the search."""


class Subproblem(Protocol):
    """The pricing subproblem: the blocks, which supply the master with columns."""

    def add_columns(self, prices: Array) -> bool:
        """Give the master the blocks' best columns at these prices. False ends the search."""

    def end_round(self, value: float, to_gain: float) -> bool:
        """Take stock once the master has been solved again. False ends the search.

        The round's prices had this `value`, and the next promise `to_gain` over the centre's.
        """


def best_prices(
    master: "Master", subproblem: Subproblem, first: Array, settings: Settings, control: Control
) -> Array:
    """Seek the prices that give the highest bound, starting from the `first` ones.

    At the time limit it gives the best so far.
    """
    centre = first
    trial = first
    box = settings.first_box
    promised = -np.inf
    with suppress(LimitReached):
        for number in range(1, settings.most_rounds + 1):
            control.activity.step = f"{settings.activity}, round {number}"
            if not subproblem.add_columns(trial):
                break

            at_centre = master.value(centre)
            at_trial = master.value(trial)
            if at_trial > at_centre or (at_trial == at_centre and settings.moves_on_a_tie):
                centre = trial
                kept_promise = 2 * at_trial > at_centre + promised
                if kept_promise or not settings.grows_only_as_promised:
                    box *= settings.growth
            else:
                box *= settings.shrinkage
            best = max(at_centre, at_trial)
            if best > settings.ceiling:
                break

            trial = master.highest(centre, box, control)
            promised = master.value(trial)
            if not subproblem.end_round(at_trial, promised - best):
                break
    return centre


class Master:
    """The master problem: a linear program in HiGHS over the prices, with a row for each column.

    `capacity` and `reach` are by row. Costs are handed to HiGHS in a `unit` that is near theirs.
    """

    def __init__(self, capacity: Array, blocks: int, reach: Array, unit: float) -> None:
        self._capacity = capacity
        self._blocks = blocks
        self._reach = reach
        self._unit = unit

        # By column.
        self._costs = np.empty(0)
        self._block = np.empty(0, dtype=int)
        self._loads = sparse.csr_array((0, len(capacity)))

        self._highs = quiet_highs()
        self._changes: list[Any] = []
        """The status of each change to HiGHS's model since it was last solved."""
        # The variables are the prices and then the caps. HiGHS minimises.
        costs = np.append(self._capacity, -np.ones(blocks))
        free = np.full_like(costs, np.inf)
        variables = np.arange(len(costs), dtype=np.int32)
        self._changes.append(self._highs.addVars(len(costs), -free, free))
        self._changes.append(self._highs.changeColsCost(len(costs), variables, costs))

    def __len__(self) -> int:
        return len(self._costs)

    def add(self, blocks: Array, costs: Array, loads: Any) -> None:
        """Add columns, each with its block and its cost. Shape of `loads`: columns by rows."""
        loads = sparse.csr_array(loads)
        count = len(costs)
        self._costs = np.append(self._costs, costs)
        self._block = np.append(self._block, blocks)
        self._loads = sparse.vstack([self._loads, loads], format="csr")

        caps = sparse.csr_array((np.ones(count), (np.arange(count), blocks)), (count, self._blocks))
        rows = sparse.hstack([-loads, caps], format="csr")
        lower = np.full(count, -np.inf)
        upper = costs / self._unit
        starts = rows.indptr[:-1].astype(np.int32)
        variables = rows.indices.astype(np.int32)
        status = self._highs.addRows(count, lower, upper, rows.nnz, starts, variables, rows.data)
        self._changes.append(status)

    def caps(self, prices: Array) -> Array:
        """For each block, its cheapest column's cost at these prices; infinite if it has none."""
        caps = np.full(self._blocks, np.inf)
        np.minimum.at(caps, self._block, self._costs + self._loads @ prices)
        return caps

    def cheapest(self, prices: Array) -> Array:
        """For each block, the number of its cheapest column, counted in the order of adding."""
        order = np.lexsort((self._costs + self._loads @ prices, self._block))
        _, firsts = np.unique(self._block[order], return_index=True)
        columns: Array = order[firsts]
        return columns

    def value(self, prices: Array) -> float:
        """The most that the bound at these prices can be, given the columns so far."""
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
        lower = np.maximum(centre - box * self._reach, 0.0)
        upper = centre + box * self._reach
        variables = np.arange(len(centre), dtype=np.int32)
        status = self._highs.changeColsBounds(
            len(centre), variables, lower / self._unit, upper / self._unit
        )
        self._changes.append(status)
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
