"""Inspection: when to look at a unit that pollutes once it is worn."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from maintopt.instances import limits, schema
from maintopt.instances.distributions import Delay, Distribution, distribution_errors
from maintopt.instances.errors import FieldError
from maintopt.instances.schema import WHOLE, Data, NonNegative


class Instance(schema.Instance):
    """The inspection of a unit that crosses an alarm level unseen, and later fails."""

    problem: Literal["inspection"]
    time_to_alarm: Distribution
    alarm_to_failure: Distribution
    delay: Delay = Delay(dist="fixed", value=0.0)
    corrective_cost: NonNegative
    preventive_cost: NonNegative
    inspection_cost: NonNegative
    penalty_rate: NonNegative = 0.0
    max_inspections: Annotated[int, Field(strict=True, ge=0, le=limits.INSPECTIONS), WHOLE] = 50
    accounting: Literal["complete", "published"] = "complete"

    @classmethod
    def cross_field_errors(cls, data: Data) -> Iterator[FieldError]:
        """Yield the errors in the distributions, and in an accounting that needs an inspection."""
        for key in ("time_to_alarm", "alarm_to_failure", "delay"):
            if isinstance(data.get(key), dict):
                yield from distribution_errors(data[key], (key,))
        if data.get("accounting") == "published" and data.get("max_inspections") == 0:
            message = "the published accounting needs a date; allow 1 at least"
            yield FieldError(("max_inspections",), message)
