"""Moving dates off the grid, and settling how many there are."""

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.inspection.evaluation import Evaluator

NEGLIGIBLE = 1e-7
"""A share of the rate too small to justify another number of dates."""


_OFFSETS = np.array([0.0, -1.0, 1.0, -2.0, 2.0])
"""Each date's candidates, in steps. Staying comes first, to win ties; the outermost come last."""

_MOST_ROUNDS = 80
"""Ends a search whose step size has not shrunk to the least by then."""

_FIRST_STEP, _LEAST_STEP, _MOST_STEP = 0.1, 1e-4, 0.2
"""Step sizes, as shares of the gap to a date's nearer neighbour. The least sets the precision."""

_EXPANSION, _CONTRACTION = 1.5, 3
"""The step size grows after a gain at the corridor's edge, and otherwise shrinks."""

_LEAST_GAIN = 1e-10
"""A smaller relative gain does not let the step size grow."""


def polish(evaluator: Evaluator, dates: Array, control: Control) -> Array:
    """Shortest paths through a few candidates around each date, in a corridor that narrows."""
    rate, step_size = evaluator.rate(dates), _FIRST_STEP
    for _ in range(_MOST_ROUNDS):
        if step_size < _LEAST_STEP or not len(dates) or not control.remaining:
            break
        gaps = np.diff(dates, prepend=0.0)
        room = np.minimum(gaps, np.append(gaps[1:], np.inf))
        candidates = np.maximum(dates[:, None] + step_size * room[:, None] * _OFFSETS, 1e-30)
        chosen = _shortest(evaluator, candidates, rate)
        moved = candidates[np.arange(len(dates)), chosen]
        lower = evaluator.rate(moved) if (np.diff(moved) > 0).all() else rate
        expand = (chosen > 2).any() and lower < rate * (1 - _LEAST_GAIN)
        step_size = min(_MOST_STEP, step_size * _EXPANSION) if expand else step_size / _CONTRACTION
        if lower < rate:
            dates, rate = moved, lower
    return dates


def _shortest(evaluator: Evaluator, candidates: Array, rate: float) -> Array:
    starts = np.concatenate([0 * candidates[:1], candidates[:-1]])
    arcs = evaluator.interval(starts[:, None, :], candidates[:, :, None])
    tail = evaluator.tail(candidates[-1])
    distance, predecessors = np.zeros(len(_OFFSETS)), []
    for weights in evaluator.cost(arcs) - rate * arcs.alarm_time:
        predecessors.append((weights + distance).argmin(axis=1))
        distance = (weights + distance).min(axis=1)
    path = [(distance + evaluator.cost(tail) - rate * tail.alarm_time).argmin()]
    for before in predecessors[:0:-1]:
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
            wanted = len(dates) + direction * step
            count = int(np.clip(wanted, 1, evaluator.instance.max_inspections))
            if count == len(dates):
                break
            spread = np.interp(np.linspace(0, len(dates) - 1, count), np.arange(len(dates)), dates)
            other = polish(evaluator, spread, control)
            better = evaluator.rate(other) < evaluator.rate(dates) * (1 - NEGLIGIBLE)
            dates, step = (other, 2 * step) if better else (dates, step // 2)
    return dates
