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


def weighted_sum(weights: Array, variables: Iterable[Any]) -> Any:
    """The sum of each variable times its weight, without the terms that are zero."""
    terms = zip(weights.tolist(), variables, strict=True)
    return sum(weight * variable for weight, variable in terms if weight)


def model_too_large(size: str, most: int, remedy: str) -> UnsuitableError:
    """The error for a model that would have more than the `most` variables."""
    sizes = f"about {size} variables, and the limit is {most:,}"
    return UnsuitableError(f"the exact model is too large: {sizes}; {remedy}")
