"""The one reader of tables: rows of an instance, plans, and maintenance records."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from maintopt.instances import limits
from maintopt.instances.errors import listed, quote, raise_if_any
from maintopt.instances.reading.body import Body
from maintopt.instances.reading.cells import Unreadable
from maintopt.instances.reading.columns import Columns, Kind, read_dates, read_figures, read_texts
from maintopt.instances.reading.headings import Header, find_header, match_headings
from maintopt.instances.reading.units import split_heading

__all__ = ["Kind", "ParsedTable", "read_columns", "read_table"]

_FIGURES = ("number", "number or word")


@dataclass(frozen=True)
class ParsedTable:
    """Rows by key, without their empty cells, and the number of each row in its file."""

    path: Path
    keys: list[str]
    rows: list[dict[str, Any]]
    lines: list[int]
    unused: Sequence[str] = ()
    """The headings that were not read."""
    headings: Mapping[str, str] = field(default_factory=dict)
    """What to call a key's column in messages, if not by the key."""
    date_order: str | None = None

    def place(self, line: int, key: str) -> str:
        return f"row {line}, {self.headings.get(key, key)}"

    def check(
        self,
        required: Collection[str] = (),
        present: Collection[str] = (),
        unique: str | None = None,
    ) -> None:
        """Raise for unreadable cells, empty `required` ones, and repeats in column `unique`.

        The columns in `present` must be there, but may have empty cells.
        """
        absent = [key for key in [*required, *present] if key not in self.keys]
        remedy = f"add it, or give that heading to one of {listed(self.unused)}"
        remedy = remedy if self.unused else "add it"
        raise_if_any(str(self.path), [f"the column {key} is missing; {remedy}" for key in absent])
        faults = []
        first_line: dict[Any, int] = {}
        for line, row in zip(self.lines, self.rows, strict=True):
            wrong = {key: str(value) for key, value in row.items() if isinstance(value, Unreadable)}
            wrong |= {
                key: "is empty; fill it in, or remove the row" for key in required if key not in row
            }
            if unique in row and (first := first_line.setdefault(row[unique], line)) != line:
                wrong[str(unique)] = f"{quote(row[unique])} is in row {first} too; keep one"
            faults += [f"{self.place(line, key)}: {message}" for key, message in wrong.items()]
        raise_if_any(str(self.path), faults)


def read_table(
    source: Any,
    columns: Mapping[str, Kind],
    *,
    known: Collection[str] = (),
    sheet: str = "",
    most_rows: int = limits.FILE_ROWS,
    published: bool = False,
) -> ParsedTable:
    """Read the `columns` of a CSV or XLSX file, a data frame, or a dict of columns.

    `known` are names that the file may use, which settle its code page. `sheet` is the one to
    prefer in a workbook. A `published` table has text in single quotes, no short rows, and many
    columns that are of no concern.
    """
    header = find_header(source, columns, known=known, sheet=sheet, single_quotes=published)
    later = {key: 2 + (kind == "latest") for key, kind in columns.items() if kind[:4] == "late"}
    positions = {key: at for at, key in match_headings(header, columns, later, published).items()}
    return read_columns(
        header, positions, columns, known=known, most_rows=most_rows, whole_rows=published
    )


def read_columns(
    header: Header,
    positions: Mapping[str, int],
    kinds: Mapping[str, Kind],
    *,
    known: Collection[str] = (),
    most_rows: int = limits.FILE_ROWS,
    whole_rows: bool = False,
    date_order: str | None = None,
) -> ParsedTable:
    """The table under a header, once it is settled at which position each key's column is."""
    body = Body(header, positions, known, most_rows, whole_rows)
    units = {key: split_heading(header.headings[at], True)[1] for key, at in positions.items()}
    units = {
        key: unit for key, unit in units.items() if unit and key != header.headings[positions[key]]
    }
    units |= body.take_units([key for key in positions if kinds[key] in (*_FIGURES, "date")])
    body.drop_totals()

    def columns_of(*wanted: Kind | str) -> Columns:
        return {key: body.column(key) for key in positions if kinds[key] in wanted}

    figures, faults = read_figures(columns_of(*_FIGURES), units, header.grid.delimiter)
    moments, date_order, date_faults = read_dates(columns_of("date"), date_order)
    raise_if_any(str(header.path), faults + date_faults)
    is_csv = header.grid.delimiter is not None and not header.grid.is_in_memory
    worded = columns_of("text", "reference", "word", "names", "flag")
    texts = read_texts(worded, kinds, known, is_csv)
    for key, column in columns_of("number or word").items():
        pairs = zip(column, figures[key], strict=True)
        figures[key] = [str(c).casefold() if v != "" and str(c).isalpha() else v for c, v in pairs]

    values = figures | moments | texts
    keys = [key for key in positions if key in values]
    rows = [
        {key: values[key][at] for key in keys if values[key][at] != ""}
        for at in range(len(body.lines))
    ]
    read = set(positions.values())
    unused = [heading for at, heading in enumerate(header.headings) if heading and at not in read]
    return ParsedTable(
        header.path, list(positions), rows, body.lines, unused, date_order=date_order
    )
