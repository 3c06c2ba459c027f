"""The keys of a pm instance."""

import datetime
import inspect
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field

from maintopt.instances import limits as most
from maintopt.instances import schema
from maintopt.instances.errors import FieldError
from maintopt.instances.periods import Amounts, Fractions
from maintopt.instances.problems.pm import keys, validation
from maintopt.instances.problems.pm.rows import Action, Component, Interval, Limit, OnFailure, Rule
from maintopt.instances.schema import WHOLE, Data, NonNegative, Positive, Whole
from maintopt.instances.structure import Group, Node

_BY_PERIOD_TYPES = (Amounts, Amounts | None, Fractions, Fractions | None)
"""A key of one of these types may have a value for each period, and is checked for that."""


def _as_date(value: Any) -> Any:
    """Read a date from text, or from a date that may have a time of day."""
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
    def outage_is_a_length(self) -> bool:
        """Whether `outage` is a job's length, as it is unless a limit is `of` that name."""
        return all(limit.of != "outage" for limit in self.limits or ())

    @property
    def has_outages(self) -> bool:
        """Whether any job takes a component out for whole periods."""
        if not self.outage_is_a_length:
            return False
        return any(
            part.figure(action, "outage") for part in self.components for action in self.actions
        )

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
        """The numeric keys of components or actions whose names depend on the instance."""
        if key == "components":
            return keys.extra_component_keys(data)
        if key == "actions":
            return keys.extra_action_keys(data)
        return []

    @classmethod
    def later_columns(cls, key: str, data: Data) -> list[str]:
        """The columns that format version 2 added, if the instance is older."""
        return keys.later_columns(key, data)

    @classmethod
    def latest_columns(cls, key: str, data: Data) -> list[str]:
        """The columns that format version 3 added, if the instance is older."""
        return keys.latest_columns(key, data)

    @classmethod
    def cross_field_errors(cls, data: Data) -> Iterator[FieldError]:
        """Report all that is wrong between the keys of unchecked data."""
        types = inspect.get_annotations(Instance)
        keys_by_period = [key for key in types if types[key] in _BY_PERIOD_TYPES]
        return validation.cross_field_errors(data, keys_by_period)
