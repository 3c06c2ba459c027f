"""Inspection dates as users write them: in JSON, or as a table with a row for each."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.result import Plan
from maintopt.instances import limits
from maintopt.instances.errors import raise_if_any
from maintopt.instances.problems.inspection import Instance
from maintopt.instances.reading.tables import Kind, read_table
from maintopt.instances.schema import Positive, Record
from maintopt.instances.validation import validate

_COLUMNS: dict[str, Kind] = {"inspection": "ignored", "date": "number"}


class _Dates(Record):
    """The schema of a plan."""

    dates: Annotated[tuple[Positive, ...], Field(max_length=limits.ROWS)]


def parse(instance: Instance, plan: Any, subject: str) -> Array:
    """Check a plan, and return its dates. Errors call it the `subject`."""
    dates = np.array(validate(_Dates, plan, subject).dates, dtype=float)
    errors = [
        f"dates.{at + 2}: {dates[at + 1]:.10g} is too early; list the dates in rising order"
        for at in np.flatnonzero(np.diff(dates) <= 0)
    ]
    if instance.accounting == "published" and not len(dates):
        errors.append("dates: the published accounting needs a date; give one at least")
    raise_if_any(subject, errors)
    return dates


def to_table(instance: Instance, plan: Plan) -> list[list[Any]]:
    """Lay a plan out as a row of headings, and a numbered row for each date."""
    rows = [[number, date] for number, date in enumerate(plan["dates"], 1)]
    return [list(_COLUMNS), *rows]


def from_table(instance: Instance, path: Path) -> Plan:
    """Read a plan from a table in the form that `to_table` gives."""
    table = read_table(path, _COLUMNS, sheet="plan")
    table.check(present=["date"])
    return {"dates": [row["date"] for row in table.rows if row]}
