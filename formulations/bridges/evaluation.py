"""Cost, performance and reliability of repair plans, a whole population at once."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import sparse, special

from maintopt.formulations.arrays import BATCH_CELLS, Array, Prices
from maintopt.formulations.bridges import plans
from maintopt.formulations.bridges.stock import Stock
from maintopt.formulations.evaluator import BaseEvaluator
from maintopt.formulations.pareto import nondominated
from maintopt.formulations.result import Evaluation, Plan, Violation
from maintopt.formulations.structures.system import System
from maintopt.instances.errors import UnsuitableError
from maintopt.instances.limits import TOLERANCE
from maintopt.instances.periods import by_period
from maintopt.instances.problems.bridges import Instance

COST, PERFORMANCE, RELIABILITY = range(3)
SIGNS = np.array([1.0, -1.0, -1.0])

_CERTAIN_WITHIN = 1e-15
"""A reliability this near 1 has no reliability index."""

_SECONDS_TO_REPORT_A_DEFECT = 6e-6


class Measures(NamedTuple):
    """For each plan: its point, its repairs on each bridge, and its spending in `limited_years`."""

    points: Array
    repairs: Array
    spend: Array


class Evaluator(BaseEvaluator[Instance]):
    """Decisions are a choice for each defect: 0 to leave it, or 1 plus a programme's number.

    A point is a plan's three figures times `SIGNS`, so that less is better in each. With no
    structure, its reliability is 0.
    """

    SENSES: ClassVar[Mapping[str, int]] = {"cost": 1, "performance": -1, "reliability": -1}

    def __init__(self, instance: Instance, objectives: Sequence[str] = ()) -> None:
        self.has_structure = instance.structure is not None
        self.figures = list(self.SENSES)[: 3 if self.has_structure else 2]
        super().__init__(instance, objectives or self.figures)
        if "reliability" in self.objectives and not self.has_structure:
            raise UnsuitableError("reliability needs a structure; add one, or use performance")
        self.columns = [self.figures.index(name) for name in self.objectives]
        self.stock = stock = Stock(instance)
        self._system = System(instance.structure, stock.names) if instance.structure else None
        self.bridge, self.weight, self.defects = stock.bridge, stock.weight, stock.defects
        self.on_bridge, self.defects_of, self.ids = stock.on_bridge, stock.defects_of, stock.ids
        self.base = np.array([bridge.base_reliability for bridge in instance.bridges])
        self.min_repairs = np.array([bridge.min_repairs for bridge in instance.bridges])
        self.programmes = np.array([None, *(p.id for p in instance.choices)], dtype=object)

        timetables = stock.deterioration.timetables
        self.repair_cost = np.array([defect.cost for defect in instance.defects])
        self.discount = np.exp(
            -np.log1p(instance.discount_rate) * np.arange(1, instance.horizon + 1)
        )
        self.payments = 1.0 * timetables
        """Timetables by years: 1 if a repair is paid for then."""
        if instance.costing == "once":
            self.payments *= timetables.cumsum(axis=1) == 1
            self.discount[:] = 1.0

        # Defects by choices.
        self.timetable = stock.deterioration.timetable
        self.repaired = (timetables.sum(axis=1) > 0)[self.timetable]
        self.cost = (self.payments @ self.discount)[self.timetable] * self.repair_cost[:, None]
        counts_for = stock.share * stock.importance[self.bridge]
        self.performance = counts_for[:, None] * stock.deterioration.total_level
        sound = stock.importance[stock.is_sound].sum()
        self.sound_performance = float(sound) * instance.initial_performance * instance.horizon
        self.do_nothing = float(self.performance[:, 0].sum() + self.sound_performance)
        """The performance with no repair at all."""

        self.seconds_to_report = _SECONDS_TO_REPORT_A_DEFECT * len(self.defects)
        budget = math.inf if instance.budget is None else instance.budget
        self.limits = np.array([budget, instance.min_performance, instance.min_reliability])
        self.ceiling = self.limits * SIGNS + TOLERANCE * np.append(self.limits[:RELIABILITY], 1.0)
        """The worst point that keeps the limits."""
        self.yearly_budget = np.array(by_period(instance.yearly_budget, instance.horizon, math.inf))
        self.limited_years = np.flatnonzero(self.yearly_budget < math.inf)
        self.limited_payments = self.payments[:, self.limited_years]
        self.yearly_ceiling = self.yearly_budget[self.limited_years] * (1 + TOLERANCE)

    @property
    def system(self) -> System:
        assert self._system is not None, "only an instance with a structure has reliability"
        return self._system

    def decisions(self, plan: Any, subject: str = "the plan") -> Array:
        return plans.parse(self.instance, plan, subject)

    def plan(self, decisions: Array) -> Plan:
        chosen = np.flatnonzero(decisions)
        return dict(zip(self.ids[chosen], self.programmes[decisions[chosen]], strict=True))

    def bridge_reliability(self, repaired: Array) -> Any:
        """Bridges by plans, from defects by plans."""
        return np.minimum(
            self.base[:, None] + self.on_bridge @ (self.weight[:, None] * repaired), 1
        )

    def spend(self, population: Array, payments: Array) -> Any:
        """Plans by the years of these `payments`, undiscounted."""
        plans, defects = population.shape
        if not payments.shape[1]:
            return np.empty((plans, 0))
        timetable = self.timetable[self.defects, population].ravel()
        due = np.tile(self.repair_cost, plans), timetable, np.arange(plans + 1) * defects
        return sparse.csr_array(due, shape=(plans, len(payments))) @ payments

    def measure(self, population: Array) -> Measures:
        picked = population + self.defects * self.cost.shape[1]
        repaired = self.repaired.take(picked).T
        points = np.zeros((len(population), 3))
        points[:, COST] = self.cost.take(picked).sum(axis=1)
        points[:, PERFORMANCE] = -self.performance.take(picked).sum(axis=1) - self.sound_performance
        if self.has_structure:
            points[:, RELIABILITY] = -self.system.reliability(self.bridge_reliability(repaired))
        spend = self.spend(population, self.limited_payments)
        return Measures(points, (self.on_bridge @ repaired).T, spend)

    def violation(self, measures: Measures, ceiling: Array | None = None) -> Any:
        """By plan. A `ceiling` takes the place of the instance's own on the points."""
        units = np.where((self.limits > 0) & (self.limits < math.inf), self.limits, 1.0)
        over = np.maximum(measures.points - (self.ceiling if ceiling is None else ceiling), 0.0)
        over /= units
        a_year = self.yearly_ceiling.max(initial=0.0) or 1.0
        over[:, COST] += np.maximum(measures.spend - self.yearly_ceiling, 0.0).sum(axis=1) / a_year
        # A missing repair outweighs any overspending, so the nearest plan shows the least budget.
        over[:, COST] /= 1 + over[:, COST]
        return over.sum(axis=1) + np.maximum(self.min_repairs - measures.repairs, 0).sum(axis=1)

    def price(self, population: Array) -> Prices:
        measures = self.measure(population)
        objective = measures.points[:, self.columns if len(self.columns) > 1 else self.columns[0]]
        return Prices(objective, self.violation(measures))

    def assess(self, decisions: Array) -> Evaluation:
        (point,) = self.measure(decisions[None]).points
        metrics = self.figures_of(point)
        objective = metrics[self.objectives[0]] if len(self.objectives) == 1 else None
        metrics["do_nothing"] = self.do_nothing
        metrics["gain"] = float(
            (self.performance[self.defects, decisions] - self.performance[:, 0]).sum()
        )
        metrics["spend"] = self.spend(decisions[None], self.payments)[0].tolist()
        metrics |= self.stock.metrics(decisions)
        if self.has_structure:
            own = self.bridge_reliability(self.repaired[self.defects, decisions][:, None])[:, 0]
            for bridge, reliability in zip(metrics["bridges"].values(), own.tolist(), strict=True):
                bridge["reliability"] = reliability
        return Evaluation(objective, metrics, self.violations(decisions))

    def violations(self, decisions: Array) -> list[Violation]:
        (point,), (repairs,), (spend,) = self.measure(decisions[None])
        found = [
            Violation(
                "min_repairs",
                f"bridge {self.stock.names[b]}",
                int(self.min_repairs[b]),
                int(repairs[b]),
            )
            for b in np.flatnonzero(repairs < self.min_repairs)
        ]
        found += [self.broken(column, point) for column in np.flatnonzero(point > self.ceiling)]
        for at in np.flatnonzero(spend > self.yearly_ceiling):
            year = self.limited_years[at]
            figures = float(self.yearly_budget[year]), float(spend[at])
            found.append(Violation("yearly_budget", f"year {year + 1}", *figures))
        return found

    def warnings(self, evaluation: Evaluation) -> list[str]:
        too_dear = np.flatnonzero(self.repair_cost > self.yearly_budget.max() * (1 + TOLERANCE))
        if not len(too_dear):
            return []
        which = f"{len(too_dear):,} of the defects, such as {self.ids[too_dear[0]]}"
        return [f"No year's budget can pay for the repair of {which}."]

    def broken(self, column: Any, point: Array) -> Violation:
        key = ("budget", "min_performance", "min_reliability")[column]
        return Violation(key, "whole plan", float(self.limits[column]), abs(float(point[column])))

    def front(self, population: Array) -> list[dict[str, Any]]:
        pieces = np.array_split(population, 1 + population.size // BATCH_CELLS)
        measures = Measures(*map(np.concatenate, zip(*map(self.measure, pieces), strict=True)))
        points, rows = measures.points, np.flatnonzero(self.violation(measures) == 0)
        rows = rows[nondominated(points[rows][:, self.columns])]
        rows = rows[np.lexsort(points[rows].T[::-1])]
        return [self.figures_of(points[row]) | {"plan": self.plan(population[row])} for row in rows]

    def figures_of(self, point: Array) -> dict[str, Any]:
        figures: dict[str, Any] = dict(zip(self.figures, np.abs(point).tolist(), strict=False))
        if self.has_structure:
            # Weights that should sum to 1 may miss it by rounding, which is no index of 8.
            uncertain = 0 < figures["reliability"] < 1 - _CERTAIN_WITHIN
            index = float(special.ndtri(figures["reliability"])) if uncertain else None
            figures["reliability_index"] = index
        return figures
