"""Proactive maintenance: which action against a predicted failure, and when."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from maintopt.instances import checks, limits, schema
from maintopt.instances.distributions import Distribution, distribution_errors
from maintopt.instances.errors import FieldError, quote
from maintopt.instances.schema import Data, Id, NonNegative, Positive, Record, Whole


class Risk(Distribution):
    """A predicted failure: the distribution of its time, and what it would cost."""

    id: Id
    failure_cost: NonNegative


class Action(Record):
    """Work that can be ordered against a risk, to lower its hazard.

    Without a `hazard_factor`, it is allowed only where an option gives one.
    """

    id: Id
    cost: NonNegative
    lead_time: NonNegative = 0.0
    duration: NonNegative = 0.0
    rush_premium: NonNegative = 0.0
    rush_decay: Positive = 1.0
    hazard_factor: NonNegative | None = None
    max_uses: Whole | None = None


class Option(Record):
    """Values that replace an action's own, when it is ordered against one particular risk."""

    risk: Id
    action: Id
    cost: NonNegative | None = None
    lead_time: NonNegative | None = None
    duration: NonNegative | None = None
    rush_premium: NonNegative | None = None
    rush_decay: Positive | None = None
    hazard_factor: NonNegative | None = None


class Instance(schema.Instance):
    """A portfolio of risks, and the actions that can be ordered against them."""

    problem: Literal["proactive"]
    horizon: Positive
    time_step: Positive = 1.0
    budget: NonNegative | None = None
    crews: Whole | None = None
    risks: Annotated[tuple[Risk, ...], Field(min_length=1, max_length=limits.ROWS)]
    actions: Annotated[tuple[Action, ...], Field(min_length=1, max_length=limits.ROWS)]
    options: Annotated[tuple[Option, ...], Field(max_length=limits.ROWS)] = ()

    @classmethod
    def cross_field_errors(cls, data: Data) -> Iterator[FieldError]:
        """Yield the errors in ids, the risks' distributions, the options and the sizes."""
        yield from checks.duplicate_ids(data, "risks", "actions")
        yield from checks.dangling_ids(data, "options", "risk", "risks")
        yield from checks.dangling_ids(data, "options", "action", "actions")
        for path, risk in checks.rows(data, "risks"):
            yield from distribution_errors(risk, path)
        yield from _repeated_options(data)
        yield from _size_errors(data)


def _repeated_options(data: Data) -> Iterator[FieldError]:
    seen = set()
    for path, option in checks.rows(data, "options"):
        risk = checks.text(option, "risk")
        action = checks.text(option, "action")
        if risk and action and (risk, action) in seen:
            message = f"repeats the pair {quote(risk)} and {quote(action)}; keep one row"
            yield FieldError(path, message)
        seen.add((risk, action))


def _size_errors(data: Data) -> Iterator[FieldError]:
    risks = len(checks.rows(data, "risks"))
    actions = len(checks.rows(data, "actions"))
    horizon = checks.number(data, "horizon") or 0
    time_step = checks.number(data, "time_step") or 1
    steps = horizon / time_step
    most_steps = min(limits.TIME_STEPS, limits.RISK_STEPS // max(1, risks))
    if steps > most_steps:
        past = f"gives {steps:,.0f} steps, and the limit for so many risks is {most_steps:,}"
        yield FieldError(("time_step",), f"{past}; use a longer step")
    if risks * actions > limits.RISK_ACTIONS:
        message = f"times risks is past the limit of {limits.RISK_ACTIONS:,}; use fewer"
        yield FieldError(("actions",), message)
