"""The cost of maintenance plans, a whole population at once."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from maintopt.formulations.arrays import Array, Prices
from maintopt.formulations.evaluator import BaseEvaluator
from maintopt.formulations.pm.pricing import plans
from maintopt.formulations.pm.pricing.ageing import Ageing
from maintopt.formulations.result import Evaluation, Plan, Violation
from maintopt.formulations.structures.system import System
from maintopt.instances.limits import TOLERANCE
from maintopt.instances.problems.pm import Instance


class Course(NamedTuple):
    """How plans unfold. Each array is periods by plans, and `components` has a first axis more."""

    components: Array
    reliability: Array
    down: Array
    resources: Array
    action_cost: Array


class Evaluator(BaseEvaluator[Instance]):
    """Decisions are action numbers, components by periods."""

    def __init__(self, instance: Instance, objectives: Sequence[str] = ()) -> None:
        super().__init__(instance, objectives)
        self.ids = [component.id for component in instance.components]
        self.shape = (len(self.ids), instance.periods)
        self.system = System(instance.structure, self.ids)
        self.ageing = Ageing(instance)
        self.floor = self._by_period(instance.min_reliability)
        self.failure_cost = self._by_period(instance.failure_cost)
        self.downtime_cost = self._by_period(instance.downtime_cost)
        self.capacity = self._by_period(
            np.inf if instance.resources is None else instance.resources
        )
        self.component_floor = np.array([part.min_reliability for part in instance.components])
        self.cost = self._by_action("cost")
        self.resource = self._by_action("resource")
        # Shortfalls are counted in units that make a reliability and a resource comparable.
        self.floor_unit = np.maximum(1 - self.floor, 1e-9)
        self.resource_unit = 4 * float(self.resource[:, 0].max()) or 1.0

    def _by_period(self, value: Any) -> Array:
        return np.full(self.instance.periods, value, dtype=float)

    def _by_action(self, figure: str) -> Array:
        """Components by periods by actions, with one period stored if all are alike."""
        parts, actions = self.instance.components, self.instance.actions
        values = [[getattr(part, figure)(action) for action in actions] for part in parts]
        if any(isinstance(value, tuple) for row in values for value in row):
            table = np.array([[self._by_period(v) for v in row] for row in values]).swapaxes(1, 2)
        else:
            table = np.array(values, dtype=float)[:, None, :]
        return np.broadcast_to(table, (*self.shape, len(actions)))

    def decisions(self, plan: Any, subject: str = "the plan") -> Array:
        return plans.parse(self.instance, plan, subject)

    def plan(self, decisions: Array) -> Plan:
        names = np.array([action.id for action in self.instance.actions], dtype=object)
        return dict(zip(self.ids, names[decisions].tolist(), strict=True))

    def reliabilities(self, actions: Array) -> Any:
        """Each component's, for actions given as components by periods by plans."""
        parts = np.arange(self.shape[0])[:, None, None]
        factor, added = self.ageing.coefficients(parts, actions)
        wear = np.empty((self.shape[0], self.shape[1] + 1, actions.shape[2]))
        wear[:, 0] = self.ageing.initial[:, None]
        for n in range(self.shape[1]):
            wear[:, n + 1] = factor[:, n] * wear[:, n] + added[:, n]
        return self.ageing.reliability(parts, wear[:, :-1], wear[:, 1:], actions)

    def resources_used(self, actions: Array) -> Any:
        return _total(self.resource, actions)

    def unfold(self, population: Array) -> Course:
        """For plans by components by periods."""
        actions = np.ascontiguousarray(population.transpose(1, 2, 0), dtype=np.intp)
        components = self.reliabilities(actions)
        return Course(
            components,
            self.system.reliability(components),
            1 - self.system.reliability(actions == 0),
            self.resources_used(actions),
            _total(self.cost, actions),
        )

    def total_cost(self, course: Course) -> Array:
        """For each plan."""
        cost: Array = course.action_cost.sum(axis=0) + self.downtime_cost @ course.down
        cost += self.failure_cost @ (1 - course.reliability)
        return cost

    def price(self, population: Array) -> Prices:
        course = self.unfold(population)
        violation = (1 / self.floor_unit) @ excess(self.floor[:, None], course.reliability)
        violation += excess(course.resources, self.capacity[:, None]).sum(0) / self.resource_unit
        if self.component_floor.any():
            violation += excess(self.component_floor[:, None, None], course.components).sum((0, 1))
        return Prices(self.total_cost(course), violation)

    def course_of(self, decisions: Array) -> Course:
        """For one plan, so with no axis for plans."""
        return Course(*(figure[..., 0] for figure in self.unfold(decisions[None])))

    def assess(self, decisions: Array) -> Evaluation:
        course = self.course_of(decisions)
        costs = {
            "action_cost": float(course.action_cost.sum()),
            "failure_cost": float(self.failure_cost @ (1 - course.reliability)),
            "downtime_cost": float(self.downtime_cost @ course.down),
        }
        by_period = {
            "reliability": course.reliability.tolist(),
            "resources": course.resources.tolist(),
            "downtime": course.down.round().astype(int).tolist(),
        }
        violations = self.violations(course.components, course.reliability, course.resources)
        return Evaluation(sum(costs.values()), by_period | costs, violations)

    def violations(
        self, components: Array, reliability: Array, resources: Array, until: float = np.inf
    ) -> list[Violation]:
        """In order of period, up to and including the period numbered `until`."""
        found = []
        for n in np.flatnonzero(excess(self.floor, reliability)):
            found.append((n, "min_reliability", "", self.floor[n], reliability[n]))
        for n in np.flatnonzero(excess(resources, self.capacity)):
            found.append((n, "resources", "", self.capacity[n], resources[n]))
        for i, n in np.argwhere(excess(self.component_floor[:, None], components)):
            part = f"component {self.ids[i]}, "
            found.append((n, "min_reliability", part, self.component_floor[i], components[i, n]))
        return [
            Violation(limit, f"{part}period {n + 1}", float(allowed), float(actual))
            for n, limit, part, allowed, actual in sorted(found, key=lambda entry: int(entry[0]))
            if n < until
        ]


def excess(value: Any, limit: Any) -> Any:
    """By how much `value` is above `limit`, beyond the tolerance."""
    return np.maximum(value - (limit + TOLERANCE), 0.0)


def _total(table: Array, actions: Array) -> Any:
    parts, periods, choices = table.shape
    if table.strides[1] == 0:
        rows = np.arange(parts)[:, None, None] * choices
        return table[:, 0].ravel().take(actions + rows).sum(axis=0)
    return table[np.arange(parts)[:, None, None], np.arange(periods)[:, None], actions].sum(axis=0)
