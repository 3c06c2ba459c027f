"""What every fit shares: reading maintenance records, and stating an estimate."""

import os
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from maintopt.instances.errors import InputError, raise_if_any
from maintopt.instances.reading.headings import Worksheet
from maintopt.instances.reading.tables import ParsedTable, read_table
from maintopt.instances.schema import Record
from maintopt.instances.validation import check

Records = str | os.PathLike[str] | Mapping[str, Any] | Sequence[Mapping[str, Any]]
"""A CSV or XLSX file; columns by name, as in a dict of lists or a data frame; or a list of rows."""

R = TypeVar("R", bound=Record)


class Estimate(NamedTuple):
    """A parameter with its 95 % confidence interval."""

    value: float
    low: float
    high: float


def on_sheet(records: Records, sheet: str | None) -> Records | Worksheet:
    """Join a file of records with the `sheet` that the user named, for the reader of tables."""
    if isinstance(records, str | os.PathLike):
        return Worksheet(Path(records), None if sheet is None else str(sheet))
    if sheet is not None:
        raise InputError("sheet applies only to a workbook's file; leave it out")
    return records


def read_numbers(records: Records, keys: Collection[str], sheet: str | None) -> ParsedTable:
    """Read a table that must have a number in each row of each of these columns."""
    table = read_table(on_sheet(records, sheet), dict.fromkeys(keys, "number"))
    table.check(required=keys)
    return table


def checked_rows(table: ParsedTable, kind: type[R]) -> list[R]:
    """Validate each row as a record of this `kind`, or raise an `InputError` with every error."""
    records = []
    messages = []
    for line, row in zip(table.lines, table.rows, strict=True):
        fields = {key: value for key, value in row.items() if key in kind.model_fields}
        record, errors = check(kind, fields)
        if record is not None:
            records.append(record)
        for error in errors:
            place = ", ".join([f"row {line}", *map(str, error.path)])
            messages.append(f"{place}: {error.message}")
    raise_if_any(str(table.path), messages)
    return records
