"""Maintenance records, from a file or from columns in Python."""

import os
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from maintopt.instances.errors import InputError, raise_if_any
from maintopt.instances.reading.documents import plain_copy
from maintopt.instances.reading.tables import Kind, Table, read_table
from maintopt.instances.schema import Record
from maintopt.instances.validation import check

Records = str | os.PathLike[str] | Mapping[str, Any]
"""A CSV or XLSX file, or columns by name, as in a dict of lists or a data frame."""

R = TypeVar("R", bound=Record)


class Estimate(NamedTuple):
    """A parameter with its 95 % confidence interval."""

    value: float
    low: float
    high: float


def open_records(records: Records, columns: Mapping[str, Kind], required: Collection[str]) -> Table:
    if isinstance(records, str | os.PathLike):
        table = read_table(Path(records), columns)
    else:
        try:
            given = {key: plain_copy(list(records[key]), key) for key in columns if key in records}
            rows = [dict(zip(given, row, strict=True)) for row in zip(*given.values(), strict=True)]
        except (TypeError, ValueError):
            raise InputError("the records: give a file, or columns of one length by name") from None
        table = Table(Path("the records"), list(given), rows, list(range(1, len(rows) + 1)))
    table.check(required)
    return table


def checked_rows(table: Table, kind: type[R]) -> list[R]:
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
