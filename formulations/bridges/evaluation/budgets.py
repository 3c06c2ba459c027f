"""Making plans fit the budget and the yearly budgets, and pay for no repair in vain."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from maintopt.formulations.bridges.evaluation.batch import (
    PEAK_SPEND,
    PERFORMANCE,
    POOR,
    RELIABILITY,
    BatchEvaluator,
)
from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.control import Control

_TRIMMING_ROUNDS = 3
"""Dropping repairs can leave a bridge short of its fewest, and making that up can overspend."""

_TINY_BUDGET = 1e-30
"""It stands for a budget of 0 as a divisor."""

_ROUNDING = 1e-13
"""By this share an objective may rise, as a repair is dropped, and still tie."""

Payments = Callable[[Array, Array], Array]
"""From defects and their choices, to what each pays out of one budget."""


def affordable(evaluator: BatchEvaluator, budget: float) -> Array:
    """Whether a choice alone is within the `budget` and the yearly ones.

    Shape: defects by choices.
    """
    ceilings = np.where(evaluator.limited_payments > 0, evaluator.yearly_ceiling, np.inf)
    tightest = ceilings.min(axis=1, initial=np.inf)[evaluator.timetable]
    fits: Array = evaluator.repair_cost[:, None] <= tightest
    fits &= evaluator.cost <= budget
    return fits


def allowed(evaluator: BatchEvaluator, choices: Array) -> Array:
    """This mask of defects by choices, but with only its own choice for a committed defect."""
    committed = evaluator.commitment[:, None]
    return np.where(committed > 0, committed == np.arange(choices.shape[1]), choices)


def worth_choosing(evaluator: BatchEvaluator, gives: Array | bool) -> Array:
    """The choices that are allowed, less the repairs that are no better than leaving the defect.

    A repair can be better if it `gives` something, averts a poor year, or counts for `min_repairs`.
    Shape: defects by choices.
    """
    helps = gives | (evaluator.min_repairs[evaluator.bridge, None] > 0)
    if POOR in evaluator.matters:
        helps = helps | (evaluator.poor_area.years_averted() > 0)
    worth = evaluator.repaired & helps
    worth[:, 0] = True
    return allowed(evaluator, worth)


def cheapest_plan(evaluator: BatchEvaluator) -> Array:
    """The cheapest plan that makes the mandatory repairs, or as many of them as can be made."""
    is_free = evaluator.commitment == 0
    cost = np.where(evaluator.repaired & is_free[:, None], evaluator.cost, np.inf)
    rank = rank_on_bridge(evaluator, cost.min(axis=1))
    is_chosen = rank < evaluator.repairs_to_choose[evaluator.bridge]
    plan = np.where(is_chosen, cost.argmin(axis=1), 0).astype(np.int16)
    return evaluator.with_commitments(plan)


def rank_on_bridge(evaluator: BatchEvaluator, values: Array) -> Array:
    """Each defect's place among those of its bridge, from 0 for the one of lowest value."""
    order = np.lexsort((values, evaluator.bridge))
    on_earlier_bridges = evaluator.on_bridge.indptr[evaluator.bridge[order]]
    rank = np.empty(len(order), dtype=int)
    rank[order] = np.arange(len(order)) - on_earlier_bridges
    return rank


def frugal_plan(evaluator: BatchEvaluator, control: Control) -> Array:
    """The cheapest plan; or if that overspends a year, its repairs spread over the years."""
    plan = cheapest_plan(evaluator)
    payments = evaluator.limited_payments
    ceiling = evaluator.yearly_ceiling
    if (evaluator.spend(plan[None], payments) <= ceiling).all():
        return plan

    spent = evaluator.spend(evaluator.commitment[None], payments)[0]
    units = np.maximum(ceiling, _TINY_BUDGET)
    needed = np.flatnonzero(plan != evaluator.commitment)
    dearest_first = needed[np.argsort(-evaluator.repair_cost[needed], kind="stable")]
    for defect in dearest_first.tolist():
        if not control.remaining:
            break
        paid = evaluator.repair_cost[defect] * payments[evaluator.timetable[defect]]
        # Squares make the emptier years the cheaper ones.
        strain = (((spent + paid) / units) ** 2).sum(axis=1)
        overspends = (spent + paid > ceiling).any(axis=1)
        choice = np.lexsort((strain, overspends, ~evaluator.repaired[defect]))[0]
        plan[defect] = choice
        spent += paid[choice]
    return plan


class Trimmer:
    """Drops repairs from plans that overspend. A dropped one falls back on the `frugal` plan.

    Plans have the shape plans by defects.
    """

    def __init__(self, evaluator: BatchEvaluator, frugal: Array) -> None:
        self._evaluator = evaluator
        self.frugal = frugal

    def with_mandatory_repairs(self, plans: Array) -> Array:
        """These plans with the commitments, and the frugal repairs of any bridge that is short."""
        evaluator = self._evaluator
        plans = evaluator.with_commitments(plans)
        if not evaluator.min_repairs.any():
            return plans
        repaired = evaluator.repaired[evaluator.defects, plans]
        is_short = evaluator.min_repairs > (evaluator.on_bridge @ repaired.T).T
        return np.where(is_short[:, evaluator.bridge] & ~repaired, self.frugal, plans)

    def trim(self, plans: Array, dearness: Callable[[Array], Array], budget: float) -> Array:
        """These plans with repairs dropped until they fit the `budget` and the yearly ones.

        `dearness` takes plans, and gives each repair a score. The highest are dropped first.
        """
        evaluator = self._evaluator
        plans = self.with_mandatory_repairs(plans)
        for _ in range(_TRIMMING_ROUNDS):
            over_in_all = evaluator.cost[evaluator.defects, plans].sum(axis=1) > budget
            spend = evaluator.spend(plans, evaluator.limited_payments)
            over_in_year = spend > evaluator.yearly_ceiling
            years = np.flatnonzero(over_in_year.any(axis=0))
            rows = np.flatnonzero(over_in_all | over_in_year.any(axis=1))
            if not len(rows):
                break

            order = np.argsort(-dearness(plans[rows]), axis=1)
            choices = np.take_along_axis(plans[rows], order, axis=1)
            fallback = self.frugal[order]
            for paid, ceiling in self._budgets(years, budget):
                amounts = paid(order, choices)
                excess = amounts.sum(axis=1, keepdims=True) - ceiling
                saving = np.maximum(amounts - paid(order, fallback), 0)
                saved_before = saving.cumsum(axis=1) - saving
                dropped = (saved_before < excess) & (saving > 0)
                choices[dropped] = fallback[dropped]
            plans[rows[:, None], order] = choices
            plans[rows] = self.with_mandatory_repairs(plans[rows])
        return plans

    def _budgets(self, years: Array, budget: float) -> Iterator[tuple[Payments, float]]:
        """The payments and the size of each of these years' budgets, and then of the whole one."""
        for year in years:
            yield partial(self._paid_in_year, year), self._evaluator.yearly_ceiling[year]
        if budget < np.inf:
            yield self._paid_in_all, budget

    def _paid_in_year(self, year: int, defects: Array, choices: Array) -> Array:
        evaluator = self._evaluator
        due = evaluator.limited_payments[:, year][evaluator.timetable[defects, choices]]
        amounts: Array = evaluator.repair_cost[defects] * due
        return amounts

    def _paid_in_all(self, defects: Array, choices: Array) -> Array:
        amounts: Array = self._evaluator.cost[defects, choices]
        return amounts


def without_needless_repairs(evaluator: BatchEvaluator, plan: Array) -> Array:
    """A plan that keeps the limits, is no worse in any objective, and can drop no further repair.

    `poor` and `peak_spend` are blind to most repairs, so many plans tie on them. Of those, an
    agency wants one that pays for nothing in vain. Plans for the other objectives, and plans that
    break a limit, stay as they are.
    """
    objectives = evaluator.columns
    if POOR not in objectives and PEAK_SPEND not in objectives:
        return plan
    if evaluator.evaluate_batch(plan[None]).violation[0]:
        return plan

    point = evaluator.point(plan)
    ceiling = evaluator.ceiling.copy()
    ceiling[objectives] = np.minimum(ceiling, point + _ROUNDING * abs(point))[objectives]
    gives = PERFORMANCE in evaluator.matters or RELIABILITY in evaluator.matters
    lean = np.where(worth_choosing(evaluator, gives)[evaluator.defects, plan], plan, 0)
    while _DroppingPass(evaluator, lean, ceiling).drop_some():
        pass
    # Sums that are kept up repair by repair may differ from the evaluator's in the last digit.
    if evaluator.violation(evaluator.measure(lean[None]), ceiling)[0]:
        return plan
    return lean


class _DroppingPass:
    """One pass over a plan, which drops in place the repairs that the `ceiling` does not need.

    No drop can raise what is paid, so the budgets need no check.
    """

    def __init__(self, evaluator: BatchEvaluator, plan: Array, ceiling: Array) -> None:
        self._evaluator = evaluator
        self._plan = plan
        self._ceiling = ceiling
        measures = evaluator.measure(plan[None])
        self._spare_repairs = measures.repairs[0] - evaluator.min_repairs
        self._spare_performance = ceiling[PERFORMANCE] - measures.points[0, PERFORMANCE]
        # By defect: what dropping its repair loses.
        performance = evaluator.performance
        self._lost_performance = performance[evaluator.defects, plan] - performance[:, 0]
        self._lost_repairs = evaluator.repaired[evaluator.defects, plan].astype(int)
        if POOR in evaluator.matters:
            self._poor_defects = evaluator.poor_area.poor_defects(plan)
            self._shares = evaluator.poor_area.shares(plan[None])[0]

    def drop_some(self) -> bool:
        """Drop what can be dropped, the dearest first. False if there was nothing."""
        evaluator = self._evaluator
        free = np.flatnonzero((self._plan > 0) & (evaluator.commitment == 0))
        free = free[self._can_drop(free)]
        dearest_first = free[np.argsort(-evaluator.cost[free, self._plan[free]], kind="stable")]
        dropped = False
        for defect in dearest_first:
            if self._can_drop(defect[None])[0] and self._stays_reliable(defect):
                self._drop(defect)
                dropped = True
        return dropped

    def _can_drop(self, defects: Array) -> Array:
        """Whether each defect's repair could be dropped alone, leaving reliability aside."""
        evaluator = self._evaluator
        can: Array = self._lost_repairs[defects] <= self._spare_repairs[evaluator.bridge[defects]]
        if PERFORMANCE in evaluator.matters:
            can &= self._lost_performance[defects] <= self._spare_performance
        if POOR in evaluator.matters:
            _, shares = self._if_left(defects)
            can &= (shares[:, evaluator.target_years] <= evaluator.target_ceiling).all(axis=1)
            can &= shares @ evaluator.year_weights <= self._ceiling[POOR]
        return can

    def _if_left(self, defects: Array) -> tuple[Array, Array]:
        """If each defect alone were left: the poor defects on its bridge, and the poor share.

        Shape of each: these defects by years.
        """
        poor = self._evaluator.poor_area
        bridges = self._evaluator.bridge[defects]
        before = self._poor_defects[bridges]
        after = before + poor.poor_years(defects, 0) - poor.poor_years(defects, self._plan[defects])
        rise = poor.area[bridges, None] * (np.sign(after) - np.sign(before))
        return after, self._shares + rise

    def _stays_reliable(self, defect: int) -> bool:
        evaluator = self._evaluator
        if RELIABILITY not in evaluator.matters:
            return True
        without = np.where(evaluator.defects == defect, 0, self._plan)
        return bool(evaluator.point(without)[RELIABILITY] <= self._ceiling[RELIABILITY])

    def _drop(self, defect: int) -> None:
        bridge = self._evaluator.bridge[defect]
        if POOR in self._evaluator.matters:
            poor_defects, shares = self._if_left(np.array([defect]))
            self._poor_defects[bridge] = poor_defects[0]
            self._shares = shares[0]
        self._spare_repairs[bridge] -= self._lost_repairs[defect]
        self._spare_performance -= self._lost_performance[defect]
        self._plan[defect] = 0
