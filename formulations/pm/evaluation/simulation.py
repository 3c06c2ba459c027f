"""A plan's cost, from playing each component's failures."""

from dataclasses import replace

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.estimates import in_batches, mean_estimate
from maintopt.formulations.common.result import Simulation
from maintopt.formulations.pm.data.plant import PmModel, Trajectory
from maintopt.formulations.pm.evaluation.evaluator import Evaluator
from maintopt.instances.errors import InputError

_PERCENTILES = (10, 50, 90)

_MOST_FAILURES = 2e9
"""In all runs together."""


def simulate(
    evaluator: Evaluator, decisions: Array, runs: int, rng: np.random.Generator
) -> Simulation:
    pm, trajectory = evaluator.pm, evaluator.pm.unfold(decisions[None])
    machines, steps = pm.machines, trajectory.components
    certain = sum(
        x.sum() for part, x in pm.costs(trajectory).items() if not part.endswith("failure_cost")
    )
    works, in_outage = (machines.field(name, steps.transition) for name in ("works", "in_outage"))
    is_counted = (machines.any_of("repaired") | machines.any_of("renewals")).any(axis=1)
    if runs * steps.failures[is_counted].sum() > _MOST_FAILURES:
        raise InputError("simulate: the plan has too many failures to play; ask for fewer runs")

    def play(count: int) -> Array:
        failures = 1.0 * (rng.random((*pm.shape, count)) < steps.failures)
        for component in np.flatnonzero(is_counted).tolist():
            failures[component] = _played(pm, trajectory, component, count, rng)
        up = pm.system.reliability(works & (failures == 0))
        up += pm.stopped(in_outage) * machines.has_outages
        drawn: Array = pm.failure_cost @ (1 - up) + np.tensordot(
            pm.component_failure_cost, failures
        )
        return drawn + certain

    costs = in_batches(play, runs, decisions.size)
    spread = dict(
        zip(map(str, _PERCENTILES), np.percentile(costs, _PERCENTILES).tolist(), strict=True)
    )
    return replace(
        mean_estimate("cost", float(pm.total_cost(trajectory)[0]), costs), percentiles=spread
    )


def _played(
    pm: PmModel, trajectory: Trajectory, component: int, count: int, rng: np.random.Generator
) -> Array:
    """Periods by runs: the failures of a component that is repaired or replaced at each.

    A run has an age, and fails when its cumulative hazard reaches a level that is drawn ahead.
    """
    life, failures = pm.machines.lives.each[component], np.zeros((pm.shape[1], count))
    ages = np.full(count, pm.machines.first_wear[component])
    transitions = pm.machines.transitions.ravel()[trajectory.components.transition[component, :, 0]]
    for n, transition in enumerate(transitions):
        ages *= transition["kept"]
        if not transition["works"]:
            continue
        runs, ends = np.arange(count), ages + transition["added"]
        while len(runs):
            level = life.log_survival(ages[runs]) - rng.exponential(size=len(runs))
            fails = level > life.log_survival(ends[runs])
            runs, when = runs[fails], life.time_at(level[fails])
            failures[n, runs] += 1
            ages[runs] = 0.0 if transition["renewals"] else when
            ends[runs] -= when * bool(transition["renewals"])
        ages = ends
    return failures
