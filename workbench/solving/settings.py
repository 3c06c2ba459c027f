"""A run's seed, limits and parameters, checked against their types."""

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
"""A larger count of seeds is taken for a mistake."""


def _listed(seeds: Any) -> Any:
    """Turn a count of seeds into the seeds themselves, and refuse a list that repeats one."""
    if type(seeds) is int and 1 <= seeds <= _MOST_SEEDS:
        return list(range(seeds))
    if not isinstance(seeds, list) or len(set(map(str, seeds))) < len(seeds):
        raise ValueError(f"must be a count from 1 to {_MOST_SEEDS:,}, or a list of distinct seeds")
    return seeds


Seed = Annotated[int, Field(strict=True, ge=0, lt=2**63), WHOLE]
Seeds = Annotated[tuple[Seed, ...], Field(min_length=1), BeforeValidator(_listed)]


class Limits(Record):
    """When a run ends: at whichever limit comes first."""

    time_limit: Positive | None = None
    evaluations: Annotated[int, Field(strict=True, ge=1), WHOLE] | None = None


class Settings(Limits):
    """One run's limits and its seed."""

    seed: Seed = 0


def checked(kind: type[RecordT], function: str, **arguments: Any) -> RecordT:
    """Check the arguments of a public `function`, which any `InputError` then names."""
    return validate(kind, plain_copy(arguments, function), function)


def checked_parameters(name: str, given: Mapping[str, Any], *functions: Any) -> dict[str, Any]:
    """Check a user's parameters, and fill in the defaults of the rest.

    The parameters are the keyword-only arguments of the `functions`, with their annotations.
    """
    subject = f"the parameters of {name}"
    parameters = validate(_parameters_type(*functions), plain_copy(given, subject), subject)
    return parameters.model_dump()


@cache
def keywords(function: Any) -> dict[str, Any]:
    """Give the type and default of each keyword-only argument of a function or a constructor."""
    if inspect.isclass(function):
        function = function.__init__
    types = get_type_hints(function, include_extras=True)
    return {
        name: (types[name], argument.default)
        for name, argument in inspect.signature(function).parameters.items()
        if argument.kind is argument.KEYWORD_ONLY
    }


@cache
def _parameters_type(*functions: Any) -> type[BaseModel]:
    fields: dict[str, Any] = {}
    for function in functions:
        fields |= keywords(function)
    config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)
    kind: type[BaseModel] = create_model("Parameters", __config__=config, **fields)
    return kind
