"""Maintenance records, for any fit."""

import os
from collections.abc import Collection, Iterator, Mapping, Sequence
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
    if isinstance(records, str | os.PathLike):
        return Worksheet(Path(records), None if sheet is None else str(sheet))
    if sheet is not None:
        raise InputError("sheet applies only to a workbook's file; leave it out")
    return records


def read_figures(records: Records, keys: Collection[str], sheet: str | None) -> ParsedTable:
    """A table that has a number in each row of each of these columns."""
    table = read_table(on_sheet(records, sheet), dict.fromkeys(keys, "number"))
    table.check(required=keys)
    return table


def checked_rows(table: ParsedTable, kind: type[R]) -> list[R]:
    """The rows as records, or an error that lists every fault."""
    found = [
        check(kind, {k: v for k, v in row.items() if k in kind.model_fields}) for row in table.rows
    ]

    def faults() -> Iterator[str]:
        for line, (_, wrong) in zip(table.lines, found, strict=True):
            yield from (
                f"{', '.join([f'row {line}', *map(str, f.path)])}: {f.message}" for f in wrong
            )

    raise_if_any(str(table.path), list(faults()))
    return [record for record, _ in found if record is not None]
