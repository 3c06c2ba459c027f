"""A group's best schedule, given all the other components'."""

from collections.abc import Callable
from typing import Any

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.control import Control
from maintopt.formulations.pm.groups.schedule import Costs, Scheduler
from maintopt.formulations.pm.pricing.evaluation import Evaluator

FLOOR, RESOURCES = range(2)

Penalty = Callable[[int, Any, Array], Array]
"""What is paid for a limit, `FLOOR` or `RESOURCES`, in some periods, at some overruns of it.

Overruns are in the evaluator's units of violation, and negative where there is room.
"""

_TOLERANCE = 0.1
"""The share of a period's wear that the grids may round away."""


def group_response(
    evaluator: Evaluator, scheduler: Scheduler, plan: Array, penalty: Penalty, control: Control
) -> Array:
    """The plan, with the scheduler's group rescheduled.

    The system's reliability is linear in the group's. Each member pays for resources as if it were
    the only one of its group to use any.
    """
    members, actions = scheduler.group.members, plan[..., None]
    states = np.concatenate([evaluator.reliabilities(actions), actions == 0] * 2, axis=2)
    states[members] = [0.0, 0.0, 1.0, 1.0]
    without, up_without, perfect, up_with = evaluator.system.reliability(states).T

    def risk(period: int, reliability: Array) -> Any:
        system = without[period] + (perfect[period] - without[period]) * reliability
        shortfall = (evaluator.floor[period] - system) / evaluator.floor_unit[period]
        return penalty(FLOOR, period, shortfall) - float(evaluator.failure_cost[period]) * system

    use = evaluator.resource[members]
    least_use = use.min(axis=2, keepdims=True)
    own_use = np.take_along_axis(use, actions[members], axis=2)
    used = evaluator.resources_used(actions) - (own_use - least_use).sum(axis=0) + use - least_use
    overuse = (used - evaluator.capacity[:, None]) / evaluator.resource_unit
    periods = np.arange(evaluator.shape[1])[:, None]
    action_costs = evaluator.cost[members] + penalty(RESOURCES, periods, overuse)

    downtime = evaluator.downtime_cost * (up_with - up_without)
    schedule = scheduler.best(Costs(action_costs, downtime, risk), control)
    scheduler.refine(schedule, _TOLERANCE)
    answered = plan.copy()
    answered[members] = schedule.actions
    return answered
