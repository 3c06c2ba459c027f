"""From the cells of a table's columns to values, each column read as its kind."""

from collections import Counter
from collections.abc import Collection, Mapping
from datetime import datetime
from functools import cache
from typing import Any, Literal

from maintopt.instances.reading import cells, dates, units
from maintopt.instances.reading.cells import Cell, Share, Unreadable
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
neither matters. `names` are one or more, apart by commas. A `later` column belongs to a later
format, and is left.
"""

Columns = dict[str, list[Any]]
"""By key. An empty cell is an empty text."""


def read_figures(
    columns: Columns, stated: Mapping[str, str], delimiter: str | None
) -> tuple[Columns, list[str]]:
    """Columns of numbers, given the units `stated` above them; and any faults between units."""
    bare, found = {}, {}
    for key, column in columns.items():
        bare[key], found[key] = _without_units(column, stated.get(key, ""))
    texts = {cell for column in bare.values() for cell in column if isinstance(cell, str) and cell}
    marks = cells.decimal_marks(texts)
    if not marks and delimiter == "," and not any("," in text for text in texts):
        marks = {"."}
    values = {text: cells.read_number(text, marks) for text in texts}

    def read(cell: Cell) -> Any:
        if isinstance(cell, datetime):
            return Unreadable(f"{cell:%Y-%m-%d}", "is a date; a number belongs here")
        return values.get(cell, cell) if isinstance(cell, str) else cell

    figures = {}
    for key, column in bare.items():
        own = [read(cell) for cell in column]
        if units.is_percent(stated.get(key, "")):
            own = _from_percentages(column, own)
        figures[key] = [float(value) if isinstance(value, Share) else value for value in own]
    return figures, list(units.clashes(found))


def _without_units(column: list[Cell], stated: str) -> tuple[list[Cell], set[str]]:
    """Money may have its sign in any cell. Another unit must be in every cell, or stated above."""
    texts = {cell for cell in column if isinstance(cell, str) and cell}
    parts = {text: units.split_figure(text) for text in texts if not cells.says_nothing(text)}
    has_plain = any(isinstance(cell, int | float) for cell in column)
    is_in_all = not has_plain and all(unit for _, unit in parts.values())
    for text, (_, unit) in parts.items():
        if unit and not (is_in_all or stated or units.currency(unit)):
            parts[text] = text, ""
    bare = [parts.get(cell, ("", ""))[0] if isinstance(cell, str) else cell for cell in column]
    return bare, {stated, *(unit for _, unit in parts.values())} - {""}


def _from_percentages(column: list[Cell], values: list[Any]) -> list[Any]:
    """The values of a column headed with a percent sign, whose cells may have their own."""
    unmarked = {
        at: value
        for at, (cell, value) in enumerate(zip(column, values, strict=True))
        if value != "" and not isinstance(value, Share | Unreadable) and "%" not in str(cell)
    }
    is_sure = any(isinstance(value, int | float) and value > 1 for value in unmarked.values())
    reason = "may be a fraction or a percentage; take the % out of the heading, and give a fraction"
    converted = list(values)
    for at, value in unmarked.items():
        is_plain = isinstance(value, int | float) and (is_sure or value == 0)
        converted[at] = float(f"{value / 100:.15g}") if is_plain else Unreadable(str(value), reason)
    return converted


def read_dates(columns: Columns, stated_order: str | None) -> tuple[Columns, str | None, list[str]]:
    """Columns of dates; the order of day and month in them, if it is known; and any faults."""
    found = {cell for column in columns.values() for cell in column}
    found = {
        c for c in found if not (isinstance(c, str) and (c in ("", "-") or cells.says_nothing(c)))
    }
    shown, faults = dates.shown_orders(found), []
    if len(shown) > 1 and not stated_order:
        faults.append(
            "its dates have the day first in some rows and second in others; use one order"
        )
    if dates.may_begin_with_years(found) and not stated_order:
        faults.append("its dates may begin with the year; give --dates ymd, or --dates dmy")
    if dates.look_half_converted(found):
        cause = "a spreadsheet program seems to have swapped day and month in some of its dates"
        faults.append(f"{cause}; give the file that it was made from")
    order = stated_order or min(shown, default=None)
    values = {cell: dates.read_date(cell, order, bool(stated_order)) for cell in found}
    return (
        {key: [values.get(c, "") for c in column] for key, column in columns.items()},
        order,
        faults,
    )


def read_texts(
    columns: Columns, kinds: Mapping[str, Kind], known: Collection[str], is_shielded: bool
) -> Columns:
    """Columns of names, words and flags. A name that looks like a `known` one is that one.

    A CSV file `is_shielded`: there, an apostrophe in front of a formula's sign is never a name's.
    """
    looks = {name: cells.look_of(name) for name in known}
    counts = Counter(looks.values())
    by_look = {look: name for name, look in looks.items() if counts[look] == 1}
    respell = cells.speller(known)

    @cache
    def read(cell: Cell, kind: Kind) -> Any:
        if isinstance(cell, Unreadable) or cell == "":
            return cell
        if isinstance(cell, datetime):
            remedy = "if it is a name, format the cell as text and retype it"
            return Unreadable(f"{cell:%Y-%m-%d}", f"is a date; {remedy}")
        name = str(as_id(cell))
        if is_shielded or not (name in known or cells.look_of(name) in by_look):
            name = cells.unshield(name)
        if kind == "flag":
            return "" if cells.says_nothing(name) else cells.read_flag(name)
        if kind == "names" and name not in known:
            return [read(own.strip(" []\"'"), "text") for own in name.split(",")]
        if name not in known:
            name = by_look.get(cells.look_of(name), cells.as_seen(name))
        return name.casefold() if kind == "word" else respell(name) if kind == "reference" else name

    return {key: [read(cell, kinds[key]) for cell in column] for key, column in columns.items()}
