"""What one order costs and does: an action against a risk, at a time."""

import math
from typing import Any, NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.lifetimes.distributions import Lives, conditional_log_survival
from maintopt.instances.limits import TOLERANCE
from maintopt.instances.problems.proactive import Instance

_STEP_ROUNDING = 1e-12
"""Keeps rounding from adding a step at the horizon itself."""

_LEAST_LOG_SURVIVAL = -1e250
"""A floor that can be multiplied by a hazard factor without overflow."""


class Passage(NamedTuple):
    """For each state of a risk, the logarithm of the chance of getting through with no failure."""

    in_danger: Any
    """From time 0 until the order is placed."""
    acted_on: Any
    """From then until the action takes effect."""
    protected: Any
    """From then until the horizon."""


class Orders:
    """An instance as tables of risks by choices, from which any order is evaluated.

    Choice 0 is no action, which costs nothing and changes nothing. The methods take numbers of
    risks, choices and time steps, in shapes that broadcast together.
    """

    def __init__(self, instance: Instance) -> None:
        self.horizon = instance.horizon
        steps = max(1, math.ceil(instance.horizon / instance.time_step * (1 - _STEP_ROUNDING)))
        self.times = np.array([float(f"{k * instance.time_step:.15g}") for k in range(steps)])
        """By step: the time, without the stray digits that multiplying leaves."""
        self.risk_number = {risk.id: at for at, risk in enumerate(instance.risks)}
        self.choice_number = {action.id: at for at, action in enumerate(instance.actions, 1)}

        # By risk.
        self.risks = np.arange(len(instance.risks))
        self.lives = Lives(instance.risks)
        self.failure_cost = np.array([risk.failure_cost for risk in instance.risks])
        self._log_survival_to_horizon = self.lives.log_survival(self.risks, self.horizon)
        self.no_action_cost = -self.failure_cost * np.expm1(self._log_survival_to_horizon)

        # Risks by choices.
        self.base_price = self._table(instance, "cost", of_no_action=0)
        self.premium = self._table(instance, "rush_premium", of_no_action=0)
        self.decay = self._table(instance, "rush_decay", of_no_action=1)
        self.lead_time = self._table(instance, "lead_time", of_no_action=0)
        self.duration = self._table(instance, "duration", of_no_action=0)
        factor = self._table(instance, "hazard_factor", of_no_action=1)
        self.allowed = ~np.isnan(factor)
        self.factor = np.nan_to_num(factor, nan=1.0)

    def _table(self, instance: Instance, key: str, of_no_action: float) -> Array:
        """The actions' values of a key, or an option's where it has one. NaN if neither has."""
        of_actions = [getattr(action, key) for action in instance.actions]
        by_choice = np.array([of_no_action, *of_actions], dtype=float)
        table = np.tile(by_choice, (len(self.risks), 1))
        for option in instance.options:
            value = getattr(option, key)
            if value is not None:
                table[self.risk_number[option.risk], self.choice_number[option.action]] = value
        return table

    def price(self, risks: Any, choices: Any, steps: Any) -> Any:
        """The purchase price, with the premium for rushing an early order."""
        rush = np.exp(-self.times[steps] / self.decay[risks, choices])
        return self.base_price[risks, choices] * (1 + self.premium[risks, choices] * rush)

    def busy(self, risks: Any, choices: Any, steps: Any) -> tuple[Any, Any]:
        """When the crew starts and is free again, which is a hair early, for the tolerance."""
        start = self.times[steps] + self.lead_time[risks, choices]
        end = start + self.duration[risks, choices]
        return start, np.maximum(start, end * (1 - TOLERANCE))

    def effective(self, risks: Any, choices: Any, steps: Any) -> Any:
        """When the action takes effect, or the horizon if that is earlier."""
        done = self.times[steps] + self.lead_time[risks, choices] + self.duration[risks, choices]
        return np.minimum(done, self.horizon)

    def passage(self, risks: Any, choices: Any, steps: Any) -> Passage:
        """The chances that the risk gets through each of its states, under this order."""
        to_order = self.lives.log_survival(risks, self.times[steps])
        to_effect = self.lives.log_survival(risks, self.effective(risks, choices, steps))
        unprotected = conditional_log_survival(to_effect, self._log_survival_to_horizon[risks])
        return Passage(
            in_danger=to_order,
            acted_on=conditional_log_survival(to_order, to_effect),
            protected=self.factor[risks, choices] * np.maximum(unprotected, _LEAST_LOG_SURVIVAL),
        )

    def expected_cost(self, risks: Any, choices: Any, steps: Any) -> Any:
        """The expected cost of failure, plus the price if the risk lasts until it is ordered."""
        passage = self.passage(risks, choices, steps)
        fails = -np.expm1(passage.in_danger + passage.acted_on + passage.protected)
        is_ordered = np.exp(passage.in_danger)
        return self.failure_cost[risks] * fails + is_ordered * self.price(risks, choices, steps)
