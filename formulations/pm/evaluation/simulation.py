"""An estimate of a plan's cost, from drawing each component's failures at random."""

from dataclasses import replace

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.estimates import in_batches, mean_estimate
from maintopt.formulations.common.result import Simulation
from maintopt.formulations.pm.data.plant import PmModel, Trajectory
from maintopt.formulations.pm.evaluation.evaluator import Evaluator
from maintopt.instances.errors import InputError

_PERCENTILES = (10, 50, 90)

_RANDOM_COSTS = ("failure_cost", "component_failure_cost")
"""The other parts of the cost follow from the plan alone."""

_MOST_FAILURES = 2e9
"""Repeated failures are drawn one by one, so all runs together may have only so many."""


def simulate(
    evaluator: Evaluator, decisions: Array, runs: int, rng: np.random.Generator
) -> Simulation:
    """Play a plan `runs` times, and compare its mean cost with the evaluator's."""
    pm = evaluator.pm
    trajectory = pm.unfold(decisions[None])
    steps = trajectory.components
    parts = pm.costs(trajectory)
    certain_cost = sum(parts[name].sum() for name in parts if name not in _RANDOM_COSTS)
    works = pm.machines.field("works", steps.transition)
    in_outage = pm.machines.field("in_outage", steps.transition)
    fails_repeatedly = pm.machines.can_fail_repeatedly()
    if runs * steps.failures[fails_repeatedly].sum() > _MOST_FAILURES:
        raise InputError("simulate: the plan has too many failures to play; ask for fewer runs")

    def play(count: int) -> Array:
        failures = (rng.random((*pm.shape, count)) < steps.failures).astype(float)
        for component in np.flatnonzero(fails_repeatedly).tolist():
            failures[component] = _repeated_failures(pm, trajectory, component, count, rng)
        survives = pm.system.reliability(works & (failures == 0))
        if pm.machines.has_outages:
            survives += pm.stopped(in_outage)
        of_system = pm.failure_cost @ (1 - survives)
        of_components = np.tensordot(pm.component_failure_cost, failures)
        return np.asarray(of_system + of_components + certain_cost)

    costs = in_batches(play, runs, decisions.size)
    estimate = mean_estimate("cost", float(pm.total_cost(trajectory)[0]), costs)
    values = np.percentile(costs, _PERCENTILES).tolist()
    return replace(estimate, percentiles=dict(zip(map(str, _PERCENTILES), values, strict=True)))


def _repeated_failures(
    pm: PmModel, trajectory: Trajectory, component: int, count: int, rng: np.random.Generator
) -> Array:
    """Draw the failures of a component that runs on after each. Shape: periods by runs.

    A run has an age, and fails when its cumulative hazard reaches a level that is drawn ahead.
    """
    life = pm.machines.lives.each[component]
    transitions = pm.machines.transitions.ravel()[trajectory.components.transition[component, :, 0]]
    failures = np.zeros((len(transitions), count))
    ages = np.full(count, pm.machines.first_wear[component])
    for period, transition in enumerate(transitions):
        ages *= transition["kept"]
        if not transition["works"]:
            continue
        ages_at_end = ages + transition["added"]
        running = np.arange(count)
        while len(running):
            level = life.log_survival(ages[running]) - rng.exponential(size=len(running))
            fails = level > life.log_survival(ages_at_end[running])
            running = running[fails]
            age_at_failure = life.time_at(level[fails])
            failures[period, running] += 1
            if transition["renewals"]:
                ages[running] = 0.0
                ages_at_end[running] -= age_at_failure
            else:
                ages[running] = age_at_failure
        ages = ages_at_end
    return failures
