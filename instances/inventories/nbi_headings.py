"""Which column of an inventory holds which item, and in what unit.

Items go by the headings of the FHWA's comma-delimited file. InfoBridge's export numbers them.
"""

import re
from collections.abc import Sequence
from pathlib import Path

from maintopt.instances.errors import InputError, quote
from maintopt.instances.reading.headings import fold
from maintopt.instances.reading.units import split_heading

ID = "STRUCTURE_NUMBER_008"
RECORD_TYPE = "RECORD_TYPE_005A"
TRAFFIC = "ADT_029"
CARRIES = "FACILITY_CARRIED_007"
CROSSES = "FEATURES_DESC_006A"
AREA = "DECK_AREA"
LENGTH = "STRUCTURE_LEN_MT_049"
WIDTHS = ("DECK_WIDTH_MT_052", "APPR_WIDTH_MT_032")
"""The deck's width, and the approach road's, which stands in where a bridge has none."""

PARTS = {
    "deck": "DECK_COND_058",
    "superstructure": "SUPERSTRUCTURE_COND_059",
    "substructure": "SUBSTRUCTURE_COND_060",
    "culvert": "CULVERT_COND_062",
}
FILTERS = {"state": "STATE_CODE_001", "county": "COUNTY_CODE_003", "owner": "OWNER_022"}
TEXTS = (ID, RECORD_TYPE, CARRIES, CROSSES, *PARTS.values(), *FILTERS.values())
NUMBERS = (AREA, LENGTH, *WIDTHS, TRAFFIC)

_BY_NAME = {fold(item): item for item in (*TEXTS, *NUMBERS)}
_BY_NUMBER = {item.rpartition("_")[2].lstrip("0"): item for item in (*TEXTS, *NUMBERS)}
_BY_NUMBER["CAT29"] = _BY_NUMBER.pop("AREA")
_NUMBERED = re.compile(r"0*(\d+[A-Z]?|CAT\d+) +- +\D", re.IGNORECASE)
"""The start of a heading of InfoBridge's, such as `8 - Structure Number`."""

_SNBI_ID = re.compile(r"\bB[._]?ID[._]?01(?!\d)", re.IGNORECASE)
_FIXED_WIDTH = re.compile(r"(?:\d{3}.{15}[12A-Z][^\n]{380,440}\n){1,3}")
"""A state and region, a structure number and a record type, on lines of some 430 characters."""

_MOST_COMMAS_IN_TEXT = 20
"""Lines of that length with so many commas are delimited, and not of fixed width."""

_OTHER_FORMS = (
    "give the FHWA's comma-delimited file of the Coding Guide's items, or InfoBridge's export"
)

HEADER_MARKS = (*TEXTS, *NUMBERS, "8 - Structure Number", "B.ID.01", "BID01")
"""Headings by which the header row is found."""

_METRES_IN = dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0)
_METRES_IN |= dict.fromkeys(("ft", "foot", "feet"), 0.3048)
_SQUARE = re.compile(r"(?:square|sq)(.+)|(.+)[2²]")
_VEHICLES = re.compile(r"(?:veh(?:icles)?|count|vpd|)(?:(?:per|a|/)?d(?:ay)?)?")


def item_of(heading: str) -> str | None:
    """Name the item that a heading in either form stands for, if it is one that is read."""
    if numbered := _NUMBERED.match(heading):
        return _BY_NUMBER.get(numbered[1].upper())
    return _BY_NAME.get(fold(split_heading(heading).bare))


def positions_of(headings: Sequence[str], path: Path) -> dict[str, int]:
    """Find the position of each item's column.

    Where InfoBridge has both a code and a name, such as for the state, the code is taken.
    """
    candidates: dict[str, list[int]] = {}
    for at, heading in enumerate(headings):
        if item := item_of(heading):
            candidates.setdefault(item, []).append(at)
    if ID not in candidates:
        refuse_other_forms("\t".join(headings), path)
        raise InputError(f"{path} has no column {ID}; {_OTHER_FORMS}, with its row of headings")
    positions = {}
    for item, found in candidates.items():
        if len(found) > 1 and item in FILTERS.values():
            found = [at for at in found if "name" not in headings[at].casefold()]
        if len(found) != 1:
            raise InputError(f"{path}: the column {item} is there twice; keep one")
        positions[item] = found[0]
    return positions


def refuse_other_forms(start: str, path: Path) -> None:
    """Raise if a file is an inventory in a form that cannot be read, and say which.

    `start` is the beginning of a file in which no structure number was found.
    """
    if _SNBI_ID.search(start):
        form = "is in the SNBI form, with items such as B.ID.01, which cannot be read"
        raise InputError(f"{path} {form}; {_OTHER_FORMS}")
    lines = _FIXED_WIDTH.match(start.replace("\r", "") + "\n")
    if lines and lines[0].count(",") < _MOST_COMMAS_IN_TEXT:
        raise InputError(f"{path} is in the fixed-width form, which cannot be read; {_OTHER_FORMS}")


def factor_of(item: str, heading: str, unit_below: str, path: Path) -> float:
    """Find the factor that turns a column's numbers into metres, square metres, or vehicles a day.

    Its unit may be stated in its heading, in a row below that, or in both.
    """
    stated = [unit for unit in (split_heading(heading).unit, unit_below) if unit]
    wanted = "(sq. m) or (sq. ft.)" if item == AREA else "(m) or (ft.)"
    if not stated and item != TRAFFIC and _NUMBERED.match(heading):
        raise InputError(f"{path}: the column {quote(heading)} has no unit; add {wanted}")
    if not stated:
        return 1.0
    factors = {_factor(item, unit) for unit in stated}
    factor = factors.pop()
    if factor is None or factors:
        remedy = "give vehicles a day" if item == TRAFFIC else f"give it in {wanted}"
        units = " and ".join(map(quote, stated))
        raise InputError(f"{path}: the column {quote(heading)} is in {units}; {remedy}")
    return factor


def _factor(item: str, unit: str) -> float | None:
    """Find the factor for one unit, or None if that is no unit for this item."""
    bare = re.sub(r"[\s.^_()\[\]]", "", unit.casefold().removeprefix("in "))
    if item == TRAFFIC:
        return 1.0 if _VEHICLES.fullmatch(bare) else None
    if item != AREA:
        return _METRES_IN.get(bare)
    square = _SQUARE.fullmatch("sqft" if bare == "sf" else bare)
    if not square:
        return None
    metres = _METRES_IN.get(square[1] or square[2])
    return None if metres is None else metres**2
