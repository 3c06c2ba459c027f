"""Which column of an inventory holds which item, and in what unit.

Items go by the headings of the FHWA's comma-delimited file. InfoBridge's export numbers them.
"""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from maintopt.instances.errors import InputError, quote
from maintopt.instances.reading.headings import fold
from maintopt.instances.reading.units import split_heading

ID, RECORD_TYPE, TRAFFIC = "STRUCTURE_NUMBER_008", "RECORD_TYPE_005A", "ADT_029"
CARRIES, CROSSES = "FACILITY_CARRIED_007", "FEATURES_DESC_006A"
AREA, LENGTH = "DECK_AREA", "STRUCTURE_LEN_MT_049"
WIDTHS = ("DECK_WIDTH_MT_052", "APPR_WIDTH_MT_032")
PARTS = {
    "deck": "DECK_COND_058",
    "superstructure": "SUPERSTRUCTURE_COND_059",
    "substructure": "SUBSTRUCTURE_COND_060",
    "culvert": "CULVERT_COND_062",
}
FILTERS = {"state": "STATE_CODE_001", "county": "COUNTY_CODE_003", "owner": "OWNER_022"}
TEXTS = (ID, RECORD_TYPE, CARRIES, CROSSES, *PARTS.values(), *FILTERS.values())
FIGURES = (AREA, LENGTH, *WIDTHS, TRAFFIC)

_BY_NAME = {fold(item): item for item in (*TEXTS, *FIGURES)}
_BY_NUMBER = {item.rpartition("_")[2].lstrip("0"): item for item in (*TEXTS, *FIGURES)}
_BY_NUMBER["CAT29"] = _BY_NUMBER.pop("AREA")
_NUMBERED = re.compile(r"0*(\d+[A-Z]?|CAT\d+) +- +\D", re.IGNORECASE)

_SNBI_ID = re.compile(r"\bB[._]?ID[._]?01(?!\d)", re.IGNORECASE)
_FIXED_WIDTH = re.compile(r"(?:\d{3}.{15}[12A-Z][^\n]{380,440}\n){1,3}")
"""A state and region, a structure number and a record type, on lines of some 430 characters."""
_MOST_COMMAS_IN_TEXT = 20
_OTHER_FORMS = (
    "give the FHWA's comma-delimited file of the Coding Guide's items, or InfoBridge's export"
)

HEADER_MARKS = (*TEXTS, *FIGURES, "8 - Structure Number", "B.ID.01", "BID01")
"""Headings by which the header row is found."""

_METRES_IN = dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0)
_METRES_IN |= dict.fromkeys(("ft", "foot", "feet"), 0.3048)
_SQUARE = re.compile(r"(?:square|sq)(.+)|(.+)[2²]")
_VEHICLES = re.compile(r"(?:veh(?:icles)?|count|vpd|)(?:(?:per|a|/)?d(?:ay)?)?")


def item_of(heading: str) -> str | None:
    if numbered := _NUMBERED.match(heading):
        return _BY_NUMBER.get(numbered[1].upper())
    return _BY_NAME.get(fold(split_heading(heading)[0]))


def positions_of(headings: Sequence[str], path: Path) -> dict[str, int]:
    """By item. Where InfoBridge has both a code and a name, such as for the state, the code."""
    places: dict[str, list[int]] = {}
    for at, heading in enumerate(headings):
        if item := item_of(heading):
            places.setdefault(item, []).append(at)
    if ID not in places:
        refuse_other_forms("\t".join(headings), path)
        raise InputError(f"{path} has no column {ID}; {_OTHER_FORMS}, with its row of headings")
    for item, found in places.items():
        if len(found) > 1 and item in FILTERS.values():
            found[:] = [at for at in found if "name" not in headings[at].casefold()]
        if len(found) != 1:
            raise InputError(f"{path}: the column {item} is there twice; keep one")
    return {item: at for item, (at,) in places.items()}


def refuse_other_forms(start: str, path: Path) -> None:
    """`start` is the beginning of a file in which no structure number was found."""
    if _SNBI_ID.search(start):
        form = "is in the SNBI form, with items such as B.ID.01, which cannot be read"
        raise InputError(f"{path} {form}; {_OTHER_FORMS}")
    lines = _FIXED_WIDTH.match(start.replace("\r", "") + "\n")
    if lines and lines[0].count(",") < _MOST_COMMAS_IN_TEXT:
        raise InputError(f"{path} is in the fixed-width form, which cannot be read; {_OTHER_FORMS}")


def factor_of(item: str, heading: str, others: Iterable[str], path: Path) -> float:
    """What turns a column's figures into metres, square metres, or vehicles a day.

    `others` are units that are stated for the column elsewhere than in its heading.
    """
    stated = [unit for unit in (split_heading(heading)[1], *others) if unit]
    wanted = "(sq. m) or (sq. ft.)" if item == AREA else "(m) or (ft.)"
    if not stated and item != TRAFFIC and _NUMBERED.match(heading):
        raise InputError(f"{path}: the column {quote(heading)} has no unit; add {wanted}")
    factors = {_factor(item, unit) for unit in stated}
    if None in factors or len(factors) > 1:
        remedy = "give vehicles a day" if item == TRAFFIC else f"give it in {wanted}"
        units = " and ".join(map(quote, stated))
        raise InputError(f"{path}: the column {quote(heading)} is in {units}; {remedy}")
    return next(filter(None, factors), 1.0)


def _factor(item: str, unit: str) -> float | None:
    bare = re.sub(r"[\s.^_()\[\]]", "", unit.casefold().removeprefix("in "))
    if item == TRAFFIC:
        return 1.0 if _VEHICLES.fullmatch(bare) else None
    if item != AREA:
        return _METRES_IN.get(bare)
    side = _SQUARE.fullmatch("sqft" if bare == "sf" else bare)
    metres = _METRES_IN.get(side[1] or side[2]) if side else None
    return metres and metres**2
