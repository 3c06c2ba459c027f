"""The cost an hour of chart and maintenance designs, on whole arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.evaluator import BaseEvaluator
from maintopt.formulations.common.result import Evaluation, Plan, Violation
from maintopt.formulations.quality import plans
from maintopt.formulations.quality.causes import causes_of, failure_rate, job_costs, loss_rate
from maintopt.instances.limits import TOLERANCE
from maintopt.instances.problems.quality import Instance

_NEVER = 1e-100
"""Smaller probabilities are raised to this, so that a chart that never signals has its limit."""

_LARGEST_LOG = 700
"""Exponents are capped here, short of overflow."""

_SERIES_BELOW = 1e-4
"""With fewer shifts a sample interval, tau is taken from its series."""

_ON_BOUND_WITHIN = 1e-5
"""A decision relatively this near a bound is reported as lying on it."""


class Evaluator(BaseEvaluator[Instance]):
    """Decisions are n, h, k and, with a machine, t. Methods take arrays that broadcast together."""

    def __init__(self, instance: Instance, objectives: Sequence[str] = ()) -> None:
        super().__init__(instance, objectives)
        self.names = plans.names(instance)
        bounds = [getattr(instance.bounds, name) for name in self.names]
        self.low, self.high = np.array(bounds, dtype=float).T

    def decisions(self, plan: Any, subject: str = "the plan") -> Array:
        return plans.parse(self.instance, plan, subject)

    def plan(self, decisions: Array) -> Plan:
        design = dict(zip(self.names, decisions.tolist(), strict=True))
        return design | {"sample_size": int(decisions[0])}

    def within_bounds(self, decision: int, shares: Any) -> Any:
        """Values at shares of a decision's range, which for the two intervals is logarithmic."""
        low, high = self.low[decision], self.high[decision]
        values = low * (high / low) ** shares if decision % 2 else low + (high - low) * shares
        return np.where(shares >= 1, high, np.clip(values, low, high))

    def parts(self, n: Any, h: Any, k: Any, t: Any = None) -> tuple[dict[str, Any], Any]:
        """The cost an hour in its parts, and the length of the chart's cycle."""
        given, causes = self.instance, causes_of(self.instance, t).values()
        rate = sum(cause.rate for cause in causes)
        x = rate * h
        s = 1 / np.expm1(np.minimum(x, _LARGEST_LOG))
        # 1/rate - h s cancels where shifts are rare, so there it takes its series.
        tau = np.where(x < _SERIES_BELOW, h * (0.5 - np.minimum(x, 1) / 12), 1 / rate - h * s)
        alarms = 2 * s * ndtr(-k)

        cycle = 1 / rate + (not given.runs_during_search) * alarms * given.false_alarm_time
        running, shifted_loss, fixing = 1 / rate, 0.0, 0.0
        for cause in causes:
            w = cause.rate / rate
            signal = h / power(cause.shift, n, k) - tau + n * given.sample_time
            searching = given.runs_during_search * given.search_time
            repairing = given.runs_during_repair * cause.fix_time
            out_of_control = signal + searching + repairing
            cycle = cycle + w * (signal + given.search_time + cause.fix_time)
            running = running + w * out_of_control
            shifted_loss = shifted_loss + w * cause.loss_rate * out_of_control
            fixing = fixing + w * cause.fix_cost

        spend = {
            "in_control_loss": loss_rate(given, 0.0, given.in_control_loss_rate) / rate,
            "out_of_control_loss": shifted_loss,
            "false_alarm_cost": alarms * given.false_alarm_cost,
            "fix_cost": fixing,
            "sampling_cost": (given.sample_fixed_cost + n * given.sample_unit_cost) * running / h,
        }
        parts = {name: amount / cycle for name, amount in spend.items()}
        if machine := given.machine:
            corrective, preventive = job_costs(given, machine)
            breakdowns = (1 - machine.drift_share) * failure_rate(machine.failures, t)
            parts |= {"corrective_cost": corrective * breakdowns, "preventive_cost": preventive / t}
        return parts, cycle

    def cost(self, *decisions: Any) -> Any:
        return sum(self.parts(*decisions)[0].values())

    def assess(self, decisions: Array) -> Evaluation:
        given, (n, _, k, *t) = self.instance, decisions
        parts, cycle = self.parts(*decisions)
        alpha = max(2 * ndtr(-k), _NEVER)
        figures = parts | {
            "cycle_length": cycle,
            "false_alarm_probability": alpha,
            "run_length_in_control": 1 / alpha,
        }
        causes = causes_of(given, *t or [None])
        figures |= {
            f"run_length_{name}": 1 / power(cause.shift, n, k) for name, cause in causes.items()
        }
        metrics: dict[str, Any] = {name: float(value) for name, value in figures.items()}
        rho = float(failure_rate(given.machine.failures, *t)) if given.machine else 0.0
        metrics["mean_time_between_failures"] = 1 / rho if rho > _NEVER else None

        ends = zip(
            self.names, decisions.tolist(), self.low.tolist(), self.high.tolist(), strict=True
        )
        violations, metrics["on_bounds"] = [], []
        for name, value, low, high in ends:
            if not low * (1 - TOLERANCE) <= value <= high * (1 + TOLERANCE):
                violations.append(Violation("bounds", name, low if value < low else high, value))
            elif low < high and (_is_on(value, low) or _is_on(value, high)):
                metrics["on_bounds"].append(name)
        return Evaluation(float(sum(parts.values())), metrics, violations)

    def warnings(self, evaluation: Evaluation) -> list[str]:
        names = evaluation.metrics["on_bounds"]
        return [
            f"Warning: {name} lies on its bound, so a wider bounds.{name} may cost less."
            for name in names
        ]


def _is_on(value: float, bound: float) -> bool:
    return abs(value - bound) - _ON_BOUND_WITHIN * bound <= 0


def power(shift: float, n: Any, k: Any) -> Any:
    moved = shift * np.sqrt(n)
    return np.maximum(ndtr(moved - k) + ndtr(-moved - k), _NEVER)
