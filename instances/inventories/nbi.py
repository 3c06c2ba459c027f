"""From the National Bridge Inventory to a bridges instance, with each repair's year to decide."""

import os
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from maintopt.instances.errors import InputError, quote, raise_if_any, suggest, warn
from maintopt.instances.inventories import nbi_file
from maintopt.instances.inventories.nbi_file import BEST_RATING, Listed
from maintopt.instances.inventories.nbi_headings import PARTS, TRAFFIC
from maintopt.instances.reading.grids import is_frame
from maintopt.instances.reading.tables import Kind, read_table
from maintopt.instances.schema import as_id

Codes = str | int | Sequence[str | int] | None

_ASSUMED_COSTS = Path(__file__).with_name("nbi-costs.csv")
_COST_KEYS = ("unit_cost", "gain", "hold", "rate", "slowed_rate", "onset")
_IMPORTANCES = {"traffic": "its daily traffic", "area": "its deck area", "none": "1"}
_PROGRAMME = {"id": "repair", "first_year": "any", "slowed_until": 0.8, "next_at": 0.5}


class Imported(NamedTuple):
    """An instance's data, and the lines that say where it came from and what is assumed."""

    data: dict[str, Any]
    header: list[str]


def instance_from(
    source: Any, stated: dict[str, Any], importance: str, costs: Any, only: dict[str, Codes]
) -> Imported:
    """`stated` has the instance's keys that the user gave, and `only` the codes to keep."""
    if importance not in _IMPORTANCES:
        remedy = suggest(importance, _IMPORTANCES)
        raise InputError(f"importance: {quote(importance)} is unknown; {remedy}")
    figures, own = _cost_table(_ASSUMED_COSTS), {} if costs is None else _cost_table(costs)
    assumed = {(part, key) for part in PARTS for key in _COST_KEYS if key not in own.get(part, {})}
    figures = {part: row | own.get(part, {}) for part, row in figures.items()}
    path = Path("the data frame" if is_frame(source) else source)
    filters = {name: _codes(codes) for name, codes in only.items() if codes is not None}
    needed = [TRAFFIC] if importance == "traffic" else []
    listed = nbi_file.read_bridges(source if is_frame(source) else path, filters, needed)
    if not any(bridge.ratings for bridge in listed):
        raise InputError(f"{path} has no bridge with a rated part; check the file and the filters")

    doubts: list[str] = []
    _note(doubts, [own for own in listed if not own.ratings], "no rated part, and no repair")
    areas = _filled(listed, "area", "deck area", doubts)
    weights = areas if importance == "area" else [1.0] * len(listed)
    if importance == "traffic":
        weights = _filled(listed, "traffic", "count of traffic", doubts)
        _note(doubts, [own for own in listed if own.traffic == 0], "no traffic, so no importance")
    for doubt in doubts:
        warn(path, doubt)

    data = {"problem": "bridges", "format_version": 3, "initial_performance": BEST_RATING} | stated
    data["repair_types"] = [
        {"id": part} | {key: row[key] for key in _COST_KEYS[1:]} for part, row in figures.items()
    ]
    data["programmes"] = [dict(_PROGRAMME)]
    has_names = any(bridge.name for bridge in listed)
    data["bridges"] = [
        {"id": bridge.id}
        | ({"name": bridge.name or bridge.id} if has_names else {})
        | {"importance": weight, "deck_area": area}
        for bridge, weight, area in zip(listed, weights, areas, strict=True)
    ]
    data["defects"] = [
        {"id": f"{bridge.id}/{part}", "bridge": bridge.id, "repair_type": part}
        | {"cost": round(area * figures[part]["unit_cost"], 6), "weight": 1 / len(bridge.ratings)}
        | {"level": rating}
        for bridge, area in zip(listed, areas, strict=True)
        for part, rating in bridge.ratings.items()
    ]
    unit_costs = ", ".join(f"{part} {row['unit_cost']:g}" for part, row in figures.items())
    origin = (
        "are assumed" if len(assumed) == len(PARTS) * len(_COST_KEYS) else "are from your table"
    )
    origin += ", and assumed where it has none" if own and assumed else ""
    selection = "".join(f", {name} {' or '.join(codes)}" for name, codes in filters.items())
    header = [
        f"From the US National Bridge Inventory: {quote(path.name)}{selection}.",
        "Ratings and deck areas are the inventory's. Areas are in square metres.",
        f"A bridge's importance is {_IMPORTANCES[importance]}.",
        "The inventory has the owner's cost estimates for proposed projects, in items 94 to 96.",
        "They are not used, as they do not price single parts. It has no rates of decay.",
        f"The costs and rates here {origin}.",
        f"A repair costs, for each square metre of deck: {unit_costs}.",
        "The programme is assumed: a part is repaired again when it has fallen to half its level.",
        *(f"{doubt}." for doubt in doubts),
    ]
    return Imported(data, header)


def _codes(stated: Codes) -> list[str]:
    listed = stated if isinstance(stated, list | tuple) else str(as_id(stated)).split(",")
    return [str(as_id(code)).strip() for code in listed]


def _note(doubts: list[str], bridges: list[Listed], lack: str) -> None:
    if bridges:
        which = f"{len(bridges):,} bridges, such as {quote(bridges[0].id)}, have"
        which = f"The bridge {quote(bridges[0].id)} has" if len(bridges) == 1 else which
        doubts.append(f"{which} {lack}")


def _filled(listed: list[Listed], key: str, name: str, doubts: list[str]) -> list[float]:
    """A figure for each bridge, with the median where it has none."""
    figures = [getattr(bridge, key) for bridge in listed]
    if not (known := [figure for figure in figures if figure is not None]):
        raise InputError(f"no bridge of the inventory has a {name}; fill that column in")
    usual = median(known)
    lacking = [bridge for bridge in listed if getattr(bridge, key) is None]
    _note(doubts, lacking, f"no {name}, so the median of {usual:g} is assumed")
    return [usual if figure is None else figure for figure in figures]


def _cost_table(source: Any) -> dict[str, dict[str, float]]:
    columns: dict[str, Kind] = {"part": "word", **dict.fromkeys(_COST_KEYS, "number")}
    path = Path(source) if isinstance(source, str | os.PathLike) else source
    table = read_table(path, columns, sheet="costs")
    # An assumed figure would take the place of one under another heading.
    if table.unused and any(key not in table.keys for key in _COST_KEYS[:-1]):
        lacking = [key for key in _COST_KEYS if key not in table.keys]
        remedy = f"call it one of {', '.join(lacking)}, or remove it"
        raise InputError(f"{table.path}: the column {quote(table.unused[0])} is unknown; {remedy}")
    table.check(required=["part"], unique="part")
    faults = []
    for line, row in zip(table.lines, table.rows, strict=True):
        if row["part"] not in PARTS:
            faults.append(
                f"row {line}, part: {quote(row['part'])} is unknown; {suggest(row['part'], PARTS)}"
            )
        faults += [
            f"row {line}, {key}: {quote(row[key])} must be a number, 0 or more"
            for key in _COST_KEYS
            if not (isinstance(value := row.get(key, 0), int | float) and value >= 0)
        ]
    raise_if_any(str(table.path), faults)
    return {row["part"]: {key: row[key] for key in _COST_KEYS if key in row} for row in table.rows}
