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
"""For each date, so that rounding cannot make an idle one look like a gain."""

_SPAN_POINTS, _CELLS_A_PLAN = 200, 2_000

_KNOTS = (3, 6)
"""A search starts with so few knots, and goes on with so many, before it frees every date."""

_SMALLEST_GAIN = 1e-7
"""One date more, or one fewer, is tried for as long as it gains this share."""


class Encoding(BoxSpace):
    def __init__(
        self, evaluator: Evaluator, *, dates: Annotated[int, Field(ge=0)] | None = None
    ) -> None:
        """`dates` fixes their number."""
        fewest, most = int(evaluator.published), evaluator.instance.max_inspections
        if dates is not None and not fewest <= dates <= most:
            raise UnsuitableError(f"dates = {dates} is not allowed; give from {fewest} to {most}")
        self.evaluator = evaluator
        self._fewest, self._most = (fewest, most) if dates is None else (dates, dates)
        self.size, self.cells_a_plan = 1 + self._most, _CELLS_A_PLAN
        self._span = candidate_dates(evaluator, _SPAN_POINTS)
        self._places = np.linspace(0, 1, len(self._span))

    def _counts(self, genes: Array) -> Array:
        """On a logarithmic scale, as one date more matters most where there are few."""
        counts = np.floor((self._most - self._fewest + 2) ** genes[..., 0]) - 1 + self._fewest
        whole: Array = np.minimum(counts, self._most).astype(int)
        return whole

    def _dates(self, genes: Array, count: int) -> Array:
        """For rows of genes that all have this `count`."""
        places = np.sort(genes[:, 1 : 1 + count], axis=1)
        dates: Array = np.interp(places, self._places, self._span)
        if count > dates.shape[1]:
            curve = dates @ _spline(dates.shape[1], count)
            dates = np.sort(curve.clip(self._span[0], self._span[-1]), axis=1)
        return dates * (1 + 1e-12 * np.arange(count))  # no two may be equal

    def evaluate_batch(self, genes: Array) -> Scores:
        counts, rates = self._counts(genes), np.empty(len(genes))
        for count in set(counts.tolist()):
            rows = counts == count
            rates[rows] = self.evaluator.rates(self._dates(genes[rows], count))
        return Scores(rates * (1 + _SURCHARGE * counts), np.zeros(len(genes)))

    def _dates_of(self, genes: Array) -> Array:
        dates: Array = self._dates(genes[None], int(self._counts(genes)))[0]
        return dates

    def plan(self, genes: Array) -> Plan:
        return self.evaluator.plan(self._dates_of(genes))

    def genes(self, decisions: Array) -> Array:
        count = int(np.clip(len(decisions), self._fewest, self._most))
        return self._shaped(decisions, count, self.size - 1)

    def _shaped(self, dates: Array, count: int, knots: int) -> Array:
        """The genes, with so many `knots`, for `count` dates that are spread like these."""
        genes, used = np.ones(1 + knots), min(count, knots)
        genes[0] = np.log(count - self._fewest + 1.5) / np.log(self._most - self._fewest + 2)
        if len(dates):
            shares = _knot_shares(used, count) if used < count else np.linspace(0, 1, used)
            dates = np.interp(shares, np.linspace(0, 1, len(dates)), dates)
            genes[1 : 1 + used] = np.interp(dates, self._span, self._places)
        return genes

    def repair(self, genes: Array, rng: Generator) -> Array:
        """The dates in use in rising order, so that like genes stand for like dates."""
        spare = np.arange(genes.shape[1] - 1) >= self._counts(genes)[:, None]
        order = np.argsort(np.where(spare, np.inf, genes[:, 1:]), axis=1, kind="stable")
        return np.hstack([genes[:, :1], np.take_along_axis(genes[:, 1:], order, axis=1)])

    def explore(self, search: Callable[[Array | None], tuple[Array, float]]) -> None:
        """Few knots, then more; then every date free, and one date more or fewer. Then again."""

        def refined(genes: Array, count: int, knots: int) -> tuple[Array, float]:
            self.size = 1 + knots
            return search(self._shaped(self._dates_of(genes), count, knots))

        while True:
            self.size = 1 + min(_KNOTS[0], self._most)
            genes, rate = search(None)
            for knots in (*_KNOTS[1:], self._most):
                count = int(self._counts(genes))
                genes, rate = refined(genes, count, min(knots, max(count, _KNOTS[0]), self._most))
            for step in (1, -1):
                while self._fewest <= (count := int(self._counts(genes)) + step) <= self._most:
                    other, lower = refined(genes, count, min(max(count, _KNOTS[0]), self._most))
                    if lower >= rate * (1 - _SMALLEST_GAIN):
                        break
                    genes, rate = other, lower
            if not self._most:
                return


def _knot_shares(knots: int, count: int) -> Array:
    """How far along the dates each knot lies. They crowd at the start, where gaps change most."""
    shares: Array = (np.linspace(1, np.sqrt(count), knots) ** 2 - 1) / (count - 1)
    return shares


@lru_cache(maxsize=256)
def _spline(knots: int, count: int) -> Array:
    """Knots by dates: the weights that put `count` dates on a smooth curve through the knots."""
    curve = CubicSpline(np.linspace(1, np.sqrt(count), knots), np.eye(knots), axis=1)
    weights: Array = curve(np.sqrt(np.arange(1, count + 1)))
    return weights
