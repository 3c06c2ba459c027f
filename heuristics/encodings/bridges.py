"""A repair plan as genes: for each defect, 0 to leave it or the number of a programme."""

import numpy as np
from numpy.random import Generator

from maintopt.formulations.arrays import Array, Prices
from maintopt.formulations.bridges.evaluation import COST, Evaluator
from maintopt.formulations.bridges.infeasibility import cheapest_plan
from maintopt.formulations.control import Control
from maintopt.formulations.result import Plan
from maintopt.heuristics.space import ChoiceSpace

_RELIABILITY_WEIGHTS = (0.0, 0.5, 0.99)
_SPENDING_LEVELS = 24
"""A first plan is built for each weight on reliability, at so many levels of spending."""

_REPAIR_ROUNDS = 3
"""Dropping repairs can leave a bridge short of its fewest, and making that up can overspend."""

_RELIABILITY_RANGE = (0.05, 0.99)
"""Importance is taken within this, since at 0 or 1 some bridges would seem not to matter."""

_LOG_MULTIPLIER_RANGE, _BISECTIONS = (-12.0, 12.0), 18


class Encoding(ChoiceSpace):
    def __init__(self, evaluator: Evaluator) -> None:
        defects, choices = evaluator.cost.shape
        super().__init__(np.full(defects, choices))
        self.evaluator = evaluator
        self._cheapest = cheapest_plan(evaluator)
        self._least_cost = evaluator.cost[evaluator.defects, self._cheapest]
        self._gain = evaluator.performance - evaluator.performance[:, :1]
        # What each choice costs for what it gives; repair drops the dear ones first.
        benefit = np.maximum(self._gain, 0) / (self._gain.max() or 1.0) + evaluator.weight[:, None]
        self._cost_ratio = evaluator.cost / benefit

    def price(self, genes: Array) -> Prices:
        return self.evaluator.price(genes)

    def plan(self, genes: Array) -> Plan:
        return self.evaluator.plan(genes)

    def genes(self, decisions: Array) -> Array:
        return decisions.astype(self.dtype)

    def repair(self, genes: Array, rng: Generator) -> Array:
        """Drop repairs that are dear for their benefit, with some chance, to fit the budget."""
        evaluator, genes = self.evaluator, self._with_min_repairs(genes)
        for _ in range(_REPAIR_ROUNDS):
            cost = evaluator.cost[evaluator.defects, genes]
            over = cost.sum(axis=1) - evaluator.ceiling[COST]
            rows = np.flatnonzero(over > 0)
            if not len(rows):
                break
            saving = cost[rows] - self._least_cost
            cost_ratio = self._cost_ratio[evaluator.defects, genes[rows]] * (saving > 0)
            order = np.argsort(-cost_ratio * rng.random(saving.shape) ** 2, axis=1)
            saving = np.take_along_axis(np.maximum(saving, 0), order, axis=1)
            saved_before = saving.cumsum(axis=1) - saving
            row, place = np.nonzero((saved_before < over[rows, None]) & (saving > 0))
            genes[rows[row], order[row, place]] = self._cheapest[order[row, place]]
            genes[rows] = self._with_min_repairs(genes[rows])
        return genes

    def _with_min_repairs(self, genes: Array) -> Array:
        evaluator = self.evaluator
        repaired = evaluator.repaired[evaluator.defects, genes]
        short = evaluator.min_repairs > (evaluator.on_bridge @ repaired.T).T
        return np.where(short[:, evaluator.bridge] & ~repaired, self._cheapest, genes)

    def constructed(self, control: Control) -> Array:
        """For a few weightings of performance and reliability, the best buys as spending grows."""
        plans = [self._cheapest]
        for weight in _RELIABILITY_WEIGHTS:
            if control.remaining:
                plans += self._best_buys(weight)
        return np.array(plans, dtype=self.dtype)

    def _best_buys(self, weight: float) -> list[Array]:
        evaluator, plans = self.evaluator, [self._cheapest]
        least = self._least_cost.sum()
        most = min(evaluator.ceiling[COST], evaluator.cost.max(axis=1).sum())
        for budget in least + (most - least) * np.linspace(0, 1, _SPENDING_LEVELS + 1)[1:] ** 2:
            repaired = evaluator.repaired[evaluator.defects, plans[-1]][:, None]
            importance = evaluator.system.importance(
                np.clip(evaluator.bridge_reliability(repaired), *_RELIABILITY_RANGE)
            )
            safety = importance[evaluator.bridge] * evaluator.weight[:, None] * evaluator.repaired
            benefit = (1 - weight) * self._gain / (self._gain.max(axis=1).sum() or 1.0)
            benefit = benefit + weight * safety / (safety.max(axis=1).sum() or 1.0)
            plans.append(self._within(budget, benefit))
        return plans[1:]

    def _within(self, budget: float, benefit: Array) -> Array:
        """Each defect's best choice at the lowest price of money that keeps within the budget."""
        evaluator, best = self.evaluator, self._cheapest
        low, high = _LOG_MULTIPLIER_RANGE
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            net = benefit - np.exp(middle) * evaluator.cost / (budget or 1.0)
            genes = self._with_min_repairs(net.argmax(axis=1)[None])[0]
            if evaluator.cost[evaluator.defects, genes].sum() <= budget:
                best, high = genes, middle
            else:
                low = middle
        return best
