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
"""A floor that leaves room to multiply by a hazard factor."""


class Passage(NamedTuple):
    """The logarithms of getting through each state with no failure, and the price."""

    in_danger: Any
    acted_on: Any
    protected: Any
    price: Any


class Orders:
    """Risks, choices and steps are numbers in shapes that broadcast together.

    Choice 0 is no action, which costs nothing and changes nothing. Figures are risks by choices.
    """

    def __init__(self, instance: Instance) -> None:
        self.horizon = instance.horizon
        steps = max(1, math.ceil(instance.horizon / instance.time_step * (1 - _STEP_ROUNDING)))
        self.times = np.array([float(f"{k * instance.time_step:.15g}") for k in range(steps)])
        self.lives = Lives(instance.risks)
        self.failure_cost = np.array([risk.failure_cost for risk in instance.risks])
        self.risk_number = {risk.id: at for at, risk in enumerate(instance.risks)}
        self.choice_number = {action.id: at for at, action in enumerate(instance.actions, 1)}
        self.risks = np.arange(len(instance.risks))

        def table(key: str, of_no_action: float) -> Array:
            stated = [getattr(action, key) for action in instance.actions]
            own = np.array([of_no_action, *stated], dtype=float)
            figures = np.tile(own, (len(self.risks), 1))
            for option in instance.options:
                if (value := getattr(option, key)) is not None:
                    risk, choice = self.risk_number[option.risk], self.choice_number[option.action]
                    figures[risk, choice] = value
            return figures

        self.base_price, self.premium = table("cost", 0), table("rush_premium", 0)
        self.lead_time, self.duration = table("lead_time", 0), table("duration", 0)
        self.decay, factor = table("rush_decay", 1), table("hazard_factor", 1)
        self.allowed, self.factor = ~np.isnan(factor), np.nan_to_num(factor, nan=1.0)
        self._at_horizon = self.lives.log_survival(self.risks, self.horizon)
        self.no_action_cost = -self.failure_cost * np.expm1(self._at_horizon)

    def price(self, risks: Any, choices: Any, steps: Any) -> Any:
        rush = np.exp(-self.times[steps] / self.decay[risks, choices])
        return self.base_price[risks, choices] * (1 + self.premium[risks, choices] * rush)

    def busy(self, risks: Any, choices: Any, steps: Any) -> tuple[Any, Any]:
        """When the crew starts and is free again, which is a hair early, for the tolerance."""
        start = self.times[steps] + self.lead_time[risks, choices]
        end = start + self.duration[risks, choices]
        return start, np.maximum(start, end * (1 - TOLERANCE))

    def effective(self, risks: Any, choices: Any, steps: Any) -> Any:
        done = self.times[steps] + self.lead_time[risks, choices] + self.duration[risks, choices]
        return np.minimum(done, self.horizon)

    def passage(self, risks: Any, choices: Any, steps: Any) -> Passage:
        ordered = self.lives.log_survival(risks, self.times[steps])
        effective = self.lives.log_survival(risks, self.effective(risks, choices, steps))
        after = conditional_log_survival(effective, self._at_horizon[risks])
        protected = self.factor[risks, choices] * np.maximum(after, _LEAST_LOG_SURVIVAL)
        acted_on = conditional_log_survival(ordered, effective)
        return Passage(ordered, acted_on, protected, self.price(risks, choices, steps))

    def expected_cost(self, risks: Any, choices: Any, steps: Any) -> Any:
        way = self.passage(risks, choices, steps)
        fails = -np.expm1(way.in_danger + way.acted_on + way.protected)
        return self.failure_cost[risks] * fails + np.exp(way.in_danger) * way.price
