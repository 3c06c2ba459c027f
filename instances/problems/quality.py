"""Quality: a control chart and a maintenance interval, designed together."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from maintopt.instances import checks, limits, schema
from maintopt.instances.errors import FieldError
from maintopt.instances.schema import (
    WHOLE,
    Data,
    Flag,
    Fraction,
    NonNegative,
    Number,
    Positive,
    PositiveFraction,
    Record,
)

_MODEL_KEYS = {
    "power": ("a", "b", "period"),
    "linear": ("a", "b", "period"),
    "weibull": ("scale", "shape", "restoration"),
}
_SampleSize = Annotated[int, Field(strict=True, ge=1, le=limits.SAMPLE_SIZE), WHOLE]
_PAIR = Field(min_length=2, max_length=2)


class Failures(Record):
    """The machine's failures an hour, as a function of the maintenance interval."""

    model: Literal["power", "linear", "weibull"]
    a: Number | None = None
    b: Number | None = None
    period: Positive | None = None
    scale: Positive | None = None
    shape: Positive | None = None
    restoration: PositiveFraction | None = None


class External(Record):
    """The cause of shifts that has nothing to do with the machine."""

    rate: NonNegative
    shift: Number
    reset_time: NonNegative
    reset_cost: NonNegative = 0.0
    reset_cost_rate: NonNegative = 0.0
    loss_rate: NonNegative | None = None


class Machine(Record):
    """The machine whose failures stop or shift the process, and what its maintenance costs."""

    shift: Number
    drift_share: Fraction
    corrective_time: NonNegative
    corrective_cost: NonNegative
    preventive_time: NonNegative
    preventive_cost: NonNegative
    lost_production_cost: NonNegative
    labour_rate: NonNegative
    failures: Failures
    loss_rate: NonNegative | None = None


class Bounds(Record):
    """The least and the most of each decision."""

    sample_size: Annotated[tuple[_SampleSize, ...], _PAIR]
    sample_interval: Annotated[tuple[Positive, ...], _PAIR]
    limit_width: Annotated[tuple[NonNegative, ...], _PAIR]
    pm_interval: Annotated[tuple[Positive, ...], _PAIR] | None = None


class Instance(schema.Instance):
    """An X-bar chart on a process, with or without a machine to maintain."""

    problem: Literal["quality"]
    production_rate: NonNegative | None = None
    reject_cost: NonNegative | None = None
    spec_width: NonNegative | None = None
    in_control_loss_rate: NonNegative | None = None
    sample_fixed_cost: NonNegative
    sample_unit_cost: NonNegative
    sample_time: NonNegative = 0.0
    false_alarm_cost: NonNegative
    false_alarm_time: NonNegative = 0.0
    search_time: NonNegative = 0.0
    runs_during_search: Flag = True
    runs_during_repair: Flag = False
    external: External
    machine: Machine | None = None
    bounds: Bounds

    @classmethod
    def cross_field_errors(cls, data: Data) -> Iterator[FieldError]:
        """Yield the errors in the bounds, the loss rates and the causes of shifts."""
        yield from _reversed_bounds(data)
        yield from _loss_rate_errors(data)
        if checks.table(data, "machine"):
            yield from _machine_errors(data)
        if not _may_shift(data):
            message = "nothing ever shifts the process; give a rate above 0"
            yield FieldError(("external", "rate"), message)


def _reversed_bounds(data: Data) -> Iterator[FieldError]:
    for key in checks.table(data, "bounds"):
        if ends := _bounds_on(data, key):
            least, most = ends
            if least > most:
                message = f"{least:g} is above {most:g}; put the least first"
                yield FieldError(("bounds", key), message)


def _loss_rate_errors(data: Data) -> Iterator[FieldError]:
    """Yield an error for each key that is needed to work out a loss rate that is not given."""
    loss_rates = [data.get("in_control_loss_rate")]
    for key in ("external", "machine"):
        if cause := checks.table(data, key):
            loss_rates.append(cause.get("loss_rate"))
    if None not in loss_rates:
        return
    for key in ("production_rate", "reject_cost", "spec_width"):
        if data.get(key) is None:
            message = "missing; add it, or give in_control_loss_rate and each cause's loss_rate"
            yield FieldError((key,), message)


def _machine_errors(data: Data) -> Iterator[FieldError]:
    if data.get("production_rate") is None:
        yield FieldError(("production_rate",), "missing; the machine's lost production needs it")
    bounds = checks.table(data, "bounds")
    if bounds and bounds.get("pm_interval") is None:
        yield FieldError(("bounds", "pm_interval"), "missing; a machine needs it, as [least, most]")

    path = ("machine", "failures")
    failures = checks.table(data["machine"], "failures")
    model = checks.text(failures, "model")
    if model in _MODEL_KEYS:
        needed = _MODEL_KEYS[model]
        possible = _MODEL_KEYS["power"] + _MODEL_KEYS["weibull"]
        yield from checks.wrong_keys(failures, path, f'model = "{model}"', needed, possible)
    least = _least_failures(data)
    if least is not None and least < 0:
        remedy = "check a, b and the bounds"
        yield FieldError(path, f"gives fewer than no failures within bounds.pm_interval; {remedy}")


def _may_shift(data: Data) -> bool:
    """Tell whether the external cause or the machine may shift the process, as far as is known."""
    if checks.number(checks.table(data, "external"), "rate") != 0:
        return True
    machine = checks.table(data, "machine")
    if not machine:
        return False
    return checks.number(machine, "drift_share") != 0 and _least_failures(data) != 0


def _bounds_on(data: Data, key: str) -> list[float]:
    """Return the least and the most of a decision, or nothing if they are not two numbers."""
    ends = checks.table(data, "bounds").get(key)
    if isinstance(ends, list) and len(ends) == 2 and all(map(checks.is_number, ends)):
        return ends
    return []


def _least_failures(data: Data) -> float | None:
    """Return a number with the sign of the failure regression's least value within the bounds."""
    failures = checks.table(checks.table(data, "machine"), "failures")
    intervals = _bounds_on(data, "pm_interval")
    a = checks.number(failures, "a")
    b = checks.number(failures, "b")
    if a is None or b is None or not intervals:
        return None
    if failures.get("model") == "linear":
        return min(a + b * interval for interval in intervals)
    return a
