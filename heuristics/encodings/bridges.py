"""A repair plan as genes: for each defect, 0 to leave it or the number of a programme."""

from contextlib import suppress
from functools import cached_property

import numpy as np
from numpy.random import Generator

from maintopt.formulations.bridges.evaluation.batch import (
    COLUMNS,
    COST,
    PEAK_SPEND,
    PERFORMANCE,
    POOR,
    RELIABILITY,
)
from maintopt.formulations.bridges.evaluation.budgets import (
    Trimmer,
    frugal_plan,
    without_needless_repairs,
    worth_choosing,
)
from maintopt.formulations.bridges.evaluation.evaluator import Evaluator
from maintopt.formulations.bridges.exact.program import spans_of
from maintopt.formulations.bridges.knapsack.combinations import Combinations, TooManyCombinations
from maintopt.formulations.bridges.knapsack.problem import Knapsack
from maintopt.formulations.bridges.knapsack.relaxation import relax
from maintopt.formulations.bridges.knapsack.rounding import rounded
from maintopt.formulations.common.arrays import Array, Scores
from maintopt.formulations.common.result import Plan
from maintopt.formulations.common.runs.control import Control, LimitReached
from maintopt.heuristics.space import ChoiceSpace

_RELIABILITY_WEIGHTS = (0.0, 0.5, 0.99)
_SPENDING_LEVELS = 24
"""A first plan is built for each weight on reliability, at so many levels of spending."""

_CELLS_FOR_LEVELS, _FEWEST_LEVELS = 4_000_000, 4
"""Levels times defects times choices. A larger stock has fewer levels, to leave time to search."""

_RELIABILITY_RANGE = (0.05, 0.99)
"""Importance is taken within this, since at 0 or 1 some bridges would seem not to matter."""

_LOG_MULTIPLIER_RANGE, _BISECTIONS = (-12.0, 12.0), 18

_SHARE_FOR_PRICES, _ROUGH_PRICES = 0.3, 1e-4
"""Of the time, and of the benefit: how long and how nearly the years' prices are sought."""

_WEIGHTINGS_A_FRONT, _SHARE_FOR_TARGETS = 12, 0.5
"""Where poor or peak_spend matters, so many plans are priced for a front, in this share of time."""

_TRACE = 1e-3
"""The weight of an objective that only settles ties."""


class Encoding(ChoiceSpace):
    def __init__(self, evaluator: Evaluator) -> None:
        defects, choices = evaluator.cost.shape
        super().__init__(np.full(defects, choices))
        self.evaluator = evaluator
        self._gain = evaluator.performance - evaluator.performance[:, :1]
        # What each choice costs for what it gives; repair drops the dear ones first.
        benefit = np.maximum(self._gain, 0) / (self._gain.max() or 1.0)
        benefit += evaluator.weight[:, None] if evaluator.has_structure else 1e-12
        if POOR in evaluator.matters:  # these repairs are the last to go
            poor = evaluator.poor_area
            averted = poor.years_averted() * poor.area[evaluator.bridge, None]
            benefit += averted / (averted.max() or 1.0) / _TRACE
            self.cells_a_plan += len(poor.bridges) * evaluator.instance.horizon
        self._cost_ratio = evaluator.cost / benefit

        self._gives = PERFORMANCE in evaluator.matters or RELIABILITY in evaluator.matters
        self._worth = worth_choosing(evaluator, self._gives)
        is_free = evaluator.commitment == 0
        if evaluator.poor_or_peak_matters:
            is_free &= self._worth[:, 1:].any(axis=1)
        self._free = np.flatnonzero(is_free) if is_free.any() else evaluator.defects

    @cached_property
    def _trimmer(self) -> Trimmer:
        return Trimmer(self.evaluator, frugal_plan(self.evaluator, Control()))

    def evaluate_batch(self, genes: Array) -> Scores:
        return self.evaluator.evaluate_batch(genes)

    def plan(self, genes: Array) -> Plan:
        # A variant's rows may need a repair that the plain problem does not.
        lean = genes if self.added else without_needless_repairs(self.evaluator, genes)
        return self.evaluator.plan(lean)

    def at(self, positions: Array) -> Array:
        return self.evaluator.with_commitments(super().at(positions))

    def _genes_to_change(self, shape: tuple[int, int], rng: Generator) -> Array:
        free = self.evaluator.defects if self.added else self._free
        return free[rng.integers(len(free), size=shape)]

    def genes(self, decisions: Array) -> Array:
        return decisions.astype(self.dtype)

    def repair(self, genes: Array, rng: Generator) -> Array:
        """Drop repairs that are dear for their benefit, with some chance, to fit the budgets."""

        def dearness(plans: Array) -> Array:
            return self._dearness(plans) * rng.random(plans.shape) ** 2

        if self.evaluator.poor_or_peak_matters and not self.added:
            genes = genes * self._worth[self.evaluator.defects, genes]
        return self._trimmer.trim(genes, dearness, self.evaluator.ceiling[COST])

    def _dearness(self, plans: Array) -> Array:
        ratios: Array = self._cost_ratio[self.evaluator.defects, plans]
        return ratios

    def constructed(self, control: Control) -> Array:
        """For a few weightings of performance and reliability, the best buys as spending grows."""
        evaluator, plans = self.evaluator, [self._trimmer.frugal]
        if evaluator.poor_or_peak_matters:
            with suppress(TooManyCombinations, LimitReached):
                plans += self._priced_plans(control.part(_SHARE_FOR_TARGETS))
        # Best buys know nothing of targets, so they are only a stand-in for plans that do.
        if len(plans) == 1 or RELIABILITY in evaluator.matters:
            for weight in _RELIABILITY_WEIGHTS if evaluator.has_structure else (0.0,):
                if control.remaining:
                    plans += self._best_buys(weight, control)
        return np.array(plans, dtype=self.dtype)

    def _priced_plans(self, control: Control) -> list[Array]:
        """For each objective, and for some mixtures of them, the plan that prices lead to."""
        evaluator, count = self.evaluator, len(self.evaluator.columns)
        combinations = Combinations(evaluator, control) if POOR in evaluator.matters else None
        mixtures = np.random.default_rng(0).dirichlet(np.ones(count), _WEIGHTINGS_A_FRONT - count)
        weightings = np.vstack([np.eye(count) + _TRACE, mixtures]) if count > 1 else np.ones((1, 1))
        spans, plans = spans_of(evaluator), list[Array]()
        for done, shares in enumerate(weightings):
            weights = np.zeros(len(COLUMNS))
            weights[evaluator.columns] = shares / spans[evaluator.columns]
            values = weights[COST] * evaluator.cost - weights[PERFORMANCE] * self._gain
            if weights[RELIABILITY]:
                values -= weights[RELIABILITY] * self._benefit(1.0, self._trimmer.frugal)
            knapsack = Knapsack(
                evaluator, values, evaluator.ceiling, combinations, *weights[[POOR, PEAK_SPEND]]
            )
            if not (control.remaining and knapsack.can_make_mandatory_repairs()):
                break
            limits = control.part(1 / (len(weightings) - done))
            relaxed = relax(knapsack, limits.part(1 - _SHARE_FOR_PRICES), tolerance=_ROUGH_PRICES)
            plans.append(rounded(knapsack, relaxed, self._trimmer, evaluator.ceiling[COST], limits))
            if len(plans) == count > 1:  # the ends show how widely the objectives really range
                ranges = np.ptp(evaluator.measure(np.array(plans)).points, axis=0)
                spans = np.where(ranges > 0, ranges, spans)
        return plans

    def _best_buys(self, weight: float, control: Control) -> list[Array]:
        evaluator, frugal = self.evaluator, self._trimmer.frugal
        least = evaluator.cost[evaluator.defects, frugal].sum()
        most = min(evaluator.ceiling[COST], evaluator.cost.max(axis=1).sum())
        year_prices, fullest = np.zeros(len(evaluator.limited_years)), list[Array]()
        if len(year_prices):
            year_prices, fullest = self._by_year(self._benefit(weight, frugal), control)
            most = min([most, *(evaluator.cost[evaluator.defects, own].sum() for own in fullest)])

        plans = [frugal]
        levels = np.clip(_CELLS_FOR_LEVELS // evaluator.cost.size, _FEWEST_LEVELS, _SPENDING_LEVELS)
        for budget in least + (most - least) * np.linspace(0, 1, levels + 1)[1:] ** 2:
            if control.remaining:
                benefit = self._benefit(weight, plans[-1])
                plans.append(self._within(budget, benefit, year_prices, control))
        return plans[1:] + fullest

    def _benefit(self, weight: float, plan: Array) -> Array:
        """Of each choice, with this `weight` on what it adds to the reliability near a plan."""
        evaluator = self.evaluator
        benefit: Array = (1 - weight) * self._gain / (self._gain.max(axis=1).sum() or 1.0)
        if not weight:
            return benefit
        repaired = evaluator.repaired[evaluator.defects, plan][:, None]
        importance = evaluator.system.importance(
            np.clip(evaluator.bridge_reliability(repaired), *_RELIABILITY_RANGE)
        )
        safety = importance[evaluator.bridge] * evaluator.weight[:, None] * evaluator.repaired
        benefit += weight * safety / (safety.max(axis=1).sum() or 1.0)
        return benefit

    def _by_year(self, benefit: Array, control: Control) -> tuple[Array, list[Array]]:
        """The price of money in each year that has a budget, and a plan that fills the budgets."""
        budget, years = self.evaluator.ceiling[COST], len(self.evaluator.limited_years)
        ceiling = np.where(np.array(COLUMNS) == COST, budget, np.inf)
        knapsack = Knapsack(self.evaluator.aimed_at(0), -benefit, ceiling)
        if not knapsack.can_make_mandatory_repairs():
            return np.zeros(years), []
        relaxed = relax(knapsack, control.part(_SHARE_FOR_PRICES), tolerance=_ROUGH_PRICES)
        return relaxed.prices[-years:], [rounded(knapsack, relaxed, self._trimmer, budget, control)]

    def _within(self, budget: float, benefit: Array, year_prices: Array, control: Control) -> Array:
        """Each defect's best choice at the lowest price of money that keeps within the budget."""
        evaluator, best = self.evaluator, self._trimmer.frugal
        discount = evaluator.discount[evaluator.limited_years]
        low, high = _LOG_MULTIPLIER_RANGE
        for _ in range(_BISECTIONS):
            if not control.remaining:
                break
            middle = (low + high) / 2
            price = np.exp(middle) / (budget or 1.0)
            net = benefit - price * evaluator.cost
            # Money is dearer still in a year whose own budget is the tighter limit.
            if (dearer := np.maximum(year_prices - price * discount, 0.0)).any():
                surcharge = (evaluator.limited_payments @ dearer)[evaluator.timetable]
                net -= surcharge * evaluator.repair_cost[:, None]
            genes = self._trimmer.with_mandatory_repairs(net.argmax(axis=1)[None])[0]
            if evaluator.cost[evaluator.defects, genes].sum() <= budget:
                best, high = genes, middle
            else:
                low = middle
        return self._trimmer.trim(best[None], self._dearness, budget)[0] if len(discount) else best
