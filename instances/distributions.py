"""How an instance states a distribution: by its name under `dist`, and its parameters."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from maintopt.instances import checks
from maintopt.instances.errors import FieldError, KeyPath
from maintopt.instances.schema import Data, NonNegative, Positive, Record

LifeName = Literal["weibull", "exponential", "lognormal", "gamma"]

PARAMETERS = {
    "weibull": ("scale", "shape"),
    "exponential": ("rate", "mean"),
    "lognormal": ("mu", "sigma"),
    "gamma": ("shape", "scale"),
    "fixed": ("value",),
}
"""The keys of each distribution. It needs them all, but the exponential takes one of its two."""

_ALL_PARAMETERS = tuple(dict.fromkeys(key for keys in PARAMETERS.values() for key in keys))


class _Parameters(Record):
    scale: Positive | None = None
    shape: Positive | None = None
    rate: Positive | None = None
    mu: Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-70, le=70)] | None = None
    sigma: Positive | None = None


class Distribution(_Parameters):
    """The distribution of a time that is above zero."""

    dist: LifeName = "weibull"
    mean: Positive | None = None


class Delay(_Parameters):
    """The distribution of a wait, which may be fixed, or nothing at all."""

    dist: Literal[LifeName, "fixed"] = "weibull"
    mean: NonNegative | None = None
    value: NonNegative | None = None


LIFE_PARAMETERS = tuple(key for key in _ALL_PARAMETERS if key in Distribution.model_fields)
"""The keys that a `Distribution` can have beside `dist`."""


def distribution_errors(row: Data, path: KeyPath) -> Iterator[FieldError]:
    """Report the keys that a row's `dist` needs and lacks, or has and cannot use."""
    dist = row.get("dist", "weibull")
    if not isinstance(dist, str) or dist not in PARAMETERS:
        return
    needed = PARAMETERS[dist]
    if dist == "exponential":
        given = tuple(key for key in needed if row.get(key) is not None)
        if given == needed:
            yield FieldError((*path, "mean"), "give rate or mean, not both")
            return
        needed = given or ("rate",)
    yield from checks.wrong_keys(row, path, f'dist = "{dist}"', needed, _ALL_PARAMETERS)


def states_a_life(row: Data) -> bool:
    """Whether a row has any parameter of a distribution, or names one other than the default."""
    if row.get("dist", "weibull") != "weibull":
        return True
    return any(row.get(key) is not None for key in _ALL_PARAMETERS)
