"""Random instances that have a feasible plan. Each problem has a module with `generate`.

They draw from Python's own generator, whose stream does not change between versions.
"""

from collections.abc import Sequence
from random import Random
from typing import Annotated

from pydantic import Field

from maintopt.instances import limits

RowCount = Annotated[int, Field(ge=1, le=limits.ROWS)]
"""A generator's parameter that is a number of rows, such as of components."""

SIZES = "sizes"
"""The key under which a generator whose defaults vary gives the sizes that it took."""


def rounded(value: float, digits: int = 3) -> float:
    """Round to a few significant digits, as a person would write it. A whole number is an int."""
    short = float(f"{value:.{digits}g}")
    return int(short) if short.is_integer() else short


def between(rng: Random, low: float, high: float) -> float:
    """Draw a rounded number, evenly on a logarithmic scale from `low` to `high`."""
    return rounded(low * (high / low) ** rng.random())


def small_groups(rng: Random, ids: Sequence[str]) -> list[list[str]]:
    """Cut the ids, in their order, into groups of two or three. Only a single id stands alone."""
    groups = []
    start = 0
    while start < len(ids):
        left = len(ids) - start
        if left <= 3:
            size = left
        elif left == 4:
            size = 2
        else:
            size = rng.choice([2, 2, 3])
        groups.append(list(ids[start : start + size]))
        start += size
    return groups
