"""The table of components that fits make, for an instance to name."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from maintopt.instances.errors import InputError, listed, warn
from maintopt.instances.fitting.life.likelihood import KEYS
from maintopt.instances.fitting.life.observations import Observations
from maintopt.instances.fitting.life.result import LifeFit
from maintopt.instances.reading.cells import decimal_marks, shield, speller, unshield
from maintopt.instances.reading.headings import bare_name, find_header
from maintopt.instances.reading.units import clock, split_heading
from maintopt.instances.reading.workbooks import is_plain_workbook
from maintopt.instances.schema import as_id
from maintopt.instances.writing import write_cells, write_csv, write_xlsx

_Fields = dict[str, Any]
"""A row of the table, by key."""

_POOLED_ID = "all"
"""The id of the one row, if the records have neither kinds nor assets."""

_AGES = ("scale", "mean", "age", "max_age")
"""The columns that are in the unit of the lives."""

_PARAMETERS = ("dist", "rate", *dict.fromkeys(key for keys in KEYS.values() for key in keys))
"""The columns that state a distribution. A new fit clears those that it does not fill."""


def write_components(
    path: Path, fits: list[LifeFit], observations: Observations, on_failure: str | None
) -> None:
    """Write a row for each asset that is in service, or if there are none, for each fit.

    What the user has added to an earlier table there, such as costs, is kept.
    """
    ages = observations.ages
    if any(ages.values()):
        rows = _asset_rows(fits, ages)
    else:
        rows = [{"id": _POOLED_ID} | fit.as_row() for fit in fits]
    if on_failure:
        for row in rows:
            row["on_failure"] = on_failure
    _warn_of_gaps(path, rows, observations)

    keys = list(dict.fromkeys(key for row in rows for key in row))
    if path.is_file() and path.stat().st_size:
        table = _EarlierTable(path)
        table.check_unit(fits[0].unit)
        table.update(keys, rows, observations.retired)
        table.write()
    else:
        write = write_xlsx if path.suffix.lower() == ".xlsx" else write_csv
        body = [[row.get(key) for key in keys] for row in rows]
        write(path, [keys, *body])


def _asset_rows(
    fits: list[LifeFit], ages: Mapping[str | None, Mapping[str, float]]
) -> list[_Fields]:
    """Make a row for each asset, with its kind's fit and its age. `ages` are by kind and asset."""
    fitted = {fit.id: fit.as_row() for fit in fits}
    # A group may not have the name of a component.
    names_clash = any(asset in ages for assets in ages.values() for asset in assets)
    has_groups = None not in ages and not names_clash
    rows = []
    for kind, assets in ages.items():
        parameters = {key: value for key, value in fitted.get(kind, {}).items() if key != "id"}
        group = {"group": kind} if has_groups else {}
        for asset, age in assets.items():
            rows.append({"id": asset, **group, **parameters, "age": float(f"{age:.10g}")})
    return rows


def _warn_of_gaps(path: Path, rows: list[_Fields], observations: Observations) -> None:
    """Warn of the assets that get no row, and of the rows that get no fit."""
    recorded = {row["asset"] for row in observations.table.rows if "asset" in row}
    running = {asset for assets in observations.running.values() for asset in assets}
    lacking = sorted(recorded - observations.retired - running)
    if lacking:
        warn(path, f"{listed(lacking)} got no row, as the records show no life that is running")
    unfitted = [row["id"] for row in rows if "dist" not in row]
    if unfitted:
        warn(path, f"there is no fit for {listed(unfitted)}; fill in the parameters")


class _EarlierTable:
    """A table of components that is there already, and is to be updated.

    It is held cell by cell as the user left it, so that all that is not ours goes back unchanged.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            header = find_header(path, ["id"])
        except InputError:
            raise self._refusal("is no table of components") from None
        if header.grid.sheet and not is_plain_workbook(path):
            raise self._refusal("has formulas or other sheets, which would be lost")
        self._delimiter = header.grid.delimiter
        """None for a workbook."""
        rows: list[list[Any]] = list(header.grid.rows())
        self._above = rows[: header.line - 1]
        self._headings = list(header.headings)
        self._body = rows[header.line :]
        self._position = {bare_name(heading): at for at, heading in enumerate(header.headings)}

    def check_unit(self, unit: str | None) -> None:
        """Refuse a table whose ages are in another unit, by its headings or the row below them."""
        if not unit:
            return
        first_row = self._body[0] if self._body else []
        positions = [self._position[key] for key in _AGES if key in self._position]
        for at in positions:
            below = str(first_row[at]) if at < len(first_row) else ""
            for stated in map(clock, [split_heading(self._headings[at]).unit, below]):
                if stated not in (None, unit):
                    raise self._refusal(f"is in {stated} while this fit is in {unit}")

    def update(self, keys: list[str], fitted: list[_Fields], retired: set[str]) -> None:
        """Put the `fitted` rows in, by their ids, and warn of the old rows that get nothing new."""
        self._add_columns(keys)
        untouched = self._rows_by_id({fields["id"] for fields in fitted})
        respell = speller(untouched)
        has_commas = self._has_decimal_commas()
        for fields in fitted:
            row = untouched.pop(respell(fields["id"]), None)
            if row is None:
                row = [""] * len(self._headings)
                self._body.append(row)
            self._fill(row, fields, has_commas)

        gone = []
        for name in map(respell, sorted(retired)):
            if name in untouched:
                del untouched[name]
                gone.append(name)
        if gone:
            remedy = "the rows are kept for what you added to them, so remove them before you plan"
            warn(self._path, f"the log has retired {listed(gone)}; {remedy}")
        stale = [name for name in untouched if name]
        if stale:
            warn(self._path, f"{listed(stale)} had no new figures, and kept the old ones")

    def write(self) -> None:
        """Write the table back, in the format that it had."""
        rows = [*self._above, self._headings, *self._body]
        if self._delimiter is not None:
            write_cells(self._path, rows, self._delimiter)
            return
        width = max(map(len, rows))
        padded = [row + [""] * (width - len(row)) for row in rows]
        write_xlsx(self._path, [[None if cell == "" else cell for cell in row] for row in padded])

    def _refusal(self, reason: str) -> InputError:
        return InputError(f"{self._path} is there already, and {reason}; choose another name")

    def _add_columns(self, keys: list[str]) -> None:
        """Add a column for each key that has none, and pad the rows to the headings."""
        for key in keys:
            if key not in self._position:
                self._position[key] = len(self._headings)
                self._headings.append(key)
        for row in self._body:
            row += [""] * (len(self._headings) - len(row))

    def _rows_by_id(self, fitted_ids: set[str]) -> dict[str, list[Any]]:
        rows = {}
        for row in self._body:
            name = str(as_id(row[self._position["id"]])).strip()
            # A workbook's cells are not shielded, so there an apostrophe may belong to the id.
            is_exact = self._delimiter is None and name in fitted_ids
            rows[name if is_exact else unshield(name)] = row
        return rows

    def _fill(self, row: list[Any], fields: _Fields, has_commas: bool) -> None:
        """Write new values into a row. The user's own spelling of its id, and its group, stay."""
        if "dist" in fields:
            fields = dict.fromkeys(_PARAMETERS, "") | fields
        for key, value in fields.items():
            at = self._position.get(key)
            if at is None or (key in ("id", "group") and row[at] != ""):
                continue
            row[at] = self._as_written(value, has_commas)

    def _has_decimal_commas(self) -> bool:
        texts = (cell.strip() for row in self._body for cell in row if isinstance(cell, str))
        return decimal_marks(filter(None, texts)) == {","}

    def _as_written(self, value: Any, has_commas: bool) -> Any:
        """Turn a value into a cell in this table's own style."""
        if self._delimiter is None:
            return value
        if isinstance(value, str):
            return shield(value)
        # With three decimals, the mark might be taken for a separator of thousands.
        text = re.sub(r"\.\d{3}$", r"\g<0>0", repr(value))
        return text.replace(".", ",") if has_commas else text
