"""One component's best schedule, given all the others'."""

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.pm.pricing.evaluation import Evaluator, excess

_LABELS = 8
"""More labels a period come nearer the best schedule, and take longer."""


def best_response(evaluator: Evaluator, plans: Array, components: Array, penalty: Array) -> Array:
    """For each plan, a schedule for its one of the `components`.

    With the others fixed, the system's reliability is linear in this component's, so the best
    schedule is a shortest path through its states. They double each period and cannot be listed,
    so only a few labels go on: cheap ones that no cheaper label beats on wear.
    """
    count, periods, choices = len(plans), plans.shape[2], evaluator.cost.shape[2]
    rows, actions = np.arange(count)[:, None], np.arange(choices)[:, None]
    fixed, without, slope = _surroundings(evaluator, plans, components, penalty)
    own = components[:, None, None]
    own_floor = evaluator.component_floor[own]
    weight = penalty[:, None, None]

    wear, cost = evaluator.ageing.initial[components][:, None], np.zeros((count, 1))
    trail = []
    for n in range(periods):
        after, reliability = evaluator.ageing.step(own, wear[:, None, :], actions)
        level = without[n] + slope[n] * reliability
        total = cost[:, None, :] + fixed[n] - evaluator.failure_cost[n] * level
        total += weight / evaluator.floor_unit[n] * excess(evaluator.floor[n], level)
        if own_floor.any():
            total += weight * excess(own_floor, reliability)
        labels = wear.shape[1]
        after, total = after.reshape(count, -1), total.reshape(count, -1)
        kept = _promising(after, total)
        wear, cost = after[rows, kept], total[rows, kept]
        trail.append(np.divmod(kept, labels))

    schedules = np.empty((count, periods), dtype=plans.dtype)
    label = cost.argmin(axis=1)
    for n, (action, parent) in reversed(list(enumerate(trail))):
        schedules[:, n], label = action[rows[:, 0], label], parent[rows[:, 0], label]
    return schedules


def _promising(wear: Array, cost: Array) -> Array:
    """Each row's labels to keep: the least worn, then the cheapest of the undominated."""
    rows = np.arange(len(wear))[:, None]
    order = np.argsort(cost, axis=1, kind="stable")
    worn = wear[rows, order]
    rank = np.zeros(wear.shape, dtype=np.int8)
    rank[:, 1:] = worn[:, 1:] >= np.minimum.accumulate(worn, axis=1)[:, :-1]
    rank[rows[:, 0], worn.argmin(axis=1)] = -1
    kept: Array = order[rows, np.argsort(rank, axis=1, kind="stable")[:, :_LABELS]]
    return kept


def _surroundings(
    evaluator: Evaluator, plans: Array, components: Array, penalty: Array
) -> tuple[Array, Array, Array]:
    """By period and plan: each action's own cost, and the system's reliability as a line."""
    rows = np.arange(len(plans))
    actions = plans.transpose(1, 2, 0)
    states = np.stack([evaluator.reliabilities(actions), actions == 0], axis=1)
    states[components, :, :, rows] = 0.0
    without, up_without = evaluator.system.reliability(states)
    states[components, :, :, rows] = 1.0
    perfect, up_with = evaluator.system.reliability(states)

    use = evaluator.resource[components].swapaxes(0, 1)
    mine = np.take_along_axis(use, plans[rows, components].T[..., None], axis=2)
    used = evaluator.resources_used(actions)[..., None] - mine + use
    over = excess(used, evaluator.capacity[:, None, None]) / evaluator.resource_unit
    fixed = evaluator.cost[components].swapaxes(0, 1) + penalty[:, None] * over
    fixed[..., 1:] += (evaluator.downtime_cost[:, None] * (up_with - up_without))[..., None]
    return fixed[..., None], without[..., None, None], (perfect - without)[..., None, None]
