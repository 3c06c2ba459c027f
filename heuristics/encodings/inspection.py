"""Inspection dates as genes: for each date, how far along the span of useful dates it lies."""

from collections.abc import Callable
from typing import Annotated

import numpy as np
from numpy.random import Generator
from pydantic import Field

from maintopt.formulations.arrays import Array, Prices
from maintopt.formulations.inspection.evaluation import Evaluator
from maintopt.formulations.inspection.grid import candidate_dates
from maintopt.formulations.result import Plan
from maintopt.heuristics.space import BoxSpace
from maintopt.instances.errors import UnsuitableError

_SURCHARGE = 1e-10
"""For each date, so that rounding cannot make an idle one look like a gain."""
_HELPS = 1e-5


class Encoding(BoxSpace):
    def __init__(
        self, evaluator: Evaluator, *, dates: Annotated[int, Field(ge=0)] | None = None
    ) -> None:
        """`dates` fixes their number."""
        fewest, most = int(evaluator.published), evaluator.instance.max_inspections
        if dates is not None and not fewest <= dates <= most:
            raise UnsuitableError(f"dates = {dates} is not allowed; give from {fewest} to {most}")
        self.evaluator = evaluator
        self._counts = range(fewest, most + 1) if dates is None else range(dates, dates + 1)
        self.size, self.cells_a_plan = self._counts[0], 2_000
        self._span = candidate_dates(evaluator, 200)
        self._places = np.linspace(0, 1, len(self._span))

    def _dates(self, genes: Array) -> Array:
        dates: Array = np.interp(np.sort(genes, axis=-1), self._places, self._span)
        return dates * (1 + 1e-12 * np.arange(genes.shape[-1]))  # no two may be equal

    def price(self, genes: Array) -> Prices:
        rates = self.evaluator.rates(self._dates(genes))
        return Prices(rates * (1 + _SURCHARGE * genes.shape[1]), np.zeros(len(genes)))

    def plan(self, genes: Array) -> Plan:
        return self.evaluator.plan(self._dates(genes))

    def repair(self, genes: Array, rng: Generator) -> Array:
        return np.sort(genes, axis=1)

    def explore(self, search: Callable[[Array | None], tuple[Array, float]]) -> None:
        """Add one date at a time until that has twice not helped; then start again."""
        while True:
            genes, best, misses = np.empty(0), np.inf, 0
            for count in self._counts:
                self.size = count
                genes, rate = search(_one_more(np.sort(genes)) if len(genes) else None)
                misses = 0 if rate < best * (1 - _HELPS) else misses + 1
                best = min(best, rate)
                if misses == 2:
                    break
            if not self.size:
                return


def _one_more(genes: Array) -> Array:
    """A date after the last, and all a little earlier."""
    gap = genes[-1] - genes[-2] if len(genes) > 1 else 0.1
    longer: Array = np.append(genes, genes[-1] + gap) - gap / (1 + len(genes)) ** 2
    return longer.clip(0, 1)
