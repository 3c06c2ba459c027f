"""The least of a function on a box: a dense grid, then a polish of its lowest local minima."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import ndimage

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.quality.evaluation import Evaluator

POINTS = (60, 41, 30)
"""Of h, k and t."""

_STARTS_A_CASE = 3
"""So many of the grid's local minima are polished. More cost time, and miss fewer basins."""

_SIZES_AT_ONCE = 20
"""Sample sizes that are polished together. The clock is read only between such batches."""

_MOST_ROUNDS = 300
"""Ends a search whose step size has not shrunk to the least by then."""

_LEAST_STEP = 1e-8
"""The precision of the polish, as a share of each side of the box."""

_EXPANSION, _CONTRACTION = 1.5, 3
"""The step size grows after a gain at the pattern's edge, and otherwise shrinks."""

_LEAST_GAIN = 1e-14
"""A smaller relative gain does not let the step size grow."""


Function = Callable[..., Any]
"""Of a case, and of a share from 0 to 1 for each side of the box."""


def best_design(evaluator: Evaluator, control: Control) -> tuple[Array, bool]:
    """The best decisions, and whether there was time for every sample size."""

    def cost(n: Any, *shares: Any) -> Any:
        others = (evaluator.within_bounds(at, share) for at, share in enumerate(shares, 1))
        return evaluator.cost(n, *others)

    sizes = np.arange(evaluator.low[0], evaluator.high[0] + 1)
    found: list[tuple[float, float, Array]] = []
    batches = np.array_split(sizes, -(-len(sizes) // _SIZES_AT_ONCE))
    for batch in batches:
        if found and not control.remaining:
            break
        found.append(least(cost, batch, POINTS[: len(evaluator.names) - 1]))
    _, n, shares = min(found, key=lambda entry: entry[0])
    rest = [evaluator.within_bounds(at, share) for at, share in enumerate(shares, 1)]
    return np.array([n, *rest]), len(found) == len(batches)


def least(function: Function, cases: Array, points: Sequence[int]) -> tuple[float, float, Array]:
    """The least value over all cases, with its case and its shares."""
    axes = np.ix_(*(np.linspace(0, 1, count) for count in points))
    starts = []
    for case in cases:
        values = function(case, *axes)
        minima = np.flatnonzero(values == ndimage.minimum_filter(values, size=3, mode="nearest"))
        _, distinct = np.unique(values.flat[minima], return_index=True)
        lowest = minima[distinct[:_STARTS_A_CASE]]
        starts += [
            (case, *np.divide(np.unravel_index(at, values.shape), np.subtract(points, 1)))
            for at in lowest
        ]
    case, shares = np.array(starts)[:, 0], np.array(starts)[:, 1:]
    values, shares = _polish(function, case, shares, 1 / min(points))
    best = values.argmin()
    return float(values[best]), float(case[best]), shares[best]


def _polish(function: Function, case: Array, shares: Array, step: float) -> tuple[Array, Array]:
    """Pattern search, for all starts at once. It needs no slope, and stays exactly on a bound."""
    pattern = np.array(list(itertools.product([0, -1, 1, -2, 2], repeat=shares.shape[1])))
    step_size, values = np.full(len(case), step / 2), np.empty(len(case))
    for _ in range(_MOST_ROUNDS):
        rows = np.flatnonzero(step_size > _LEAST_STEP)
        if not len(rows):
            break
        tried = np.clip(shares[rows, None] + step_size[rows, None, None] * pattern, 0, 1)
        found = function(case[rows, None], *tried.transpose(2, 0, 1))
        best, each = found.argmin(axis=1), np.arange(len(rows))
        shares[rows], values[rows] = tried[each, best], found[each, best]
        at_edge = np.abs(pattern[best]).max(axis=1) == 2
        improved = values[rows] < found[:, 0] * (1 - _LEAST_GAIN)
        expanded = np.minimum(_EXPANSION * step_size[rows], step)
        step_size[rows] = np.where(at_edge & improved, expanded, step_size[rows] / _CONTRACTION)
    return values, shares
