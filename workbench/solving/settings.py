"""A run's seed and limits, checked."""

from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator, Field

from maintopt.instances.reading.documents import plain_copy
from maintopt.instances.schema import WHOLE, Positive, Record
from maintopt.instances.validation import validate

RecordT = TypeVar("RecordT", bound=Record)

_MOST_SEEDS = 100_000

Seed = Annotated[int, Field(strict=True, ge=0, lt=2**63), WHOLE]


class Limits(Record):
    """When a run ends: at whichever limit comes first."""

    time_limit: Positive | None = None
    evaluations: Annotated[int, Field(strict=True, ge=1), WHOLE] | None = None


class Settings(Limits):
    seed: Seed = 0


def checked(kind: type[RecordT], function: str, **arguments: Any) -> RecordT:
    """A public function's arguments, or an `InputError` that names it."""
    return validate(kind, plain_copy(arguments, function), function)


def _listed(seeds: Any) -> Any:
    if type(seeds) is int and 1 <= seeds <= _MOST_SEEDS:
        return list(range(seeds))
    if not isinstance(seeds, list) or len(set(map(str, seeds))) < len(seeds):
        raise ValueError(f"must be a count from 1 to {_MOST_SEEDS:,}, or a list of distinct seeds")
    return seeds


Seeds = Annotated[
    tuple[Seed, ...],
    Field(min_length=1),
    BeforeValidator(_listed),
]
