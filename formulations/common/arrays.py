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
    """The evaluation of many plans. A plan is feasible if its `violation` is 0."""

    objective: Array
    """Less is better. Shape: plans, or plans by objectives if there are several."""
    violation: Array
    """Shape: plans."""

    def only(self, rows: Any) -> "Scores":
        """The scores of some of the plans."""
        return Scores(self.objective[rows], self.violation[rows])

    def plus(self, other: "Scores") -> "Scores":
        """With a further term, which is added to each objective, and further violations."""
        return Scores((self.objective.T + other.objective).T, self.violation + other.violation)

    def joined(self, *others: "Scores") -> "Scores":
        """These plans' scores, followed by the others'."""
        if not others:
            return self
        objective = np.concatenate([each.objective for each in (self, *others)])
        violation = np.concatenate([each.violation for each in (self, *others)])
        return Scores(objective, violation)
