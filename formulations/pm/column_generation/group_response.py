"""A group's best schedule, given all the other components'."""

from collections.abc import Callable
from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.pm.column_generation.groups import GroupCosts, Scheduler
from maintopt.formulations.pm.data.plant import PmModel

Penalty = Callable[[Any, Array], Array]
"""What is paid in some rows at some overruns. The periods' floors are numbered before the rows.

Overruns are in the model's units of violation, and negative where there is slack.
"""

_TOLERANCE = 0.1
"""The share of a period's wear that the grids may round away."""

_HALF_A_JOB = 1 / 8
"""A penalty's slope is measured over this much to either side, in units of violation."""

_MOST_SLACK = 1e6
"""This stands for the slack in a row with no limit, in units of violation."""


def group_response(scheduler: Scheduler, plan: Array, penalty: Penalty, control: Control) -> Array:
    """Return the plan with the scheduler's group rescheduled. Shape: components by periods.

    The system's reliability is linear in the group's. Each member pays for the shared rows as if
    the others of its group stayed as they are.
    """
    pm = scheduler.pm
    members = scheduler.group.members
    actions = plan[..., None].astype(np.intp)
    steps = pm.machines.trajectory(actions)
    # The system's reliability and service, first with the group at 0 and then with it at 1.
    states = np.concatenate([steps.reliability, steps.serving] * 2, axis=2)
    states[members] = [0.0, 0.0, 1.0, 1.0]
    if_failed, up_if_stopped, if_working, up_if_serving = pm.system.reliability(states).T
    if pm.machines.has_outages:  # of others, as no member has any
        stopped = pm.stopped(pm.machines.field("in_outage", steps.transition))[:, 0]
        if_failed = if_failed + stopped
        if_working = if_working + stopped

    def risk(period: int, reliability: Array) -> Any:
        of_system = if_failed[period] + (if_working[period] - if_failed[period]) * reliability
        shortfall = (pm.floor[period] - of_system) / pm.floor_unit[period]
        return penalty(period, shortfall) - float(pm.failure_cost[period]) * of_system

    loads = pm.rows.loads(actions)[:, 0]
    for_rows = [_row_costs(pm, member, plan[member], loads, penalty) for member in members]
    downtime = pm.downtime_cost * (up_if_serving - up_if_stopped)
    schedule = scheduler.best(GroupCosts(pm.cost[members] + for_rows, downtime, risk), control)
    scheduler.refine(schedule, _TOLERANCE)
    rescheduled = plan.copy()
    rescheduled[members] = schedule.actions
    return rescheduled


def _row_costs(pm: PmModel, member: int, schedule: Array, loads: Array, penalty: Penalty) -> Array:
    """Return what a member would add to the rows' penalties and charges.

    Shape: periods by actions.
    """
    rows = pm.rows
    _, periods, actions = pm.choices
    entries = rows.of_component(member)
    choice = entries.row
    row = entries.col
    period, action = np.divmod(choice, actions)
    taken = np.where(action == schedule[period], entries.data, 0.0)
    loads_of_others = loads - np.bincount(row, taken, len(rows))
    use = entries.data / rows.unit[row]

    def penalty_at(base_loads: Array, more: Any) -> Array:
        overrun = rows.overruns(base_loads[:, None])[row, 0].clip(min=-_MOST_SLACK)
        return penalty(periods + row, overrun + more)

    # A row of several periods ties them together, so its use is charged at the penalty's slope.
    slope = (penalty_at(loads, _HALF_A_JOB) - penalty_at(loads, -_HALF_A_JOB)) / (2 * _HALF_A_JOB)
    rise = penalty_at(loads_of_others, use) - penalty_at(loads_of_others, 0.0)
    costs = np.where(rows.periods[row] > 1, slope * use, rise)
    costs += np.where(loads_of_others[row] <= 0, rows.charge[row], 0.0)
    return np.bincount(choice, costs, periods * actions).reshape(periods, actions)
