"""The cost of maintenance plans, a whole population at once."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from maintopt.formulations.arrays import Array, Prices
from maintopt.formulations.evaluator import BaseEvaluator
from maintopt.formulations.pm.pricing import figures, plans
from maintopt.formulations.pm.pricing.ageing import Ageing
from maintopt.formulations.pm.pricing.limits import resource_limit, stated_limits
from maintopt.formulations.result import Evaluation, Plan, Violation
from maintopt.formulations.structures.system import System
from maintopt.instances.errors import InputError
from maintopt.instances.limits import TOLERANCE
from maintopt.instances.problems.pm import Instance

_COSTS = ("action_cost", "failure_cost", "downtime_cost", "setup_cost", "component_failure_cost")

_PERIODS_A_UNIT = 4
"""An age that is so many periods over its limit is one unit of violation."""


class Course(NamedTuple):
    """How plans unfold. The first three are by component, period and plan; the rest lack the
    components. `components` are their reliabilities, and `reliability` is the system's."""

    actions: Array
    ages: Array
    components: Array
    reliability: Array
    down: Array


class Evaluator(BaseEvaluator[Instance]):
    """Decisions are action numbers, components by periods. All costs here are discounted."""

    SENSES: ClassVar[Mapping[str, int]] = {"cost": 1, "reliability": -1}
    HAS_FRONTS = False

    def __init__(self, instance: Instance, objectives: Sequence[str] = ()) -> None:
        super().__init__(instance, objectives or ["cost"])
        if len(self.objectives) > 1:
            raise InputError("pm takes one objective at a time; name cost or reliability")
        self.for_cost = self.objectives == ("cost",)
        parts = instance.components
        self.ids = [component.id for component in parts]
        self.shape = (len(self.ids), instance.periods)
        self.system = System(instance.system, self.ids)
        self.ageing = Ageing(instance)

        discount = (1 + (instance.discount_rate or 0.0)) ** -np.arange(float(instance.periods))
        self.failure_cost = discount * figures.period_figures(instance, instance.failure_cost)
        self.downtime_cost = discount * figures.period_figures(instance, instance.downtime_cost)
        self.setup_cost = discount * figures.period_figures(instance, instance.setup_cost)
        self.component_failure_cost = discount * figures.component_failure_costs(instance)
        self.undiscounted_cost = self.cost = figures.action_figures(instance, "cost")
        if instance.discount_rate:
            self.cost = self.cost * discount[:, None]

        self.floor = figures.period_figures(instance, instance.min_reliability)
        # Shortfalls are counted in units that make a reliability and a resource comparable.
        self.floor_unit = np.maximum(1 - self.floor, 1e-9)
        self.component_floor = np.array([part.min_reliability for part in parts])
        self.max_age = np.array([np.inf if p.max_age is None else p.max_age for p in parts])
        self.allowed = figures.allowed_actions(instance)
        self.resources, self.stated_limits = resource_limit(instance), stated_limits(instance)
        every = [self.resources, *self.stated_limits]
        self.limits = [limit for limit in every if (limit.capacity < np.inf).any()]
        """Those of the resources and the stated limits that limit anything."""

        present = {
            "setup_cost": self.setup_cost.any(),
            "limits": bool(self.stated_limits),
            "rules": bool(instance.rules),
            "failure_cost": self.component_failure_cost.any(),
            "max_age": (self.max_age < np.inf).any(),
            "min_reliability": self.component_floor.any(),
            "failed": self.ageing.failed.any(),
        }
        self.uses = {key for key, is_present in present.items() if is_present}
        """The optional keys that matter here. The last four are the components' own."""

    def decisions(self, plan: Any, subject: str = "the plan") -> Array:
        return plans.parse(self.instance, plan, subject)

    def plan(self, decisions: Array) -> Plan:
        names = np.array([action.id for action in self.instance.actions], dtype=object)
        return dict(zip(self.ids, names[decisions].tolist(), strict=True))

    def unfold(self, population: Array) -> Course:
        """For plans by components by periods."""
        actions = np.ascontiguousarray(population.transpose(1, 2, 0), dtype=np.intp)
        ages, components, serving = self.ageing.course(actions)
        down = 1 - self.system.reliability(serving)
        return Course(actions, ages, components, self.system.reliability(components), down)

    def costs(self, course: Course) -> dict[str, Array]:
        """The parts of the cost that this instance has, each by plan."""
        costs = {
            "action_cost": figures.total(self.cost, course.actions).sum(axis=0),
            "failure_cost": self.failure_cost @ (1 - course.reliability),
            "downtime_cost": self.downtime_cost @ course.down,
        }
        if "setup_cost" in self.uses:
            costs["setup_cost"] = self.setup_cost @ course.actions.any(axis=0)
        if "failure_cost" in self.uses:
            risks = 1 - course.components
            costs["component_failure_cost"] = np.tensordot(self.component_failure_cost, risks)
        return costs

    def total_cost(self, course: Course) -> Any:
        return sum(self.costs(course).values())

    def too_worn(self, components: Any, wear: Any, reliability: Any) -> Any:
        """By how much components miss their own floors and ages, in units of violation."""
        shortfall = excess(self.component_floor[components], reliability)
        if "max_age" not in self.uses:
            return shortfall
        overdue = overdue_by(self.ageing.age(components, wear), self.max_age[components])
        return shortfall + overdue / (_PERIODS_A_UNIT * self.instance.period_length)

    def own_violation(self, course: Course) -> Any:
        """By plan: how far the components are from their own floors, ages and rules."""
        violation = np.zeros(course.actions.shape[2])
        if self.uses & {"min_reliability", "max_age"}:
            parts = np.arange(self.shape[0])[:, None, None]
            violation += self.too_worn(parts, course.ages, course.components).sum(axis=(0, 1))
        if "rules" in self.uses:
            violation += (self.shape[0] - figures.total(self.allowed, course.actions)).sum(axis=0)
        return violation

    def price(self, population: Array) -> Prices:
        course = self.unfold(population)
        violation = (1 / self.floor_unit) @ excess(self.floor[:, None], course.reliability)
        for limit in self.limits:
            violation += np.maximum(limit.overruns(limit.used(course.actions)), 0.0).sum(axis=0)
        objective = self.total_cost(course) if self.for_cost else -course.reliability.min(axis=0)
        return Prices(objective, violation + self.own_violation(course))

    def assess(self, decisions: Array) -> Evaluation:
        course = self.unfold(decisions[None])
        costs = dict.fromkeys(_COSTS, 0.0) | {k: float(v[0]) for k, v in self.costs(course).items()}
        has_age = self.ageing.law != "improvement_factor"
        ages = course.ages[..., 0].tolist() if has_age else [[None] * self.shape[1]] * self.shape[0]
        by_component = zip(self.ids, ages, course.components[..., 0].tolist(), strict=True)
        metrics = {
            "reliability": course.reliability[:, 0].tolist(),
            "resources": self.resources.used(course.actions)[:, 0].tolist(),
            "downtime": course.down[:, 0].round().astype(int).tolist(),
            **costs,
            "limits": {
                own.name: own.used(course.actions)[:, 0].tolist() for own in self.stated_limits
            },
            "components": {name: {"age": age, "reliability": r} for name, age, r in by_component},
        }
        objective = sum(costs.values()) if self.for_cost else float(course.reliability.min())
        return Evaluation(objective, metrics, self.violations(course))

    def violations(self, course: Course, until: int | None = None) -> list[Violation]:
        """Of a course's one plan, in order of period, and only of its first periods if `until`."""
        actions = course.actions[:, :until]
        uses = [figures.total(own.use[:, :until], actions)[:, 0] for own in self.limits]
        barred = ~np.take_along_axis(self.allowed[:, :until], actions, axis=2)[..., 0]
        own = course.ages[:, :until, 0], course.components[:, :until, 0]
        return self.broken_limits(course.reliability[:until, 0], uses, *own, barred)

    def broken_limits(
        self, reliability: Array, uses: list[Array], ages: Array, components: Array, barred: Array
    ) -> list[Violation]:
        """From figures by period: the system's, each limit's, and each component's."""
        found: list[tuple[Any, str, str, float, float]] = []
        for n in np.flatnonzero(excess(self.floor[: len(reliability)], reliability)):
            found.append((n, "min_reliability", f"period {n + 1}", self.floor[n], reliability[n]))
        for limit, use in zip(self.limits, uses, strict=True):
            used = limit.by_window(use)
            for w in np.flatnonzero(used > limit.allowance[: len(used)]).tolist():
                found.append(
                    (w * limit.every, limit.name, limit.where(w), limit.capacity[w], used[w])
                )
        floors, most = self.component_floor, self.max_age
        for key, broken, allowed, actual in (
            ("min_reliability", excess(floors[:, None], components), floors, components),
            ("max_age", overdue_by(ages, most[:, None]), most, ages),
            ("rules", barred, np.zeros(len(barred)), barred),
        ):
            for i, n in np.argwhere(broken):
                where = f"component {self.ids[i]}, period {n + 1}"
                found.append((n, key, where, allowed[i], actual[i, n]))
        found.sort(key=lambda entry: int(entry[0]))
        return [Violation(key, where, float(a), float(b)) for _, key, where, a, b in found]


def excess(value: Any, limit: Any) -> Any:
    """By how much one probability is above another, beyond the tolerance."""
    return np.maximum(value - (limit + TOLERANCE), 0.0)


def overdue_by(age: Any, max_age: Any) -> Any:
    """The tolerance is a share of the limit, so that the unit of time does not matter."""
    return np.maximum(age - max_age * (1 + TOLERANCE), 0.0)
