"""Making plans fit the budget and the yearly budgets."""

from collections.abc import Callable, Iterator

import numpy as np

from maintopt.formulations.bridges.evaluation.batch import (
    PERFORMANCE,
    POOR,
    RELIABILITY,
    BatchEvaluator,
)
from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.control import Control

_TRIMMING_ROUNDS = 3
"""Dropping repairs can leave a bridge short of its fewest, and making that up can overspend."""


def affordable(pricing: BatchEvaluator, budget: float) -> Array:
    """Defects by choices: whether the choice alone is within the `budget` and the yearly ones."""
    ceilings = np.where(pricing.limited_payments > 0, pricing.yearly_ceiling, np.inf)
    tightest = ceilings.min(axis=1, initial=np.inf)[pricing.timetable]
    fits: Array = pricing.repair_cost[:, None] <= tightest
    fits &= pricing.cost <= budget
    return fits


def allowed(pricing: BatchEvaluator, choices: Array) -> Array:
    """Defects by choices: these `choices`, except that a committed defect has its own alone."""
    committed = pricing.commitment[:, None]
    return np.where(committed > 0, committed == np.arange(choices.shape[1]), choices)


def worth_choosing(pricing: BatchEvaluator, gives: Array | bool) -> Array:
    """Defects by choices: all that are allowed, less those that are no better than leaving it.

    A repair can be better if it `gives` something, averts a poor year, or counts for `min_repairs`.
    """
    helps = gives | (pricing.min_repairs[pricing.bridge, None] > 0)
    if POOR in pricing.matters:
        helps = helps | (pricing.poor_area.years_averted() > 0)
    worth = pricing.repaired & helps
    worth[:, 0] = True
    return allowed(pricing, worth)


def cheapest_plan(pricing: BatchEvaluator) -> Array:
    """The least that the duties can cost, or as near to doing them as can be."""
    cost = np.where(pricing.repaired & (pricing.commitment == 0)[:, None], pricing.cost, np.inf)
    choice, least = cost.argmin(axis=1), cost.min(axis=1)
    chosen = rank_on_bridge(pricing, least) < pricing.repairs_to_choose[pricing.bridge]
    return pricing.with_commitments(np.where(chosen, choice, 0).astype(np.int16))


def rank_on_bridge(pricing: BatchEvaluator, figures: Array) -> Array:
    """Each defect's place among those of its bridge, from 0 for the lowest figure."""
    order = np.lexsort((figures, pricing.bridge))
    rank = np.empty(len(order), dtype=int)
    rank[order] = pricing.defects - pricing.on_bridge.indptr[pricing.bridge[order]]
    return rank


def frugal_plan(pricing: BatchEvaluator, control: Control) -> Array:
    """The cheapest plan; or if that overspends a year, its repairs spread over the years."""
    plan, payments = cheapest_plan(pricing), pricing.limited_payments
    ceiling = pricing.yearly_ceiling
    if (pricing.spend(plan[None], payments) <= ceiling).all():
        return plan
    spent, units = pricing.spend(pricing.commitment[None], payments)[0], np.maximum(ceiling, 1e-30)
    needed = np.flatnonzero(plan != pricing.commitment)
    for defect in needed[np.argsort(-pricing.repair_cost[needed], kind="stable")].tolist():
        if not control.remaining:
            break
        paid = pricing.repair_cost[defect] * payments[pricing.timetable[defect]]
        # Squares make the emptier years the cheaper ones.
        strain = (((spent + paid) / units) ** 2).sum(axis=1)
        overspends = (spent + paid > ceiling).any(axis=1)
        plan[defect] = np.lexsort((strain, overspends, ~pricing.repaired[defect]))[0]
        spent += paid[plan[defect]]
    return plan


class Trimmer:
    """Drops repairs from plans that overspend. A dropped one falls back on the `frugal` plan."""

    def __init__(self, pricing: BatchEvaluator, frugal: Array) -> None:
        self._pricing, self.frugal = pricing, frugal

    def with_mandatory_repairs(self, plans: Array) -> Array:
        pricing, plans = self._pricing, self._pricing.with_commitments(plans)
        if not pricing.min_repairs.any():
            return plans
        repaired = pricing.repaired[pricing.defects, plans]
        short = pricing.min_repairs > (pricing.on_bridge @ repaired.T).T
        return np.where(short[:, pricing.bridge] & ~repaired, self.frugal, plans)

    def trim(self, plans: Array, dearness: Callable[[Array], Array], budget: float) -> Array:
        """`dearness` takes plans, and gives each repair a figure. The highest are dropped first."""
        pricing, plans = self._pricing, self.with_mandatory_repairs(plans)
        for _ in range(_TRIMMING_ROUNDS):
            over = pricing.cost[pricing.defects, plans].sum(axis=1) > budget
            spend = pricing.spend(plans, pricing.limited_payments)
            years = np.flatnonzero((spend > pricing.yearly_ceiling).any(axis=0))
            rows = np.flatnonzero(over | (spend > pricing.yearly_ceiling).any(axis=1))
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
            plans[rows] = self.with_mandatory_repairs(plans[rows])
        return plans

    def _purses(
        self, years: Array, budget: float
    ) -> Iterator[tuple[Callable[[Array, Array], Array], float]]:
        """For each budget: what defects pay from it under given choices, and its size."""
        pricing = self._pricing
        for year in years:

            def paid(defects: Array, choices: Array, year: int = year) -> Array:
                due = pricing.limited_payments[:, year][pricing.timetable[defects, choices]]
                amounts: Array = pricing.repair_cost[defects] * due
                return amounts

            yield paid, pricing.yearly_ceiling[year]
        if budget < np.inf:
            yield lambda defects, choices: pricing.cost[defects, choices], budget


_ROUNDING = 1e-13
"""By this share an objective may rise and still tie."""


def without_needless_repairs(pricing: BatchEvaluator, plan: Array) -> Array:
    """A plan that keeps the limits, is no worse in any objective, and can drop no further repair.

    Plans for the other objectives, and plans that break a limit, stay as they are.
    """
    if max(pricing.columns) < POOR or pricing.evaluate_batch(plan[None]).violation[0]:
        return plan
    (point,), ceiling = pricing.measure(plan[None]).points, pricing.ceiling.copy()
    ceiling[pricing.columns] = np.minimum(ceiling, point + _ROUNDING * abs(point))[pricing.columns]
    gives = PERFORMANCE in pricing.matters or RELIABILITY in pricing.matters
    lean = np.where(worth_choosing(pricing, gives)[pricing.defects, plan], plan, 0)
    while _Dropping(pricing, lean, ceiling).drop_some():
        pass
    # Sums that are kept up repair by repair may differ from the evaluator's in the last digit.
    return plan if pricing.violation(pricing.measure(lean[None]), ceiling)[0] else lean


class _Dropping:
    """One pass over a plan, which is changed in place. No drop can raise what is paid."""

    def __init__(self, pricing: BatchEvaluator, plan: Array, ceiling: Array) -> None:
        self._pricing, self._plan, self._ceiling = pricing, plan, ceiling
        measures = pricing.measure(plan[None])
        self._spare_repairs = measures.repairs[0] - pricing.min_repairs
        self._spare_performance = ceiling[PERFORMANCE] - measures.points[0, PERFORMANCE]
        self._loss = pricing.performance[pricing.defects, plan] - pricing.performance[:, 0]
        self._counts = pricing.repaired[pricing.defects, plan]
        if POOR in pricing.matters:
            self._poor_defects = pricing.poor_area.poor_defects(plan)
            self._shares = pricing.poor_area.shares(plan[None])[0]

    def drop_some(self) -> bool:
        """The dearest first. False if there was none to drop."""
        pricing, plan, dropped = self._pricing, self._plan, False
        free = np.flatnonzero((plan > 0) & (pricing.commitment == 0))
        free = free[self._can_drop(free)]
        for defect in free[np.argsort(-pricing.cost[free, plan[free]], kind="stable")]:
            if self._can_drop(defect[None])[0] and self._stays_reliable(defect):
                self._drop(defect)
                dropped = True
        return dropped

    def _can_drop(self, defects: Array) -> Array:
        """Each of them alone."""
        pricing = self._pricing
        can: Array = self._counts[defects] <= self._spare_repairs[pricing.bridge[defects]]
        if PERFORMANCE in pricing.matters:
            can &= self._loss[defects] <= self._spare_performance
        if POOR in pricing.matters:
            shares = self._if_left(defects)[1]
            can &= (shares[:, pricing.target_years] <= pricing.target_ceiling).all(axis=1)
            can &= shares @ pricing.year_weights <= self._ceiling[POOR]
        return can

    def _if_left(self, defects: Array) -> tuple[Array, Array]:
        """For each defect: the number of poor defects on its bridge by year, and the shares."""
        poor, bridges = self._pricing.poor_area, self._pricing.bridge[defects]
        before = self._poor_defects[bridges]
        after = before + poor.poor_years(defects, 0) - poor.poor_years(defects, self._plan[defects])
        rise = poor.area[bridges, None] * (np.sign(after) - np.sign(before))
        return after, self._shares + rise

    def _stays_reliable(self, defect: int) -> bool:
        pricing = self._pricing
        if RELIABILITY not in pricing.matters:
            return True
        without = np.where(pricing.defects == defect, 0, self._plan)
        reliability = pricing.measure(without[None]).points[0, RELIABILITY]
        return bool(reliability <= self._ceiling[RELIABILITY])

    def _drop(self, defect: int) -> None:
        bridge = self._pricing.bridge[defect]
        if POOR in self._pricing.matters:
            (self._poor_defects[bridge],), (self._shares,) = self._if_left(np.array([defect]))
        self._spare_repairs[bridge] -= self._counts[defect]
        self._spare_performance -= self._loss[defect]
        self._plan[defect] = 0
