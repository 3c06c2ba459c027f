"""From the National Bridge Inventory to a bridges instance, with each repair's year to decide."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from maintopt.instances.errors import InputError, quote, raise_if_any, suggest, warn
from maintopt.instances.inventories import nbi_file
from maintopt.instances.inventories.nbi_file import BEST_RATING, ListedBridge
from maintopt.instances.inventories.nbi_headings import PARTS, TRAFFIC
from maintopt.instances.reading.grids import is_frame
from maintopt.instances.reading.tables import Kind, read_table
from maintopt.instances.schema import as_id

Codes = str | int | Sequence[str | int] | None
"""The codes that a filter keeps: one, a list, or a text with commas between them."""

_DECAY_KEYS = ("gain", "hold", "rate", "slowed_rate", "onset")
_COST_KEYS = ("unit_cost", *_DECAY_KEYS)
"""The columns of a table of costs, which has a row for each part of a bridge."""

_IMPORTANCES = {"traffic": "its daily traffic", "area": "its deck area", "none": "1"}
"""What a bridge's importance can be, with the words in which the instance's header says so."""

_CostTable = dict[str, dict[str, float]]
"""The values of `_COST_KEYS`, by part."""


_ASSUMED_COSTS = Path(__file__).with_name("nbi-costs.csv")
_PROGRAMME = {"id": "repair", "first_year": "any", "slowed_until": 0.8, "next_at": 0.5}


class Imported(NamedTuple):
    """An instance's data, and the lines that say where it came from and what is assumed."""

    data: dict[str, Any]
    header: list[str]


def instance_from(
    source: Any, stated: dict[str, Any], importance: str, costs: Any, only: dict[str, Codes]
) -> Imported:
    """Build a bridges instance from an inventory, with a defect for each rated part.

    Args:
        source: The inventory's path, or a data frame.
        stated: The keys of the instance that the user gave, such as its horizon.
        importance: What a bridge's importance is: "traffic", "area" or "none".
        costs: The user's table of costs and rates, or None for the assumed ones.
        only: The codes to keep, by the name of a filter.
    """
    if importance not in _IMPORTANCES:
        remedy = suggest(importance, _IMPORTANCES)
        raise InputError(f"importance: {quote(importance)} is unknown; {remedy}")
    assumed_costs = _read_costs(_ASSUMED_COSTS)
    users_costs = {} if costs is None else _read_costs(costs)
    part_costs = {part: row | users_costs.get(part, {}) for part, row in assumed_costs.items()}

    path = Path("the data frame" if is_frame(source) else source)
    filters = {name: _codes(codes) for name, codes in only.items() if codes is not None}
    needed = [TRAFFIC] if importance == "traffic" else []
    bridges = nbi_file.read_bridges(source if is_frame(source) else path, filters, needed)
    if not any(bridge.ratings for bridge in bridges):
        raise InputError(f"{path} has no bridge with a rated part; check the file and the filters")

    doubts: list[str] = []
    unrated = [bridge for bridge in bridges if not bridge.ratings]
    _note(doubts, unrated, "no rated part, and no repair")
    areas = _filled(bridges, "area", "deck area", doubts)
    importances = _importances(bridges, importance, areas, doubts)
    for doubt in doubts:
        warn(path, doubt)

    data = {
        "problem": "bridges",
        "format_version": 3,
        "initial_performance": BEST_RATING,
        **stated,
        "repair_types": [
            {"id": part} | {key: row[key] for key in _DECAY_KEYS}
            for part, row in part_costs.items()
        ],
        "programmes": [dict(_PROGRAMME)],
        "bridges": _bridge_rows(bridges, importances, areas),
        "defects": _defect_rows(bridges, areas, part_costs),
    }
    unit_costs = ", ".join(f"{part} {row['unit_cost']:g}" for part, row in part_costs.items())
    selection = "".join(f", {name} {' or '.join(codes)}" for name, codes in filters.items())
    header = [
        f"From the US National Bridge Inventory: {quote(path.name)}{selection}.",
        "Ratings and deck areas are the inventory's. Areas are in square metres.",
        f"A bridge's importance is {_IMPORTANCES[importance]}.",
        "The inventory has the owner's cost estimates for proposed projects, in items 94 to 96.",
        "They are not used, as they do not price single parts. It has no rates of decay.",
        f"The costs and rates here {_origin_of_costs(users_costs)}.",
        f"A repair costs, for each square metre of deck: {unit_costs}.",
        "The programme is assumed: a part is repaired again when it has fallen to half its level.",
        *(f"{doubt}." for doubt in doubts),
    ]
    return Imported(data, header)


def _codes(stated: Codes) -> list[str]:
    codes = stated if isinstance(stated, list | tuple) else str(as_id(stated)).split(",")
    return [str(as_id(code)).strip() for code in codes]


def _note(doubts: list[str], bridges: list[ListedBridge], lack: str) -> None:
    """Add a doubt about what these bridges lack, if there are any."""
    if len(bridges) == 1:
        doubts.append(f"The bridge {quote(bridges[0].id)} has {lack}")
    elif bridges:
        doubts.append(f"{len(bridges):,} bridges, such as {quote(bridges[0].id)}, have {lack}")


def _filled(
    bridges: list[ListedBridge], attribute: str, name: str, doubts: list[str]
) -> list[float]:
    """List an attribute of each bridge, with the median, and a doubt, where it has none."""
    values = [getattr(bridge, attribute) for bridge in bridges]
    known = [value for value in values if value is not None]
    if not known:
        raise InputError(f"no bridge of the inventory has a {name}; fill that column in")
    usual = median(known)
    lacking = [bridge for bridge in bridges if getattr(bridge, attribute) is None]
    _note(doubts, lacking, f"no {name}, so the median of {usual:g} is assumed")
    return [usual if value is None else value for value in values]


def _importances(
    bridges: list[ListedBridge], importance: str, areas: list[float], doubts: list[str]
) -> list[float]:
    if importance == "area":
        return areas
    if importance == "none":
        return [1.0] * len(bridges)
    traffic = _filled(bridges, "traffic", "count of traffic", doubts)
    unused = [bridge for bridge in bridges if bridge.traffic == 0]
    _note(doubts, unused, "no traffic, so no importance")
    return traffic


def _bridge_rows(
    bridges: list[ListedBridge], importances: list[float], areas: list[float]
) -> list[dict[str, Any]]:
    has_names = any(bridge.name for bridge in bridges)
    rows = []
    for bridge, importance, area in zip(bridges, importances, areas, strict=True):
        row: dict[str, Any] = {"id": bridge.id}
        if has_names:
            row["name"] = bridge.name or bridge.id
        rows.append(row | {"importance": importance, "deck_area": area})
    return rows


def _defect_rows(
    bridges: list[ListedBridge], areas: list[float], part_costs: _CostTable
) -> list[dict[str, Any]]:
    return [
        {
            "id": f"{bridge.id}/{part}",
            "bridge": bridge.id,
            "repair_type": part,
            "cost": round(area * part_costs[part]["unit_cost"], 6),
            "weight": 1 / len(bridge.ratings),
            "level": rating,
        }
        for bridge, area in zip(bridges, areas, strict=True)
        for part, rating in bridge.ratings.items()
    ]


def _origin_of_costs(users_costs: _CostTable) -> str:
    """Finish the sentence that says where the costs and rates come from."""
    is_given = [key in users_costs.get(part, {}) for part in PARTS for key in _COST_KEYS]
    origin = "are from your table" if any(is_given) else "are assumed"
    if users_costs and not all(is_given):
        origin += ", and assumed where it has none"
    return origin


def _read_costs(source: Any) -> _CostTable:
    """Read a table of costs and rates, in which any row or column may be missing."""
    columns: dict[str, Kind] = {"part": "word", **dict.fromkeys(_COST_KEYS, "number")}
    path = Path(source) if isinstance(source, str | os.PathLike) else source
    table = read_table(path, columns, sheet="costs")
    # An assumed value would take the place of one under another heading.
    lacking = [key for key in _COST_KEYS if key not in table.keys]
    if table.unused and any(key != "onset" for key in lacking):
        remedy = f"call it one of {', '.join(lacking)}, or remove it"
        raise InputError(f"{table.path}: the column {quote(table.unused[0])} is unknown; {remedy}")
    table.check(required=["part"], unique="part")
    errors = []
    for line, row in zip(table.lines, table.rows, strict=True):
        errors += [f"row {line}, {error}" for error in _cost_errors(row)]
    raise_if_any(str(table.path), errors)
    return {row["part"]: {key: row[key] for key in _COST_KEYS if key in row} for row in table.rows}


def _cost_errors(row: Mapping[str, Any]) -> list[str]:
    errors = []
    if row["part"] not in PARTS:
        errors.append(f"part: {quote(row['part'])} is unknown; {suggest(row['part'], PARTS)}")
    for key in _COST_KEYS:
        value = row.get(key, 0)
        if not (isinstance(value, int | float) and value >= 0):
            errors.append(f"{key}: {quote(value)} must be a number, 0 or more")
    return errors
