"""An inventory's rows, filtered as they are read, so that a national file never lies in memory."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from maintopt.instances import limits
from maintopt.instances.errors import InputError, InputWarning, quote, suggest, warn
from maintopt.instances.inventories.nbi_headings import (
    FILTERS,
    HEADER_MARKS,
    ID,
    RECORD_TYPE,
    item_of,
    refuse_other_forms,
)
from maintopt.instances.reading.cells import Cell, tidy
from maintopt.instances.reading.delimited import text_grids
from maintopt.instances.reading.grids import CellGrid, Rows
from maintopt.instances.reading.headings import Header, find_header
from maintopt.instances.reading.text import decode

_BLOCK_BYTES = 8_000_000
"""A longer text file is read so much at a time."""

_SURPLUS = "surplus"
"""Marks a row whose codes may have moved, so that it is refused even if its last cells are
empty."""

_START_BYTES, _ROWS_ABOVE_HEADER = 65_536, 50


def plain_code(code: object) -> str:
    """A spreadsheet drops the zeros in front of a code such as 003, and pandas may add .0."""
    text = tidy(str(code)).upper().removesuffix(".0")
    return text.lstrip("0") or text[:1]


def header_of(source: Any) -> Header:
    start, size = b"", 0
    # A file that cannot be opened is left to the usual reader, which says why.
    with suppress(OSError, ValueError):
        if isinstance(source, Path) and source.is_file():
            with source.open("rb") as file:
                start, size = file.read(_START_BYTES), os.fstat(file.fileno()).st_size
    try:
        is_long_text = size > _BLOCK_BYTES and b"\0" not in start
        header = _header_of_blocks(source) if is_long_text else None
        return header or find_header(source, HEADER_MARKS, single_quotes=True)
    except InputError:
        if b"STRUCTURE_NUMBER" not in start:
            refuse_other_forms(start.decode("latin-1"), source)
        raise


def _blocks(path: Path, warns: bool) -> Iterator[list[CellGrid]]:
    """Each ends with a line. An inventory's cells have no line breaks."""
    try:
        with path.open("rb") as file:
            while block := file.read(_BLOCK_BYTES) + file.readline(limits.FILE_BYTES):
                with warnings.catch_warnings(record=True) as doubts:
                    warnings.simplefilter("always")
                    text = decode(block, path)
                if warns and doubts:  # of the code page, which is told only once
                    warnings.warn(str(doubts[0].message), InputWarning, stacklevel=2)
                    warns = False
                yield text_grids(text, path, single_quotes=True)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error}") from None


def _header_of_blocks(path: Path) -> Header | None:
    for at, grid in enumerate(next(_blocks(path, warns=False))):

        def rows(at: int = at) -> Rows:
            for grids in _blocks(path, warns=True):
                yield from grids[min(at, len(grids) - 1)].rows()

        with suppress(InputError):  # which may only come of trying the wrong delimiter
            for line, row in enumerate(islice(grid.rows(), _ROWS_ABOVE_HEADER), 1):
                headings = [tidy(str(cell)) for cell in row]
                if ID in map(item_of, headings):
                    return Header(path, replace(grid, rows=rows), line, headings)
    return None


class Selection:
    """Keeps the bridges that have the codes in `only`, which is by the name of a filter.

    Its `header` leads to a table in which every other row is blank, so that rows keep their
    numbers.
    """

    def __init__(
        self, header: Header, positions: Mapping[str, int], only: Mapping[str, Sequence[str]]
    ) -> None:
        for name in only:
            if FILTERS[name] not in positions:
                remedy = f"leave the {name} out"
                raise InputError(f"{header.path} has no column {FILTERS[name]}; {remedy}")
        self._whole, self._positions, self._only = header, positions, only
        self._wanted = {name: set(map(plain_code, codes)) for name, codes in only.items()}
        self._present: dict[str, set[str]] = {name: set() for name in only}
        """The codes of the rows that the earlier filters have let through."""
        self._routes_under = 0
        self.first_row: Sequence[Cell] = ()
        """The one under the headings, which may hold units."""
        self.header = replace(header, grid=replace(header.grid, rows=self._rows))

    def _rows(self) -> Rows:
        rows, kept = self._whole.grid.rows(), 0
        yield from islice(rows, self._whole.line)
        for row in rows:
            self.first_row = self.first_row or (row if any(row) else ())
            is_kept = any(row) and self._has_the_codes(row) and self._is_bridge(row)
            kept += is_kept
            if kept > limits.BRIDGES:
                count = f"has more than {limits.BRIDGES:,} bridges, which is the limit"
                raise InputError(
                    f"{self._whole.path} {count}; choose a state, a county or an owner"
                )
            if is_kept and self._only and self._surplus(row) > 0:
                row.append(_SURPLUS)
            yield row if is_kept else []

    def _surplus(self, row: list[Cell]) -> int:
        """The cells that a line of text has too many; negative if it has too few.

        Every line may end in empty cells, so one that does so just like the first has none.
        """
        width = len(self._whole.headings)
        is_padded = len(row) == len(self.first_row) > width and not any(row[width:])
        return 0 if is_padded or not self._whole.grid.delimiter else len(row) - width

    def _has_the_codes(self, row: list[Cell]) -> bool:
        """A stray or lost delimiter may have moved a code, so then each cell that it can be
        counts."""
        surplus = self._surplus(row)
        for name, wanted in self._wanted.items():
            at = self._positions[FILTERS[name]]
            if surplus and at >= len(row):
                continue
            cells = row[max(0, at + min(surplus, 0)) : at + max(surplus, 0) + 1]
            codes = set(map(plain_code, cells))
            self._present[name] |= codes & wanted if surplus else codes
            if codes.isdisjoint(wanted):
                return False
        return True

    def _is_bridge(self, row: list[Cell]) -> bool:
        at = self._positions.get(RECORD_TYPE, len(row))
        kind = plain_code(row[at]) if at < len(row) and not self._surplus(row) else ""
        is_under = kind not in ("1", "") and item_of(kind) is None  # headings may be repeated
        self._routes_under += is_under
        return not is_under

    def check(self) -> None:
        """Once the table has been read."""
        path = self._whole.path
        for name, codes in self._only.items():
            present = sorted(self._present[name] - {""}, key=lambda code: (len(code), code))
            for code in codes:
                if plain_code(code) not in present:
                    remedy = suggest(code if code[:1].isalpha() else "", present)
                    raise InputError(f"{path}: no bridge has the {name} {quote(code)}; {remedy}")
        if self._routes_under:
            warn(path, f"routes under a bridge are left out: {self._routes_under:,} of the rows")
