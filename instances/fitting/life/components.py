"""The table of components that fits make, for an instance to name."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from maintopt.instances.errors import InputError, listed, warn
from maintopt.instances.fitting.life.likelihood import KEYS
from maintopt.instances.fitting.life.lives import Lives
from maintopt.instances.fitting.life.result import LifeFit
from maintopt.instances.reading.cells import decimal_marks, shield, speller, unshield
from maintopt.instances.reading.headings import bare_name, find_header
from maintopt.instances.reading.units import clock, split_heading
from maintopt.instances.reading.workbooks import is_plain_workbook
from maintopt.instances.schema import as_id
from maintopt.instances.writing import write_cells, write_csv, write_xlsx

Row = dict[str, Any]

_POOLED_ID = "all"
_AGES = ("scale", "mean", "age", "max_age")
_PARAMETERS = ("dist", "rate", *dict.fromkeys(key for keys in KEYS.values() for key in keys))


def write_components(path: Path, fits: list[LifeFit], lives: Lives, on_failure: str | None) -> None:
    """A row for each asset that is in service, or if there are none, for each fit.

    What the user has added to an earlier table there, such as costs, is kept.
    """
    ages = lives.ages
    rows = (
        _asset_rows(fits, ages)
        if any(ages.values())
        else [{"id": _POOLED_ID} | fit.as_row() for fit in fits]
    )
    rows = [row | {"on_failure": on_failure} for row in rows] if on_failure else rows
    named = {row["asset"] for row in lives.table.rows if "asset" in row} - lives.retired
    if lacking := sorted(named.difference(*ages.values())):
        warn(path, f"{listed(lacking)} got no row, as the records show no life that is running")
    if unfitted := [row["id"] for row in rows if "dist" not in row]:
        warn(path, f"there is no fit for {listed(unfitted)}; fill in the parameters")
    keys = list(dict.fromkeys(key for row in rows for key in row))
    if path.is_file() and path.stat().st_size:
        table = _EarlierTable(path)
        table.check_unit(fits[0].unit)
        table.update(keys, rows, lives.retired)
        table.write()
    else:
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


class _EarlierTable:
    """Cell by cell as the user left it, so that all that is not ours goes back unchanged."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            header = find_header(path, ["id"])
        except InputError:
            raise self._refusal("is no table of components") from None
        if header.grid.sheet and not is_plain_workbook(path):
            raise self._refusal("has formulas or other sheets, which would be lost")
        self._delimiter = header.grid.delimiter
        self._cells: list[list[Any]] = list(header.grid.rows())
        self._headings, self._body = self._cells[header.line - 1], self._cells[header.line :]
        self._headings[:] = header.headings
        self._position = {bare_name(own): at for at, own in enumerate(header.headings)}

    def _refusal(self, fault: str) -> InputError:
        return InputError(f"{self._path} is there already, and {fault}; choose another name")

    def check_unit(self, unit: str | None) -> None:
        for at in (self._position[key] for key in _AGES if key in self._position):
            below = [str(cell) for row in self._body[:1] for cell in row[at : at + 1]]
            for stated in map(clock, [split_heading(self._headings[at])[1], *below]):
                if unit and stated not in (None, unit):
                    raise self._refusal(f"is in {stated} while this fit is in {unit}")

    def update(self, keys: list[str], fitted: list[Row], retired: set[str]) -> None:
        for key in keys:
            if self._position.setdefault(key, len(self._headings)) == len(self._headings):
                self._headings.append(key)
        for row in self._body:
            row += [""] * (len(self._headings) - len(row))
        id_at = self._position["id"]
        by_id = {str(as_id(row[id_at])).strip(): row for row in self._body}
        exact = set() if self._delimiter else {values["id"] for values in fitted}
        by_id = {name if name in exact else unshield(name): row for name, row in by_id.items()}
        respell, has_commas = speller(by_id), self._has_decimal_commas()
        for values in fitted:
            if not (row := by_id.pop(respell(values["id"]), [])):
                self._cells.append(row := [""] * len(self._headings))
            others = dict.fromkeys(_PARAMETERS, "") if "dist" in values else {}
            for key, value in (others | values).items():
                at = self._position.get(key)
                if at is not None and not (key in ("id", "group") and row[at] != ""):
                    row[at] = self._as_written(value, has_commas)
        if gone := [name for name in map(respell, sorted(retired)) if by_id.pop(name, None)]:
            remedy = "the rows are kept for what you added to them, so remove them before you plan"
            warn(self._path, f"the log has retired {listed(gone)}; {remedy}")
        if others_ids := [name for name in by_id if name]:
            warn(self._path, f"{listed(others_ids)} had no new figures, and kept the old ones")

    def _has_decimal_commas(self) -> bool:
        texts = (cell.strip() for row in self._body for cell in row if isinstance(cell, str))
        return decimal_marks(filter(None, texts)) == {","}

    def _as_written(self, value: Any, has_commas: bool) -> Any:
        if self._delimiter is None:
            return value
        if isinstance(value, str):
            return shield(value)
        # With three decimals, the mark might be taken for a separator of thousands.
        text = re.sub(r"\.\d{3}$", r"\g<0>0", repr(value))
        return text.replace(".", ",") if has_commas else text

    def write(self) -> None:
        if self._delimiter is None:
            width = max(map(len, self._cells))
            rows = [
                [None if c == "" else c for c in row + [""] * (width - len(row))]
                for row in self._cells
            ]
            write_xlsx(self._path, rows)
        else:
            write_cells(self._path, self._cells, self._delimiter)
