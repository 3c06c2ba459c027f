"""A group's best schedule, given all the other components'."""

from collections.abc import Callable
from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.pm.column_generation.groups import Costs, Scheduler
from maintopt.formulations.pm.data.plant import PmModel

Penalty = Callable[[Any, Array], Array]
"""What is paid in some rows at some overruns. The periods' floors are numbered before the rows.

Overruns are in the model's units of violation, and negative where there is room.
"""

_TOLERANCE = 0.1
"""The share of a period's wear that the grids may round away."""

_HALF_A_JOB, _FAR = 1 / 8, 1e6
"""In units of violation. The second stands for the room in a row with no limit."""


def group_response(scheduler: Scheduler, plan: Array, penalty: Penalty, control: Control) -> Array:
    """The plan, with the scheduler's group rescheduled.

    The system's reliability is linear in the group's. Each member pays for the shared rows as if
    the others of its group stayed as they are.
    """
    pm, members, actions = scheduler.pm, scheduler.group.members, plan[..., None].astype(np.intp)
    steps = pm.machines.trajectory(actions)
    states = np.concatenate([steps.reliability, steps.serving] * 2, axis=2)
    states[members] = [0.0, 0.0, 1.0, 1.0]
    without, up_without, perfect, up_with = pm.system.reliability(states).T
    if pm.machines.has_outages:  # of others, as no member has any
        stopped = pm.stopped(pm.machines.field("in_outage", steps.transition))[:, 0]
        without, perfect = without + stopped, perfect + stopped

    def risk(period: int, reliability: Array) -> Any:
        system = without[period] + (perfect[period] - without[period]) * reliability
        shortfall = (pm.floor[period] - system) / pm.floor_unit[period]
        return penalty(period, shortfall) - float(pm.failure_cost[period]) * system

    loads = pm.rows.loads(actions)[:, 0]
    for_rows = [_row_costs(pm, member, plan[member], loads, penalty) for member in members]
    costs = Costs(pm.cost[members] + for_rows, pm.downtime_cost * (up_with - up_without), risk)
    schedule = scheduler.best(costs, control)
    scheduler.refine(schedule, _TOLERANCE)
    answered = plan.copy()
    answered[members] = schedule.actions
    return answered


def _row_costs(pm: PmModel, member: int, schedule: Array, loads: Array, penalty: Penalty) -> Array:
    """By period and action: what the member would add to the rows' penalties and charges."""
    rows, (_, periods, actions) = pm.rows, pm.choices
    entries = rows.of_component(member)
    is_taken = entries.row % actions == schedule[entries.row // actions]
    others = loads - np.bincount(entries.col, entries.data * is_taken, len(rows))
    row, use = entries.col, entries.data / rows.unit[entries.col]

    def at(load: Array, more: Any) -> Array:
        return penalty(periods + row, rows.overruns(load[:, None])[row, 0].clip(min=-_FAR) + more)

    # A row of several periods ties them together, so its use is charged at the penalty's slope.
    slope = (at(loads, _HALF_A_JOB) - at(loads, -_HALF_A_JOB)) / (2 * _HALF_A_JOB)
    costs = np.where(rows.periods[row] > 1, slope * use, at(others, use) - at(others, 0.0))
    costs += rows.charge[row] * (others[row] <= 0)
    return np.bincount(entries.row, costs, periods * actions).reshape(periods, actions)
