"""Cost, performance and reliability of repair plans, a whole population at once."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from scipy import sparse, special

from maintopt.formulations.arrays import BATCH_CELLS, Array, Prices
from maintopt.formulations.bridges import plans
from maintopt.formulations.bridges.deterioration import profiles_of
from maintopt.formulations.evaluator import BaseEvaluator
from maintopt.formulations.pareto import nondominated
from maintopt.formulations.result import Evaluation, Plan, Violation
from maintopt.formulations.structures.system import System
from maintopt.instances.limits import TOLERANCE
from maintopt.instances.problems.bridges import Instance

COST, PERFORMANCE, RELIABILITY = range(3)
SIGNS = np.array([1.0, -1.0, -1.0])

_CERTAIN_WITHIN = 1e-15
"""A reliability this near 1 has no reliability index."""


class Evaluator(BaseEvaluator[Instance]):
    """Decisions are a choice for each defect: 0 to leave it, or 1 plus a programme's number.

    A point is a plan's three figures times `SIGNS`, so that less is better in each.
    """

    SENSES: ClassVar[Mapping[str, int]] = {"cost": 1, "performance": -1, "reliability": -1}

    def __init__(self, instance: Instance, objectives: Sequence[str] = ()) -> None:
        super().__init__(instance, objectives)
        self.columns = [list(self.SENSES).index(name) for name in self.objectives]
        self.system = System(instance.structure, [bridge.id for bridge in instance.bridges])
        self.profiles = profiles_of(instance)
        kinds = {kind.id: number for number, kind in enumerate(instance.repair_types)}
        self.kind = np.array([kinds[defect.repair_type] for defect in instance.defects])
        self.bridge = np.array([self.system.parts[defect.bridge] for defect in instance.defects])
        self.weight = np.array([defect.weight for defect in instance.defects])
        self.base = np.array([bridge.base_reliability for bridge in instance.bridges])
        self.min_repairs = np.array([bridge.min_repairs for bridge in instance.bridges])
        self.defects = np.arange(len(self.bridge))
        self.ids = np.array([defect.id for defect in instance.defects], dtype=object)
        self.programmes = np.array([None, *(p.id for p in instance.programmes)], dtype=object)
        shape = (len(self.base), len(self.bridge))
        self.on_bridge = sparse.csr_array((np.ones(shape[1]), (self.bridge, self.defects)), shape)
        self.defects_of = np.split(self.on_bridge.indices, self.on_bridge.indptr[1:-1])
        self.share = self.weight / (self.on_bridge @ self.weight)[self.bridge]

        # Defects by choices.
        discount = np.exp(-np.log1p(instance.discount_rate) * np.arange(1, instance.horizon + 1))
        self.repaired = (self.profiles.repairs.sum(axis=2) > 0)[self.kind]
        if instance.costing == "once":
            paid = self.repaired
        else:
            paid = (self.profiles.repairs @ discount)[self.kind]
        self.cost = paid * np.array([[defect.cost] for defect in instance.defects])
        self.performance = self.share[:, None] * self.profiles.levels.sum(axis=2)[self.kind]
        sound = sum(not len(defects) for defects in self.defects_of)
        self.sound_performance = sound * instance.initial_performance * instance.horizon

        budget = math.inf if instance.budget is None else instance.budget
        self.limits = np.array([budget, instance.min_performance, instance.min_reliability])
        self.ceiling = self.limits * SIGNS + TOLERANCE * np.array([budget, 1, 1])
        """The worst point that keeps the limits."""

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

    def measure(self, population: Array) -> tuple[Array, Array]:
        """Each plan's point, and how many defects it repairs on each bridge."""
        picked = population + self.defects * self.cost.shape[1]
        repaired = self.repaired.take(picked).T
        points = np.empty((len(population), 3))
        points[:, COST] = self.cost.take(picked).sum(axis=1)
        points[:, PERFORMANCE] = -self.performance.take(picked).sum(axis=1) - self.sound_performance
        points[:, RELIABILITY] = -self.system.reliability(self.bridge_reliability(repaired))
        return points, (self.on_bridge @ repaired).T

    def violation(self, points: Array, repairs: Array) -> Any:
        units = np.where((self.limits > 0) & (self.limits < math.inf), self.limits, 1.0)
        over = np.maximum(points - self.ceiling, 0.0) / units
        # A missing repair outweighs any overspending, so the nearest plan shows the least budget.
        over[:, COST] /= 1 + over[:, COST]
        return over.sum(axis=1) + np.maximum(self.min_repairs - repairs, 0).sum(axis=1)

    def price(self, population: Array) -> Prices:
        points, repairs = self.measure(population)
        objective = points[:, self.columns if len(self.columns) > 1 else self.columns[0]]
        return Prices(objective, self.violation(points, repairs))

    def assess(self, decisions: Array) -> Evaluation:
        (point,), (repairs,) = self.measure(decisions[None])
        violations = [
            Violation("min_repairs", f"bridge {bridge.id}", bridge.min_repairs, int(count))
            for bridge, count in zip(self.instance.bridges, repairs, strict=True)
            if count < bridge.min_repairs
        ]
        violations += [
            self.broken(column, point) for column in np.flatnonzero(point > self.ceiling)
        ]
        figures = figures_of(point)
        objective = figures[self.objectives[0]] if len(self.objectives) == 1 else None
        return Evaluation(objective, figures | {"bridges": self._by_bridge(decisions)}, violations)

    def broken(self, column: Any, point: Array) -> Violation:
        key = ("budget", "min_performance", "min_reliability")[column]
        return Violation(key, "whole plan", float(self.limits[column]), abs(float(point[column])))

    def _by_bridge(self, decisions: Array) -> dict[str, Any]:
        choices = self.cost.shape[1]
        profile = self.kind * choices + decisions
        levels, repairs = (table.reshape(-1, self.instance.horizon) for table in self.profiles)
        mix = sparse.csr_array((self.share, (self.bridge, profile)), (len(self.base), len(levels)))
        yearly = mix @ levels
        years = {p: (np.flatnonzero(repairs[p]) + 1).tolist() for p in set(profile.tolist())}
        reliability = self.bridge_reliability(self.repaired[self.defects, decisions][:, None])
        by_bridge = {}
        bridges = zip(self.system.parts, self.defects_of, strict=True)
        for at, (bridge, defects) in enumerate(bridges):
            if not len(defects):
                yearly[at] = self.instance.initial_performance
            by_bridge[bridge] = {
                "repair_years": {
                    self.ids[d]: years[profile[d]] for d in defects if years[profile[d]]
                },
                "performance": yearly[at].tolist(),
                "reliability": float(reliability[at, 0]),
            }
        return by_bridge

    def front(self, population: Array) -> list[dict[str, Any]]:
        pieces = np.array_split(population, 1 + population.size // BATCH_CELLS)
        points, repairs = map(np.concatenate, zip(*map(self.measure, pieces), strict=True))
        rows = np.flatnonzero(self.violation(points, repairs) == 0)
        rows = rows[nondominated(points[rows][:, self.columns])]
        rows = rows[np.lexsort(points[rows].T[::-1])]
        return [figures_of(points[row]) | {"plan": self.plan(population[row])} for row in rows]


def figures_of(point: Array) -> dict[str, Any]:
    cost, performance, reliability = np.abs(point).tolist()
    # Weights that should sum to 1 may miss it by rounding, which must not become an index of 8.
    index = float(special.ndtri(reliability)) if 0 < reliability < 1 - _CERTAIN_WITHIN else None
    return {
        "cost": cost,
        "performance": performance,
        "reliability": reliability,
        "reliability_index": index,
    }
