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


class Evaluator(BaseEvaluator[Instance]):
    """Decisions are two rows, with a column for each risk: its choice, and its time step."""

    keeps_every_order = False
    """An order that saves nothing is usually left out. A variant's constraints may demand one."""

    def __init__(self, instance: Instance, objectives: Sequence[str] = ()) -> None:
        super().__init__(instance, objectives)
        self.orders = Orders(instance)
        uses = [np.inf if a.max_uses is None else a.max_uses for a in instance.actions]
        self.max_uses = np.array([np.inf, *uses])
        self.budget = np.inf if instance.budget is None else instance.budget * (1 + TOLERANCE)
        self.crews = np.inf if instance.crews is None else instance.crews
        self.seconds_to_report = _SECONDS_TO_REPORT_A_RISK * len(instance.risks)

    def decisions(self, plan: Any, subject: str = "the plan") -> Array:
        return plans.parse(self.instance, self.orders, plan, subject)

    def plan(self, decisions: Array) -> Plan:
        actions, times = self.instance.actions, self.orders.times
        return {
            risk.id: {"action": actions[choice - 1].id, "time": float(times[step])}
            for risk, (choice, step) in zip(self.instance.risks, decisions.T.tolist(), strict=True)
            if choice
        }

    def costs(self, choices: Array, steps: Array) -> Any:
        """With the risks along the last axis."""
        return self.orders.expected_cost(self.orders.risks, choices, steps)

    def assess(self, decisions: Array) -> Evaluation:
        orders, (choices, steps) = self.orders, decisions
        costs = self.costs(choices, steps)
        spend = float(orders.price(orders.risks, choices, steps).sum())
        uses = np.bincount(choices, minlength=len(self.max_uses))
        violations = [
            Violation("max_uses", f"action {action.id}", action.max_uses, int(used))
            for action, used in zip(self.instance.actions, uses[1:], strict=True)
            if action.max_uses is not None and used > action.max_uses
        ]
        if self.instance.budget is not None and spend > self.budget:
            violations.append(Violation("budget", "whole plan", self.instance.budget, spend))
        violations += self._overloads(*orders.busy(orders.risks, choices, steps))
        total, nothing = float(costs.sum()), float(orders.no_action_cost.sum())
        metrics = {"no_action_cost": nothing, "saving": nothing - total, "spend": spend}
        return Evaluation(total, metrics | {"risks": self._by_risk(decisions, costs)}, violations)

    def _overloads(self, starts: Array, ends: Array) -> list[Violation]:
        """The load only rises when an action starts, so those instants are the ones to check."""
        instants = np.unique(starts[ends > starts])
        started = np.searchsorted(np.sort(starts), instants, "right")
        ended = np.searchsorted(np.sort(ends), instants, "right")
        load = started - ended
        over = zip(instants[load > self.crews], load[load > self.crews], strict=True)
        return [
            Violation("crews", f"time {time:.10g}", self.crews, int(count)) for time, count in over
        ]

    def _by_risk(self, decisions: Array, costs: Array) -> dict[str, Any]:
        orders, (choices, steps) = self.orders, decisions
        way = orders.passage(orders.risks, choices, steps)
        logs = np.array(way[:3]).T
        through, failing = np.exp(logs).tolist(), (0.0 - np.expm1(logs)).tolist()
        effective = orders.effective(orders.risks, choices, steps)
        survival = np.exp(logs.sum(axis=1))
        by_risk = {}
        for at, risk in enumerate(self.instance.risks):
            entry = {
                "expected_cost": float(costs[at]),
                "no_action_cost": float(orders.no_action_cost[at]),
            }
            if choices[at]:
                entry |= {"price": float(way.price[at]), "effective_time": float(effective[at])}
                for (state, then), on, out in zip(_STATES, through[at], failing[at], strict=True):
                    entry |= {f"{state}_to_{then}": on, f"{state}_to_failed": out}
            by_risk[risk.id] = entry | {"failure_probability": 1 - float(survival[at])}
        return by_risk


_STATES = (("danger", "acted_on"), ("acted_on", "protected"), ("protected", "horizon"))
