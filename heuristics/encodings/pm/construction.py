"""Plans by rule of thumb: in each period, do the most useful work while it is worth its cost."""

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.control import Control
from maintopt.formulations.pm.pricing.evaluation import Evaluator, excess

_EAGERNESS = np.array([0.0, 0.1, 0.3, 1.0, 3.0, 100.0])
"""How highly each plan values reliability beyond the cost of failure. Eager plans keep floors."""

_MOST_ROUNDS, _COMPONENTS_A_LEADER = 40, 20
"""A period has so many rounds, and each acts on one component in so many. Fewer is truer."""

_PERIODS_OF_BENEFIT = 2
"""Work is taken to lower the risk for about so many periods."""

_LARGE_CELLS = 15_000
"""Past so many components times periods, only the two most eager plans are built, to save time."""


def construct(evaluator: Evaluator, control: Control) -> Array:
    """A plan for each degree of eagerness to do work before a limit forces it."""
    components, periods = evaluator.shape
    parts, actions = np.arange(components)[:, None, None], np.arange(evaluator.cost.shape[2])
    group = np.zeros(components, dtype=int)
    for number, block in enumerate(evaluator.system.blocks):
        group[[member for member in block.members if member < components]] = number

    eagerness = _EAGERNESS[-2:] if components * periods > _LARGE_CELLS else _EAGERNESS
    plans = np.zeros((len(eagerness), components, periods), dtype=np.int16)
    wear = np.repeat(evaluator.ageing.initial[:, None], len(eagerness), axis=1)
    for n in range(periods):
        after, reliability = evaluator.ageing.step(parts, wear[..., None], actions)
        chosen = _choose(evaluator, n, reliability, group, eagerness, control)
        plans[:, :, n], wear = chosen.T, _of(after, chosen)[..., 0]
        if not control.remaining:
            break
    return plans


def _of(table: Array, chosen: Array) -> Array:
    return np.take_along_axis(table, chosen[..., None], axis=2)


def _choose(
    evaluator: Evaluator,
    n: int,
    reliability: Array,
    group: Array,
    eagerness: Array,
    control: Control,
) -> Array:
    """Actions, components by plans, given the reliability that each action would give."""
    system, floor, capacity = evaluator.system, evaluator.floor[n], evaluator.capacity[n]
    cost = np.broadcast_to(evaluator.cost[:, n, None], reliability.shape)
    use = np.broadcast_to(evaluator.resource[:, n, None], reliability.shape)
    short = excess(evaluator.component_floor[:, None, None], reliability)
    chosen = np.lexsort((cost, use, short))[..., 0]
    # What a unit of reliability is priced at, and a unit of resource.
    usual_cost = float(cost.mean()) or 1.0
    urgency = usual_cost * len(chosen) / evaluator.floor_unit[n] * (floor > 0)
    reliability_price = (_PERIODS_OF_BENEFIT * evaluator.failure_cost[n] + eagerness * urgency)[
        :, None
    ]
    resource_price = eagerness[:, None] * usual_cost / evaluator.resource_unit * (capacity < np.inf)

    for _ in range(_MOST_ROUNDS):
        now, serving = _of(reliability, chosen), (chosen == 0)[..., None]
        importance = system.importance(np.concatenate([now, serving], axis=2))
        gain = (importance[..., :1] + 1e-12) * (reliability - now)
        downtime = evaluator.downtime_cost[n] * importance[..., 1:] * serving
        extra_cost, extra_use = cost - _of(cost, chosen) + downtime, use - _of(use, chosen)
        spare = capacity - _of(use, chosen).sum(axis=0)
        wanted = (reliability_price * gain > extra_cost) | (system.reliability(now) < floor)
        usable = wanted & (gain > 0) & (extra_use <= spare) & (short == 0)
        merit = (
            usable * gain / np.maximum(extra_cost + resource_price * extra_use, 1e-9 * usual_cost)
        )
        if not merit.any() or not control.remaining:
            break
        for plan in np.flatnonzero(merit.any(axis=(0, 2))):
            parts = _leaders(merit[:, plan].max(axis=1), group)
            best = merit[parts, plan].argmax(axis=1)
            fits = extra_use[parts, plan, best].cumsum() <= spare[plan]
            chosen[parts[fits], plan] = best[fits]
    return chosen


def _leaders(merit: Array, group: Array) -> Array:
    """Whom to act on in one round: in a large system several, but from different groups."""
    order = np.argsort(-merit, kind="stable")[: np.count_nonzero(merit)]
    firsts = np.sort(np.unique(group[order], return_index=True)[1])
    # A system of a few large groups would take too many rounds at one from each.
    wanted = 1 + len(merit) // _COMPONENTS_A_LEADER
    return (order[firsts] if group.max() >= wanted else order)[:wanted]
