"""A CSV or XLSX file as grids of cells, before any heading is known."""

import csv
import io
import json
import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from maintopt.instances import limits
from maintopt.instances.errors import InputError
from maintopt.instances.reading.cells import Unreadable
from maintopt.instances.reading.text import decode, read_bytes

Cell = str | float | Unreadable
Rows = Iterator[list[Cell]]

_SINGLE_QUOTED = re.compile(r"(?m)'(?<![^,\n]')(.{0,1000}?)'(?=,|$)")
"""A cell in single quotes, which may hold commas and apostrophes."""


@dataclass(frozen=True)
class Grid:
    """One way to see a file: a sheet of a workbook, or text split at one delimiter."""

    rows: Callable[[], Rows]
    sheet: str | None = None
    delimiter: str | None = None


def is_frame(value: Any) -> bool:
    """Whether this is a pandas data frame, told without importing pandas."""
    return hasattr(value, "columns") and hasattr(value, "itertuples")


def frame_grid(frame: Any) -> Grid:
    """A data frame as a sheet would hold it. An index that has a name is a column too."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()

    def rows() -> Rows:
        yield [str(heading) for heading in frame.columns]
        for row, missing in zip(frame.itertuples(index=False), frame.isna().values, strict=True):
            yield ["" if gap else _frame_cell(cell) for cell, gap in zip(row, missing, strict=True)]

    return Grid(rows, delimiter=",")


def _frame_cell(value: Any) -> Cell:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, tuple | list | dict):
        return json.dumps(value, default=float, ensure_ascii=False)
    return value if type(value) in (int, float) else str(value)


def read_grids(path: Path, known: Collection[str], single_quotes: bool = False) -> list[Grid]:
    content = read_bytes(path, limits.FILE_BYTES)
    if content.startswith(b"PK\3\4") or path.suffix.lower() == ".xlsx":
        return _sheets(content, path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or locked workbook; save it as XLSX or CSV")
    text = decode(content, path, known)
    if text.count("\n") > limits.FILE_ROWS or max(map(text.count, ",;\t|")) > limits.FILE_VALUES:
        raise InputError(f"{path} holds more cells or rows than the limit for a file; use fewer")
    if single_quotes:
        text = _SINGLE_QUOTED.sub(lambda cell: '"' + cell[1].replace('"', '""') + '"', text)
    declared = re.match(r'"?sep=(.)"?\n', text)
    delimiters = declared[1] if declared else ",;\t|"
    return [Grid(partial(_split, text, mark, path), delimiter=mark) for mark in delimiters]


def _split(text: str, delimiter: str, path: Path) -> Rows:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            yield list(row)
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}; check its quotes") from None


def _sheets(content: bytes, path: Path) -> list[Grid]:
    import openpyxl

    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if unpacked > limits.XLSX_UNPACKED_BYTES:
            most = f"{limits.XLSX_UNPACKED_BYTES / 1e6:g} MB"
            raise InputError(f"{path} unpacks past the limit of {most}; save the table as CSV")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            values = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
            formulas = openpyxl.load_workbook(io.BytesIO(content))
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{path} is not a readable XLSX file ({error}); save it again") from None
    return [
        Grid(partial(_sheet_rows, sheet, formulas[sheet.title], path), sheet=sheet.title)
        for sheet in values.worksheets
        if sheet.sheet_state == "visible"
    ]


def _sheet_rows(sheet: Any, formulas: Any, path: Path) -> Rows:
    if sheet.max_row * sheet.max_column > limits.FILE_ROWS:
        raise InputError(f"{path}: sheet {sheet.title} spans too many cells; save it as CSV")
    # A value merged down several rows belongs to each of them.
    merged = {
        (row, area.min_col): sheet.cell(area.min_row, area.min_col)
        for area in sheet.merged_cells.ranges
        for row in range(area.min_row, area.max_row + 1)
    }
    for row in sheet.iter_rows(min_row=1, min_col=1):
        yield [_cell(merged.get((cell.row, cell.column), cell), formulas) for cell in row]


def _cell(cell: Any, formulas: Any) -> Cell:
    value = cell.value
    if value is None:
        source = formulas.cell(cell.row, cell.column)
        if source.data_type == "f" and cell.data_type == "n":
            reason = "is a formula with no saved value; open the workbook and save it again"
            return Unreadable(str(source.value), reason)
        return ""
    if isinstance(value, bool | str):
        return str(value)
    if isinstance(value, int | float):
        return value
    return Unreadable(str(value), "is a date; format the cell as a number or text, and retype it")
