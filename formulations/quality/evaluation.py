"""The cost an hour of chart and maintenance designs, on whole arrays.

The decisions have the manual's symbols: the sample size n, the sample interval h, the limits' width
k and, if there is a machine, the maintenance interval t.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.evaluator import BaseEvaluator
from maintopt.formulations.common.result import Evaluation, Plan, Violation
from maintopt.formulations.quality import plans
from maintopt.instances.limits import TOLERANCE
from maintopt.instances.problems.quality import Failures, Instance, Machine

_NEVER = 1e-100
"""Smaller probabilities are raised to this, so that a chart that never signals has its limit."""

_LARGEST_LOG = 700
"""Exponents are capped here, short of overflow."""

_LARGEST_LOG_FAILURES = 140.0
"""Those in a failure rate are capped lower, so that its costs stay finite too."""

_LEAST_DRIFT_RATE = 1e-90
"""The machine's rate of shifts is never quite 0, so that the rates have a sum to divide by."""

_SERIES_BELOW = 1e-4
"""With fewer shifts in a sample interval, the time to the shift is taken from its series."""

_ON_BOUND_WITHIN = 1e-5
"""A decision relatively this near a bound is reported as lying on it."""

_LOGARITHMIC = ("sample_interval", "pm_interval")
"""The ranges of these decisions are divided evenly in their logarithms."""


class Design(NamedTuple):
    """One design's decisions by name, in the order of the evaluator's arrays."""

    sample_size: Any
    sample_interval: Any
    limit_width: Any
    pm_interval: Any = None


class Cause(NamedTuple):
    """Something that shifts the process out of control."""

    rate: Any
    """How often it does so, in an hour."""
    shift: float
    """By how many standard deviations the mean moves."""
    fix_time: float
    fix_cost: float
    loss_rate: float
    """The cost of rejects in each hour for which it lasts."""


class Evaluator(BaseEvaluator[Instance]):
    """Evaluates designs. Its methods take each decision as an array, and broadcast them."""

    def __init__(self, instance: Instance, objectives: Sequence[str] = ()) -> None:
        super().__init__(instance, objectives)
        self.names = plans.names(instance)
        bounds = [getattr(instance.bounds, name) for name in self.names]
        self.low, self.high = np.array(bounds, dtype=float).T

    def decisions(self, plan: Any, subject: str = "the plan") -> Array:
        """Check a design as a user wrote it, and return its decisions."""
        return plans.parse(self.instance, plan, subject)

    def plan(self, decisions: Array) -> Plan:
        """Write decisions as a design for users."""
        design = dict(zip(self.names, decisions.tolist(), strict=True))
        design["sample_size"] = int(design["sample_size"])
        return design

    def within_bounds(self, decision: int, shares: Any) -> Any:
        """Return the values that lie these `shares` of the way along a decision's range."""
        low = self.low[decision]
        high = self.high[decision]
        if self.names[decision] in _LOGARITHMIC:
            values = low * (high / low) ** shares
        else:
            values = low + (high - low) * shares
        return np.where(shares >= 1, high, np.clip(values, low, high))

    def parts(self, n: Any, h: Any, k: Any, t: Any = None) -> tuple[dict[str, Any], Any]:
        """Return the cost an hour in its named parts, and the length of the chart's cycle."""
        given = self.instance
        cycle_costs, cycle_length = self._cycle(n, h, k, t)
        parts = {name: cost / cycle_length for name, cost in cycle_costs.items()}
        if given.machine:
            corrective, preventive = job_costs(given, given.machine)
            breakdowns = (1 - given.machine.drift_share) * failure_rate(given.machine.failures, t)
            parts["corrective_cost"] = corrective * breakdowns
            parts["preventive_cost"] = preventive / t
        return parts, cycle_length

    def _cycle(self, n: Any, h: Any, k: Any, t: Any) -> tuple[dict[str, Any], Any]:
        """Return the expected costs and length of a cycle, from one fix of a shift to the next."""
        given = self.instance
        causes = causes_of(given, t).values()
        rate = sum(cause.rate for cause in causes)
        samples_in_control, shift_after_sample = _timing_of_shift(rate, h)
        false_alarms = 2 * samples_in_control * ndtr(-k)

        length = 1 / rate
        if not given.runs_during_search:
            length = length + false_alarms * given.false_alarm_time
        running = 1 / rate
        out_of_control_loss = 0.0
        fix_cost = 0.0
        for cause in causes:
            share = cause.rate / rate
            to_signal = h / power(cause.shift, n, k) - shift_after_sample + n * given.sample_time
            out_of_control = to_signal
            if given.runs_during_search:
                out_of_control = out_of_control + given.search_time
            if given.runs_during_repair:
                out_of_control = out_of_control + cause.fix_time
            length = length + share * (to_signal + given.search_time + cause.fix_time)
            running = running + share * out_of_control
            out_of_control_loss = out_of_control_loss + share * cause.loss_rate * out_of_control
            fix_cost = fix_cost + share * cause.fix_cost

        costs = {
            "in_control_loss": loss_rate(given, 0.0, given.in_control_loss_rate) / rate,
            "out_of_control_loss": out_of_control_loss,
            "false_alarm_cost": false_alarms * given.false_alarm_cost,
            "fix_cost": fix_cost,
            "sampling_cost": (given.sample_fixed_cost + n * given.sample_unit_cost) * running / h,
        }
        return costs, length

    def cost(self, *decisions: Any) -> Any:
        """Return the whole cost an hour."""
        parts, _ = self.parts(*decisions)
        return sum(parts.values())

    def assess(self, decisions: Array) -> Evaluation:
        """Evaluate one design, with the metrics and violations that users see."""
        given = self.instance
        n, h, k, t = Design(*decisions)
        parts, cycle_length = self.parts(n, h, k, t)
        false_alarm_probability = max(2 * ndtr(-k), _NEVER)

        metrics: dict[str, Any] = {name: float(cost) for name, cost in parts.items()}
        metrics["cycle_length"] = float(cycle_length)
        metrics["false_alarm_probability"] = float(false_alarm_probability)
        metrics["run_length_in_control"] = float(1 / false_alarm_probability)
        for name, cause in causes_of(given, t).items():
            metrics[f"run_length_{name}"] = float(1 / power(cause.shift, n, k))
        failures = float(failure_rate(given.machine.failures, t)) if given.machine else 0.0
        metrics["mean_time_between_failures"] = 1 / failures if failures > _NEVER else None

        violations, metrics["on_bounds"] = self._against_bounds(decisions)
        return Evaluation(float(sum(parts.values())), metrics, violations)

    def _against_bounds(self, decisions: Array) -> tuple[list[Violation], list[str]]:
        """Return the bounds that are broken, and the names of the decisions that lie on one."""
        violations = []
        on_bounds = []
        for name, value, low, high in zip(
            self.names, decisions.tolist(), self.low.tolist(), self.high.tolist(), strict=True
        ):
            if not low * (1 - TOLERANCE) <= value <= high * (1 + TOLERANCE):
                violations.append(Violation("bounds", name, low if value < low else high, value))
            elif low < high and (_is_on(value, low) or _is_on(value, high)):
                on_bounds.append(name)
        return violations, on_bounds

    def warnings(self, evaluation: Evaluation) -> list[str]:
        """Warn of each decision that its bound may have held back."""
        return [
            f"Warning: {name} lies on its bound, so a wider bounds.{name} may cost less."
            for name in evaluation.metrics["on_bounds"]
        ]


def _is_on(value: float, bound: float) -> bool:
    return abs(value - bound) <= _ON_BOUND_WITHIN * bound


def _timing_of_shift(rate: Any, h: Any) -> tuple[Any, Any]:
    """Return the expected number of samples before a shift, and the time from the last to it."""
    shifts_an_interval = rate * h
    samples = 1 / np.expm1(np.minimum(shifts_an_interval, _LARGEST_LOG))
    # The closed form cancels where shifts are rare.
    closed_form = 1 / rate - h * samples
    series = h * (0.5 - np.minimum(shifts_an_interval, 1) / 12)
    return samples, np.where(shifts_an_interval < _SERIES_BELOW, series, closed_form)


def power(shift: Any, n: Any, k: Any) -> Any:
    """Return the probability that a sample signals, once the mean has moved by `shift`."""
    standard_errors = shift * np.sqrt(n)
    return np.maximum(ndtr(standard_errors - k) + ndtr(-standard_errors - k), _NEVER)


def causes_of(instance: Instance, interval: Any) -> dict[str, Cause]:
    """Describe what shifts the process: an external cause, and the machine if there is one."""
    external = instance.external
    causes = {
        "external": Cause(
            rate=external.rate,
            shift=external.shift,
            fix_time=external.reset_time,
            fix_cost=external.reset_cost + external.reset_cost_rate * external.reset_time,
            loss_rate=loss_rate(instance, external.shift, external.loss_rate),
        )
    }
    machine = instance.machine
    if machine:
        drift_rate = machine.drift_share * failure_rate(machine.failures, interval)
        corrective_cost, _ = job_costs(instance, machine)
        causes["machine"] = Cause(
            rate=np.maximum(drift_rate, _LEAST_DRIFT_RATE),
            shift=machine.shift,
            fix_time=machine.corrective_time,
            fix_cost=corrective_cost,
            loss_rate=loss_rate(instance, machine.shift, machine.loss_rate),
        )
    return causes


def failure_rate(failures: Failures, interval: Any) -> Any:
    """Return the machine's failures an hour, the manual's rho, at a maintenance interval."""
    if failures.model == "weibull":
        assert failures.scale and failures.shape and failures.restoration
        # In the long run the age climbs to interval / restoration before each job. An interval's
        # failures are the cumulative hazard at that age, less the share that the job leaves.
        log_oldest = np.log(interval / failures.restoration / failures.scale)
        hazard = np.exp(np.minimum(failures.shape * log_oldest, _LARGEST_LOG_FAILURES))
        new_share = 1.0
        if failures.restoration != 1:
            new_share = -np.expm1(failures.shape * np.log1p(-failures.restoration))
        return hazard * new_share / interval

    assert failures.a is not None and failures.b is not None and failures.period
    if failures.model == "linear":
        return np.maximum(failures.a + failures.b * interval, 0.0) / failures.period
    growth = np.exp(np.minimum(failures.b * np.log(interval), _LARGEST_LOG_FAILURES))
    return failures.a * growth / failures.period


def job_costs(instance: Instance, machine: Machine) -> tuple[float, float]:
    """Return the cost of one corrective job, and of one preventive job."""
    hourly = (instance.production_rate or 0.0) * machine.lost_production_cost + machine.labour_rate
    corrective = machine.corrective_time * hourly + machine.corrective_cost
    preventive = machine.preventive_time * hourly + machine.preventive_cost
    return corrective, preventive


def loss_rate(instance: Instance, shift: float, given: float | None) -> float:
    """Return the cost of rejects an hour: the one `given`, or else from the specification."""
    if given is not None:
        return given
    width = instance.spec_width or 0.0
    rejected = float(ndtr(shift - width) + ndtr(-shift - width))
    return (instance.production_rate or 0.0) * (instance.reject_cost or 0.0) * rejected
