"""Two objectives under a limit on the third criterion (Bazgan, Hugot and Vanderpooten, 2009).

Partial plans must then be compared on all three, so few beat each other. Bounds drop the rest: a
partial plan goes if even the linear relaxation of the remaining stages cannot take it past a known
front. Everything here is minimised. A *load* is a value of the criterion that has the limit.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from maintopt.formulations.bridges.evaluation.batch import PERFORMANCE, RELIABILITY
from maintopt.formulations.bridges.evaluation.evaluator import Evaluator
from maintopt.formulations.bridges.labelling.merging import MERGED, Chain, Merger, Partial
from maintopt.formulations.common.algorithms.pareto import nondominated
from maintopt.formulations.common.arrays import Array

_WEIGHTINGS = 17
"""More weightings of the objectives bound a partial plan more tightly, and take longer for each."""

_BEAM_WIDTHS = (10, 100)
"""Passes that keep so many partial plans for each weighting find the front to prune against."""

_MOST_CORNERS = 512
"""Beyond so many, neighbouring corners are joined, which prunes a little less and far faster."""

_MARGIN = 1e-9
"""Corners and the limit are loosened by this share of their size, against rounding."""

_TINY = 1e-300
"""It stands for a probability of 0 in a logarithm."""

_BITS_A_WORD = 64

# The columns of a point on a hull.
_LOAD = 0
_VALUE = 1


def merge_with_bounds(evaluator: Evaluator, merger: Merger, chain: Chain) -> Partial:
    """The chain's merge, or at least its points on the front within the limits."""
    known = np.empty((0, len(MERGED)))
    for width in (*_BEAM_WIDTHS, None):
        pruner = _Pruner(evaluator, chain, known, width)
        merged = merger.merge(pruner.chain, pruner.keep)
        if not pruner.was_narrowed:
            break
        known = np.vstack([known, _criteria(merged.points)])
    return merged


def _criteria(points: Array) -> Array:
    """A view of the columns of these points that hold the `MERGED` criteria."""
    return points[..., : len(MERGED)]


class _Pruner:
    """Keeps the partial plans that may match or beat the `known` points.

    With a `width` it is a beam search, which keeps at most so many for each weighting.
    """

    def __init__(self, evaluator: Evaluator, chain: Chain, known: Array, width: int | None) -> None:
        """Prepare the known front's corners, a bound for each weighting, and the stages' order."""
        self._joined = chain.joined
        self._width = width
        self.was_narrowed = False
        """Whether the beam has dropped a partial plan that the bounds would have kept."""
        self._objectives = evaluator.columns
        (self._limited,) = set(MERGED) - set(self._objectives)

        ceiling = _criteria(evaluator.ceiling).copy()
        ceiling[PERFORMANCE] += evaluator.sound_performance
        front = self._front_of(known, ceiling)
        first = self._additive(chain.first.points)
        stages = [self._additive(stage.points) for stage in chain.stages]
        worst = sum(options.max(axis=0) for options in [first, *stages])
        corners = self._corners_of(front, ceiling, chain)
        corners = np.minimum(corners, worst) + _MARGIN * np.abs(worst)
        self._most_load = float(corners[0, self._limited])

        self._weightings = self._weightings_for(front, stages)
        self._corners = _Corners(corners[:, self._objectives], self._weightings)
        loads = [options[:, self._limited] for options in stages]
        self._least_loads = np.array([of_stage.min() for of_stage in loads])
        self._bounds = [
            _CostToGoBound([options[:, self._objectives] @ weights for options in stages], loads)
            for weights in self._weightings
        ]

        # Stages whose choice is plain come first, so that partial plans stay few for long.
        slack = self._most_load - first[:, self._limited].min()
        regrets = np.mean([bound.regrets(slack) for bound in self._bounds], axis=0)
        order = np.argsort(-regrets, kind="stable")
        self.chain = replace(chain, stages=[chain.stages[stage] for stage in order])
        """The chain in the order in which `keep` expects it to be merged."""
        self._place_of_stage = np.argsort(order)

    def keep(self, points: Array, done: int) -> Array:
        """The rows of the points that are worth going on with, once so many stages are `done`."""
        points = self._additive(points)
        is_to_come = self._place_of_stage >= done
        slack = self._most_load - points[:, self._limited]
        rows = np.flatnonzero(slack >= self._least_loads[is_to_come].sum())
        # Weightings by rows: the least that the plan can come to.
        bounds = self._weightings @ points[rows][:, self._objectives].T
        bounds += [bound.least(is_to_come, slack[rows]) for bound in self._bounds]
        reaching = self._corners.within_reach(bounds)
        if self._width and len(reaching) > self._width * _WEIGHTINGS:
            best = np.argpartition(bounds[:, reaching], self._width, axis=1)[:, : self._width]
            reaching = reaching[np.unique(best)]
            self.was_narrowed = True
        kept: Array = rows[reaching]
        return kept

    def _front_of(self, known: Array, ceiling: Array) -> Array:
        """The nondominated points that keep the limits, in order of the first objective."""
        front = known[(known <= ceiling).all(axis=1)]
        front = front[nondominated(front[:, self._objectives], 0.0)]
        in_order: Array = front[np.argsort(front[:, self._objectives[0]])]
        return in_order

    def _corners_of(self, front: Array, ceiling: Array, chain: Chain) -> Array:
        """The corners before, between and after the front's points, in additive form."""
        first, second = self._objectives
        corners = np.tile(ceiling, (len(front) + 1, 1))
        corners[:-1, first] = front[:, first]
        corners[1:, second] = front[:, second]
        parts = [chain.first, *chain.stages]
        size = np.sum([np.abs(_criteria(part.points)).max(axis=0) for part in parts], axis=0)
        size[RELIABILITY] = np.abs(front[:, RELIABILITY]).max(initial=-ceiling[RELIABILITY])
        return self._additive(corners + _MARGIN * size, at_zero=np.inf)

    def _weightings_for(self, front: Array, stages: Sequence[Array]) -> Array:
        """Even mixtures of the objectives, each over its range. Shape: weightings by objectives."""
        spread = np.zeros(len(MERGED))
        if len(front) > 1:
            spread = np.ptp(self._additive(front), axis=0)
        widest = sum(np.ptp(options, axis=0) for options in stages)
        spread = np.where(spread > 0, spread, widest)
        units = np.where(spread > 0, spread, 1)[self._objectives]
        shares = np.linspace(0, 1, _WEIGHTINGS)
        weightings: Array = np.column_stack([shares, 1 - shares]) / units
        return weightings

    def _additive(self, points: Array, at_zero: float = -np.log(_TINY)) -> Array:
        """The points' criteria, with the reliability in a form that adds up along the chain.

        In series, a reliability of 0 is given the value `at_zero`.
        """
        additive = _criteria(points).copy()
        reliability = -points[:, RELIABILITY]
        if self._joined == "series":
            logarithm = -np.log(np.maximum(reliability, _TINY))
            additive[:, RELIABILITY] = np.where(reliability > _TINY, logarithm, at_zero)
        elif self._joined == "parallel":
            additive[:, RELIABILITY] = np.log(np.maximum(1 - reliability, _TINY))
        return additive


class _CostToGoBound:
    """For one weighting: the least value that later stages can add, by their linear relaxation.

    Each stage has options, with a value and a load each.
    """

    def __init__(self, values: Sequence[Array], loads: Sequence[Array]) -> None:
        self._values = values
        self._loads = loads
        hulls = [_lower_hull(load, value) for load, value in zip(loads, values, strict=True)]
        self._lightest = np.array([hull[0] for hull in hulls])
        steps = np.concatenate([np.diff(hull, axis=0) for hull in hulls])
        stage = np.repeat(np.arange(len(hulls)), [len(hull) - 1 for hull in hulls])
        order = np.argsort(steps[:, _VALUE] / steps[:, _LOAD], kind="stable")
        self._steps = steps[order]
        """The edges of all the hulls, with those that gain most for their load first."""
        self._stage_of_step = stage[order]

    def least(self, is_to_come: Array, slack: Array) -> Array:
        """For each `slack` in the limit, the least value of the stages that are still to come."""
        curve = self._curve(is_to_come)
        least: Array = np.interp(slack, curve[:, _LOAD], curve[:, _VALUE])
        return least

    def regrets(self, slack: float) -> Array:
        """By stage: how much worse its second best option is, at the dual price of this `slack`."""
        every_stage = np.ones(len(self._lightest), dtype=bool)
        load_after_step = self._curve(every_stage)[1:, _LOAD]
        critical = np.searchsorted(load_after_step, slack)
        price = 0.0
        if critical < len(self._steps):
            price = -self._steps[critical, _VALUE] / self._steps[critical, _LOAD]
        regrets = []
        for values, loads in zip(self._values, self._loads, strict=True):
            priced = np.sort(values + price * loads)
            regrets.append(priced[1] - priced[0] if len(priced) > 1 else np.inf)
        return np.array(regrets)

    def _curve(self, is_to_come: Array) -> Array:
        """Rows of a load and the least value at it, for the stages in this mask."""
        start = self._lightest[is_to_come].sum(axis=0)
        steps = self._steps[is_to_come[self._stage_of_step]]
        return np.vstack([start, steps]).cumsum(axis=0)


def _lower_hull(loads: Array, values: Array) -> Array:
    """The convex hull of the options, from the lightest to the one of least value."""
    hull: Array = np.column_stack([loads, values])[np.lexsort((values, loads))]
    beats_the_lighter = np.diff(np.minimum.accumulate(hull[:, _VALUE])) < 0
    hull = hull[np.append(True, beats_the_lighter)]
    while len(hull) > 2:
        steps = np.diff(hull, axis=0)
        is_above = np.diff(steps[:, _VALUE] / steps[:, _LOAD]) <= 0
        if not is_above.any():
            break
        hull = hull[~np.pad(is_above, 1)]
    return np.asarray(hull)


class _Corners:
    """Any point that a known front does not beat lies under one of the corners between its points.

    So a partial plan can be dropped if, for each corner, its bound in some weighting is above it.
    The `corners` are given in order of their first objective.
    """

    def __init__(self, corners: Array, weightings: Array) -> None:
        joined_at_once = math.ceil(len(corners) / _MOST_CORNERS)
        starts = np.arange(0, len(corners), joined_at_once)
        weighted = weightings @ np.maximum.reduceat(corners, starts).T
        self._sorted = np.sort(weighted, axis=1)
        place = weighted.argsort(axis=1).argsort(axis=1)
        is_from_place = place[:, None, :] >= np.arange(len(starts) + 1)[:, None]
        padding = -len(starts) % _BITS_A_WORD
        padded = np.pad(is_from_place, ((0, 0), (0, 0), (0, padding)))
        self._from_place = np.packbits(padded, axis=2).view(np.uint64)
        """Weightings by places in their order by words: the corners from that place on, as bits."""

    def within_reach(self, bounds: Array) -> Array:
        """The partial plans that may reach a corner. Shape of `bounds`: weightings by plans."""
        every_corner = self._from_place[0, 0]
        reached = np.tile(every_corner, (bounds.shape[1], 1))
        for corners, from_place, bound in zip(self._sorted, self._from_place, bounds, strict=True):
            reached &= from_place[np.searchsorted(corners, bound)]
        return np.flatnonzero(reached.any(axis=1))
