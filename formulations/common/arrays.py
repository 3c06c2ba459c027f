"""Names for the kinds of array that are passed around."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

BATCH_CELLS = 1_000_000
"""Work on many plans is cut into pieces of about this many numbers, to bound memory."""

GOLDEN_SECTION = 0.618034
"""Its multiples, modulo 1, spread evenly, which mixes an order without random numbers."""


class Scores(NamedTuple):
    """Many plans, priced. A plan is feasible if its `violation` is 0."""

    objective: Array
    violation: Array

    def only(self, rows: Any) -> "Scores":
        return Scores(self.objective[rows], self.violation[rows])

    def plus(self, other: "Scores") -> "Scores":
        """The other's objective is added to each of these."""
        return Scores((self.objective.T + other.objective).T, self.violation + other.violation)

    def joined(self, *others: "Scores") -> "Scores":
        return Scores(*map(np.concatenate, zip(self, *others, strict=True))) if others else self
