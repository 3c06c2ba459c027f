"""The bridges in a file of the US National Bridge Inventory, as the FHWA publishes it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from maintopt.instances.errors import InputError, quote, raise_if_any, suggest, warn
from maintopt.instances.reading.tables import Kind, Table, read_table

BEST_RATING = 9
PARTS = {
    "deck": "DECK_COND_058",
    "superstructure": "SUPERSTRUCTURE_COND_059",
    "substructure": "SUBSTRUCTURE_COND_060",
    "culvert": "CULVERT_COND_062",
}
FILTERS = {"state": "STATE_CODE_001", "county": "COUNTY_CODE_003", "owner": "OWNER_022"}

_ID, _RECORD_TYPE, TRAFFIC = "STRUCTURE_NUMBER_008", "RECORD_TYPE_005A", "ADT_029"
_AREA, _LENGTH = "DECK_AREA", "STRUCTURE_LEN_MT_049"
_WIDTHS = ("DECK_WIDTH_MT_052", "APPR_WIDTH_MT_032")
_FIGURES = (_AREA, _LENGTH, *_WIDTHS, TRAFFIC)
_ROUNDED_ID = re.compile(r"\d[.,]\d+E\+\d+", re.IGNORECASE)
_RATINGS = {str(rating): rating for rating in range(BEST_RATING + 1)}


@dataclass(frozen=True)
class Listed:
    """A bridge as the inventory has it. `ratings` are by part."""

    id: str
    ratings: dict[str, int]
    area: float | None
    traffic: float | None


def read_bridges(source: Any, only: Mapping[str, Sequence[str]], needed: list[str]) -> list[Listed]:
    """`only` has the codes to keep, by the name of a filter. The `needed` columns must be there."""
    columns: dict[str, Kind] = dict.fromkeys([_ID, _RECORD_TYPE, *PARTS.values()], "text")
    columns |= dict.fromkeys(FILTERS.values(), "text")
    columns |= dict.fromkeys(_FIGURES, "number")
    table = read_table(source, columns, published=True)
    if _ID not in table.keys:
        remedy = "give the FHWA's comma-delimited file, with its row of headings"
        raise InputError(f"{table.path} has no column {_ID}; {remedy}")
    sizes = [] if _AREA in table.keys else [_LENGTH]
    table = _selected(table, only)
    table.check(required=[_ID], present=[*PARTS.values(), *sizes, *needed])

    many_states = len({_code(row, FILTERS["state"]) for row in table.rows}) > 1
    bridges, faults, first_line = [], [], dict[str, int]()
    for line, row in zip(table.lines, table.rows, strict=True):
        name = f"{_code(row, FILTERS['state']):0>2}-{row[_ID]}" if many_states else row[_ID]
        if (first := first_line.setdefault(name, line)) != line:
            faults.append(f"row {line}, {_ID}: {quote(name)} is in row {first} too; keep one")
        if _ROUNDED_ID.fullmatch(row[_ID]):
            remedy = "a spreadsheet has rounded it, so give the file as it was published"
            faults.append(f"row {line}, {_ID}: {quote(row[_ID])} is no structure number; {remedy}")
        rated = {part: _code(row, key) for part, key in PARTS.items()}
        rated = {part: rating for part, rating in rated.items() if rating not in ("", "N")}
        faults += [
            f"row {line}, {PARTS[part]}: {quote(rating)} is no rating; write 0 to 9, or N"
            for part, rating in rated.items()
            if rating not in _RATINGS
        ]
        faults += [
            f"row {line}, {key}: {quote(row[key])} is no size or count; write a number from 0"
            for key in _FIGURES
            if not (isinstance(value := row.get(key, 0), int | float) and 0 <= value < 1e12)
        ]
        if not faults:
            ratings = {part: _RATINGS[rating] for part, rating in rated.items()}
            bridges.append(Listed(name, ratings, _area(row), row.get(TRAFFIC)))
    raise_if_any(str(table.path), faults)
    return bridges


def plain_code(code: str) -> str:
    """A spreadsheet drops the zeros in front of a code such as 003, and pandas may add .0."""
    code = code.strip().upper().removesuffix(".0")
    return code.lstrip("0") or code[:1]


def _code(row: Mapping[str, Any], column: str) -> str:
    return plain_code(str(row.get(column, "")))


def _area(row: Mapping[str, Any]) -> float | None:
    width = next(filter(None, map(row.get, _WIDTHS)), 0.0)
    return row.get(_AREA) or round(row.get(_LENGTH, 0.0) * width, 6) or None


def _selected(table: Table, only: Mapping[str, Sequence[str]]) -> Table:
    rows = list(zip(table.lines, table.rows, strict=True))
    for name, codes in only.items():
        if FILTERS[name] not in table.keys:
            raise InputError(f"{table.path} has no column {FILTERS[name]}; leave the {name} out")
        present = sorted({_code(row, FILTERS[name]) for _, row in rows}, key=lambda c: (len(c), c))
        for code in codes:
            if plain_code(code) not in present:
                remedy = suggest("", present)
                raise InputError(f"{table.path}: no bridge has the {name} {quote(code)}; {remedy}")
        wanted = set(map(plain_code, codes))
        rows = [(line, row) for line, row in rows if _code(row, FILTERS[name]) in wanted]
    if only.get("county") and len({_code(row, FILTERS["state"]) for _, row in rows}) > 1:
        raise InputError(f"{table.path}: several states have that county; name the state too")
    bridges = [(line, row) for line, row in rows if _code(row, _RECORD_TYPE) in ("1", "")]
    if len(bridges) < len(rows):
        warn(
            table.path,
            f"routes under a bridge are left out: {len(rows) - len(bridges):,} of the rows",
        )
    return Table(table.path, table.keys, [row for _, row in bridges], [line for line, _ in bridges])
