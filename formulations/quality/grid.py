"""The least of a function on a box: a dense grid, then a polish of its lowest local minima."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from maintopt.formulations.common.arrays import Array

_STARTS_A_CASE = 3
"""So many of the grid's local minima are polished. More cost time, and miss fewer basins."""

_OFFSETS = (0, -1, 1, -2, 2)
"""The pattern's points along each side, in steps. Staying comes first, to win ties."""

_MOST_ROUNDS = 300
"""Ends a polish whose step size has not shrunk to the least by then."""

_LEAST_STEP = 1e-8
"""The precision of the polish, as a share of each side of the box."""

_EXPANSION = 1.5
"""The step size grows by this factor after a gain at the pattern's edge."""

_CONTRACTION = 3
"""Otherwise it shrinks by this factor."""

_LEAST_GAIN = 1e-14
"""A smaller relative gain does not let the step size grow."""

Function = Callable[..., Any]
"""It takes a case, such as a sample size, and a share from 0 to 1 for each side of the box."""


class Minimum(NamedTuple):
    """The least value that was found, and where."""

    value: float
    case: float
    shares: Array


def minimise(function: Function, cases: Array, points: Sequence[int]) -> Minimum:
    """Find the least value over all the cases, on a grid with so many `points` along each side."""
    axes = np.ix_(*(np.linspace(0, 1, count) for count in points))
    start_cases = []
    start_shares = []
    for case in cases:
        values = function(case, *axes)
        for place in _lowest_local_minima(values):
            indices = np.unravel_index(place, values.shape)
            start_cases.append(case)
            start_shares.append(np.divide(indices, np.subtract(points, 1)))

    most_step = 1 / min(points)
    values, shares = _polish(function, np.array(start_cases), np.array(start_shares), most_step)
    best = values.argmin()
    return Minimum(float(values[best]), float(start_cases[best]), shares[best])


def _lowest_local_minima(values: Array) -> Array:
    """Return the flat indices of a few local minima. Those of equal value count as one."""
    minima = np.flatnonzero(values == ndimage.minimum_filter(values, size=3, mode="nearest"))
    _, distinct = np.unique(values.flat[minima], return_index=True)
    return minima[distinct[:_STARTS_A_CASE]]


def _polish(
    function: Function, cases: Array, shares: Array, most_step: float
) -> tuple[Array, Array]:
    """Run a pattern search from each row of `shares`, and return the values and shares it ends at.

    Pattern search needs no slope, and stays exactly on a bound.
    """
    pattern = np.array(list(itertools.product(_OFFSETS, repeat=shares.shape[1])))
    step_size = np.full(len(cases), most_step / 2)
    values = np.empty(len(cases))
    for _ in range(_MOST_ROUNDS):
        active = np.flatnonzero(step_size > _LEAST_STEP)
        if not len(active):
            break
        # Shape: starts by the pattern's points by sides.
        tried = np.clip(shares[active, None] + step_size[active, None, None] * pattern, 0, 1)
        found = function(cases[active, None], *tried.transpose(2, 0, 1))
        best = found.argmin(axis=1)
        each = np.arange(len(active))
        shares[active] = tried[each, best]
        values[active] = found[each, best]

        is_at_edge = np.abs(pattern[best]).max(axis=1) == max(_OFFSETS)
        if_staying = found[:, 0]
        has_gained = values[active] < if_staying * (1 - _LEAST_GAIN)
        expanded = np.minimum(_EXPANSION * step_size[active], most_step)
        contracted = step_size[active] / _CONTRACTION
        step_size[active] = np.where(is_at_edge & has_gained, expanded, contracted)
    return values, shares
