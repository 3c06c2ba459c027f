"""Finding a table's row of headings, and telling which key each heading stands for."""

import difflib
import os
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from maintopt.instances import limits
from maintopt.instances.errors import InputError, listed, quote, raise_if_any, warn
from maintopt.instances.reading import cells
from maintopt.instances.reading.cells import Cell
from maintopt.instances.reading.delimited import text_grids
from maintopt.instances.reading.grids import CellGrid, is_frame, memory_grid
from maintopt.instances.reading.text import decode, read_bytes
from maintopt.instances.reading.units import split_heading
from maintopt.instances.reading.workbooks import workbook_grids
from maintopt.instances.schema import as_id

ROWS_ABOVE_HEADER = 50
"""The headings are looked for in so many rows at the top, as titles and notes may come first."""

_KEY_POINTS = 2
"""What a row scores for a heading that is a key. One that is only usual for a key scores 1."""

_ALIKE_A_LACKING_KEY = 0.78
"""A heading so alike to a key that has no column is taken for a slip. 1 means equal."""

_ALIKE_ANY_KEY = 0.88
"""A heading must be more alike than that if the key has a column already."""

_MOST_KEYS_LISTED = 12

_OLD_WORKBOOK_START = b"\xd0\xcf\x11\xe0"
_ARCHIVE_STARTS = (b"PK", b"\x1f\x8b")
_WORKBOOK_START = b"PK\3\4"


@dataclass(frozen=True)
class Header:
    """Where a table begins: the row `line` of the `grid`, counted from 1."""

    path: Path
    grid: CellGrid
    line: int
    headings: list[str]


@dataclass(frozen=True)
class Worksheet:
    """A file that is read by a command with `--sheet`, and the `title` that this gave, if any."""

    path: Path
    title: str | None


def fold(heading: str) -> str:
    """Give one spelling to a heading in any case, and with spaces or hyphens for underscores."""
    text = cells.unshield(cells.ascii_digits(cells.as_seen(cells.tidy(heading))))
    return re.sub(r"[\s_-]+", "_", text.casefold())


def bare_name(heading: str) -> str:
    """Return a heading's words, without its unit or any marks, joined by underscores."""
    return "_".join(re.findall(r"[^\W_]+", fold(split_heading(heading).bare)))


def spellings(heading: str, loosely: bool = False) -> list[str]:
    """List a heading folded, then without its unit, and `loosely` without spaces or marks too."""
    name = fold(split_heading(heading, loosely).bare)
    found = [fold(heading), name]
    if loosely:
        found.append(re.sub(r"[\W_]+", "", name))
    return found


class _Score(NamedTuple):
    """How much a row looks like the headings. Scores compare by points, then by width."""

    points: int
    width: int
    """The number of different texts in the row."""


class _Candidate(NamedTuple):
    """The row of one grid that is most like the headings."""

    score: _Score
    header: Header


class _Vocabulary:
    """The headings that a reader looks for: its keys, and others that are usual for them."""

    def __init__(self, keys: Collection[str], usual: Collection[str]) -> None:
        self._keys = {fold(key) for key in keys}
        self._usual = {fold(heading) for heading in usual}

    def points(self, heading: str, is_among_numbers: bool = False) -> int:
        """Score one cell. Among numbers, a word such as "failed" is more likely data."""
        spelt = spellings(heading, loosely=bool(self._usual))
        if not self._keys.isdisjoint(spelt):
            return _KEY_POINTS
        if not is_among_numbers and not self._usual.isdisjoint(spelt):
            return 1
        return 0

    def knows(self, heading: str) -> bool:
        """Tell whether a heading is one of those looked for."""
        return self.points(heading) > 0

    def score(self, row: list[str]) -> _Score:
        """Score a row as the row of headings."""
        is_among_numbers = _has_numbers(row)
        texts = set(filter(None, row))
        return _Score(sum(self.points(text, is_among_numbers) for text in texts), len(texts))

    def is_as_likely(self, other: _Candidate, best: _Candidate) -> bool:
        """Tell whether another sheet could as well be the table as the `best` one."""
        if other.score.points == best.score.points:
            return True
        # Where headings are only usual ones, a sheet with fewer may hold more of the records.
        return bool(self._usual) and sum(map(self.knows, other.header.headings)) > 1


def find_header(
    source: Any,
    keys: Collection[str],
    *,
    usual: Collection[str] = (),
    known: Collection[str] = (),
    sheet: str = "",
    single_quotes: bool = False,
    remedy: str = "",
) -> Header:
    """Find the row of headings in a file or in memory, under any delimiter and on any sheet.

    Args:
        source: A path, a `Worksheet`, or a table in memory.
        keys: The headings that are wanted. The row with the most of them is taken.
        usual: Other headings that people give those columns, which count for less.
        known: Names that the file may use, which settle its code page.
        sheet: The folded title of the sheet to prefer in a workbook.
        single_quotes: Whether those may enclose the cells of a text file.
        remedy: What to tell the user if no row has a known heading.
    """
    vocabulary = _Vocabulary(keys, usual)
    if not isinstance(source, str | os.PathLike | Worksheet):
        grid = memory_grid(source, vocabulary.knows)
        name = "the data frame" if is_frame(source) else "the records"
        return Header(Path(name), grid, 1, _texts(next(grid.rows())))

    path = source.path if isinstance(source, Worksheet) else Path(source)
    grids = _file_grids(path, known, single_quotes)
    if isinstance(source, Worksheet) and source.title is not None:
        grids = [_titled(grids, source.title, path)]
    preferred = [grid for grid in grids if grid.sheet and fold(grid.sheet) == sheet]

    candidates = []
    rows_seen = []
    errors = []
    for grid in preferred or grids:
        rows, error = _top_rows(grid)
        rows_seen += rows
        if error:
            errors.append(error)
        scores = [vocabulary.score(row) for row in rows]
        top_score = max(scores, default=_Score(0, 0))
        if top_score.points:
            at = scores.index(top_score)
            candidates.append(_Candidate(top_score, Header(path, grid, at + 1, rows[at])))
    if not candidates:
        raise errors[0] if errors else _no_header(path, rows_seen, keys, remedy)

    best = max(candidates, key=lambda candidate: candidate.score)
    likely_sheets = [
        other.header.grid.sheet
        for other in candidates
        if other.header.grid.sheet and vocabulary.is_as_likely(other, best)
    ]
    if len(likely_sheets) > 1:
        raise _several_sheets(path, likely_sheets, sheet, has_option=isinstance(source, Worksheet))
    return best.header


def _several_sheets(path: Path, titles: list[str], preferred: str, has_option: bool) -> InputError:
    if has_option:
        remedy = "name one with --sheet, or keep only one"
    elif preferred:
        remedy = f"name the right one {quote(preferred)}, or keep only one"
    else:
        remedy = "please keep only one"
    return InputError(f"{path}: the sheets {', '.join(titles)} could each be the table; {remedy}")


def _titled(grids: list[CellGrid], title: str, path: Path) -> CellGrid:
    """Pick the sheet that the user named, by its exact title or else in any letter case."""
    sheets = {grid.sheet: grid for grid in grids if grid.sheet}
    if not sheets:
        raise InputError(f"{path} is no workbook, and has no sheets; leave --sheet out")
    if title in sheets:
        return sheets[title]
    alike = [grid for name, grid in sheets.items() if fold(name) == fold(title)]
    if len(alike) != 1:
        error = f"has no sheet {quote(title)} that is visible"
        raise InputError(f"{path} {error}; give --sheet one of {listed(sheets)}")
    return alike[0]


def _file_grids(path: Path, known: Collection[str], single_quotes: bool) -> list[CellGrid]:
    """Offer every grid that a file might hold, telling its format by its first bytes."""
    content = read_bytes(path, limits.FILE_BYTES)
    suffix = path.suffix.lower()
    if content.startswith(_OLD_WORKBOOK_START):
        raise InputError(f"{path} is an old or locked workbook; save it as XLSX or CSV")
    if suffix in (".zip", ".gz") and content.startswith(_ARCHIVE_STARTS):
        raise InputError(f"{path} is an archive; unpack it, and give the file that it holds")
    if content.startswith(_WORKBOOK_START) or suffix == ".xlsx":
        return workbook_grids(content, path)
    return text_grids(decode(content, path, known), path, single_quotes)


def _top_rows(grid: CellGrid) -> tuple[list[list[str]], InputError | None]:
    """Read the rows that may be the headings, and return them with any error that cut them short.

    The error is not raised, since it may only come of trying the wrong delimiter.
    """
    rows: list[list[str]] = []
    try:
        for row in islice(grid.rows(), ROWS_ABOVE_HEADER):
            rows.append(_texts(row))
    except InputError as error:
        return rows, error
    return rows, None


def _texts(row: list[Cell]) -> list[str]:
    """Return a row's cells as tidy texts, without the empty ones at its end."""
    texts = [cells.tidy(str(as_id(cell))) for cell in row]
    while texts and not texts[-1]:
        texts.pop()
    return texts


def _has_numbers(row: list[str]) -> bool:
    return any(text[:1].isdigit() for text in row)


def _no_header(path: Path, rows: list[list[str]], keys: Iterable[str], remedy: str) -> InputError:
    """Word the error for a file with no known heading, quoting its likeliest row of headings."""
    wanted = ", ".join(islice(keys, _MOST_KEYS_LISTED))
    rows = [[text for text in row if text] for row in rows]
    widest = max(map(len, rows), default=0)
    # Decimal commas can make a row of numbers look up to twice as wide as its headings.
    worded = [row for row in rows if row and 2 * len(row) >= widest and not _has_numbers(row)]
    if not worded:
        return InputError(f"{path} has no header row; add one, with headings from: {wanted}")
    remedy = remedy or f"rename them to those of: {wanted}"
    headings = max(worded, key=len)
    return InputError(f"{path}: none of its headings is known: {listed(headings)}; {remedy}")


def match_headings(
    header: Header, keys: Collection[str], later: Mapping[str, int], quietly: bool
) -> dict[str, int]:
    """Find the position of each key's column, for the keys that have one.

    Any other column gets a warning, or an error if it looks like a slip, unless `quietly`. The
    keys in `later` belong to the later format versions that it gives, and their columns are left.
    """
    by_folded = {fold(key): key for key in keys}
    key_at = _keys_by_position(header, keys, by_folded)
    readable = {folded: key for folded, key in by_folded.items() if key not in later}
    matched = set(key_at.values())
    lacking = [folded for folded, key in readable.items() if key not in matched]

    positions: dict[str, int] = {}
    errors = []
    ignored = []
    for at, key in key_at.items():
        heading = header.headings[at]
        if key is None:
            if quietly:
                continue
            if near := resembled(heading, lacking, readable):
                remedy = "correct it, or if it is something else, rename or remove the column"
                errors.append(f"the heading {quote(heading)} looks like {readable[near]}; {remedy}")
            else:
                ignored.append(heading)
        elif key in later:
            remedy = f"to have it read, add format_version = {later[key]} to the instance"
            warn(header.path, f"the column {quote(heading)} is ignored; {remedy}")
        elif key in positions:
            errors.append(f"the column {quote(heading)} is there twice; keep one")
        else:
            positions[key] = at
    raise_if_any(str(header.path), errors)
    warn_of_ignored(header.path, ignored)
    return positions


def _keys_by_position(
    header: Header, keys: Collection[str], by_folded: Mapping[str, str]
) -> dict[int, str | None]:
    """Tell which key, if any, each heading stands for.

    A heading with a unit, such as `Cost (EUR)`, stands for a key only if none without one does.
    """
    key_at = {
        at: heading if heading in keys else by_folded.get(fold(heading))
        for at, heading in enumerate(header.headings)
        if heading
    }
    taken = set(key_at.values())
    for at, key in key_at.items():
        if key is None:
            without_unit = by_folded.get(fold(split_heading(header.headings[at]).bare))
            if without_unit not in taken:
                key_at[at] = without_unit
    return key_at


def resembled(heading: str, lacking: list[str], keys: Collection[str] = ()) -> str | None:
    """Find the key that a heading is probably a slip for. A `lacking` one need be less alike."""
    bare = re.sub(r"_?[(\[%].*", "", fold(heading))
    for key in lacking:
        has_swapped_letters = key[0] == bare[:1] and sorted(key) == sorted(bare)
        if has_swapped_letters:
            return key
    close = difflib.get_close_matches(bare, lacking, n=1, cutoff=_ALIKE_A_LACKING_KEY)
    if not close:
        close = difflib.get_close_matches(bare, keys, n=1, cutoff=_ALIKE_ANY_KEY)
    return close[0] if close else None


def warn_of_ignored(path: Path, headings: list[str]) -> None:
    """Warn that the columns with these headings, if there are any, were not read."""
    if len(headings) == 1:
        warn(path, f"the column {listed(headings)} is ignored")
    elif headings:
        warn(path, f"the columns {listed(headings)} are ignored")
