"""Moving dates off the grid, and settling how many there are."""

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.control import Control
from maintopt.formulations.inspection.evaluation import Evaluator

NEGLIGIBLE = 1e-7

_OFFSETS = np.array([0.0, -1.0, 1.0, -2.0, 2.0])
_MOST_ROUNDS = 80


def polish(evaluator: Evaluator, dates: Array, control: Control) -> Array:
    """Shortest paths through a few candidates around each date, in a corridor that narrows."""
    rate, reach = evaluator.rate(dates), 0.1
    for _ in range(_MOST_ROUNDS):
        if reach < 1e-4 or not len(dates) or not control.remaining:
            break
        gaps = np.diff(dates, prepend=0.0)
        room = np.minimum(gaps, np.append(gaps[1:], np.inf))
        candidates = np.maximum(dates[:, None] + reach * room[:, None] * _OFFSETS, 1e-30)
        chosen = _shortest(evaluator, candidates, rate)
        moved = candidates[np.arange(len(dates)), chosen]
        lower = evaluator.rate(moved) if (np.diff(moved) > 0).all() else rate
        pressing = (chosen > 2).any() and lower < rate * (1 - 1e-10)
        reach = min(0.2, reach * 1.5) if pressing else reach / 3
        if lower < rate:
            dates, rate = moved, lower
    return dates


def _shortest(evaluator: Evaluator, candidates: Array, rate: float) -> Array:
    starts = np.concatenate([0 * candidates[:1], candidates[:-1]])
    arcs, tail = (
        evaluator.interval(starts[:, None, :], candidates[:, :, None]),
        evaluator.tail(candidates[-1]),
    )
    distance, trail = np.zeros(len(_OFFSETS)), []
    for weights in evaluator.cost(arcs) - rate * arcs.alarm_time:
        trail.append((weights + distance).argmin(axis=1))
        distance = (weights + distance).min(axis=1)
    path = [(distance + evaluator.cost(tail) - rate * tail.alarm_time).argmin()]
    for before in trail[:0:-1]:
        path.append(before[path[-1]])
    return np.array(path[::-1])


def without_negligible(evaluator: Evaluator, dates: Array) -> Array:
    """Without the late dates that together gain less than `NEGLIGIBLE` of the rate."""
    enough = evaluator.rate(dates) * (1 + NEGLIGIBLE)
    count = len(dates)
    while count and evaluator.rate(dates[: count - 1]) <= enough:
        count -= 1
    return dates[:count]


def recount(evaluator: Evaluator, dates: Array, control: Control) -> Array:
    """A grid can favour slightly the wrong number of dates, so try more, then fewer."""
    for direction in (1, -1):
        step = 1
        while step and len(dates) > 1 and control.remaining:
            count = int(
                np.clip(len(dates) + direction * step, 1, evaluator.instance.max_inspections)
            )
            if count == len(dates):
                break
            spread = np.interp(np.linspace(0, len(dates) - 1, count), np.arange(len(dates)), dates)
            other = polish(evaluator, spread, control)
            better = evaluator.rate(other) < evaluator.rate(dates) * (1 - NEGLIGIBLE)
            dates, step = (other, 2 * step) if better else (dates, step // 2)
    return dates
