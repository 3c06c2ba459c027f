"""Inspection dates as genes: how many there are, and where each lies in the span of useful dates.

With more dates than genes for them, the genes are knots, and the dates lie on a curve through
those. So a search can shape a long schedule with a few genes, and then free every date.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Annotated

import numpy as np
from numpy.random import Generator
from pydantic import Field
from scipy.interpolate import CubicSpline

from maintopt.formulations.common.arrays import Array, Scores
from maintopt.formulations.common.result import Plan
from maintopt.formulations.inspection.evaluation import Evaluator
from maintopt.formulations.inspection.grid import candidate_dates
from maintopt.heuristics.space import BoxSpace
from maintopt.instances.errors import UnsuitableError

_SURCHARGE = 1e-10
"""Each date adds this share to the rate, so that rounding cannot make an idle one a gain."""

_SPAN_POINTS = 200
"""The span of useful dates is tabulated at so many points."""

_CELLS_A_PLAN = 2_000
"""About how many numbers the evaluation of one plan takes."""

_FIRST_KNOTS = 3
"""A search starts with so few knots."""

_MORE_KNOTS = 6
"""It goes on with so many, before it frees every date."""

_SMALLEST_GAIN = 1e-7
"""One date more, or one fewer, is tried for as long as it gains this share."""

_LEAST_GAP = 1e-12
"""Each date is made later than the one before by this share, as no two may be equal."""

_SearchFrom = Callable[[Array | None], tuple[Array, float]]
"""It takes genes to start near, if any, and returns the best genes that it finds and their rate."""


class Encoding(BoxSpace):
    """The space of inspection plans. The first gene is for the count, and the rest are knots."""

    def __init__(
        self, evaluator: Evaluator, *, dates: Annotated[int, Field(ge=0)] | None = None
    ) -> None:
        """`dates` fixes their number."""
        self.evaluator = evaluator
        fewest = 1 if evaluator.published else 0
        most = evaluator.instance.max_inspections
        if dates is not None and not fewest <= dates <= most:
            raise UnsuitableError(f"dates = {dates} is not allowed; give from {fewest} to {most}")
        self._fewest = fewest if dates is None else dates
        self._most = most if dates is None else dates
        self.size = 1 + self._most
        self.cells_a_plan = _CELLS_A_PLAN
        self._span = candidate_dates(evaluator, _SPAN_POINTS)
        self._places = np.linspace(0, 1, len(self._span))

    def evaluate_batch(self, genes: Array) -> Scores:
        """Return each plan's cost rate. Plans with as many dates are evaluated together."""
        counts = self._counts(genes)
        rates = np.empty(len(genes))
        for count in set(counts.tolist()):
            rows = counts == count
            rates[rows] = self.evaluator.rates(self._dates(genes[rows], count))
        return Scores(rates * (1 + _SURCHARGE * counts), np.zeros(len(genes)))

    def plan(self, genes: Array) -> Plan:
        """Write one plan's genes as dates for users."""
        return self.evaluator.plan(self._dates_of_one(genes))

    def genes(self, decisions: Array) -> Array:
        """Return the genes that come nearest to these dates, with the present number of knots."""
        count = int(np.clip(len(decisions), self._fewest, self._most))
        return self._genes_like(decisions, count, self.size - 1)

    def repair(self, genes: Array, rng: Generator) -> Array:
        """Sort the knots that are in use, so that like genes stand for like dates."""
        count_genes, knots = np.hsplit(genes, [1])
        is_spare = np.arange(knots.shape[1]) >= self._counts(genes)[:, None]
        order = np.argsort(np.where(is_spare, np.inf, knots), axis=1, kind="stable")
        return np.hstack([count_genes, np.take_along_axis(knots, order, axis=1)])

    def explore(self, search: _SearchFrom) -> None:
        """Search with few knots, then with more, then with every date free, and start again."""
        while True:
            self.size = 1 + min(_FIRST_KNOTS, self._most)
            genes, rate = search(None)
            for most_knots in (_MORE_KNOTS, self._most):
                genes, rate = self._refine(search, genes, int(self._counts(genes)), most_knots)
            self._vary_count(search, genes, rate)
            if not self._most:
                return

    def _vary_count(self, search: _SearchFrom, genes: Array, rate: float) -> None:
        """Try one date more for as long as that gains, and then one fewer."""
        for step in (1, -1):
            while True:
                count = int(self._counts(genes)) + step
                if not self._fewest <= count <= self._most:
                    break
                other, other_rate = self._refine(search, genes, count, self._most)
                if other_rate >= rate * (1 - _SMALLEST_GAIN):
                    break
                genes = other
                rate = other_rate

    def _refine(
        self, search: _SearchFrom, genes: Array, count: int, most_knots: int
    ) -> tuple[Array, float]:
        """Resize the space, and search it from `count` dates that are spread like this plan's."""
        knots = min(max(count, _FIRST_KNOTS), most_knots, self._most)
        self.size = 1 + knots
        return search(self._genes_like(self._dates_of_one(genes), count, knots))

    def _counts(self, genes: Array) -> Array:
        """Decode the numbers of dates.

        They are on a logarithmic scale, as one date more matters most where there are few.
        """
        counts = np.floor((self._most - self._fewest + 2) ** genes[..., 0]) - 1 + self._fewest
        whole: Array = np.minimum(counts, self._most).astype(int)
        return whole

    def _dates(self, genes: Array, count: int) -> Array:
        """Decode plans that all have `count` dates. Shape: plans by dates."""
        places = np.sort(genes[:, 1 : 1 + count], axis=1)
        dates: Array = np.interp(places, self._places, self._span)
        knots = dates.shape[1]
        if count > knots:
            curve = dates @ _spline(knots, count)
            dates = np.sort(curve.clip(self._span[0], self._span[-1]), axis=1)
        return dates * (1 + _LEAST_GAP * np.arange(count))

    def _dates_of_one(self, genes: Array) -> Array:
        dates: Array = self._dates(genes[None], int(self._counts(genes)))[0]
        return dates

    def _genes_like(self, dates: Array, count: int, knots: int) -> Array:
        """Make genes with so many `knots`, for `count` dates that are spread like these."""
        genes = np.ones(1 + knots)
        # This is the middle of the range that `_counts` decodes as the count.
        genes[0] = np.log(count - self._fewest + 1.5) / np.log(self._most - self._fewest + 2)
        if len(dates):
            used = min(count, knots)
            shares = _knot_shares(used, count) if used < count else np.linspace(0, 1, used)
            knot_dates = np.interp(shares, np.linspace(0, 1, len(dates)), dates)
            genes[1 : 1 + used] = np.interp(knot_dates, self._span, self._places)
        return genes


def _knot_shares(knots: int, count: int) -> Array:
    """Say how far along the dates each knot lies. They crowd early, where gaps change most."""
    shares: Array = (np.linspace(1, np.sqrt(count), knots) ** 2 - 1) / (count - 1)
    return shares


@lru_cache(maxsize=256)
def _spline(knots: int, count: int) -> Array:
    """Return the weights that put dates on a smooth curve through knots. Shape: knots by dates."""
    curve = CubicSpline(np.linspace(1, np.sqrt(count), knots), np.eye(knots), axis=1)
    weights: Array = curve(np.sqrt(np.arange(1, count + 1)))
    return weights
