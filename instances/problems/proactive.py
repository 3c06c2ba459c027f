"""Proactive maintenance: which action against a predicted failure, and when."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from maintopt.instances import checks, limits, schema
from maintopt.instances.distributions import Distribution, distribution_errors
from maintopt.instances.errors import FieldError, quote
from maintopt.instances.schema import Data, Id, NonNegative, Positive, Record, Whole


class Risk(Distribution):
    id: Id
    failure_cost: NonNegative


class Action(Record):
    """Without a `hazard_factor`, it is allowed only where an option gives one."""

    id: Id
    cost: NonNegative
    lead_time: NonNegative = 0.0
    duration: NonNegative = 0.0
    rush_premium: NonNegative = 0.0
    rush_decay: Positive = 1.0
    hazard_factor: NonNegative | None = None
    max_uses: Whole | None = None


class Option(Record):
    """Figures that replace an action's own, for one risk."""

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
        yield from checks.duplicate_ids(data, "risks", "actions")
        yield from checks.dangling_ids(data, "options", "risk", "risks")
        yield from checks.dangling_ids(data, "options", "action", "actions")
        risks = checks.rows(data, "risks")
        for path, risk in risks:
            yield from distribution_errors(risk, path)
        pairs = set()
        for path, option in checks.rows(data, "options"):
            pair = checks.text(option, "risk"), checks.text(option, "action")
            if all(pair) and pair in pairs:
                yield FieldError(
                    path, f"repeats the pair {' and '.join(map(quote, pair))}; keep one row"
                )
            pairs.add(pair)

        steps = (checks.number(data, "horizon") or 0) / (checks.number(data, "time_step") or 1)
        most = min(limits.TIME_STEPS, limits.RISK_STEPS // max(1, len(risks)))
        if steps > most:
            past = f"gives {steps:,.0f} steps, and the limit for so many risks is {most:,}"
            yield FieldError(("time_step",), f"{past}; use a longer step")
        if len(risks) * len(checks.rows(data, "actions")) > limits.RISK_ACTIONS:
            yield FieldError(
                ("actions",), f"times risks is past the limit of {limits.RISK_ACTIONS:,}; use fewer"
            )
