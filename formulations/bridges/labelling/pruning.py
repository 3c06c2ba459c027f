"""Two objectives under a limit on the third figure (Bazgan, Hugot and Vanderpooten, 2009).

Partial plans must then be compared on all three, so few beat each other. Bounds drop the rest.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from maintopt.formulations.bridges.evaluation.batch import PERFORMANCE, RELIABILITY
from maintopt.formulations.bridges.evaluation.evaluator import Evaluator
from maintopt.formulations.bridges.labelling.merging import Chain, Merger, Partial
from maintopt.formulations.common.algorithms.pareto import nondominated
from maintopt.formulations.common.arrays import Array

_WEIGHTINGS = 17
"""More bound a partial plan more tightly, and take longer for each."""

_BEAM_WIDTHS = (10, 100)
"""Passes that keep so many partial plans for each weighting find the front to prune against."""

_MARGIN = 1e-9
"""Corners and the limit are loosened by this share of their size, against rounding."""

_TINY = 1e-300


def merge_with_bounds(evaluator: Evaluator, merger: Merger, chain: Chain) -> Partial:
    """The chain's merge, or at least its points on the front within the limits."""
    known = np.empty((0, 3))
    for width in (*_BEAM_WIDTHS, None):
        pruner = _Pruner(evaluator, chain, known, width)
        merged = merger.merge(pruner.chain, pruner.keep)
        if not pruner.was_narrowed:
            break
        known = np.vstack([known, merged.points[:, :3]])
    return merged


class _Pruner:
    """Keeps the partial plans that may match or beat the `known` points, at most a `width` of them
    for each weighting."""

    def __init__(self, evaluator: Evaluator, chain: Chain, known: Array, width: int | None) -> None:
        self._joined, self._width, self.was_narrowed = chain.joined, width, False
        self._aims = aims = evaluator.columns
        (self._limited,) = {0, 1, 2} - set(aims)
        ceiling = evaluator.ceiling[:3].copy()
        ceiling[PERFORMANCE] += evaluator.sound_performance
        front = known[(known <= ceiling).all(axis=1)]
        front = front[nondominated(front[:, aims], 0.0)]
        front = front[np.argsort(front[:, aims[0]])]

        options = [self._additive(stage.points) for stage in chain.stages]
        first = self._additive(chain.first.points)
        worst = sum(own.max(axis=0) for own in [first, *options])
        parts = [chain.first, *chain.stages]
        size = np.sum([np.abs(own.points[:, :3]).max(axis=0) for own in parts], axis=0)
        size[RELIABILITY] = np.abs(front[:, RELIABILITY]).max(initial=-ceiling[RELIABILITY])
        corners = np.tile(ceiling, (len(front) + 1, 1))
        corners[:-1, aims[0]], corners[1:, aims[1]] = front[:, aims].T
        corners = self._additive(corners + _MARGIN * size, at_zero=np.inf)
        corners = np.minimum(corners, worst) + _MARGIN * np.abs(worst)
        self._room = float(corners[0, self._limited])

        spread = np.ptp(self._additive(front), axis=0) if len(front) > 1 else np.zeros(3)
        spread = np.where(spread > 0, spread, sum(np.ptp(own, axis=0) for own in options))
        shares = np.linspace(0, 1, _WEIGHTINGS)
        self._weightings = np.column_stack([shares, 1 - shares]) / np.where(spread, spread, 1)[aims]
        loads = [own[:, self._limited] for own in options]
        self._lightest = np.array([own.min() for own in loads])
        self._completions = [
            Completion([own[:, aims] @ weights for own in options], loads)
            for weights in self._weightings
        ]
        self._corners = Corners(corners[:, aims], self._weightings)

        # Stages whose choice is plain come first, so that partial plans stay few for long.
        room = self._room - first[:, self._limited].min()
        margins = np.mean([own.margins(room) for own in self._completions], axis=0)
        order = np.argsort(-margins, kind="stable")
        self.chain = replace(chain, stages=[chain.stages[at] for at in order])
        self._place = np.argsort(order)

    def _additive(self, points: Array, at_zero: float = -np.log(_TINY)) -> Array:
        """With the reliability in a form that adds up along the chain."""
        additive, reliability = points[:, :3].copy(), -points[:, RELIABILITY]
        if self._joined == "series":
            logarithm = -np.log(np.maximum(reliability, _TINY))
            additive[:, RELIABILITY] = np.where(reliability > _TINY, logarithm, at_zero)
        elif self._joined == "parallel":
            additive[:, RELIABILITY] = np.log(np.maximum(1 - reliability, _TINY))
        return additive

    def keep(self, points: Array, done: int) -> Array:
        points, left = self._additive(points), self._place >= done
        room = self._room - points[:, self._limited]
        rows = np.flatnonzero(room >= self._lightest[left].sum())
        bounds = self._weightings @ points[rows][:, self._aims].T
        bounds += [own.least(left, room[rows]) for own in self._completions]
        reaching = self._corners.within_reach(bounds)
        if self._width and len(reaching) > self._width * _WEIGHTINGS:
            best = np.argpartition(bounds[:, reaching], self._width, axis=1)[:, : self._width]
            reaching, self.was_narrowed = reaching[np.unique(best)], True
        kept: Array = rows[reaching]
        return kept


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
