"""The one judge of a maintenance plan: its objective, its figures and the limits it breaks."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.evaluator import BaseEvaluator
from maintopt.formulations.pm.keys import compile_model
from maintopt.formulations.pm.model.machines import excess, overdue_by
from maintopt.formulations.pm.model.pm_model import Course, PmModel
from maintopt.formulations.pm.pricing import plans
from maintopt.formulations.result import Evaluation, Plan, Violation
from maintopt.instances.errors import InputError
from maintopt.instances.problems.pm import Instance

_COSTS = ("action_cost", "failure_cost", "downtime_cost", "setup_cost", "component_failure_cost")


class Evaluator(BaseEvaluator[Instance]):
    """Decisions are action numbers, components by periods."""

    SENSES: ClassVar[Mapping[str, int]] = {"cost": 1, "reliability": -1}
    HAS_FRONTS = False

    def __init__(self, instance: Instance, objectives: Sequence[str] = ()) -> None:
        super().__init__(instance, objectives or ["cost"])
        if len(self.objectives) > 1:
            raise InputError("pm takes one objective at a time; name cost or reliability")
        self.pm = compile_model(instance, for_cost=self.objectives == ("cost",))

    def decisions(self, plan: Any, subject: str = "the plan") -> Array:
        return plans.parse(self.instance, plan, subject)

    def plan(self, decisions: Array) -> Plan:
        names = np.array(self.pm.action_ids, dtype=object)
        return dict(zip(self.pm.ids, names[decisions].tolist(), strict=True))

    def value(self, decisions: Array) -> float:
        (objective,), (violation,) = self.pm.price(decisions[None])
        return np.inf if violation else float(objective)

    def assess(self, decisions: Array) -> Evaluation:
        pm, course = self.pm, self.pm.unfold(decisions[None])
        costs = dict.fromkeys(_COSTS, 0.0) | {k: float(v[0]) for k, v in pm.costs(course).items()}
        steps, has_age = course.components, pm.machines.law != "improvement_factor"
        ages = steps.wear[..., 0].tolist() if has_age else [[None] * pm.shape[1]] * pm.shape[0]
        by_component = zip(pm.ids, ages, steps.reliability[..., 0].tolist(), strict=True)
        resources, *stated = (course.loads[rows, 0].tolist() for rows in pm.rows.of_limits)
        metrics = {
            "reliability": course.reliability[:, 0].tolist(),
            "resources": resources,
            "downtime": course.down[:, 0].round().astype(int).tolist(),
            **costs,
            "limits": {
                limit.name: used for limit, used in zip(pm.stated_limits, stated, strict=True)
            },
            "components": {name: {"age": age, "reliability": r} for name, age, r in by_component},
        }
        objective = sum(costs.values()) if pm.for_cost else float(course.reliability.min())
        return Evaluation(objective, metrics, violations_of(pm, course))


def violations_of(pm: PmModel, course: Course, until: int | None = None) -> list[Violation]:
    """Of a course's one plan, in order of period, and only of its first periods if `until`."""
    actions, steps = course.actions[:, :until], course.components
    barred = ~np.take_along_axis(pm.allowed[:, :until], actions, axis=2)[..., 0]
    loads = course.loads
    if until is not None:  # an action number that does not exist puts no load on any row
        loads = pm.rows.loads(np.where(np.arange(pm.shape[1])[:, None] < until, course.actions, -1))
    ages, components = steps.wear[:, :until, 0], steps.reliability[:, :until, 0]
    return broken_limits(pm, course.reliability[:until, 0], loads[:, 0], ages, components, barred)


def broken_limits(
    pm: PmModel, reliability: Array, loads: Array, ages: Array, components: Array, barred: Array
) -> list[Violation]:
    """From the system's reliability by period, the rows' loads, and each component's figures."""
    found: list[tuple[Any, str, str, float, float]] = []
    for n in np.flatnonzero(excess(pm.floor[: len(reliability)], reliability)):
        found.append((n, "min_reliability", f"period {n + 1}", pm.floor[n], reliability[n]))
    for limit, rows in zip(pm.limits, pm.rows.of_limits, strict=True):
        used = loads[rows]
        for w in np.flatnonzero(used > limit.allowance).tolist():
            found.append((w * limit.every, limit.name, limit.where(w), limit.capacity[w], used[w]))
    floors, most = pm.machines.floor, pm.machines.max_age
    for key, broken, allowed, actual in (
        ("min_reliability", excess(floors[:, None], components), floors, components),
        ("max_age", overdue_by(ages, most[:, None]), most, ages),
        ("rules", barred, np.zeros(len(barred)), barred),
    ):
        for i, n in np.argwhere(broken):
            where = f"component {pm.ids[i]}, period {n + 1}"
            found.append((n, key, where, allowed[i], actual[i, n]))
    found.sort(key=lambda entry: int(entry[0]))
    return [Violation(key, where, float(a), float(b)) for _, key, where, a, b in found]
