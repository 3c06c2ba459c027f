"""A run's seed and limits, checked."""

import inspect
from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, TypeVar, get_type_hints

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, create_model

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


def checked_parameters(name: str, given: Mapping[str, Any], *functions: Any) -> dict[str, Any]:
    """The functions' keyword-only arguments, checked against their annotations."""
    subject = f"the parameters of {name}"
    return validate(_parameters_type(*functions), plain_copy(given, subject), subject).model_dump()


@cache
def keywords(function: Any) -> dict[str, Any]:
    """Each keyword-only argument's type and default. Of a class, its constructor's."""
    function = function.__init__ if inspect.isclass(function) else function
    hints = get_type_hints(function, include_extras=True)
    declared = inspect.signature(function).parameters.values()
    return {p.name: (hints[p.name], p.default) for p in declared if p.kind is p.KEYWORD_ONLY}


@cache
def _parameters_type(*functions: Any) -> type[BaseModel]:
    fields = {key: value for function in functions for key, value in keywords(function).items()}
    config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)
    kind: type[BaseModel] = create_model("Parameters", __config__=config, **fields)
    return kind
