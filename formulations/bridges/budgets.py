"""Making plans fit the budget and the yearly budgets."""

from collections.abc import Callable, Iterator

import numpy as np

from maintopt.formulations.bridges.pricing import POOR, Pricing
from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.control import Control

_TRIMMING_ROUNDS = 3
"""Dropping repairs can leave a bridge short of its fewest, and making that up can overspend."""


def affordable(pricing: Pricing, budget: float) -> Array:
    """Defects by choices: whether the choice alone is within the `budget` and the yearly ones."""
    ceilings = np.where(pricing.limited_payments > 0, pricing.yearly_ceiling, np.inf)
    tightest = ceilings.min(axis=1, initial=np.inf)[pricing.timetable]
    fits: Array = pricing.repair_cost[:, None] <= tightest
    fits &= pricing.cost <= budget
    return fits


def allowed(pricing: Pricing, choices: Array) -> Array:
    """Defects by choices: these `choices`, except that a committed defect has its own alone."""
    committed = pricing.commitment[:, None]
    return np.where(committed > 0, committed == np.arange(choices.shape[1]), choices)


def worth_choosing(pricing: Pricing, gives: Array | bool) -> Array:
    """Defects by choices: all that are allowed, less those that are no better than leaving it.

    A repair can be better if it `gives` something, averts a poor year, or counts for `min_repairs`.
    """
    helps = gives | (pricing.min_repairs[pricing.bridge, None] > 0)
    if POOR in pricing.matters:
        helps = helps | (pricing.poor_area.years_averted() > 0)
    worth = pricing.repaired & helps
    worth[:, 0] = True
    return allowed(pricing, worth)


def cheapest_plan(pricing: Pricing) -> Array:
    """The least that the duties can cost, or as near to doing them as can be."""
    cost = np.where(pricing.repaired & (pricing.commitment == 0)[:, None], pricing.cost, np.inf)
    choice, least = cost.argmin(axis=1), cost.min(axis=1)
    chosen = rank_on_bridge(pricing, least) < pricing.repairs_to_choose[pricing.bridge]
    return pricing.with_commitments(np.where(chosen, choice, 0).astype(np.int16))


def rank_on_bridge(pricing: Pricing, figures: Array) -> Array:
    """Each defect's place among those of its bridge, from 0 for the lowest figure."""
    order = np.lexsort((figures, pricing.bridge))
    rank = np.empty(len(order), dtype=int)
    rank[order] = pricing.defects - pricing.on_bridge.indptr[pricing.bridge[order]]
    return rank


def frugal_plan(pricing: Pricing, control: Control) -> Array:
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

    def __init__(self, pricing: Pricing, frugal: Array) -> None:
        self._pricing, self.frugal = pricing, frugal

    def with_duties(self, plans: Array) -> Array:
        pricing, plans = self._pricing, self._pricing.with_commitments(plans)
        if not pricing.min_repairs.any():
            return plans
        repaired = pricing.repaired[pricing.defects, plans]
        short = pricing.min_repairs > (pricing.on_bridge @ repaired.T).T
        return np.where(short[:, pricing.bridge] & ~repaired, self.frugal, plans)

    def trim(self, plans: Array, dearness: Callable[[Array], Array], budget: float) -> Array:
        """`dearness` takes plans, and gives each repair a figure. The highest are dropped first."""
        pricing, plans = self._pricing, self.with_duties(plans)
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
            plans[rows] = self.with_duties(plans[rows])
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
