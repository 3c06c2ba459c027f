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
from typing import Any

from maintopt.instances import limits
from maintopt.instances.errors import InputError
from maintopt.instances.reading.cells import Cell, Share, Unreadable
from maintopt.instances.reading.grids import CellGrid, Rows, as_cell

_MERGED = re.compile(rb"mergeCell\s+ref=[\"']([A-Z]+)(\d*):[A-Z]+(\d*)")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
_LAST_ROW = 2**20
_ROWS_AT_ONCE = 50


def workbook_grids(content: bytes, path: Path) -> list[CellGrid]:
    import openpyxl

    @cache
    def book(with_values: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=with_values)

    with _parsing(path):
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if unpacked > limits.XLSX_UNPACKED_BYTES:
            most = f"{limits.XLSX_UNPACKED_BYTES / 1e6:g} MB"
            raise InputError(f"{path} unpacks past the limit of {most}; save the table as CSV")
        titles = [own.title for own in book(True).worksheets if own.sheet_state == "visible"]
    return [CellGrid(partial(_sheet_rows, book, title, path), sheet=title) for title in titles]


def is_plain_workbook(path: Path) -> bool:
    """Whether it is one sheet of values, with no formula and no picture."""
    with _parsing(path), zipfile.ZipFile(path) as parts:
        sheets = [name for name in parts.namelist() if re.fullmatch(r"xl/\w*sheets/[^/]+", name)]
        has_drawings = any(name.startswith("xl/drawings/") for name in parts.namelist())
        return len(sheets) == 1 and not has_drawings and not _FORMULA.search(parts.read(sheets[0]))


@contextmanager
def _parsing(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{path} is not a readable XLSX file ({error}); save it again") from None


def _sheet_rows(book: Callable[[bool], Any], title: str, path: Path) -> Rows:
    rows, cells_read = _parsed_rows(book, title), 0
    while True:
        with _parsing(path):
            batch = list(islice(rows, _ROWS_AT_ONCE))
        if not batch:
            return
        if (cells_read := cells_read + sum(map(len, batch))) > limits.FILE_VALUES:
            raise InputError(f"{path}: sheet {title} spans too many cells; save it as CSV")
        yield from batch


def _parsed_rows(book: Callable[[bool], Any], title: str) -> Rows:
    # A streamed sheet does not tell its merged cells, so they are found in its XML.
    with book(True)[title]._get_source() as source:
        markup = source.read()
    merged_from = _merged_down(markup)
    formulas = _streamed(book(False)[title]) if _FORMULA.search(markup) else repeat(())
    carried: dict[int, tuple[Cell, int]] = {}
    for number, values, sources in zip(count(1), _streamed(book(True)[title]), formulas):
        row = [_cell(own, sources[at] if sources else None) for at, own in enumerate(values)]
        if any(cell != "" for cell in row):
            # A value merged down several rows belongs to each of them that has anything else.
            carried = {at: span for at, span in carried.items() if span[1] >= number}
            row += [""] * (max(carried, default=0) + 1 - len(row))
            for at, (cell, _) in carried.items():
                row[at] = cell
            carried |= {at: (row[at], last) for at, last in merged_from[number] if at < len(row)}
        yield row


def _streamed(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # or one far cell would pad every row out to it
    yield from sheet.iter_rows(min_row=1, min_col=1)


def _merged_down(markup: bytes) -> dict[int, list[tuple[int, int]]]:
    """By its first row, each merged area's first column, counted from 0, and its last row."""
    from openpyxl.utils import column_index_from_string

    areas = defaultdict(list)
    for column, first, last in _MERGED.findall(markup):
        at = column_index_from_string(column.decode()) - 1
        areas[int(first or 1)].append((at, int(last or _LAST_ROW)))
    return areas


def _cell(cell: Any, source: Any) -> Cell:
    if cell.value is None and source is not None and source.data_type == "f":
        reason = "is a formula with no saved value; open the workbook and save it again"
        return Unreadable(str(source.value), reason) if cell.data_type == "n" else ""
    if cell.value is None:
        return ""
    if type(cell.value) in (int, float) and "%" in cell.number_format:
        return Share(cell.value)
    return as_cell(cell.value)
