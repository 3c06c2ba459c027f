"""A table as a grid of cells, before any heading is known; and data in memory as such a grid."""

import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any

from maintopt.instances.errors import InputError, quote
from maintopt.instances.reading.cells import Cell, Unreadable

CellRows = Iterator[list[Cell]]


@dataclass(frozen=True)
class CellGrid:
    """One way to see a table: a sheet, text split at one delimiter, or data in memory."""

    rows: Callable[[], CellRows]
    """Each call reads the rows afresh, from the top."""
    sheet: str | None = None
    delimiter: str | None = None
    is_in_memory: bool = False
    """If so, the first row has the headings, and is not counted."""


def is_frame(value: Any) -> bool:
    """Tell whether this is a pandas data frame, without importing pandas."""
    return hasattr(value, "columns") and hasattr(value, "itertuples")


def memory_grid(source: Any, is_wanted: Callable[[str], bool]) -> CellGrid:
    """Lay out a data frame, columns by name, or a list of rows, as a sheet would hold it.

    The columns whose headings are wanted must be of one length. Any other that differs is blanked.
    """
    columns = _columns_of(source)
    lengths = {len(cells) for heading, cells in columns if is_wanted(heading)}
    if len(lengths) > 1:
        sizes = ", ".join(f"{heading} has {len(cells)}" for heading, cells in columns)
        raise InputError(f"the records: {sizes}; give columns of one length")
    length = lengths.pop() if lengths else max((len(cells) for _, cells in columns), default=0)
    filled = [cells if len(cells) == length else [None] * length for _, cells in columns]

    def rows() -> CellRows:
        yield [heading for heading, _ in columns]
        for row in zip(*filled, strict=True):
            yield [as_cell(value) for value in row]

    return CellGrid(rows, delimiter=",", is_in_memory=True)


def _columns_of(source: Any) -> list[tuple[str, list[Any]]]:
    """List the heading and the values of each column, for any kind of table in memory."""
    if is_frame(source):
        # An index that has a name is a column too.
        if any(name is not None and name not in source.columns for name in source.index.names):
            source = source.reset_index()
        return [(str(heading), list(column)) for heading, column in source.items()]
    if isinstance(source, list | tuple) and all(isinstance(row, Mapping) for row in source):
        keys = dict.fromkeys(key for row in source for key in row)
        return [(str(key), [row.get(key) for row in source]) for key in keys]
    if hasattr(source, "keys"):
        names = list(source.keys())
    else:
        # A structured NumPy array, or another library's data frame.
        record_names = getattr(getattr(source, "dtype", None), "names", None)
        names = list(record_names or getattr(source, "columns", ()))
    if not names:
        remedy = "give a file's path, a data frame, a dict of columns, or a list of dicts"
        raise InputError(f"{quote(source)} is no table; {remedy}")
    return [(str(name), _listed(source[name])) for name in names]


def _listed(column: Any) -> list[Any]:
    if isinstance(column, Mapping):  # as a data frame's to_dict gives it
        return list(column.values())
    if isinstance(column, Iterable) and not isinstance(column, str):
        return list(column)
    return []


def as_cell(value: Any) -> Cell:
    """Turn a value from Python or from a workbook into a cell. A missing one is an empty text."""
    if type(value) in (str, int):
        return value  # type: ignore[no-any-return]
    if hasattr(value, "dtype"):
        value = _from_numpy(value)
    if isinstance(value, Real | Decimal) and not isinstance(value, int):
        return "" if math.isnan(value) else float(value)
    if value is None or str(value) in ("NaT", "<NA>"):
        return ""
    if isinstance(value, datetime):
        return value
    if isinstance(value, date):
        return datetime.combine(value, time())
    if isinstance(value, time | timedelta):
        return Unreadable(str(value), "is in a clock's form; give a plain number, such as of hours")
    if isinstance(value, tuple | list | dict):
        return json.dumps(value, default=float, ensure_ascii=False)
    return value if type(value) is int else str(value)


def _from_numpy(value: Any) -> Any:
    # At a finer precision than microseconds, NumPy's times would become plain integers.
    kind = getattr(value.dtype, "kind", "")
    if kind == "M":
        value = value.astype("datetime64[us]")
    elif kind == "m":
        value = value.astype("timedelta64[us]")
    return value.tolist()
