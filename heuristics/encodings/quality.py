"""A design as genes: how far along its bounds each decision lies."""

import numpy as np

from maintopt.formulations.common.arrays import Array, Scores
from maintopt.formulations.common.result import Plan
from maintopt.formulations.quality.evaluation import Evaluator
from maintopt.heuristics.space import BoxSpace

_BISECTIONS = 60
"""So many halvings find a gene to the precision of a float."""

_CELLS_A_PLAN = 20
"""About how many numbers the evaluation of one design takes."""


class Encoding(BoxSpace):
    """The space of designs, with a gene from 0 to 1 for each decision."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator
        self.size = len(evaluator.names)
        self.cells_a_plan = _CELLS_A_PLAN

    def evaluate_batch(self, genes: Array) -> Scores:
        """Return each design's cost an hour. All are within the bounds, and so feasible."""
        return Scores(self.evaluator.cost(*self._decisions(genes)), np.zeros(len(genes)))

    def plan(self, genes: Array) -> Plan:
        """Write one design's genes as a plan for users."""
        return self.evaluator.plan(self._decisions(genes))

    def genes(self, decisions: Array) -> Array:
        """Find a design's genes, by bisection, as each decision rises with its own gene."""
        low = np.zeros(self.size)
        high = np.ones(self.size)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            is_under = self._decisions(middle) < decisions
            low = np.where(is_under, middle, low)
            high = np.where(is_under, high, middle)
        return high

    def _decisions(self, genes: Array) -> Array:
        """Decode one design, or rows of them. Shape: decisions, by plans if there are rows.

        The sample size is on a logarithmic scale, as one more matters most when it is small.
        """
        low = self.evaluator.low[0]
        high = self.evaluator.high[0]
        sample_size = np.clip(np.floor(low * ((high + 1) / low) ** genes[..., 0]), low, high)
        others = [self.evaluator.within_bounds(at, genes[..., at]) for at in range(1, self.size)]
        return np.array([sample_size, *others])
