"""Plans by rule of thumb: in each period, do the most useful work while it is worth its cost."""

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.control import Control
from maintopt.formulations.pm.evaluation import Evaluator, excess

_EAGERNESS = np.array([0.0, 0.3, 1.0, 3.0, 10.0, 100.0])
_MOST_ROUNDS = 12


def construct(evaluator: Evaluator, control: Control) -> Array:
    """A plan for each degree of eagerness to do work before a limit forces it."""
    components, periods = evaluator.shape
    parts, actions = np.arange(components)[:, None, None], np.arange(evaluator.cost.shape[2])
    plans = np.zeros((len(_EAGERNESS), components, periods), dtype=np.int16)
    wear = np.repeat(evaluator.ageing.initial[:, None], len(_EAGERNESS), axis=1)
    for n in range(periods):
        if not control.remaining:
            break
        after, reliability = evaluator.ageing.step(parts, wear[..., None], actions)
        chosen = _choose(evaluator, n, reliability)
        plans[:, :, n], wear = chosen.T, _of(after, chosen)
    return plans


def _of(table: Array, chosen: Array) -> Array:
    return np.take_along_axis(table, chosen[..., None], axis=2)[..., 0]


def _choose(evaluator: Evaluator, n: int, reliability: Array) -> Array:
    """Actions, components by plans, given the reliability that each action would give."""
    system, floor, capacity = evaluator.system, evaluator.floor[n], evaluator.capacity[n]
    cost = np.broadcast_to(evaluator.cost[:, n, None], reliability.shape)
    use = np.broadcast_to(evaluator.resource[:, n, None], reliability.shape)
    short = excess(evaluator.component_floor[:, None, None], reliability)
    chosen = np.lexsort((cost, use, short))[..., 0]
    components, count = chosen.shape
    plans = np.arange(count)
    # What a unit of reliability is thought to be worth, and a unit of resource.
    usual_cost = float(cost.mean()) or 1.0
    worth = 2 * evaluator.failure_cost[n] + _EAGERNESS * usual_cost * components / max(
        1 - floor, 1e-9
    ) * (floor > 0)
    rent = _EAGERNESS[:, None] * usual_cost / evaluator.resource_unit if capacity < np.inf else 0.0

    for _ in range(4 * _MOST_ROUNDS):
        now, serving = _of(reliability, chosen), chosen == 0
        level, importance = system.reliability(now), system.importance(now)
        gain = (importance[..., None] + 1e-12) * (reliability - now[..., None])
        extra_cost, extra_use = (
            cost - _of(cost, chosen)[..., None],
            use - _of(use, chosen)[..., None],
        )
        extra_cost = (
            extra_cost
            + (evaluator.downtime_cost[n] * system.importance(serving) * serving)[..., None]
        )
        spare = capacity - _of(use, chosen).sum(axis=0)
        wanted = (worth[:, None] * gain > extra_cost) | (level < floor)[:, None]
        usable = wanted & (gain > 0) & (extra_use <= spare[:, None]) & (short == 0)
        merit = np.where(
            usable, gain / np.maximum(extra_cost + rent * extra_use, 1e-9 * usual_cost), 0.0
        )
        if not merit.any():
            break
        best = merit.argmax(axis=2)
        # Large systems take several actions a round, or there would be too many rounds.
        for part in np.argsort(-merit.max(axis=2), axis=0)[: 1 + components // (5 * _MOST_ROUNDS)]:
            pick = part, plans, best[part, plans]
            taken = (merit[pick] > 0) & (extra_use[pick] <= spare)
            chosen[part[taken], plans[taken]] = pick[2][taken]
            spare = spare - taken * extra_use[pick]
    return chosen
