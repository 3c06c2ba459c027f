"""What a model can hold beyond the paper's, so that each method can say which of it it takes."""

from collections.abc import Collection, Mapping, Sequence
from enum import Enum, auto


class Feature(Enum):
    MODES = auto()
    """A component has more than one mode."""
    SHARED_ROWS = auto()
    """There are limits other than each period's resources."""
    CHARGES = auto()
    BARRED_ACTIONS = auto()
    COMPONENT_FAILURE_COSTS = auto()
    COMPONENT_LIMITS = auto()
    """A component has a floor or a greatest age of its own."""
    COUNTED_FAILURES = auto()
    """A component may fail more than once in a period."""
    OUTAGES = auto()
    """A job takes a component out, and the system's reliability is 1 if that alone stops it."""
    SEQUENCES = auto()
    """Some transitions are faults."""


def beyond(features: Mapping[Feature, Sequence[str]], taken: Collection[Feature]) -> str | None:
    """Names the keys that brought any feature which is not `taken`."""
    keys = sorted(
        {key for feature in features if feature not in taken for key in features[feature]}
    )
    return f"it has {' and '.join(keys)}" if keys else None
