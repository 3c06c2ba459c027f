"""The long-run cost rate of inspection dates."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import BATCH_CELLS, Array
from maintopt.formulations.common.evaluator import BaseEvaluator
from maintopt.formulations.common.lifetimes.distributions import life_of
from maintopt.formulations.common.result import Evaluation, Plan, Violation
from maintopt.formulations.inspection import plans
from maintopt.formulations.inspection.aftermath import Aftermath
from maintopt.formulations.inspection.quadrature import GaussRule
from maintopt.instances.errors import UnsuitableError
from maintopt.instances.problems.inspection import Instance

_ALARM_NODES = 8
"""Gauss nodes a panel, for integrals over the time to alarm: accuracy against time."""

_CELLS_A_PANEL = 30
"""The memory allowed for each panel, in sizing a batch of integrals."""

_EARLY_SHARE, _EARLIEST_TIME, _LONGEST_MEAN = 1e-9, 1e-290, 1e60
"""A life is too spread out to integrate if that quantile comes sooner, or its mean is longer."""

_LEAST_SPREAD = 1e-7
"""A life is too sharp to integrate if its quartiles are relatively closer than this."""


class Cycle(NamedTuple):
    """Pc, D and N, or the parts of them that some interval or the tail adds."""

    failure_probability: Any
    alarm_time: Any
    inspections: Any


class Evaluator(BaseEvaluator[Instance]):
    """Decisions are the dates."""

    def __init__(self, instance: Instance, objectives: Sequence[str] = ()) -> None:
        super().__init__(instance, objectives)
        self.to_alarm = life_of(instance.time_to_alarm)
        self.to_failure = life_of(instance.alarm_to_failure)
        for key, life in (("time_to_alarm", self.to_alarm), ("alarm_to_failure", self.to_failure)):
            early, low, high = life.quantile(np.array([_EARLY_SHARE, 0.25, 0.75]))
            in_range = early > _EARLIEST_TIME and life.mean < _LONGEST_MEAN
            if not (in_range and high > low * (1 + _LEAST_SPREAD)):
                raise UnsuitableError(
                    f"{key}: too spread out, or too sharp, to integrate; moderate its shape"
                )
        self.published = instance.accounting == "published"
        self.aftermath = Aftermath(self.to_alarm, self.to_failure, instance.delay)
        self._rule = GaussRule(self.to_alarm, _ALARM_NODES)

    def decisions(self, plan: Any, subject: str = "the plan") -> Array:
        return plans.parse(self.instance, plan, subject)

    def plan(self, decisions: Array) -> Plan:
        return {"dates": decisions.tolist()}

    def integrals(self, starts: Any, ends: Any, dates: Any) -> Array:
        """The aftermath of alarms from `starts` to `ends` that are found at `dates`."""
        shape = np.broadcast_shapes(*map(np.shape, (starts, ends, dates)))
        columns = np.empty((3, *shape))
        columns[0], columns[1], columns[2] = starts, ends, dates
        columns = columns.reshape(3, -1)
        totals = np.empty(columns.shape)
        panels = len(self.aftermath.knots) + len(self._rule.marks)
        at_once = 1 + BATCH_CELLS // _CELLS_A_PANEL // panels
        for first in range(0, columns.shape[1], at_once):
            start, end, date = columns[:, first : first + at_once]
            nodes = self._rule.nodes(start, end, date[:, None] - self.aftermath.knots)
            after = self.aftermath(date[nodes.owner, None] - nodes.times)
            totals[:, first : first + at_once] = nodes.integrate(after, len(date))
        return totals.reshape(3, *shape)

    def interval(self, starts: Array, ends: Array) -> Cycle:
        """What an inspection at `ends` adds, if the one before was at `starts`."""
        failure, alarm_time, failed_by_then = self.integrals(starts, ends, ends)
        return Cycle(failure, alarm_time, self.to_alarm.survival(starts) - failed_by_then)

    def tail(self, last: Any) -> Cycle:
        """What alarms after the last inspection add: they run to failure."""
        late = self.to_alarm.survival(last)
        return Cycle(late, late * self.to_failure.mean, 0 * late)

    def cost(self, cycle: Cycle) -> Any:
        """A cycle's expected cost, less the `preventive_cost` that all are counted to pay."""
        given = self.instance
        extra = (given.corrective_cost - given.preventive_cost) * cycle.failure_probability
        inspecting = given.inspection_cost * cycle.inspections
        penalty = given.penalty_rate * cycle.alarm_time
        return extra + inspecting + penalty

    def cycles(self, dates: Array) -> tuple[Cycle, Array]:
        """For plans by dates: the cycle's figures, and its length."""
        edges = np.column_stack([np.zeros(len(dates)), dates])
        inner = Cycle(*(part.sum(axis=1) for part in self.interval(edges[:, :-1], dates)))
        if self.published:
            failed_by = self.integrals(0.0, dates, dates)[2]
            cycle = inner._replace(inspections=np.diff(failed_by) @ np.arange(1, dates.shape[1]))
            before_alarm = self.to_alarm.mean * self.to_alarm.mean_share(dates[:, -1])
        else:
            cycle = Cycle(*np.add(inner, self.tail(edges[:, -1])))
            before_alarm = self.to_alarm.mean
        failure, alarm_time, inspections = np.maximum(cycle, 0.0)
        length = np.maximum(before_alarm + alarm_time, 1e-200)
        return Cycle(np.minimum(failure, 1.0), alarm_time, inspections), length

    def rates(self, dates: Array) -> Any:
        cycle, length = self.cycles(dates)
        return (self.instance.preventive_cost + self.cost(cycle)) / length

    def rate(self, dates: Array) -> float:
        return float(self.rates(dates[None])[0])

    def assess(self, decisions: Array) -> Evaluation:
        cycle, length = self.cycles(decisions[None])
        metrics = {
            "failure_probability": float(cycle.failure_probability[0]),
            "inspections": float(cycle.inspections[0]),
            "cycle_length": float(length[0]),
            "alarm_share": float(cycle.alarm_time[0] / length[0]),
        }
        most, count = self.instance.max_inspections, len(decisions)
        violations = [Violation("max_inspections", "whole plan", most, count)] * (count > most)
        rate = (self.instance.preventive_cost + self.cost(cycle)) / length
        return Evaluation(float(rate[0]), metrics, violations)
