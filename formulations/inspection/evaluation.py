"""The long-run cost rate of inspection dates: a renewal cycle's expected cost over its length."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import BATCH_CELLS, Array
from maintopt.formulations.common.evaluator import BaseEvaluator
from maintopt.formulations.common.lifetimes.distributions import Life, life_of
from maintopt.formulations.common.result import Evaluation, Plan, Violation
from maintopt.formulations.inspection import plans
from maintopt.formulations.inspection.quadrature import Aftermath, GaussRule
from maintopt.instances.errors import UnsuitableError
from maintopt.instances.problems.inspection import Instance

_ALARM_NODES = 8
"""Gauss nodes in a panel of the time to alarm. More are slower and more accurate."""

_CELLS_A_PANEL = 30
"""The memory allowed for each panel, in sizing a batch of integrals."""

_EARLY_SHARE = 1e-9
"""A life is too spread out to integrate if this quantile comes before `_EARLIEST_TIME`."""

_EARLIEST_TIME = 1e-290

_LONGEST_MEAN = 1e60
"""It is also too spread out if its mean is longer than this."""

_LEAST_SPREAD = 1e-7
"""A life is too sharp to integrate if its quartiles are relatively closer than this."""


class Cycle(NamedTuple):
    """What is expected of a renewal cycle, or the part of it that an interval or the tail adds."""

    failure_probability: Any
    alarm_time: Any
    """The time from the alarm to the renewal."""
    inspections: Any


class Evaluator(BaseEvaluator[Instance]):
    """Evaluates inspection plans. The decisions are the dates, in rising order."""

    def __init__(self, instance: Instance, objectives: Sequence[str] = ()) -> None:
        super().__init__(instance, objectives)
        self.to_alarm = life_of(instance.time_to_alarm)
        self.to_failure = life_of(instance.alarm_to_failure)
        _check_integrable("time_to_alarm", self.to_alarm)
        _check_integrable("alarm_to_failure", self.to_failure)
        self.published = instance.accounting == "published"
        """Whether to follow the published formula, which leaves out alarms after the last date."""
        self.aftermath = Aftermath(self.to_alarm, self.to_failure, instance.delay)
        self._rule = GaussRule(self.to_alarm, _ALARM_NODES)

    def decisions(self, plan: Any, subject: str = "the plan") -> Array:
        """Check a plan as a user wrote it, and return its dates."""
        return plans.parse(self.instance, plan, subject)

    def plan(self, decisions: Array) -> Plan:
        """Write dates as a plan for users."""
        return {"dates": decisions.tolist()}

    def integrals(self, starts: Any, ends: Any, dates: Any) -> Array:
        """Integrate the aftermath of the alarms from `starts` to `ends` that are found at `dates`.

        Shape: the three functions of `Aftermath`, by the arguments' broadcast shape.
        """
        shape = np.broadcast_shapes(*map(np.shape, (starts, ends, dates)))
        arguments = np.empty((3, *shape))
        arguments[0] = starts
        arguments[1] = ends
        arguments[2] = dates
        arguments = arguments.reshape(3, -1)

        totals = np.empty(arguments.shape)
        panels = len(self.aftermath.knots) + len(self._rule.marks)
        at_once = 1 + BATCH_CELLS // _CELLS_A_PANEL // panels
        for first in range(0, arguments.shape[1], at_once):
            batch = slice(first, first + at_once)
            start, end, date = arguments[:, batch]
            nodes = self._rule.nodes(start, end, date[:, None] - self.aftermath.knots)
            values = self.aftermath(date[nodes.owner, None] - nodes.times)
            totals[:, batch] = nodes.integrate(values, len(date))
        return totals.reshape(3, *shape)

    def interval(self, starts: Array, ends: Array) -> Cycle:
        """Return what an inspection at `ends` adds, if the one before was at `starts`."""
        failure, alarm_time, failed_by_then = self.integrals(starts, ends, ends)
        return Cycle(failure, alarm_time, self.to_alarm.survival(starts) - failed_by_then)

    def tail(self, last: Any) -> Cycle:
        """Return what the alarms after the last inspection add. They run to failure."""
        late = self.to_alarm.survival(last)
        return Cycle(late, late * self.to_failure.mean, np.zeros_like(late))

    def cost(self, cycle: Cycle) -> Any:
        """Return a cycle's expected cost, less the `preventive_cost` that all cycles pay."""
        given = self.instance
        failing = (given.corrective_cost - given.preventive_cost) * cycle.failure_probability
        inspecting = given.inspection_cost * cycle.inspections
        penalty = given.penalty_rate * cycle.alarm_time
        return failing + inspecting + penalty

    def cycles(self, dates: Array) -> tuple[Cycle, Array]:
        """Return each plan's expected cycle, and its length. `dates` are plans by dates."""
        edges = np.column_stack([np.zeros(len(dates)), dates])
        intervals = self.interval(edges[:, :-1], dates)
        inspected = Cycle(*(part.sum(axis=1) for part in intervals))
        if self.published:
            _, _, failed_by_then = self.integrals(0.0, dates, dates)
            inspections = np.diff(failed_by_then) @ np.arange(1, dates.shape[1])
            cycle = inspected._replace(inspections=inspections)
            before_alarm = self.to_alarm.mean * self.to_alarm.mean_share(dates[:, -1])
        else:
            cycle = Cycle(*np.add(inspected, self.tail(edges[:, -1])))
            before_alarm = self.to_alarm.mean

        # The error of integration must not take a value out of its range.
        failure, alarm_time, inspections = np.maximum(cycle, 0.0)
        length = np.maximum(before_alarm + alarm_time, 1e-200)
        return Cycle(np.minimum(failure, 1.0), alarm_time, inspections), length

    def rates(self, dates: Array) -> Any:
        """Return each plan's cost rate. `dates` are plans by dates."""
        cycle, length = self.cycles(dates)
        return (self.instance.preventive_cost + self.cost(cycle)) / length

    def rate(self, dates: Array) -> float:
        """Return one plan's cost rate."""
        return float(self.rates(dates[None])[0])

    def assess(self, decisions: Array) -> Evaluation:
        """Evaluate one plan, with the metrics and violations that users see."""
        cycle, length = self.cycles(decisions[None])
        rate = (self.instance.preventive_cost + self.cost(cycle)) / length
        metrics = {
            "failure_probability": float(cycle.failure_probability[0]),
            "inspections": float(cycle.inspections[0]),
            "cycle_length": float(length[0]),
            "alarm_share": float(cycle.alarm_time[0] / length[0]),
        }
        violations = []
        most = self.instance.max_inspections
        if len(decisions) > most:
            violations.append(Violation("max_inspections", "whole plan", most, len(decisions)))
        return Evaluation(float(rate[0]), metrics, violations)


def _check_integrable(key: str, life: Life) -> None:
    """Refuse a life that the quadrature cannot follow in floating point."""
    early, lower_quartile, upper_quartile = life.quantile(np.array([_EARLY_SHARE, 0.25, 0.75]))
    is_in_range = early > _EARLIEST_TIME and life.mean < _LONGEST_MEAN
    has_spread = upper_quartile > lower_quartile * (1 + _LEAST_SPREAD)
    if not (is_in_range and has_spread):
        raise UnsuitableError(
            f"{key}: too spread out, or too sharp, to integrate; moderate its shape"
        )
