"""The one reader of tables: rows of an instance, plans, and maintenance records.

It finds the headings, takes the body under them, and reads each column as its kind.
"""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any, Literal

from maintopt.instances import limits
from maintopt.instances.errors import listed, quote, raise_if_any
from maintopt.instances.reading import cells, dates, units
from maintopt.instances.reading.body import Body
from maintopt.instances.reading.cells import Cell, Share, Unreadable
from maintopt.instances.reading.headings import Header, find_header, match_headings
from maintopt.instances.schema import as_id

Kind = Literal[
    "text",
    "reference",
    "word",
    "names",
    "number",
    "number or word",
    "flag",
    "date",
    "ignored",
    "later",
    "latest",
]
"""How a column is read.

A `reference` is one of the known names, and a `word` one of a fixed few, so the letter case of
neither matters. `names` are one or more, apart by commas. A `later` or `latest` column belongs to
a later format than the instance's, and is left.
"""

_NUMERIC_KINDS = ("number", "number or word")
_TEXT_KINDS = ("text", "reference", "word", "names", "flag")
_FORMAT_VERSION_OF = {"later": 2, "latest": 3}

_ColumnsByKey = dict[str, list[Any]]
"""The cells or the values of some columns. An empty cell is an empty text."""


@dataclass(frozen=True)
class ParsedTable:
    """A table that has been read. A cell that could not be is there as an `Unreadable`."""

    path: Path
    keys: list[str]
    """The keys that have a column."""
    rows: list[dict[str, Any]]
    """Each row's values by key, without its empty cells."""
    lines: list[int]
    """The number of each row in its file."""
    unused: Sequence[str] = ()
    """The headings that were not read."""
    headings: Mapping[str, str] = field(default_factory=dict)
    """What to call a key's column in messages, if not by the key."""
    date_order: str | None = None
    """The order of day and month in its dates, if that is known."""

    def place(self, line: int, key: str) -> str:
        """Name a cell for a message."""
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
        self._check_has_columns([*required, *present])
        errors = []
        first_line_of: dict[Any, int] = {}
        for line, row in zip(self.lines, self.rows, strict=True):
            wrong = {key: str(value) for key, value in row.items() if isinstance(value, Unreadable)}
            for key in required:
                if key not in row:
                    wrong[key] = "is empty; fill it in, or remove the row"
            if unique is not None and unique in row:
                first_line = first_line_of.setdefault(row[unique], line)
                if first_line != line:
                    wrong[unique] = f"{quote(row[unique])} is in row {first_line} too; keep one"
            errors += [f"{self.place(line, key)}: {message}" for key, message in wrong.items()]
        raise_if_any(str(self.path), errors)

    def _check_has_columns(self, keys: list[str]) -> None:
        remedy = "add it"
        if self.unused:
            remedy += f", or give that heading to one of {listed(self.unused)}"
        errors = [f"the column {key} is missing; {remedy}" for key in keys if key not in self.keys]
        raise_if_any(str(self.path), errors)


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
    later = {
        key: _FORMAT_VERSION_OF[kind] for key, kind in columns.items() if kind in _FORMAT_VERSION_OF
    }
    positions = match_headings(header, columns, later, quietly=published)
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
    """Read the table under a header, once it is settled at which position each key's column is."""
    body = Body(header, positions, known, most_rows, whole_rows)

    def keys_of(*wanted: str) -> list[str]:
        return [key for key in positions if kinds[key] in wanted]

    def columns_of(*wanted: str) -> _ColumnsByKey:
        return {key: body.column(key) for key in keys_of(*wanted)}

    stated_units = _units_in_headings(header, positions)
    stated_units |= body.take_units(keys_of(*_NUMERIC_KINDS, "date"))
    body.drop_totals()

    delimiter = header.grid.delimiter
    numbers, unit_errors = _read_numbers(columns_of(*_NUMERIC_KINDS), stated_units, delimiter)
    for key, column in columns_of("number or word").items():
        numbers[key] = _with_words(column, numbers[key])
    moments, date_order, date_errors = _read_dates(columns_of("date"), date_order)
    raise_if_any(str(header.path), unit_errors + date_errors)
    is_csv = delimiter is not None and not header.grid.is_in_memory
    texts = _read_texts(columns_of(*_TEXT_KINDS), kinds, known, is_shielded=is_csv)

    values = numbers | moments | texts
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


def _units_in_headings(header: Header, positions: Mapping[str, int]) -> dict[str, str]:
    """Find the units that the headings state, by key. A heading that is its key states none."""
    stated = {}
    for key, at in positions.items():
        heading = header.headings[at]
        unit = units.split_heading(heading, loosely=True).unit
        if unit and heading != key:
            stated[key] = unit
    return stated


def _read_numbers(
    columns: _ColumnsByKey, stated_units: Mapping[str, str], delimiter: str | None
) -> tuple[_ColumnsByKey, list[str]]:
    """Read columns of numbers, all with one decimal mark. Return any clashes of units too."""
    bare = {}
    units_found = {}
    for key, column in columns.items():
        bare[key], units_found[key] = _without_units(column, stated_units.get(key, ""))
    texts = {cell for column in bare.values() for cell in column if isinstance(cell, str) and cell}
    marks = cells.decimal_marks(texts)
    if not marks and delimiter == "," and not any("," in text for text in texts):
        marks = {"."}
    value_of = {text: cells.read_number(text, marks) for text in texts}

    def read(cell: Cell) -> Any:
        if isinstance(cell, datetime):
            return Unreadable(f"{cell:%Y-%m-%d}", "is a date; a number belongs here")
        return value_of.get(cell, cell) if isinstance(cell, str) else cell

    numbers = {}
    for key, column in bare.items():
        values = [read(cell) for cell in column]
        if units.is_percent(stated_units.get(key, "")):
            values = _from_percentages(column, values)
        numbers[key] = [float(value) if isinstance(value, Share) else value for value in values]
    return numbers, list(units.clashes(units_found))


def _without_units(column: list[Cell], stated: str) -> tuple[list[Cell], set[str]]:
    """Take the units out of a column's cells, and return those with the unit `stated` above it.

    Money may have its sign in any cell. Another unit must be in every cell, or stated above;
    otherwise it stays, and makes its cell unreadable.
    """
    texts = {cell for cell in column if isinstance(cell, str) and cell}
    parts = {text: units.split_number(text) for text in texts if not cells.says_nothing(text)}
    has_plain_numbers = any(isinstance(cell, int | float) for cell in column)
    all_have_units = not has_plain_numbers and all(unit for _, unit in parts.values())
    bare_text = {}
    found = {stated}
    for text, (number, unit) in parts.items():
        if not unit or all_have_units or stated or units.currency(unit):
            bare_text[text] = number
            found.add(unit)
        else:
            bare_text[text] = text
    bare = [bare_text.get(cell, "") if isinstance(cell, str) else cell for cell in column]
    return bare, found - {""}


def _from_percentages(column: list[Cell], values: list[Any]) -> list[Any]:
    """Turn the values under a percent sign into fractions, but for cells that have their own."""
    unmarked = {
        at: value
        for at, (cell, value) in enumerate(zip(column, values, strict=True))
        if value != "" and not isinstance(value, Share | Unreadable) and "%" not in str(cell)
    }
    # If none is above 1, they may be fractions in spite of the heading.
    is_sure = any(isinstance(value, int | float) and value > 1 for value in unmarked.values())
    reason = "may be a fraction or a percentage; take the % out of the heading, and give a fraction"
    converted = list(values)
    for at, value in unmarked.items():
        if isinstance(value, int | float) and (is_sure or value == 0):
            converted[at] = float(f"{value / 100:.15g}")
        else:
            converted[at] = Unreadable(str(value), reason)
    return converted


def _with_words(column: list[Cell], values: list[Any]) -> list[Any]:
    """Put a column's words, such as "any", in place of what was made of them as numbers."""
    return [
        str(cell).casefold() if value != "" and str(cell).isalpha() else value
        for cell, value in zip(column, values, strict=True)
    ]


def _read_dates(
    columns: _ColumnsByKey, stated_order: str | None
) -> tuple[_ColumnsByKey, str | None, list[str]]:
    """Read columns of dates. Return their order of day and month too, if known, and any errors."""
    distinct = {cell for column in columns.values() for cell in column}
    filled = {cell for cell in distinct if not _stands_for_no_date(cell)}
    shown = dates.shown_orders(filled)
    errors = []
    if len(shown) > 1 and not stated_order:
        cause = "its dates have the day first in some rows and second in others"
        errors.append(f"{cause}; use one order")
    if dates.may_begin_with_years(filled) and not stated_order:
        errors.append("its dates may begin with the year; give --dates ymd, or --dates dmy")
    if dates.look_half_converted(filled):
        cause = "a spreadsheet program seems to have swapped day and month in some of its dates"
        errors.append(f"{cause}; give the file that it was made from")
    order = stated_order or min(shown, default=None)
    value_of = {cell: dates.read_date(cell, order, bool(stated_order)) for cell in filled}
    moments = {key: [value_of.get(cell, "") for cell in column] for key, column in columns.items()}
    return moments, order, errors


def _stands_for_no_date(cell: Cell) -> bool:
    return isinstance(cell, str) and (cell in ("", "-") or cells.says_nothing(cell))


def _read_texts(
    columns: _ColumnsByKey, kinds: Mapping[str, Kind], known: Collection[str], is_shielded: bool
) -> _ColumnsByKey:
    """Read columns of names, words and flags. A name that looks like a `known` one is that one.

    A CSV file `is_shielded`: there, an apostrophe in front of a formula's sign is never a name's.
    """
    looks = {name: cells.look_of(name) for name in known}
    counts = Counter(looks.values())
    known_by_look = {look: name for name, look in looks.items() if counts[look] == 1}
    respell = cells.speller(known)

    @cache
    def read(cell: Cell, kind: Kind) -> Any:
        if isinstance(cell, Unreadable) or cell == "":
            return cell
        if isinstance(cell, datetime):
            remedy = "if it is a name, format the cell as text and retype it"
            return Unreadable(f"{cell:%Y-%m-%d}", f"is a date; {remedy}")
        name = str(as_id(cell))
        if is_shielded or not (name in known or cells.look_of(name) in known_by_look):
            name = cells.unshield(name)
        if kind == "flag":
            return "" if cells.says_nothing(name) else cells.read_flag(name)
        if name not in known:
            if kind == "names":
                return [read(part.strip(" []\"'"), "text") for part in name.split(",")]
            name = known_by_look.get(cells.look_of(name), cells.as_seen(name))
        if kind == "word":
            return name.casefold()
        if kind == "reference":
            return respell(name)
        return name

    return {key: [read(cell, kinds[key]) for cell in column] for key, column in columns.items()}
