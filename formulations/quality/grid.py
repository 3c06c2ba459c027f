"""The least of a function on a box: a dense grid, then a polish of its lowest hollows."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import ndimage

from maintopt.formulations.arrays import Array
from maintopt.formulations.control import Control
from maintopt.formulations.quality.evaluation import Evaluator

POINTS = (60, 41, 30)
"""Of h, k and t."""

_HOLLOWS = 3
_SIZES_AT_ONCE = 20
_MOST_ROUNDS = 300

Function = Callable[..., Any]
"""Of a case, and of a share from 0 to 1 for each side of the box."""


def best_design(evaluator: Evaluator, control: Control) -> tuple[Array, bool]:
    """The best decisions, and whether there was time for every sample size."""

    def cost(n: Any, *shares: Any) -> Any:
        return evaluator.cost(
            n, *(evaluator.within_bounds(at, s) for at, s in enumerate(shares, 1))
        )

    sizes, found = (
        np.arange(evaluator.low[0], evaluator.high[0] + 1),
        list[tuple[float, float, Array]](),
    )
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
        hollows = np.flatnonzero(values == ndimage.minimum_filter(values, size=3, mode="nearest"))
        lowest = hollows[np.unique(values.flat[hollows], return_index=True)[1][:_HOLLOWS]]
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
    reach, values = np.full(len(case), step / 2), np.empty(len(case))
    for _ in range(_MOST_ROUNDS):
        rows = np.flatnonzero(reach > 1e-8)
        if not len(rows):
            break
        tried = np.clip(shares[rows, None] + reach[rows, None, None] * pattern, 0, 1)
        found = function(case[rows, None], *tried.transpose(2, 0, 1))
        best, each = found.argmin(axis=1), np.arange(len(rows))
        shares[rows], values[rows] = tried[each, best], found[each, best]
        pressing = (np.abs(pattern[best]).max(axis=1) == 2) & (
            values[rows] < found[:, 0] * (1 - 1e-14)
        )
        reach[rows] = np.where(pressing, np.minimum(1.5 * reach[rows], step), reach[rows] / 3)
    return values, shares
