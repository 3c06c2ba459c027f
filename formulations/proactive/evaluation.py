"""The expected cost of a portfolio of orders, and the limits that tie them together."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.evaluator import BaseEvaluator
from maintopt.formulations.common.result import Evaluation, Plan, Violation
from maintopt.formulations.proactive import plans
from maintopt.formulations.proactive.orders import Orders
from maintopt.instances.limits import TOLERANCE
from maintopt.instances.problems.proactive import Instance

_SECONDS_TO_REPORT_A_RISK = 1.5e-4
"""The time that a run keeps back, for each risk, to assess its plan."""

_TRANSITIONS = (("danger", "acted_on"), ("acted_on", "protected"), ("protected", "horizon"))
"""Each state of a `Passage` and what follows it, as the metrics name them."""


class Evaluator(BaseEvaluator[Instance]):
    """Evaluates plans of orders, and holds the limits on them.

    Decisions are two rows, with a column for each risk: its choice, and its time step.
    """

    keeps_every_order = False
    """An order that saves nothing is usually left out. A variant's constraints may demand one."""

    def __init__(self, instance: Instance, objectives: Sequence[str] = ()) -> None:
        super().__init__(instance, objectives)
        self.orders = Orders(instance)
        # A limit that the instance does not set is infinite.
        uses = [np.inf if a.max_uses is None else a.max_uses for a in instance.actions]
        self.max_uses = np.array([np.inf, *uses])
        """By choice: against how many risks it may be used."""
        self.budget = np.inf if instance.budget is None else instance.budget * (1 + TOLERANCE)
        self.crews = np.inf if instance.crews is None else instance.crews
        self.seconds_to_report = _SECONDS_TO_REPORT_A_RISK * len(instance.risks)

    @property
    def crews_can_bind(self) -> bool:
        """Whether there are fewer crews than risks."""
        return self.crews < len(self.orders.risks)

    def decisions(self, plan: Any, subject: str = "the plan") -> Array:
        """Check a user's plan, and give each risk's choice and step."""
        return plans.parse(self.instance, self.orders, plan, subject)

    def plan(self, decisions: Array) -> Plan:
        """The plan as users write it: the action and time for each risk that has an order."""
        plan = {}
        for risk, (choice, step) in zip(self.instance.risks, decisions.T.tolist(), strict=True):
            if choice:
                action = self.instance.actions[choice - 1]
                plan[risk.id] = {"action": action.id, "time": float(self.orders.times[step])}
        return plan

    def costs(self, choices: Array, steps: Array) -> Any:
        """Each risk's expected cost. In the arguments and the result, risks are the last axis."""
        return self.orders.expected_cost(self.orders.risks, choices, steps)

    def assess(self, decisions: Array) -> Evaluation:
        """The plan's expected cost, its metrics, and the limits that it breaks."""
        choices, steps = decisions
        costs = self.costs(choices, steps)
        prices = self.orders.price(self.orders.risks, choices, steps)
        spend = float(prices.sum())

        violations = self._overused_actions(choices)
        if self.instance.budget is not None and spend > self.budget:
            violations.append(Violation("budget", "whole plan", self.instance.budget, spend))
        violations += self._overloaded_crews(choices, steps)

        total = float(costs.sum())
        no_action_cost = float(self.orders.no_action_cost.sum())
        metrics = {
            "no_action_cost": no_action_cost,
            "saving": no_action_cost - total,
            "spend": spend,
            "risks": self._metrics_by_risk(choices, steps, costs, prices),
        }
        return Evaluation(total, metrics, violations)

    def _overused_actions(self, choices: Array) -> list[Violation]:
        uses = np.bincount(choices, minlength=len(self.max_uses))
        return [
            Violation("max_uses", f"action {action.id}", action.max_uses, int(used))
            for action, used in zip(self.instance.actions, uses[1:], strict=True)
            if action.max_uses is not None and used > action.max_uses
        ]

    def _overloaded_crews(self, choices: Array, steps: Array) -> list[Violation]:
        starts, ends = self.orders.busy(self.orders.risks, choices, steps)
        # The load only rises when an action starts, so those instants are the ones to check.
        instants = np.unique(starts[ends > starts])
        started = np.searchsorted(np.sort(starts), instants, "right")
        ended = np.searchsorted(np.sort(ends), instants, "right")
        load = started - ended
        return [
            Violation("crews", f"time {instants[at]:.10g}", self.crews, int(load[at]))
            for at in np.flatnonzero(load > self.crews)
        ]

    def _metrics_by_risk(
        self, choices: Array, steps: Array, costs: Array, prices: Array
    ) -> dict[str, Any]:
        """Each risk's costs and chance of failure; and with an order, its chances in each state."""
        orders = self.orders
        effective = orders.effective(orders.risks, choices, steps)
        # Risks by states.
        logs = np.array(orders.passage(orders.risks, choices, steps)).T
        passes = np.exp(logs).tolist()
        fails = (0.0 - np.expm1(logs)).tolist()  # plain negation would give -0.0
        survival = np.exp(logs.sum(axis=1))

        by_risk = {}
        for at, risk in enumerate(self.instance.risks):
            entry = {
                "expected_cost": float(costs[at]),
                "no_action_cost": float(orders.no_action_cost[at]),
            }
            if choices[at]:
                entry["price"] = float(prices[at])
                entry["effective_time"] = float(effective[at])
                for number, (state, following) in enumerate(_TRANSITIONS):
                    entry[f"{state}_to_{following}"] = passes[at][number]
                    entry[f"{state}_to_failed"] = fails[at][number]
            entry["failure_probability"] = 1 - float(survival[at])
            by_risk[risk.id] = entry
        return by_risk
