"""A plan's cost, from drawing each component's state in each period."""

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.estimates import in_batches, mean_estimate
from maintopt.formulations.pm.pricing.evaluation import Evaluator
from maintopt.formulations.result import Simulation


def simulate(
    evaluator: Evaluator, decisions: Array, runs: int, rng: np.random.Generator
) -> Simulation:
    course = evaluator.unfold(decisions[None])
    costs = evaluator.costs(course)
    certain = sum(cost[0] for part, cost in costs.items() if not part.endswith("failure_cost"))

    def play(count: int) -> Array:
        working = rng.random((*evaluator.shape, count)) < course.components
        drawn: Array = certain + evaluator.failure_cost @ (
            1 - evaluator.system.reliability(working)
        )
        if "failure_cost" in evaluator.uses:
            drawn += np.tensordot(evaluator.component_failure_cost, ~working)
        return drawn

    formula = float(evaluator.total_cost(course)[0])
    return mean_estimate("cost", formula, in_batches(play, runs, decisions.size))
