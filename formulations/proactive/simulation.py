"""A plan's cost, from following each risk's events: in danger, acted on, protected, failed."""

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.estimates import mean_estimate
from maintopt.formulations.common.result import Simulation
from maintopt.formulations.proactive.evaluation import Evaluator


def simulate(
    evaluator: Evaluator, decisions: Array, runs: int, rng: np.random.Generator
) -> Simulation:
    orders, costs = evaluator.orders, np.zeros(runs)
    for risk, (choice, step) in enumerate(decisions.T):
        life = orders.lives.each[risk]
        failure = life.draw(rng, runs)
        if choice:
            costs += (failure > orders.times[step]) * orders.price(risk, choice, step)
            effective, factor = orders.effective(risk, choice, step), orders.factor[risk, choice]
            protected = failure > effective
            # Once protected, the cumulative hazard to failure is drawn afresh, and accrues slower.
            hazard = rng.exponential(size=int(protected.sum())) / max(factor, 1e-100)
            failure[protected] = life.time_at(life.log_survival(effective) - hazard)
        costs += (failure <= orders.horizon) * orders.failure_cost[risk]
    return mean_estimate("cost", float(evaluator.costs(*decisions).sum()), costs)
