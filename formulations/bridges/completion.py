"""Bounds on what the remaining stages of a chain can add, from their linear relaxation.

There are two objectives and one limit. Everything here is minimised, and adds up over the stages.
"""

from collections.abc import Sequence

import numpy as np

from maintopt.formulations.common.arrays import Array

_MOST_CORNERS = 512
"""Beyond so many, neighbouring corners are joined, which prunes a little less and far faster."""


class Completion:
    """For one weighting of the objectives: the least value of later stages, given their room."""

    def __init__(self, values: Sequence[Array], loads: Sequence[Array]) -> None:
        """Each stage has options, with a value and a load each."""
        self._values, self._loads = values, loads
        hulls = [_lower_hull(*stage) for stage in zip(loads, values, strict=True)]
        self._lightest = np.array([hull[0] for hull in hulls])
        steps = np.concatenate([np.diff(hull, axis=0) for hull in hulls])
        stage = np.repeat(np.arange(len(hulls)), [len(hull) - 1 for hull in hulls])
        order = np.argsort(steps[:, 1] / steps[:, 0], kind="stable")
        self._steps, self._stage = steps[order], stage[order]

    def _curve(self, left: Array) -> Array:
        """Rows of a load and the least value at it, for the stages that are `left`."""
        start = self._lightest[left].sum(axis=0)
        return np.vstack([start, self._steps[left[self._stage]]]).cumsum(axis=0)

    def least(self, left: Array, room: Array) -> Array:
        loads, values = self._curve(left).T
        least: Array = np.interp(room, loads, values)
        return least

    def margins(self, room: float) -> Array:
        """By stage: how much worse its second best option is, at the relaxation's price of room."""
        loads = self._curve(np.ones(len(self._lightest), dtype=bool))[1:, 0]
        last = self._steps[np.searchsorted(loads, room) :][:1]
        price = -last[0, 1] / last[0, 0] if len(last) else 0.0
        priced = (np.sort(v + price * w) for v, w in zip(self._values, self._loads, strict=True))
        return np.array([own[1] - own[0] if len(own) > 1 else np.inf for own in priced])


def _lower_hull(loads: Array, values: Array) -> Array:
    """Rows of a load and a value, from the lightest option to the one of least value."""
    hull: Array = np.column_stack([loads, values])[np.lexsort((values, loads))]
    hull = hull[np.append(True, np.diff(np.minimum.accumulate(hull[:, 1])) < 0)]
    while len(hull) > 2:
        steps = np.diff(hull, axis=0)
        above = np.diff(steps[:, 1] / steps[:, 0]) <= 0
        if not above.any():
            break
        hull = hull[~np.pad(above, 1)]
    return np.asarray(hull)


class Corners:
    """Any point that a known front does not beat lies under one of the corners between its points.

    So a partial plan can be dropped if, for each corner, its bound in some weighting is above it.
    """

    def __init__(self, corners: Array, weightings: Array) -> None:
        """The `corners` are in order of their first objective."""
        starts = np.arange(0, len(corners), -(-len(corners) // _MOST_CORNERS))
        weighted = weightings @ np.maximum.reduceat(corners, starts).T
        self._sorted = np.sort(weighted, axis=1)
        # For each weighting and place in its order: the corners from that place on, as bits.
        place = weighted.argsort(axis=1).argsort(axis=1)
        later = place[:, None, :] >= np.arange(len(starts) + 1)[:, None]
        padded = np.pad(later, ((0, 0), (0, 0), (0, -len(starts) % 64)))
        self._from_place = np.packbits(padded, axis=2).view(np.uint64)

    def within_reach(self, bounds: Array) -> Array:
        """The columns of `bounds`, which are weightings by partial plans, that reach a corner."""
        reached = self._from_place[0, np.zeros(bounds.shape[1], dtype=int)]
        for corners, from_place, bound in zip(self._sorted, self._from_place, bounds, strict=True):
            reached &= from_place[np.searchsorted(corners, bound)]
        return np.flatnonzero(reached.any(axis=1))
