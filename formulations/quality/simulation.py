"""The cost an hour, from drawing samples against the chart's limits, cycle after cycle."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from maintopt.formulations.common.arrays import BATCH_CELLS, Array
from maintopt.formulations.common.estimates import in_batches, ratio_estimate
from maintopt.formulations.common.result import Simulation
from maintopt.formulations.quality.evaluation import (
    Design,
    Evaluator,
    causes_of,
    failure_rate,
    job_costs,
    loss_rate,
    power,
)
from maintopt.instances.errors import UnsuitableError
from maintopt.instances.problems.quality import Instance, Machine

_MOST_SAMPLES = 4e8
"""Bounds a simulation's time: fewer cycles are played if they would draw more."""

_FEWEST_CYCLES = 100
"""A simulation is refused rather than cut to fewer cycles than this."""

_LARGEST_POISSON_MEAN = 1e15
"""From here on, the number of breakdowns is its mean instead of a draw."""


def simulate(evaluator: Evaluator, decisions: Array, runs: int, rng: Generator) -> Simulation:
    """Estimate the cost an hour from so many cycles.

    If they would draw too many samples, it plays fewer, and reports how many.
    """
    design = Design(*decisions.tolist())
    cycles = _Cycles(evaluator.instance, design, rng)
    samples = cycles.mean_samples()
    if samples * min(runs, _FEWEST_CYCLES) > _MOST_SAMPLES:
        remedy = "use a longer sample_interval or a narrower limit_width"
        raise UnsuitableError(
            f"a cycle takes some {samples:.2g} samples, too many to draw; {remedy}"
        )
    runs = min(runs, int(_MOST_SAMPLES / samples))
    formula = float(evaluator.cost(*decisions))
    costs, lengths = in_batches(cycles.play, runs, int(samples) + 1)
    return ratio_estimate("cost an hour", formula, costs, lengths)


class _Cycles:
    """Plays out cycles of one design, each from a process in control to the fix of its shift."""

    def __init__(self, instance: Instance, design: Design, rng: Generator) -> None:
        self._instance = instance
        self._design = design
        self._rng = rng
        causes = causes_of(instance, design.pm_interval).values()
        self._rates = np.array([cause.rate for cause in causes], dtype=float)
        self._shifts = np.array([cause.shift for cause in causes], dtype=float)
        self._fix_times = np.array([cause.fix_time for cause in causes], dtype=float)
        self._fix_costs = np.array([cause.fix_cost for cause in causes], dtype=float)
        self._loss_rates = np.array([cause.loss_rate for cause in causes], dtype=float)

    def mean_samples(self) -> Any:
        """Return about how many samples a cycle takes."""
        n, h, k, _ = self._design
        total_rate = self._rates.sum()
        before_shift = 1 / (total_rate * h)
        after_shift = (self._rates / power(self._shifts, n, k)).sum() / total_rate
        return before_shift + after_shift

    def play(self, count: int) -> Array:
        """Return the costs of so many cycles in one row, and their lengths in another."""
        given = self._instance
        rng = self._rng
        n, h, k, _ = self._design
        total_rate = self._rates.sum()
        in_control = rng.exponential(1 / total_rate, count)
        cause = rng.choice(len(self._rates), count, p=self._rates / total_rate)
        samples_before = (in_control // h).astype(int)
        false_alarms = _false_alarms(samples_before, k, rng)
        samples_after = _samples_to_signal(self._shifts[cause] * math.sqrt(n), k, rng)

        signalled = (samples_before + samples_after) * h + n * given.sample_time
        length = signalled + given.search_time + self._fix_times[cause]
        running = signalled
        if given.runs_during_search:
            running = running + given.search_time
        else:
            length += false_alarms * given.false_alarm_time
        if given.runs_during_repair:
            running = running + self._fix_times[cause]

        in_control_loss = loss_rate(given, 0.0, given.in_control_loss_rate) * in_control
        out_of_control_loss = self._loss_rates[cause] * (running - in_control)
        cost = in_control_loss + out_of_control_loss
        cost += false_alarms * given.false_alarm_cost + self._fix_costs[cause]
        cost += (given.sample_fixed_cost + n * given.sample_unit_cost) * running / h
        if given.machine:
            cost += self._maintenance_costs(given.machine, length)
        return np.array([cost, length])

    def _maintenance_costs(self, machine: Machine, lengths: Array) -> Any:
        """Draw what breakdowns and preventive jobs cost in cycles of these lengths."""
        interval = self._design.pm_interval
        corrective, preventive = job_costs(self._instance, machine)
        expected = (1 - machine.drift_share) * failure_rate(machine.failures, interval) * lengths
        drawn = self._rng.poisson(np.minimum(expected, _LARGEST_POISSON_MEAN))
        breakdowns = np.where(expected < _LARGEST_POISSON_MEAN, drawn, expected)
        return corrective * breakdowns + preventive * lengths / interval


def _false_alarms(samples: Array, k: float, rng: Generator) -> Array:
    """Count each cycle's signals among its `samples` of a process in control.

    A sample is drawn as its mean, in standard errors.
    """
    outside = np.flatnonzero(np.abs(rng.standard_normal(samples.sum())) > k)
    cycles = np.searchsorted(samples.cumsum(), outside, side="right")
    return np.bincount(cycles, minlength=len(samples))


def _samples_to_signal(means: Array, k: float, rng: Generator) -> Array:
    """Count each cycle's samples until one signals. They are drawn in blocks that grow."""
    taken = np.zeros(len(means))
    waiting = np.arange(len(means))
    block = 1
    while len(waiting):
        outside = np.abs(means[waiting, None] + rng.standard_normal((len(waiting), block))) > k
        signalled = outside.any(axis=1)
        taken[waiting] += np.where(signalled, outside.argmax(axis=1) + 1, block)
        waiting = waiting[~signalled]
        block = min(2 * block, 1 + BATCH_CELLS // (1 + len(waiting)))
    return taken
