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
        external, machine, bounds = (
            checks.table(data, key) for key in ("external", "machine", "bounds")
        )
        for key in bounds:
            if (ends := _ends(bounds, key)) and ends[0] > ends[1]:
                yield FieldError(
                    ("bounds", key), f"{ends[0]:g} is above {ends[1]:g}; put the least first"
                )

        rates = [
            data.get("in_control_loss_rate"),
            *(c.get("loss_rate") for c in (external, machine) if c),
        ]
        for key in ("production_rate", "reject_cost", "spec_width"):
            if None in rates and data.get(key) is None:
                yield FieldError(
                    (key,),
                    "missing; add it, or give in_control_loss_rate and each cause's loss_rate",
                )
        if machine:
            if data.get("production_rate") is None:
                yield FieldError(
                    ("production_rate",), "missing; the machine's lost production needs it"
                )
            if bounds and bounds.get("pm_interval") is None:
                yield FieldError(
                    ("bounds", "pm_interval"), "missing; a machine needs it, as [least, most]"
                )
            yield from _failure_faults(
                checks.table(machine, "failures"), _ends(bounds, "pm_interval")
            )

        least = _least_failures(checks.table(machine, "failures"), _ends(bounds, "pm_interval"))
        drifts = machine and checks.number(machine, "drift_share") != 0 and least != 0
        if checks.number(external, "rate") == 0 and not drifts:
            yield FieldError(
                ("external", "rate"), "nothing ever shifts the process; give a rate above 0"
            )


def _ends(bounds: Data, key: str) -> list[float]:
    ends = bounds.get(key)
    return (
        ends
        if isinstance(ends, list) and len(ends) == 2 and all(map(checks.is_number, ends))
        else []
    )


def _least_failures(failures: Data, intervals: list[float]) -> float | None:
    """A number with the sign of the regression's least value within the bounds."""
    a, b = checks.number(failures, "a"), checks.number(failures, "b")
    if a is None or b is None or not intervals:
        return None
    return min(a + b * t for t in intervals) if failures.get("model") == "linear" else a


def _failure_faults(failures: Data, intervals: list[float]) -> Iterator[FieldError]:
    path, model = ("machine", "failures"), checks.text(failures, "model")
    if model in _MODEL_KEYS:
        possible = _MODEL_KEYS["power"] + _MODEL_KEYS["weibull"]
        yield from checks.wrong_keys(
            failures, path, f'model = "{model}"', _MODEL_KEYS[model], possible
        )
    if (_least_failures(failures, intervals) or 0) < 0:
        yield FieldError(
            path,
            "gives fewer than no failures within bounds.pm_interval; check a, b and the bounds",
        )
