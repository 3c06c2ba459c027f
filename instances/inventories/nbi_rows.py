"""An inventory's rows, filtered as they are read, so that a national file never lies in memory."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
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
from maintopt.instances.reading.grids import CellGrid, CellRows
from maintopt.instances.reading.headings import ROWS_ABOVE_HEADER, Header, find_header
from maintopt.instances.reading.text import decode

_BLOCK_BYTES = 8_000_000
"""A longer text file is read so much at a time."""

_START_BYTES = 65_536
"""So much of a file is enough to tell its form."""

_SURPLUS = "surplus"
"""A cell added to a row whose codes may have moved, so that it is refused for its width even if
its last cells are empty."""

_ROUTE_ON_THE_BRIDGE = "1"
"""The record type of a bridge's own row. The other types are for routes that pass under it."""


def plain_code(code: object) -> str:
    """Spell a code one way, as a spreadsheet drops the zeros of 003, and pandas may add .0."""
    text = tidy(str(code)).upper().removesuffix(".0")
    return text.lstrip("0") or text[:1]


def header_of(source: Any) -> Header:
    """Find the headings of an inventory. A long text file's grid is read block by block."""
    start, size = _start_and_size(source)
    try:
        is_long_text = size > _BLOCK_BYTES and b"\0" not in start
        header = _header_of_blocks(source) if is_long_text else None
        return header or find_header(source, HEADER_MARKS, single_quotes=True)
    except InputError:
        if b"STRUCTURE_NUMBER" not in start:
            refuse_other_forms(start.decode("latin-1"), source)
        raise


def _start_and_size(source: Any) -> tuple[bytes, int]:
    """Return a file's first bytes and its size, or nothing if the source is no readable file."""
    # A file that cannot be opened is left to the usual reader, which says why.
    with suppress(OSError, ValueError):
        if isinstance(source, Path) and source.is_file():
            with source.open("rb") as file:
                return file.read(_START_BYTES), os.fstat(file.fileno()).st_size
    return b"", 0


def _blocks(path: Path, warns: bool) -> Iterator[list[CellGrid]]:
    """Yield, for each block of a text file, its grid under each delimiter.

    A block ends with a line, and so with a row, since an inventory's cells have no line breaks.
    """
    try:
        with path.open("rb") as file:
            while block := file.read(_BLOCK_BYTES):
                block += file.readline(limits.FILE_BYTES)
                with warnings.catch_warnings(record=True) as doubts:
                    warnings.simplefilter("always")
                    text = decode(block, path)
                if warns and doubts:  # of the code page, which is told only once
                    warnings.warn(str(doubts[0].message), InputWarning, stacklevel=2)
                    warns = False
                yield text_grids(text, path, single_quotes=True)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error}") from None


def _rows_of_blocks(path: Path, grid_index: int) -> CellRows:
    """Yield all of a file's rows, taking from each block the grid of one delimiter."""
    for grids in _blocks(path, warns=True):
        yield from grids[min(grid_index, len(grids) - 1)].rows()


def _header_of_blocks(path: Path) -> Header | None:
    """Find the headings in a file's first block, and give them a grid that spans all blocks."""
    first_block = next(_blocks(path, warns=False))
    for grid_index, grid in enumerate(first_block):
        with suppress(InputError):  # which may only come of trying the wrong delimiter
            for line, row in enumerate(islice(grid.rows(), ROWS_ABOVE_HEADER), 1):
                headings = [tidy(str(cell)) for cell in row]
                if ID in map(item_of, headings):
                    whole = replace(grid, rows=partial(_rows_of_blocks, path, grid_index))
                    return Header(path, whole, line, headings)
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
        self._unfiltered = header
        self._positions = positions
        self._only = only
        self._wanted = {name: set(map(plain_code, codes)) for name, codes in only.items()}
        self._present: dict[str, set[str]] = {name: set() for name in only}
        """By filter, the codes of the rows that the earlier filters have let through."""
        self._routes_under = 0
        self.first_row: Sequence[Cell] = ()
        """The first row under the headings, which may hold units."""
        self.header = replace(header, grid=replace(header.grid, rows=self._rows))

    def check(self) -> None:
        """Once the table has been read, raise for a code that no bridge has, and warn of routes."""
        path = self._unfiltered.path
        for name, codes in self._only.items():
            present = sorted(self._present[name] - {""}, key=lambda code: (len(code), code))
            for code in codes:
                if plain_code(code) not in present:
                    # A number that is spelt alike is no likelier than another, so all are offered.
                    remedy = suggest(code if code[:1].isalpha() else "", present)
                    raise InputError(f"{path}: no bridge has the {name} {quote(code)}; {remedy}")
        if self._routes_under:
            warn(path, f"routes under a bridge are left out: {self._routes_under:,} of the rows")

    def _rows(self) -> CellRows:
        """Yield the file's rows, with an empty one in place of each that is not kept."""
        rows = self._unfiltered.grid.rows()
        yield from islice(rows, self._unfiltered.line)
        kept = 0
        for row in rows:
            if not self.first_row and any(row):
                self.first_row = row
            if not any(row) or not self._has_the_codes(row):
                yield []
                continue
            if self._is_route_under(row):
                self._routes_under += 1
                yield []
                continue
            kept += 1
            if kept > limits.BRIDGES:
                count = f"has more than {limits.BRIDGES:,} bridges, which is the limit"
                remedy = "choose a state, a county or an owner"
                raise InputError(f"{self._unfiltered.path} {count}; {remedy}")
            if self._only and self._surplus(row) > 0:
                row.append(_SURPLUS)
            yield row

    def _surplus(self, row: list[Cell]) -> int:
        """Count the cells that a line of text has too many. It is negative for too few.

        Every line may end in empty cells, so one that does so just like the first has none.
        """
        width = len(self._unfiltered.headings)
        is_padded = len(row) == len(self.first_row) > width and not any(row[width:])
        if is_padded or not self._unfiltered.grid.delimiter:
            return 0
        return len(row) - width

    def _has_the_codes(self, row: list[Cell]) -> bool:
        """Tell whether a row passes every filter, and note the codes that it has.

        A stray or lost delimiter may have moved a code, so then each cell that it can be counts.
        """
        surplus = self._surplus(row)
        for name, wanted in self._wanted.items():
            at = self._positions[FILTERS[name]]
            if surplus and at >= len(row):
                continue
            earliest = max(0, at + min(surplus, 0))
            latest = at + max(surplus, 0)
            codes = set(map(plain_code, row[earliest : latest + 1]))
            self._present[name] |= (codes & wanted) if surplus else codes
            if codes.isdisjoint(wanted):
                return False
        return True

    def _is_route_under(self, row: list[Cell]) -> bool:
        """Tell whether a row is surely about a route under a bridge, and not about the bridge."""
        at = self._positions.get(RECORD_TYPE)
        if at is None or at >= len(row) or self._surplus(row):
            return False
        record_type = plain_code(row[at])
        if record_type in (_ROUTE_ON_THE_BRIDGE, ""):
            return False
        return item_of(record_type) is None  # the headings may be repeated
