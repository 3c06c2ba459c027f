"""How an instance states a distribution."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from maintopt.instances import checks
from maintopt.instances.errors import FieldError, KeyPath
from maintopt.instances.schema import Data, NonNegative, Positive, Record

_KEYS = {
    "weibull": ("scale", "shape"),
    "exponential": ("rate",),
    "lognormal": ("mu", "sigma"),
    "gamma": ("shape", "scale"),
    "fixed": ("value",),
}
_ALL_KEYS = ("scale", "shape", "rate", "mean", "mu", "sigma", "value")


class _Parameters(Record):
    scale: Positive | None = None
    shape: Positive | None = None
    rate: Positive | None = None
    mu: Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-70, le=70)] | None = None
    sigma: Positive | None = None


class Distribution(_Parameters):
    """The distribution of a time that is above zero."""

    dist: Literal["weibull", "exponential", "lognormal", "gamma"] = "weibull"
    mean: Positive | None = None


class Delay(_Parameters):
    """The distribution of a wait, which may be fixed, or nothing at all."""

    dist: Literal["weibull", "exponential", "lognormal", "gamma", "fixed"] = "weibull"
    mean: NonNegative | None = None
    value: NonNegative | None = None


def distribution_errors(row: Data, path: KeyPath) -> Iterator[FieldError]:
    """Keys that the row's `dist` needs and lacks, or has and cannot use."""
    dist = row.get("dist", "weibull")
    if not isinstance(dist, str) or dist not in _KEYS:
        return
    by_mean = dist == "exponential" and row.get("mean") is not None
    if by_mean and row.get("rate") is not None:
        yield FieldError((*path, "mean"), "give rate or mean, not both")
    else:
        needed = ("mean",) if by_mean else _KEYS[dist]
        yield from checks.wrong_keys(row, path, f'dist = "{dist}"', needed, _ALL_KEYS)


def states_a_life(row: Data) -> bool:
    """Whether it has any of a distribution's parameters, or names another than the usual one."""
    return row.get("dist", "weibull") != "weibull" or any(
        row.get(key) is not None for key in _ALL_KEYS
    )
