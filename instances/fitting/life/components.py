"""The table of components that fits make, for an instance to name."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from maintopt.instances.errors import InputError, InputWarning, listed, warn
from maintopt.instances.fitting.life.likelihood import KEYS
from maintopt.instances.fitting.life.result import LifeFit
from maintopt.instances.reading.headings import find_header, spellings
from maintopt.instances.reading.tables import read_columns
from maintopt.instances.writing import write_csv, write_xlsx

Row = dict[str, Any]

_POOLED_ID = "all"
_PARAMETERS = ("dist", "rate", *dict.fromkeys(key for keys in KEYS.values() for key in keys))


def write_components(
    path: Path, fits: list[LifeFit], ages: Mapping[str | None, Mapping[str, float]]
) -> None:
    """A row for each asset in `ages`, which are by kind, or else for each fit.

    What the user has added to an earlier table there, such as costs, is kept.
    """
    rows = (
        _asset_rows(fits, ages)
        if any(ages.values())
        else [{"id": _POOLED_ID} | fit.as_row() for fit in fits]
    )
    if unfitted := [row["id"] for row in rows if "dist" not in row]:
        warn(path, f"there is no fit for {listed(unfitted)}; fill in the parameters")
    if path.is_file() and path.stat().st_size:
        rows = _updated(_earlier_rows(path), rows)
    keys = list(dict.fromkeys(key for row in rows for key in row))
    write = write_xlsx if path.suffix.lower() == ".xlsx" else write_csv
    write(path, [keys, *([row.get(key) for key in keys] for row in rows)])


def _asset_rows(fits: list[LifeFit], ages: Mapping[str | None, Mapping[str, float]]) -> list[Row]:
    fitted = {fit.id: fit.as_row() for fit in fits}
    # A group may not have the name of a component.
    has_groups = None not in ages and not any(
        asset in ages for own in ages.values() for asset in own
    )
    return [
        {"id": asset}
        | ({"group": kind} if has_groups else {})
        | {key: value for key, value in fitted.get(kind, {}).items() if key != "id"}
        | {"age": float(f"{age:.10g}")}
        for kind, own in ages.items()
        for asset, age in own.items()
    ]


def _updated(earlier: list[Row], fitted: list[Row]) -> list[Row]:
    rows = {row["id"]: row for row in earlier}
    for row in fitted:
        before = rows.get(row["id"], {})
        if "dist" in row:
            before = {
                key: own for key, own in before.items() if key in row or key not in _PARAMETERS
            }
        rows[row["id"]] = before | row
    return list(rows.values())


def _earlier_rows(path: Path) -> list[Row]:
    refusal = f"{path} is there already, and is no plain table of components; choose another name"
    try:
        header = find_header(path, ["id"])
    except InputError:
        raise InputError(refusal) from None
    own = ("id", "group", "age", *_PARAMETERS)
    keys = [spellings(h)[1] if spellings(h)[1] in own else h for h in header.headings]
    positions = {key: at for at, key in enumerate(keys)}
    if header.line > 1 or len(positions) < len(keys):
        raise InputError(refusal)
    texts = read_columns(header, positions, dict.fromkeys(keys, "text"))
    texts.check(required=["id"], unique="id")
    # Figures are written anew, so that the whole file has one decimal mark.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        figures = read_columns(header, positions, dict.fromkeys(keys, "number"))
    return [
        {
            key: _as_figure(text, row.get(key)) if key not in ("id", "group") else text
            for key, text in as_text.items()
        }
        for as_text, row in zip(texts.rows, figures.rows, strict=True)
    ]


def _as_figure(text: str, figure: Any) -> Any:
    return figure if isinstance(figure, int | float) else text
