"""A plan's cost, from following each risk's events: in danger, acted on, protected, failed."""

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.estimates import mean_estimate
from maintopt.formulations.common.result import Simulation
from maintopt.formulations.proactive.evaluation import Evaluator

_LEAST_FACTOR = 1e-100
"""It stands for a hazard factor of 0 as a divisor."""


def simulate(
    evaluator: Evaluator, decisions: Array, runs: int, rng: np.random.Generator
) -> Simulation:
    """Estimate a plan's cost from so many `runs`, beside the value of the formula."""
    orders = evaluator.orders
    choices, steps = decisions
    costs = np.zeros(runs)
    for risk, (choice, step) in enumerate(zip(choices, steps, strict=True)):
        life = orders.lives.each[risk]
        failure_time = life.draw(rng, runs)
        if choice:
            costs[failure_time > orders.times[step]] += orders.price(risk, choice, step)
            effective = orders.effective(risk, choice, step)
            is_protected = failure_time > effective
            # Once protected, the cumulative hazard to failure is drawn afresh, and accrues slower.
            factor = max(orders.factor[risk, choice], _LEAST_FACTOR)
            hazard = rng.exponential(size=int(is_protected.sum())) / factor
            failure_time[is_protected] = life.time_at(life.log_survival(effective) - hazard)
        costs[failure_time <= orders.horizon] += orders.failure_cost[risk]
    return mean_estimate("cost", float(evaluator.costs(choices, steps).sum()), costs)
