"""Making plans fit the budget and the yearly budgets."""

from collections.abc import Callable, Iterator

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.bridges.evaluation import Evaluator
from maintopt.formulations.control import Control

_TRIMMING_ROUNDS = 3
"""Dropping repairs can leave a bridge short of its fewest, and making that up can overspend."""


def affordable(evaluator: Evaluator, budget: float) -> Array:
    """Defects by choices: whether the choice alone is within the `budget` and the yearly ones."""
    ceilings = np.where(evaluator.limited_payments > 0, evaluator.yearly_ceiling, np.inf)
    tightest = ceilings.min(axis=1, initial=np.inf)[evaluator.timetable]
    fits: Array = evaluator.repair_cost[:, None] <= tightest
    fits &= evaluator.cost <= budget
    return fits


def cheapest_plan(evaluator: Evaluator) -> Array:
    """The least that `min_repairs` can cost, or as near to keeping it as can be."""
    cost = np.where(evaluator.repaired, evaluator.cost, np.inf)
    choice, least = cost.argmin(axis=1), cost.min(axis=1)
    chosen = rank_on_bridge(evaluator, least) < evaluator.min_repairs[evaluator.bridge]
    return np.where(chosen, choice, 0).astype(np.int16)


def rank_on_bridge(evaluator: Evaluator, figures: Array) -> Array:
    """Each defect's place among those of its bridge, from 0 for the lowest figure."""
    order = np.lexsort((figures, evaluator.bridge))
    rank = np.empty(len(order), dtype=int)
    rank[order] = evaluator.defects - evaluator.on_bridge.indptr[evaluator.bridge[order]]
    return rank


def frugal_plan(evaluator: Evaluator, control: Control) -> Array:
    """The cheapest plan; or if that overspends a year, its repairs spread over the years."""
    plan, payments = cheapest_plan(evaluator), evaluator.limited_payments
    ceiling = evaluator.yearly_ceiling
    if (evaluator.spend(plan[None], payments) <= ceiling).all():
        return plan
    spent, units = np.zeros(len(ceiling)), np.maximum(ceiling, 1e-30)
    needed = np.flatnonzero(plan)
    for defect in needed[np.argsort(-evaluator.repair_cost[needed], kind="stable")].tolist():
        if not control.remaining:
            break
        paid = evaluator.repair_cost[defect] * payments[evaluator.timetable[defect]]
        # Squares make the emptier years the cheaper ones.
        strain = (((spent + paid) / units) ** 2).sum(axis=1)
        overspends = (spent + paid > ceiling).any(axis=1)
        plan[defect] = np.lexsort((strain, overspends, ~evaluator.repaired[defect]))[0]
        spent += paid[plan[defect]]
    return plan


class Trimmer:
    """Drops repairs from plans that overspend. A dropped one falls back on the `frugal` plan."""

    def __init__(self, evaluator: Evaluator, frugal: Array) -> None:
        self._evaluator, self.frugal = evaluator, frugal

    def with_min_repairs(self, plans: Array) -> Array:
        evaluator = self._evaluator
        if not evaluator.min_repairs.any():
            return plans.copy()
        repaired = evaluator.repaired[evaluator.defects, plans]
        short = evaluator.min_repairs > (evaluator.on_bridge @ repaired.T).T
        return np.where(short[:, evaluator.bridge] & ~repaired, self.frugal, plans)

    def trim(self, plans: Array, dearness: Callable[[Array], Array], budget: float) -> Array:
        """`dearness` takes plans, and gives each repair a figure. The highest are dropped first."""
        evaluator, plans = self._evaluator, self.with_min_repairs(plans)
        for _ in range(_TRIMMING_ROUNDS):
            over = evaluator.cost[evaluator.defects, plans].sum(axis=1) > budget
            spend = evaluator.spend(plans, evaluator.limited_payments)
            years = np.flatnonzero((spend > evaluator.yearly_ceiling).any(axis=0))
            rows = np.flatnonzero(over | (spend > evaluator.yearly_ceiling).any(axis=1))
            if not len(rows):
                break
            order = np.argsort(-dearness(plans[rows]), axis=1)
            choices, fallback = np.take_along_axis(plans[rows], order, axis=1), self.frugal[order]
            for paid, ceiling in self._purses(years, budget):
                amounts = paid(order, choices)
                excess = amounts.sum(axis=1, keepdims=True) - ceiling
                saving = np.maximum(amounts - paid(order, fallback), 0)
                dropped = (saving.cumsum(axis=1) - saving < excess) & (saving > 0)
                choices[dropped] = fallback[dropped]
            plans[rows[:, None], order] = choices
            plans[rows] = self.with_min_repairs(plans[rows])
        return plans

    def _purses(
        self, years: Array, budget: float
    ) -> Iterator[tuple[Callable[[Array, Array], Array], float]]:
        """For each budget: what defects pay from it under given choices, and its size."""
        evaluator = self._evaluator
        for year in years:

            def paid(defects: Array, choices: Array, year: int = year) -> Array:
                due = evaluator.limited_payments[:, year][evaluator.timetable[defects, choices]]
                amounts: Array = evaluator.repair_cost[defects] * due
                return amounts

            yield paid, evaluator.yearly_ceiling[year]
        if budget < np.inf:
            yield lambda defects, choices: evaluator.cost[defects, choices], budget
