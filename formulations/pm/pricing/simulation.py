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
    certain = course.action_cost.sum() + evaluator.downtime_cost @ course.down[:, 0]

    def play(count: int) -> Array:
        working = rng.random((*evaluator.shape, count)) < course.components
        costs: Array = certain + evaluator.failure_cost @ (
            1 - evaluator.system.reliability(working)
        )
        return costs

    formula = float(evaluator.price(decisions[None]).objective[0])
    return mean_estimate("cost", formula, in_batches(play, runs, decisions.size))
