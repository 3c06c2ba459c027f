"""The one judge of a maintenance plan: its objective, its figures and the limits it breaks."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.evaluator import BaseEvaluator
from maintopt.formulations.common.result import Evaluation, Plan
from maintopt.formulations.pm.data.keys import compile_model
from maintopt.formulations.pm.data.machines import MachineStep
from maintopt.formulations.pm.data.plant import Feature
from maintopt.formulations.pm.evaluation import plans
from maintopt.formulations.pm.evaluation.baselines import Baseline, baselines, seconds_for_baselines
from maintopt.formulations.pm.evaluation.remarks import remarks
from maintopt.formulations.pm.evaluation.violations import violations_of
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
        self.seconds_to_report = seconds_for_baselines(self.pm)

    def decisions(self, plan: Any, subject: str = "the plan") -> Array:
        return plans.parse(self.instance, plan, subject)

    def plan(self, decisions: Array) -> Plan:
        names = np.array(self.pm.action_ids, dtype=object)
        return dict(zip(self.pm.ids, names[decisions].tolist(), strict=True))

    def value(self, decisions: Array) -> float:
        (objective,), (violation,) = self.pm.evaluate_batch(decisions[None])
        return np.inf if violation else float(objective)

    def assess(self, decisions: Array) -> Evaluation:
        pm, trajectory = self.pm, self.pm.unfold(decisions[None])
        by_period = pm.costs(trajectory)
        costs = dict.fromkeys(_COSTS, 0.0) | {
            k: float(v.sum(axis=0)[0]) for k, v in by_period.items()
        }
        resources, *stated = (trajectory.loads[rows, 0] for rows in pm.rows.of_limits)
        loads = zip(pm.stated_limits, stated, strict=True)
        metrics = {
            "reliability": trajectory.reliability[:, 0].tolist(),
            "resources": resources.tolist(),
            "downtime": trajectory.down[:, 0].round().astype(int).tolist(),
            **costs,
            "limits": {limit.name: (limit.sign * used + 0.0).tolist() for limit, used in loads},
            "components": self._by_component(trajectory.components),
        }
        if ahead := self.instance.look_ahead:
            metrics["cost_before_look_ahead"] = float(
                sum(x[:-ahead].sum() for x in by_period.values())
            )
        if self._baselines:
            total = sum(costs.values())
            metrics["baselines"] = {
                name: plan.beside(total) for name, plan in self._baselines.items()
            }
        objective = sum(costs.values()) if pm.for_cost else float(trajectory.reliability.min())
        return Evaluation(objective, metrics, violations_of(pm, trajectory))

    def _by_component(self, steps: MachineStep) -> dict[str, dict[str, Any]]:
        pm, has_age = self.pm, self.pm.machines.law != "improvement_factor"
        ages = steps.wear[..., 0].tolist() if has_age else [[None] * pm.shape[1]] * pm.shape[0]
        figures = {"age": ages, "reliability": steps.reliability[..., 0].tolist()}
        if pm.features.keys() & {
            Feature.COMPONENT_FAILURE_COSTS,
            Feature.COUNTED_FAILURES,
            Feature.OUTAGES,
        }:
            figures["failures"] = steps.failures[..., 0].tolist()
        return {
            name: {key: rows[i] for key, rows in figures.items()} for i, name in enumerate(pm.ids)
        }

    @cached_property
    def _baselines(self) -> dict[str, Baseline]:
        return baselines(self.pm)

    def warnings(self, evaluation: Evaluation) -> list[str]:
        return list(remarks(self.instance, self.pm, evaluation))
