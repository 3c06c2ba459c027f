"""One component's best schedule, given all the others'."""

from typing import Any, NamedTuple

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.pm.pricing.ageing import BROKEN
from maintopt.formulations.pm.pricing.evaluation import Evaluator, excess

_LABELS = (8, 24)
"""The fewest and the most. More labels come nearer the best schedule, and take longer."""

_SHARPNESS = 8
"""For the objective reliability, risks are added up at this power, so that the highest rules."""


class _Surroundings(NamedTuple):
    """By period and plan: each action's own cost, and the system's reliability as a line."""

    fixed: Array
    without: Array
    slope: Array
    downtime: Array
    """What it costs if the component is out of service."""
    highest_risk: Array


def best_response(
    evaluator: Evaluator,
    plans: Array,
    components: Array,
    penalty: Array,
    is_open: Array | None = None,
) -> Array:
    """For each plan, a schedule for its one of the `components`.

    With the others fixed, the system's reliability is linear in this component's, so the best
    schedule is a shortest path through its states. They double each period and cannot be listed,
    so only a few labels go on: ones that no cheaper label beats on wear. `is_open`, by plan
    and period, says where a shutdown is taken to be paid for, in place of what the others do.
    """
    count, periods, choices = len(plans), plans.shape[2], evaluator.cost.shape[2]
    rows, actions = np.arange(count)[:, None], np.arange(choices)[:, None]
    around = _surroundings(evaluator, plans, components, penalty, is_open)
    own, weight = components[:, None, None], penalty[:, None, None]
    own_failure = evaluator.component_failure_cost[components].T[..., None, None]

    wear, cost = evaluator.ageing.initial[components][:, None], np.zeros((count, 1))
    trail, most_labels = [], int(np.clip(periods // 2, *_LABELS))
    for n in range(periods):
        after, reliability = evaluator.ageing.step(own, wear[:, None, :], actions)
        total = cost[:, None, :] + around.fixed[n]
        if evaluator.failure_cost[n] or evaluator.floor[n] or not evaluator.for_cost:
            level = around.without[n] + around.slope[n] * reliability
            total += _risk_cost(evaluator, n, 1 - level, around.highest_risk)
            total += weight / evaluator.floor_unit[n] * excess(evaluator.floor[n], level)
        if evaluator.uses & {"min_reliability", "max_age"}:
            total += weight * evaluator.too_worn(own, after, reliability)
        if "failure_cost" in evaluator.uses and evaluator.for_cost:
            total += own_failure[n] * (1 - reliability)
        if "failed" in evaluator.uses:
            total += around.downtime[n] * (after < 0)
            after = np.where(after < 0, np.inf, after)  # for ranking, the most worn of all
        labels = wear.shape[1]
        after, total = after.reshape(count, -1), total.reshape(count, -1)
        kept = _promising(after, total, most_labels)
        wear, cost = after[rows, kept], total[rows, kept]
        if "failed" in evaluator.uses:
            wear[wear == np.inf] = BROKEN
        trail.append(np.divmod(kept, labels))

    schedules = np.empty((count, periods), dtype=plans.dtype)
    label = cost.argmin(axis=1)
    for n, (action, parent) in reversed(list(enumerate(trail))):
        schedules[:, n], label = action[rows[:, 0], label], parent[rows[:, 0], label]
    return schedules


def _risk_cost(evaluator: Evaluator, n: int, risk: Array, highest: Array) -> Any:
    if evaluator.for_cost:
        return evaluator.failure_cost[n] * risk
    return highest / _SHARPNESS * (risk / highest) ** _SHARPNESS


def _promising(wear: Array, cost: Array, labels: int) -> Array:
    """Each row's labels to keep: the undominated, or an even spread from cheapest to least worn."""
    rows = np.arange(len(wear))[:, None]
    order = np.argsort(cost, axis=1, kind="stable")
    if order.shape[1] <= labels:
        return order
    worn, dominated = wear[rows, order], np.zeros(wear.shape, dtype=bool)
    dominated[:, 1:] = worn[:, 1:] >= np.minimum.accumulate(worn, axis=1)[:, :-1]
    last = np.maximum(order.shape[1] - dominated.sum(axis=1, keepdims=True), labels) - 1
    places = np.arange(labels) * last // (labels - 1)
    kept: Array = order[rows, np.argsort(dominated, axis=1, kind="stable")[rows, places]]
    return kept


def _surroundings(
    evaluator: Evaluator, plans: Array, components: Array, penalty: Array, is_open: Array | None
) -> _Surroundings:
    rows, actions = np.arange(len(plans)), plans.transpose(1, 2, 0)
    mine = plans[rows, components].T
    without, perfect, up_without, up_with, risk = _system_without(evaluator, actions, components)
    others_work = (actions > 0).sum(axis=0) > (mine > 0)
    downtime = evaluator.downtime_cost[:, None] * (up_with - up_without) * evaluator.for_cost
    shutdown = downtime + evaluator.setup_cost[:, None] * ~others_work
    if is_open is not None:
        stops = evaluator.system.stops_alone[components]
        shutdown = (
            evaluator.setup_cost[:, None] + evaluator.downtime_cost[:, None] * stops
        ) * ~is_open.T

    fixed = evaluator.cost[components].swapaxes(0, 1).copy()
    fixed[..., 1:] += shutdown[..., None]
    fixed *= evaluator.for_cost

    def exact_penalty(overruns: Array) -> Any:
        return penalty[:, None] * np.maximum(overruns, 0.0)

    for limit in evaluator.limits:
        use = limit.use[components].swapaxes(0, 1)
        own = np.take_along_axis(use, mine[..., None], axis=2)[..., 0]
        fixed += limit.charges(limit.used(actions), own, use, exact_penalty)
    if "rules" in evaluator.uses:
        fixed[~evaluator.allowed[components].swapaxes(0, 1)] = np.inf
    without, slope = without[..., None, None], (perfect - without)[..., None, None]
    return _Surroundings(
        fixed[..., None], without, slope, downtime[..., None, None], risk[:, None, None]
    )


def _system_without(evaluator: Evaluator, actions: Array, components: Array) -> tuple[Array, ...]:
    """By period and plan: the system's reliability with the component failed and perfect, and
    whether it is in service without and with it. Then each plan's highest risk as it is."""
    rows = np.arange(len(components))
    matters = evaluator.failure_cost.any() or evaluator.downtime_cost.any() or evaluator.floor.any()
    if evaluator.for_cost and not matters:
        return (*np.ones((4, *actions.shape[1:])), np.ones(len(rows)))
    states = np.stack(evaluator.ageing.course(actions)[1:], axis=1)
    own = states[components, 0, :, rows].T
    states[components, :, :, rows] = 0.0
    without, up_without = evaluator.system.reliability(states)
    states[components, :, :, rows] = 1.0
    perfect, up_with = evaluator.system.reliability(states)
    risk = np.maximum(1 - (without + (perfect - without) * own).min(axis=0), 1e-12)
    return without, perfect, up_without, up_with, risk
