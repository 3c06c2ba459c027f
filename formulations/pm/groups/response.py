"""A group's best schedule, given all the other components'."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.control import Control
from maintopt.formulations.pm.groups.schedule import Costs, Scheduler
from maintopt.formulations.pm.pricing.evaluation import Evaluator

Penalty = Callable[[Any, Array], Array]
"""What is paid in some rows, as `limit_rows` numbers them, at some overruns of their limits.

Overruns are in the evaluator's units of violation, and negative where there is room.
"""

_TOLERANCE = 0.1
"""The share of a period's wear that the grids may round away."""


def limit_rows(evaluator: Evaluator) -> list[Array]:
    """For each of the evaluator's limits, a number for each window. The floors' rows come first."""
    ends = np.cumsum([evaluator.shape[1], *(len(limit.capacity) for limit in evaluator.limits)])
    return [np.arange(*pair) for pair in pairwise(ends)]


def group_response(
    evaluator: Evaluator, scheduler: Scheduler, plan: Array, penalty: Penalty, control: Control
) -> Array:
    """The plan, with the scheduler's group rescheduled.

    The system's reliability is linear in the group's. Each member pays for the shared limits, and
    for setups, as if the others of its group stayed as they are.
    """
    members, actions = scheduler.group.members, plan[..., None]
    _, reliabilities, serving = evaluator.ageing.course(actions)
    states = np.concatenate([reliabilities, serving] * 2, axis=2)
    states[members] = [0.0, 0.0, 1.0, 1.0]
    without, up_without, perfect, up_with = evaluator.system.reliability(states).T

    def risk(period: int, reliability: Array) -> Any:
        system = without[period] + (perfect[period] - without[period]) * reliability
        shortfall = (evaluator.floor[period] - system) / evaluator.floor_unit[period]
        return penalty(period, shortfall) - float(evaluator.failure_cost[period]) * system

    alone = (plan > 0).sum(axis=0) == (plan[members] > 0)
    setups = (evaluator.setup_cost * alone)[..., None] * (np.arange(evaluator.cost.shape[2]) > 0)
    action_costs = evaluator.cost[members] + setups
    for limit, rows in zip(evaluator.limits, limit_rows(evaluator), strict=True):
        use = limit.use[members].swapaxes(0, 1)
        own = np.take_along_axis(use, plan[members].T[..., None], axis=2)[..., 0]
        in_rows = partial(penalty, rows[limit.window, None, None])
        action_costs += limit.charges(limit.used(actions), own, use, in_rows).swapaxes(0, 1)

    downtime = evaluator.downtime_cost * (up_with - up_without)
    schedule = scheduler.best(Costs(action_costs, downtime, risk), control)
    scheduler.refine(schedule, _TOLERANCE)
    answered = plan.copy()
    answered[members] = schedule.actions
    return answered
