"""The method `exact`: the best dates on a grid, which are then moved off it and recounted."""

from typing import Annotated

import numpy as np
from pydantic import Field

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.result import Outcome, Status
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.inspection.evaluation import Evaluator
from maintopt.formulations.inspection.grid import EARLIEST_DATE, MASS_LEFT_OUT, DateGrid
from maintopt.instances.errors import UnsuitableError

_NEGLIGIBLE = 1e-7
"""A share of the rate too small to justify another number of dates."""

_OFFSETS = np.array([0.0, -1.0, 1.0, -2.0, 2.0])
"""Each date's candidates in the polish, in steps. Staying comes first, to win ties."""

_MOST_ROUNDS = 80
"""Ends a polish whose step size has not shrunk to the least by then."""

_FIRST_STEP = 0.1
"""The first step size, as a share of the gap to a date's nearer neighbour."""

_LEAST_STEP = 1e-4
"""The polish ends below this step size, which so sets its precision."""

_MOST_STEP = 0.2
"""At this step size, two neighbours' candidates still cannot meet."""

_EXPANSION = 1.5
"""The step size grows by this factor after a gain at the corridor's edge."""

_CONTRACTION = 3
"""Otherwise it shrinks by this factor."""

_LEAST_GAIN = 1e-10
"""A smaller relative gain does not let the step size grow."""


def is_quick(evaluator: Evaluator) -> bool:
    """Say whether this method should be the default. It is quick wherever it applies."""
    return not evaluator.published


def solve(
    evaluator: Evaluator, control: Control, *, grid: Annotated[int, Field(ge=10, le=3000)] = 600
) -> Outcome:
    """Find the best plan on a `grid` of so many candidate dates, and polish it."""
    if evaluator.published:
        raise UnsuitableError("exact needs the complete accounting; use nelder-mead, ga or pso")
    date_grid = DateGrid(evaluator, grid, control)
    dates = date_grid.best(evaluator.instance.max_inspections)
    dates = _polish(evaluator, dates, control)
    dates = _recount(evaluator, dates, control)
    dates = _without_negligible(evaluator, dates)

    points = len(date_grid.times) - 1
    first = float(date_grid.times[1])
    last = float(date_grid.times[-1])
    stated = {"points": points, "first": first, "last": last, "mass_left_out": MASS_LEFT_OUT}
    notes = [
        f"The grid has {points} dates from {first:.6g} to {last:.6g}, which span all but "
        f"{MASS_LEFT_OUT:g} of the time to alarm."
    ]
    if not len(dates) and evaluator.instance.max_inspections:
        notes.append("No inspection pays for itself: run the unit to failure.")
    status: Status = "grid_optimal" if control.remaining else "feasible"
    return Outcome(status, evaluator.plan(dates), metrics={"grid": stated}, notes=notes)


def _polish(evaluator: Evaluator, dates: Array, control: Control) -> Array:
    """Improve dates by shortest paths through candidates around each, in a narrowing corridor."""
    rate = evaluator.rate(dates)
    step_size = _FIRST_STEP
    for _ in range(_MOST_ROUNDS):
        if step_size < _LEAST_STEP or not len(dates) or not control.remaining:
            break
        gaps_before = np.diff(dates, prepend=0.0)
        gaps_after = np.append(gaps_before[1:], np.inf)
        steps = step_size * np.minimum(gaps_before, gaps_after)
        candidates = np.maximum(dates[:, None] + steps[:, None] * _OFFSETS, EARLIEST_DATE)
        chosen = _shortest_path(evaluator, candidates, rate)
        moved = candidates[np.arange(len(dates)), chosen]
        is_in_order = (np.diff(moved) > 0).all()
        new_rate = evaluator.rate(moved) if is_in_order else rate

        is_at_edge = (np.abs(_OFFSETS[chosen]) == _OFFSETS.max()).any()
        if is_at_edge and new_rate < rate * (1 - _LEAST_GAIN):
            step_size = min(_MOST_STEP, step_size * _EXPANSION)
        else:
            step_size /= _CONTRACTION
        if new_rate < rate:
            dates = moved
            rate = new_rate
    return dates


def _shortest_path(evaluator: Evaluator, candidates: Array, rate: float) -> Array:
    """Choose a column in each row of `candidates`, which are dates by offsets, at a trial rate."""
    renewal = np.zeros((1, len(_OFFSETS)))
    starts = np.concatenate([renewal, candidates[:-1]])
    arcs = evaluator.interval(starts[:, None, :], candidates[:, :, None])
    tail = evaluator.tail(candidates[-1])

    distance = np.zeros(len(_OFFSETS))
    predecessors = []
    for weights in evaluator.cost(arcs) - rate * arcs.alarm_time:
        through = weights + distance
        predecessors.append(through.argmin(axis=1))
        distance = through.min(axis=1)

    path = [(distance + evaluator.cost(tail) - rate * tail.alarm_time).argmin()]
    for before in reversed(predecessors[1:]):
        path.append(before[path[-1]])
    return np.array(path[::-1])


def _recount(evaluator: Evaluator, dates: Array, control: Control) -> Array:
    """Try more dates and then fewer, as a grid can favour slightly the wrong number."""
    for direction in (1, -1):
        step = 1
        while step and len(dates) > 1 and control.remaining:
            wanted = len(dates) + direction * step
            count = int(np.clip(wanted, 1, evaluator.instance.max_inspections))
            if count == len(dates):
                break
            spread = np.interp(np.linspace(0, len(dates) - 1, count), np.arange(len(dates)), dates)
            other = _polish(evaluator, spread, control)
            if evaluator.rate(other) < evaluator.rate(dates) * (1 - _NEGLIGIBLE):
                dates = other
                step *= 2
            else:
                step //= 2
    return dates


def _without_negligible(evaluator: Evaluator, dates: Array) -> Array:
    """Drop the late dates that together gain a negligible share of the rate."""
    good_enough = evaluator.rate(dates) * (1 + _NEGLIGIBLE)
    count = len(dates)
    while count and evaluator.rate(dates[: count - 1]) <= good_enough:
        count -= 1
    return dates[:count]
