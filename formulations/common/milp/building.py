"""What the problems' models have in common."""

from collections import defaultdict
from collections.abc import Iterable
from enum import Enum, auto
from typing import Any

from maintopt.formulations.common.arrays import Array
from maintopt.instances.errors import UnsuitableError


class ModelKind(Enum):
    """How much a model states."""

    FULL = auto()
    """Every documented name, each exact."""
    COMPACT = auto()
    """Only the names that the instance needs, each exact."""
    FOR_SOLVERS = auto()
    """The same, but a reliability is held only from above, which changes no optimum."""


def grouped(keys: Array, variables: Iterable[Any]) -> dict[Any, list[Any]]:
    """The variables by key. A key that none has gives an empty list."""
    groups = defaultdict(list)
    for key, variable in zip(keys.tolist(), variables, strict=True):
        groups[key].append(variable)
    return groups


def weighted_sum(figures: Array, variables: Iterable[Any]) -> Any:
    """Without the terms that are zero."""
    return sum(x * variable for x, variable in zip(figures.tolist(), variables, strict=True) if x)


def model_too_large(size: str, most: int, remedy: str) -> UnsuitableError:
    figures = f"about {size} variables, and the limit is {most:,}"
    return UnsuitableError(f"the exact model is too large: {figures}; {remedy}")
