"""A design as genes: how far along its bounds each decision lies."""

import numpy as np

from maintopt.formulations.common.arrays import Array, Scores
from maintopt.formulations.common.result import Plan
from maintopt.formulations.quality.evaluation import Evaluator
from maintopt.heuristics.space import BoxSpace

_BISECTIONS = 60


class Encoding(BoxSpace):
    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator
        self.size, self.cells_a_plan = len(evaluator.names), 20

    def _decisions(self, genes: Array) -> Array:
        """The sample size is on a logarithmic scale, as one more matters most when it is small."""
        low, high = self.evaluator.low[0], self.evaluator.high[0]
        size = np.clip(np.floor(low * ((high + 1) / low) ** genes[..., 0]), low, high)
        return np.array(
            [
                size,
                *(self.evaluator.within_bounds(at, genes[..., at]) for at in range(1, self.size)),
            ]
        )

    def evaluate_batch(self, genes: Array) -> Scores:
        return Scores(self.evaluator.cost(*self._decisions(genes)), np.zeros(len(genes)))

    def plan(self, genes: Array) -> Plan:
        return self.evaluator.plan(self._decisions(genes))

    def genes(self, decisions: Array) -> Array:
        """Each decision rises with its own gene, so bisection finds them all at once."""
        low, high = np.zeros(self.size), np.ones(self.size)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            under = self._decisions(middle) < decisions
            low, high = np.where(under, middle, low), np.where(under, high, middle)
        return high
