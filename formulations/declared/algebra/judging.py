"""The last word on a plan: Pyomo's own values, in our copy of the user's model."""

import math
from functools import cached_property

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.result import Violation
from maintopt.formulations.declared.algebra.arrays import ArrayEvaluator
from maintopt.formulations.declared.algebra.original import Original
from maintopt.formulations.declared.algebra.tolerances import tolerance_for_plan
from maintopt.instances.algebra import Algebra, Row, key_text


class Judge:
    """For the rows and the term of an algebra, which may be only a part of the user's model."""

    def __init__(self, algebra: Algebra) -> None:
        self._algebra = algebra

    def verdict(self, variables: Array) -> tuple[float, list[Violation]]:
        """For one plan: the term, and the constraints that it breaks."""
        values = self._original.values_at(variables)
        bodies = self._arrays.outputs(variables[:, None])[0][:, 0].tolist()
        broken = []
        for at, row in enumerate(self._algebra.rows):
            value = values[at]
            lower, upper = self._limits[at]
            if lower <= value <= upper and row.lower <= bodies[at] <= row.upper:
                continue
            # Our body counts too, since x + M y <= M + 3 rounds x away as the user wrote it.
            miss = max(lower - value, value - upper, self._exact_miss(row, bodies[at]))
            if math.isnan(value) or miss > tolerance_for_plan(self._algebra, row, variables):
                limit = lower if value < lower or upper == math.inf else upper
                broken.append(Violation(row.name, key_text(row.key) or "whole plan", limit, value))
        term = values[-1] if self._algebra.term else 0.0
        if math.isnan(term):
            return 0.0, [*broken, Violation("objective", "whole plan", 0.0, math.nan)]
        return term, broken

    @staticmethod
    def _exact_miss(row: Row, body: float) -> float:
        if row.exact is None:
            return 0.0
        return max(row.lower - body, body - row.upper)

    @cached_property
    def _arrays(self) -> ArrayEvaluator:
        return ArrayEvaluator(self._algebra)

    @cached_property
    def _original(self) -> Original:
        written = self._algebra.written
        roots = [written.constraints[source].body for source in self._sources]
        if self._algebra.term and written.objective is not None:
            roots.append(written.objective)
        return Original(written, roots)

    @cached_property
    def _limits(self) -> list[tuple[float, float]]:
        """As the user wrote them. A row whose M we have lowered has other ones."""
        written = self._algebra.written
        limits = []
        for row, source in zip(self._algebra.rows, self._sources, strict=True):
            if row.exact is None and math.isfinite(min(-row.lower, row.upper)):
                limits.append((row.lower, row.upper))
            else:
                constraint = written.constraints[source]
                lower = self._limit(constraint.lower, -math.inf)
                limits.append((lower, self._limit(constraint.upper, math.inf)))
        return limits

    def _limit(self, position: int | None, if_none: float) -> float:
        if position is None:
            return if_none
        value = Original(self._algebra.written, [position]).values_at(np.zeros(0))[0]
        return if_none if math.isnan(value) else value

    @cached_property
    def _sources(self) -> list[int]:
        return [row.source for row in self._algebra.rows if row.source is not None]
