"""An XLSX file as grids, one for each visible sheet. Each is parsed only as far as it is read."""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from itertools import count, islice, repeat
from pathlib import Path
from typing import Any, NamedTuple

from maintopt.instances import limits
from maintopt.instances.errors import InputError
from maintopt.instances.reading.cells import Cell, Share, Unreadable
from maintopt.instances.reading.grids import CellGrid, CellRows, as_cell

_MERGED = re.compile(rb"mergeCell\s+ref=[\"']([A-Z]+)(\d*):[A-Z]+(\d*)")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
_LAST_ROW = 2**20
"""A sheet has no more, so an area that is merged down a whole column ends here."""

_ROWS_AT_ONCE = 50
"""Rows are parsed in batches, so that warnings are silenced only while openpyxl runs."""


class _MergedCell(NamedTuple):
    """The value of an area that is merged down several rows, and the last of those, from 1."""

    value: Cell
    last_row: int


def workbook_grids(content: bytes, path: Path) -> list[CellGrid]:
    """Offer a grid for each visible sheet of the workbook whose bytes these are."""
    import openpyxl

    # openpyxl gives a cell's saved value or its formula, so both need the workbook opened twice.
    @cache
    def open_book(data_only: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)

    with _parsing(path):
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if unpacked > limits.XLSX_UNPACKED_BYTES:
            most = f"{limits.XLSX_UNPACKED_BYTES / 1e6:g} MB"
            raise InputError(f"{path} unpacks past the limit of {most}; save the table as CSV")
        sheets = open_book(data_only=True).worksheets
        titles = [sheet.title for sheet in sheets if sheet.sheet_state == "visible"]
    return [CellGrid(partial(_sheet_rows, open_book, title, path), sheet=title) for title in titles]


def is_plain_workbook(path: Path) -> bool:
    """Tell whether a workbook is one sheet of values, with no formula and no picture."""
    with _parsing(path), zipfile.ZipFile(path) as parts:
        sheets = [name for name in parts.namelist() if re.fullmatch(r"xl/\w*sheets/[^/]+", name)]
        has_drawings = any(name.startswith("xl/drawings/") for name in parts.namelist())
        return len(sheets) == 1 and not has_drawings and not _FORMULA.search(parts.read(sheets[0]))


@contextmanager
def _parsing(path: Path) -> Iterator[None]:
    """Silence openpyxl's warnings, and turn its failures into an `InputError`."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{path} is not a readable XLSX file ({error}); save it again") from None


def _sheet_rows(open_book: Callable[..., Any], title: str, path: Path) -> CellRows:
    """Yield a sheet's rows, until it has more cells than the limit for a file."""
    rows = _parsed_rows(open_book, title)
    cells_read = 0
    while True:
        with _parsing(path):
            batch = list(islice(rows, _ROWS_AT_ONCE))
        if not batch:
            return
        cells_read += sum(map(len, batch))
        if cells_read > limits.FILE_VALUES:
            raise InputError(f"{path}: sheet {title} spans too many cells; save it as CSV")
        yield from batch


def _parsed_rows(open_book: Callable[..., Any], title: str) -> CellRows:
    """Yield a sheet's rows. A value merged down several belongs to each that has anything else."""
    sheet = open_book(data_only=True)[title]
    # A streamed sheet does not tell its merged cells, so they are found in its XML. Only this
    # private method gives that; the public way, loading every cell, has no bound on its memory.
    with sheet._get_source() as source:
        markup = source.read()
    areas_from = _merged_down(markup)
    formula_rows: Iterator[Any] = repeat(())
    if _FORMULA.search(markup):
        formula_rows = _streamed(open_book(data_only=False)[title])

    carried: dict[int, _MergedCell] = {}
    for number, values, formulas in zip(count(1), _streamed(sheet), formula_rows):
        row = [_cell(value, formulas[at] if formulas else None) for at, value in enumerate(values)]
        if any(cell != "" for cell in row):
            carried = {at: merged for at, merged in carried.items() if merged.last_row >= number}
            width = max(carried, default=0) + 1
            row += [""] * (width - len(row))
            for at, merged in carried.items():
                row[at] = merged.value
            for at, last_row in areas_from[number]:
                if at < len(row):
                    carried[at] = _MergedCell(row[at], last_row)
        yield row


def _streamed(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # or one far cell would pad every row out to it
    yield from sheet.iter_rows(min_row=1, min_col=1)


def _merged_down(markup: bytes) -> dict[int, list[tuple[int, int]]]:
    """Find the merged areas: by first row, each one's first column, from 0, and its last row."""
    from openpyxl.utils import column_index_from_string

    areas = defaultdict(list)
    for column, first, last in _MERGED.findall(markup):
        at = column_index_from_string(column.decode()) - 1
        areas[int(first or 1)].append((at, int(last or _LAST_ROW)))
    return areas


def _cell(saved: Any, written: Any) -> Cell:
    """Read one cell, given openpyxl's cells for its saved value and, if any, for its formula."""
    if saved.value is None:
        is_formula = written is not None and written.data_type == "f"
        # A formula that came to an empty text has a saved value, of the type of texts.
        if is_formula and saved.data_type == "n":
            reason = "is a formula with no saved value; open the workbook and save it again"
            return Unreadable(str(written.value), reason)
        return ""
    if type(saved.value) in (int, float) and "%" in saved.number_format:
        return Share(saved.value)
    return as_cell(saved.value)
