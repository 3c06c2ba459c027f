"""The bridges in a file of the US National Bridge Inventory, from the FHWA or from InfoBridge."""

import html
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from maintopt.instances.errors import InputError, quote, raise_if_any, warn
from maintopt.instances.inventories import nbi_headings as items
from maintopt.instances.inventories.nbi_headings import FILTERS, ID, NUMBERS, PARTS
from maintopt.instances.inventories.nbi_rows import Selection, header_of, plain_code
from maintopt.instances.reading.cells import Cell
from maintopt.instances.reading.tables import Kind, ParsedTable, read_columns
from maintopt.instances.reading.units import is_unit

BEST_RATING = 9
"""The inventory rates a part's condition from 0, for failed, to this."""

_LARGEST_NUMBER = 1e12
"""No true size or count of traffic comes near this."""


_ROUNDED_ID = re.compile(r"\d[.,]\d+E\+\d+", re.IGNORECASE)
"""What a spreadsheet program makes of a long structure number."""

_RATINGS = {str(rating): rating for rating in range(BEST_RATING + 1)}
_ENTITY = re.compile(r"&#?\w+;")
"""The published files have &amp; for an ampersand, and the like."""


@dataclass(frozen=True)
class ListedBridge:
    """A bridge as the inventory has it. `ratings` are by part, and the `area` in square metres."""

    id: str
    name: str
    ratings: dict[str, int]
    area: float | None
    traffic: float | None


def read_bridges(
    source: Any, only: Mapping[str, Sequence[str]], needed: list[str]
) -> list[ListedBridge]:
    """Read the bridges of an inventory, from its path or from a data frame.

    `only` has the codes to keep, by the name of a filter. The `needed` columns must be there.
    """
    table, factors = _selected(source, only)
    sizes = [] if items.AREA in table.keys else [items.LENGTH]
    table.check(required=[ID], present=[*PARTS.values(), *sizes, *needed])
    has_several_states = len({_code(row, FILTERS["state"]) for row in table.rows}) > 1
    if has_several_states and only.get("county"):
        raise InputError(f"{table.path}: several states have that county; name the state too")

    bridges = []
    errors: list[str] = []
    repeats = []
    first_rows: dict[str, tuple[int, Mapping[str, Any]]] = {}
    for line, row in zip(table.lines, table.rows, strict=True):
        number = row[ID]
        if has_several_states:  # structure numbers are unique only within a state
            number = f"{_code(row, FILTERS['state']):0>2}-{number}"
        first_line, first_row = first_rows.setdefault(number, (line, row))
        if first_line != line:
            if first_row == row:
                repeats.append(f"row {line} repeats row {first_line}")
                continue
            cause = f"{quote(number)} is in row {first_line} too, with other figures"
            errors.append(f"{table.place(line, ID)}: {cause}; keep one, such as the latest")
        ratings = _stated_ratings(row)
        for key, error in _cell_errors(row, ratings).items():
            errors.append(f"{table.place(line, key)}: {error}")
        if not errors:
            bridges.append(_bridge(number, row, ratings, factors))
    raise_if_any(str(table.path), errors)
    if repeats:
        more = f", as are {len(repeats) - 1:,} more such rows" if len(repeats) > 1 else ""
        warn(table.path, f"{repeats[0]}, and is left out{more}")
    return bridges


def _selected(
    source: Any, only: Mapping[str, Sequence[str]]
) -> tuple[ParsedTable, dict[str, float]]:
    """Read the rows that the filters keep, and each numeric column's factor to metric units."""
    header = header_of(source)
    positions = items.positions_of(header.headings, header.path)
    kinds: dict[str, Kind] = {key: "number" if key in NUMBERS else "text" for key in positions}
    selection = Selection(header, positions, only)
    table = read_columns(selection.header, positions, kinds, whole_rows=True)
    selection.check()

    headings = {key: header.headings[at] for key, at in positions.items()}
    units = _units_below(header.headings, selection.first_row, headings[ID])
    factors = {
        key: items.factor_of(key, headings[key], units.get(headings[key], ""), header.path)
        for key in NUMBERS
        if key in positions
    }
    return replace(table, headings=headings), factors


def _units_below(headings: list[str], first_row: Sequence[Cell], id_heading: str) -> dict[str, str]:
    """Return the units in the first row, by heading. There are none if that row is a bridge."""
    cells = dict(zip(headings, map(str, first_row), strict=False))
    # A heading that is merged down over two rows stands in both.
    cells = {heading: cell.strip() for heading, cell in cells.items() if cell != heading}
    number = cells.get(id_heading)
    if number and not is_unit(number):
        return {}
    return {heading: cell for heading, cell in cells.items() if any(map(str.isalpha, cell))}


def _stated_ratings(row: Mapping[str, Any]) -> dict[str, str]:
    """Return the rating of each part that the bridge has, unchecked. N means that it has none."""
    ratings = {part: _code(row, key) for part, key in PARTS.items()}
    return {part: rating for part, rating in ratings.items() if rating not in ("", "N")}


def _cell_errors(row: Mapping[str, Any], ratings: Mapping[str, str]) -> dict[str, str]:
    """Return what is wrong with a row, by column."""
    errors = {}
    for part, rating in ratings.items():
        if rating not in _RATINGS:
            errors[PARTS[part]] = f"{quote(rating)} is no rating; write 0 to 9, or N"
    for key in NUMBERS:
        value = row.get(key, 0)
        if not (isinstance(value, int | float) and 0 <= value < _LARGEST_NUMBER):
            errors[key] = f"{quote(value)} is no size or count; write a number from 0"
    if _ROUNDED_ID.fullmatch(row[ID]):
        remedy = "a spreadsheet has rounded it, so give the file as it was published"
        errors[ID] = f"{quote(row[ID])} is no structure number; {remedy}"
    return errors


def _bridge(
    number: str, row: Mapping[str, Any], ratings: Mapping[str, str], factors: Mapping[str, float]
) -> ListedBridge:
    metric = {key: row[key] * factor for key, factor in factors.items() if key in row}
    return ListedBridge(
        id=number,
        name=_name(row),
        ratings={part: _RATINGS[rating] for part, rating in ratings.items()},
        area=_deck_area(metric),
        traffic=metric.get(items.TRAFFIC),
    )


def _code(row: Mapping[str, Any], column: str) -> str:
    return plain_code(row.get(column, ""))


def _name(row: Mapping[str, Any]) -> str:
    """Name a bridge by the road that it carries, and what it crosses."""
    carries = _plain_text(row.get(items.CARRIES, ""))
    crosses = _plain_text(row.get(items.CROSSES, ""))
    return f"{carries} over {crosses}".strip() if crosses else carries


def _plain_text(cell: str) -> str:
    text = _ENTITY.sub(lambda entity: html.unescape(entity[0]), cell)
    # A spreadsheet or a data frame keeps the single quotes of the published file.
    if text.startswith("'") and text.endswith("'"):
        text = text[1:-1]
    return " ".join(text.split())


def _deck_area(metric: Mapping[str, float]) -> float | None:
    """Return the stated area, or else length times width. The inventory has 0 for unknown."""
    area = metric.get(items.AREA)
    if not area:
        widths = [metric[key] for key in items.WIDTHS if metric.get(key)]
        area = metric.get(items.LENGTH, 0.0) * widths[0] if widths else 0.0
    return round(area, 6) or None
