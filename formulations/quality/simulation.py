"""The cost an hour, from drawing samples against the chart's limits, cycle after cycle."""

import math

import numpy as np
from numpy.random import Generator

from maintopt.formulations.common.arrays import BATCH_CELLS, Array
from maintopt.formulations.common.estimates import in_batches, ratio_estimate
from maintopt.formulations.common.result import Simulation
from maintopt.formulations.quality.causes import causes_of, failure_rate, job_costs, loss_rate
from maintopt.formulations.quality.evaluation import Evaluator, power
from maintopt.instances.errors import UnsuitableError

_MOST_SAMPLES = 4e8
"""Bounds a simulation's time: fewer cycles are played if they would draw more."""

_FEWEST_CYCLES = 100
"""A simulation is refused rather than cut to fewer cycles than this."""

_LARGEST_POISSON_MEAN = 1e15
"""From here on, the number of breakdowns is its mean instead of a draw."""


def simulate(evaluator: Evaluator, decisions: Array, runs: int, rng: Generator) -> Simulation:
    """If `runs` cycles would draw too many samples, it plays fewer, and reports how many."""
    given, (n, h, k, *t) = evaluator.instance, decisions.tolist()
    causes = causes_of(given, *t or [None]).values()
    rates, shifts, fix_times, fix_costs, losses = np.array(list(causes), dtype=float).T
    samples = 1 / (rates.sum() * h) + (rates / power(shifts, n, k)).sum() / rates.sum()
    if samples * min(runs, _FEWEST_CYCLES) > _MOST_SAMPLES:
        remedy = "use a longer sample_interval or a narrower limit_width"
        raise UnsuitableError(
            f"a cycle takes some {samples:.2g} samples, too many to draw; {remedy}"
        )
    runs = min(runs, int(_MOST_SAMPLES / samples))

    def play(count: int) -> Array:
        in_control = rng.exponential(1 / rates.sum(), count)
        cause = rng.choice(len(rates), count, p=rates / rates.sum())
        before = (in_control // h).astype(int)
        alarms = _false_alarms(before, k, rng)
        taken = before + _samples_to_signal(shifts[cause] * math.sqrt(n), k, rng)
        signalled = taken * h + n * given.sample_time
        searching = given.runs_during_search * given.search_time
        repairing = given.runs_during_repair * fix_times[cause]
        stopped = signalled + searching + repairing
        length = signalled + given.search_time + fix_times[cause]
        length += (not given.runs_during_search) * alarms * given.false_alarm_time

        in_control_loss = loss_rate(given, 0.0, given.in_control_loss_rate) * in_control
        out_of_control_loss = losses[cause] * (stopped - in_control)
        cost = in_control_loss + out_of_control_loss
        cost += alarms * given.false_alarm_cost + fix_costs[cause]
        cost += (given.sample_fixed_cost + n * given.sample_unit_cost) * stopped / h
        if machine := given.machine:
            corrective, preventive = job_costs(given, machine)
            expected = (1 - machine.drift_share) * failure_rate(machine.failures, *t) * length
            drawn = rng.poisson(np.minimum(expected, _LARGEST_POISSON_MEAN))
            breakdowns = np.where(expected < _LARGEST_POISSON_MEAN, drawn, expected)
            cost += corrective * breakdowns + preventive * length / t[0]
        return np.array([cost, length])

    formula = float(evaluator.cost(*decisions))
    return ratio_estimate("cost an hour", formula, *in_batches(play, runs, int(samples) + 1))


def _false_alarms(samples: Array, k: float, rng: Generator) -> Array:
    """A sample is drawn as its mean, in standard errors."""
    outside = np.flatnonzero(np.abs(rng.standard_normal(samples.sum())) > k)
    cycles = np.searchsorted(samples.cumsum(), outside, side="right")
    return np.bincount(cycles, minlength=len(samples))


def _samples_to_signal(means: Array, k: float, rng: Generator) -> Array:
    taken, waiting, block = np.zeros(len(means)), np.arange(len(means)), 1
    while len(waiting):
        outside = np.abs(means[waiting, None] + rng.standard_normal((len(waiting), block))) > k
        signalled = outside.any(axis=1)
        taken[waiting] += np.where(signalled, outside.argmax(axis=1) + 1, block)
        waiting = waiting[~signalled]
        block = min(2 * block, 1 + BATCH_CELLS // (1 + len(waiting)))
    return taken
