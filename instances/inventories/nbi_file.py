"""The bridges in a file of the US National Bridge Inventory, from the FHWA or from InfoBridge."""

import html
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from maintopt.instances.errors import InputError, quote, raise_if_any, warn
from maintopt.instances.inventories import nbi_headings as items
from maintopt.instances.inventories.nbi_headings import FIGURES, FILTERS, ID, PARTS
from maintopt.instances.inventories.nbi_rows import Selection, header_of, plain_code
from maintopt.instances.reading.tables import Kind, ParsedTable, read_columns
from maintopt.instances.reading.units import is_unit

BEST_RATING = 9

_ROUNDED_ID = re.compile(r"\d[.,]\d+E\+\d+", re.IGNORECASE)
_RATINGS = {str(rating): rating for rating in range(BEST_RATING + 1)}
_ENTITY = re.compile(r"&#?\w+;")
"""The published files have &amp; for an ampersand, and the like."""


@dataclass(frozen=True)
class Listed:
    """A bridge as the inventory has it. `ratings` are by part, and the `area` in square metres."""

    id: str
    name: str
    ratings: dict[str, int]
    area: float | None
    traffic: float | None


def read_bridges(source: Any, only: Mapping[str, Sequence[str]], needed: list[str]) -> list[Listed]:
    """`only` has the codes to keep, by the name of a filter. The `needed` columns must be there."""
    table, factors = _selected(source, only)
    sizes = [] if items.AREA in table.keys else [items.LENGTH]
    table.check(required=[ID], present=[*PARTS.values(), *sizes, *needed])
    many_states = len({_code(row, FILTERS["state"]) for row in table.rows}) > 1
    if many_states and only.get("county"):
        raise InputError(f"{table.path}: several states have that county; name the state too")

    bridges, faults, repeats = [], list[str](), []
    firsts: dict[str, tuple[int, Mapping[str, Any]]] = {}
    for line, row in zip(table.lines, table.rows, strict=True):
        number = f"{_code(row, FILTERS['state']):0>2}-{row[ID]}" if many_states else row[ID]
        first_line, first = firsts.setdefault(number, (line, row))
        if first_line != line and first == row:
            repeats.append(f"row {line} repeats row {first_line}")
            continue
        if first_line != line:
            cause = f"{quote(number)} is in row {first_line} too, with other figures"
            faults.append(f"{table.place(line, ID)}: {cause}; keep one, such as the latest")
        rated = {part: _code(row, key) for part, key in PARTS.items()}
        rated = {part: rating for part, rating in rated.items() if rating not in ("", "N")}
        faults += [
            f"{table.place(line, key)}: {fault}" for key, fault in _faults(row, rated).items()
        ]
        if not faults:
            ratings = {part: _RATINGS[rating] for part, rating in rated.items()}
            figures = {key: row[key] * factor for key, factor in factors.items() if key in row}
            traffic = figures.get(items.TRAFFIC)
            bridges.append(Listed(number, _name(row), ratings, _area(figures), traffic))
    raise_if_any(str(table.path), faults)
    if repeats:
        more = f", as are {len(repeats) - 1:,} more such rows" if len(repeats) > 1 else ""
        warn(table.path, f"{repeats[0]}, and is left out{more}")
    return bridges


def _selected(
    source: Any, only: Mapping[str, Sequence[str]]
) -> tuple[ParsedTable, dict[str, float]]:
    """The rows that the filters keep, and what turns each column of figures into our unit."""
    header = header_of(source)
    positions = items.positions_of(header.headings, header.path)
    kinds: dict[str, Kind] = {key: "number" if key in FIGURES else "text" for key in positions}
    selection = Selection(header, positions, only)
    table = read_columns(selection.header, positions, kinds, whole_rows=True)
    selection.check()

    headings = {key: header.headings[at] for key, at in positions.items()}
    under = dict(zip(header.headings, map(str, selection.first_row), strict=False))
    under = {heading: cell.strip() for heading, cell in under.items() if cell != heading}
    has_units = not (label := under.get(headings[ID])) or is_unit(label)
    factors = {}
    for key in (key for key in FIGURES if key in positions):
        unit = under.get(headings[key], "") if has_units else ""
        others = [unit] if any(map(str.isalpha, unit)) else []
        factors[key] = items.factor_of(key, headings[key], others, header.path)
    return replace(table, headings=headings), factors


def _faults(row: Mapping[str, Any], rated: Mapping[str, str]) -> dict[str, str]:
    """By column."""
    faults = {
        PARTS[part]: f"{quote(rating)} is no rating; write 0 to 9, or N"
        for part, rating in rated.items()
        if rating not in _RATINGS
    }
    faults |= {
        key: f"{quote(row[key])} is no size or count; write a number from 0"
        for key in FIGURES
        if not (isinstance(value := row.get(key, 0), int | float) and 0 <= value < 1e12)
    }
    if _ROUNDED_ID.fullmatch(row[ID]):
        remedy = "a spreadsheet has rounded it, so give the file as it was published"
        faults[ID] = f"{quote(row[ID])} is no structure number; {remedy}"
    return faults


def _code(row: Mapping[str, Any], column: str) -> str:
    return plain_code(row.get(column, ""))


def _name(row: Mapping[str, Any]) -> str:
    """The road that the bridge carries, and what it crosses."""
    texts = []
    for key in (items.CARRIES, items.CROSSES):
        text = _ENTITY.sub(lambda entity: html.unescape(entity[0]), row.get(key, ""))
        # A spreadsheet or a data frame keeps the single quotes of the published file.
        texts.append(" ".join((text[1:-1] if text[:1] == text[-1:] == "'" else text).split()))
    carries, crosses = texts
    return f"{carries} over {crosses}".strip() if crosses else carries


def _area(figures: Mapping[str, float]) -> float | None:
    width = next(filter(None, map(figures.get, items.WIDTHS)), 0.0)
    return round(figures.get(items.AREA) or figures.get(items.LENGTH, 0.0) * width, 6) or None
