"""Dropping the repairs that a plan can do without.

`poor` and `peak_spend` are blind to most repairs, so many plans tie on them. Of those, an agency
wants one that pays for nothing in vain.
"""

import numpy as np

from maintopt.formulations.bridges.budgets import worth_choosing
from maintopt.formulations.bridges.pricing import PERFORMANCE, POOR, RELIABILITY, Pricing
from maintopt.formulations.common.arrays import Array

_ROUNDING = 1e-13
"""By this share an objective may rise and still tie."""


def without_needless_repairs(pricing: Pricing, plan: Array) -> Array:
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

    def __init__(self, pricing: Pricing, plan: Array, ceiling: Array) -> None:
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
