"""Names for the kinds of array that are passed around."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

Array = NDArray[Any]

BATCH_CELLS = 1_000_000
"""Work on many plans is cut into pieces of about this many numbers, to bound memory."""


class Prices(NamedTuple):
    """Many plans, priced. A plan is feasible if its `violation` is 0."""

    objective: Array
    violation: Array
