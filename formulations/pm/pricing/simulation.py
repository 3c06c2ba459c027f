"""A plan's cost, from drawing each component's state in each period."""

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.estimates import in_batches, mean_estimate
from maintopt.formulations.pm.pricing.evaluation import Evaluator
from maintopt.formulations.result import Simulation


def simulate(
    evaluator: Evaluator, decisions: Array, runs: int, rng: np.random.Generator
) -> Simulation:
    pm, course = evaluator.pm, evaluator.pm.unfold(decisions[None])
    costs = pm.costs(course)
    certain = sum(cost[0] for part, cost in costs.items() if not part.endswith("failure_cost"))

    def play(count: int) -> Array:
        working = rng.random((*pm.shape, count)) < course.components.reliability
        drawn: Array = certain + pm.failure_cost @ (1 - pm.system.reliability(working))
        if "component_failure_cost" in costs:
            drawn += np.tensordot(pm.component_failure_cost, ~working)
        return drawn

    formula = float(pm.total_cost(course)[0])
    return mean_estimate("cost", formula, in_batches(play, runs, decisions.size))
