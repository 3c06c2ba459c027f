"""The one judge of a maintenance plan: its objective, its metrics and the limits it breaks."""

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
"""The parts of the cost that every result lists, even if they are 0."""

_FEATURES_WITH_FAILURES = {
    Feature.COMPONENT_FAILURE_COSTS,
    Feature.COUNTED_FAILURES,
    Feature.OUTAGES,
}
"""With any of these, a result lists each component's failures beside its reliability."""


class Evaluator(BaseEvaluator[Instance]):
    """Evaluates pm plans. Decisions are action numbers. Shape: components by periods."""

    SENSES: ClassVar[Mapping[str, int]] = {"cost": 1, "reliability": -1}
    HAS_FRONTS = False

    def __init__(self, instance: Instance, objectives: Sequence[str] = ()) -> None:
        super().__init__(instance, objectives or ["cost"])
        if len(self.objectives) > 1:
            raise InputError("pm takes one objective at a time; name cost or reliability")
        self.pm = compile_model(instance, for_cost=self.objectives == ("cost",))
        self.seconds_to_report = seconds_for_baselines(self.pm)

    def decisions(self, plan: Any, subject: str = "the plan") -> Array:
        """Check a user's plan, and turn it into decisions."""
        return plans.parse(self.instance, plan, subject)

    def plan(self, decisions: Array) -> Plan:
        """Write decisions as users see them: for each component, an action's id for each period."""
        names = np.array(self.pm.action_ids, dtype=object)
        return dict(zip(self.pm.ids, names[decisions].tolist(), strict=True))

    def value(self, decisions: Array) -> float:
        """A plan's objective with less being better, or infinity if it breaks a limit."""
        objectives, violations = self.pm.evaluate_batch(decisions[None])
        return np.inf if violations[0] else float(objectives[0])

    def assess(self, decisions: Array) -> Evaluation:
        """Work out all that a result says of a plan."""
        pm = self.pm
        trajectory = pm.unfold(decisions[None])
        costs_by_period = pm.costs(trajectory)
        costs = dict.fromkeys(_COSTS, 0.0)
        for name, by_period in costs_by_period.items():
            costs[name] = float(by_period.sum(axis=0)[0])
        total_cost = sum(costs.values())

        resources, *stated_loads = (trajectory.loads[rows, 0] for rows in pm.rows.of_limits)
        uses = {
            limit.name: limit.as_stated(loads).tolist()
            for limit, loads in zip(pm.stated_limits, stated_loads, strict=True)
        }
        metrics = {
            "reliability": trajectory.reliability[:, 0].tolist(),
            "resources": resources.tolist(),
            "downtime": trajectory.down[:, 0].round().astype(int).tolist(),
            **costs,
            "limits": uses,
            "components": self._by_component(trajectory.components),
        }
        if look_ahead := self.instance.look_ahead:
            before = sum(by_period[:-look_ahead].sum() for by_period in costs_by_period.values())
            metrics["cost_before_look_ahead"] = float(before)
        if self._baselines:
            metrics["baselines"] = {
                name: baseline.beside(total_cost) for name, baseline in self._baselines.items()
            }
        objective = total_cost if pm.for_cost else float(trajectory.reliability.min())
        return Evaluation(objective, metrics, violations_of(pm, trajectory))

    def warnings(self, evaluation: Evaluation) -> list[str]:
        """Sentences on what a plan saves, and on where its numbers may mislead."""
        return list(remarks(self.instance, self.pm, evaluation))

    def _by_component(self, steps: MachineStep) -> dict[str, dict[str, Any]]:
        """Each component's metrics by period, from the steps of a single plan."""
        pm = self.pm
        ages = steps.wear[..., 0] if pm.machines.has_ages else np.full(pm.shape, None)
        tables = {"age": ages.tolist(), "reliability": steps.reliability[..., 0].tolist()}
        if pm.features.keys() & _FEATURES_WITH_FAILURES:
            tables["failures"] = steps.failures[..., 0].tolist()
        return {
            name: {key: table[i] for key, table in tables.items()} for i, name in enumerate(pm.ids)
        }

    @cached_property
    def _baselines(self) -> dict[str, Baseline]:
        return baselines(self.pm)
