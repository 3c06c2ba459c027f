"""The keys of a pm instance."""

import datetime
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field

from maintopt.instances import limits as most
from maintopt.instances import schema
from maintopt.instances.errors import FieldError
from maintopt.instances.periods import Amounts, Fractions
from maintopt.instances.problems.pm import faults, keys
from maintopt.instances.problems.pm.rows import Action, Component, Interval, Limit, OnFailure, Rule
from maintopt.instances.schema import WHOLE, Data, NonNegative, Positive, Whole
from maintopt.instances.structure import Group, Node


def _as_date(value: Any) -> Any:
    if isinstance(value, datetime.date):
        return datetime.date(value.year, value.month, value.day)
    try:
        return datetime.date.fromisoformat(value)
    except (TypeError, ValueError):
        raise ValueError("is not a date; write it as 2027-01-04") from None


class Instance(schema.Instance):
    """Preventive maintenance of a system of components over equal periods."""

    problem: Literal["pm"]
    format_version: Literal[1, 2, 3] = 1  # type: ignore[assignment]
    periods: Annotated[int, Field(strict=True, ge=1, le=most.PERIODS), WHOLE]
    period_length: Positive
    ageing: Literal["virtual_age", "mission", "improvement_factor"]
    min_reliability: Fractions = 0.0
    failure_cost: Amounts = 0.0
    downtime_cost: Amounts = 0.0
    resources: Amounts | None = None
    setup_cost: Amounts | None = None
    discount_rate: NonNegative | None = None
    start_date: Annotated[datetime.date, BeforeValidator(_as_date)] | None = None
    period_days: Positive | None = None
    actions: Annotated[tuple[Action, ...], Field(min_length=2, max_length=most.CHOICES)]
    components: Annotated[tuple[Component, ...], Field(min_length=1, max_length=most.ROWS)]
    structure: Node | None = None
    limits: Annotated[tuple[Limit, ...], Field(max_length=most.SHARED_LIMITS)] | None = None
    rules: tuple[Rule, ...] | None = None
    on_failure: OnFailure | None = None
    intervals: Annotated[tuple[Interval, ...], Field(max_length=most.ROWS)] | None = None
    look_ahead: Whole | None = None

    _LABELS: ClassVar[dict[str, Any]] = {"components": {"__all__": {"name", "description"}}}

    @property
    def has_outages(self) -> bool:
        """Whether `outage` is a job's length, as it is unless a limit counts such a figure."""
        return all(limit.of != "outage" for limit in self.limits or ())

    @property
    def system(self) -> str | Group:
        """The structure, which by default is a series of all the components."""
        return self.structure or Group(series=tuple(part.id for part in self.components))

    def begins(self, period: int) -> datetime.date | None:
        """The first day of a period, counted from 0, if the instance has dates."""
        if self.start_date is None or self.period_days is None:
            return None
        return self.start_date + datetime.timedelta(days=round(period * self.period_days, 6))

    @classmethod
    def extra_columns(cls, key: str, data: Data) -> list[str]:
        if key == "components":
            return keys.component_figures(data)
        return keys.action_figures(data) if key == "actions" else []

    @classmethod
    def later_columns(cls, key: str, data: Data) -> list[str]:
        return keys.later_columns(key, data)

    @classmethod
    def latest_columns(cls, key: str, data: Data) -> list[str]:
        return keys.latest_columns(key, data)

    @classmethod
    def cross_field_errors(cls, data: Data) -> Iterator[FieldError]:
        return faults.cross_field_errors(data)
