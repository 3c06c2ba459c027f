"""Finding a table's row of headings, and telling which key each heading stands for."""

import difflib
import os
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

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

_ROWS_ABOVE_HEADER = 50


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
    """One spelling for a heading in any case, and with spaces or hyphens for underscores."""
    text = cells.unshield(cells.ascii_digits(cells.as_seen(cells.tidy(heading))))
    return re.sub(r"[\s_-]+", "_", text.casefold())


def bare_name(heading: str) -> str:
    """The heading's words, without its unit or any marks, joined by underscores."""
    return "_".join(re.findall(r"[^\W_]+", fold(split_heading(heading)[0])))


def spellings(heading: str, loosely: bool = False) -> list[str]:
    """The heading as it stands, then without its unit, then without spaces or marks."""
    name = fold(split_heading(heading, loosely)[0])
    return [fold(heading), name, re.sub(r"[\W_]+", "", name)] if loosely else [fold(heading), name]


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
    """The row with the most of the `keys`, or of other `usual` headings, in a file or in memory.

    `remedy` is what to tell the user if there is none.
    """
    folded, also = {fold(key) for key in keys}, {fold(heading) for heading in usual}

    def weight(heading: str, is_among_figures: bool = False) -> int:
        forms = spellings(heading, loosely=bool(usual))
        if not folded.isdisjoint(forms):
            return 2
        return int(not is_among_figures and not also.isdisjoint(forms))

    if not isinstance(source, str | os.PathLike | Worksheet):
        grid = memory_grid(source, lambda heading: weight(heading) > 0)
        name = "the data frame" if is_frame(source) else "the records"
        return Header(Path(name), grid, 1, _texts(next(grid.rows())))

    def score(row: list[str]) -> tuple[int, int]:
        is_among_figures = _has_figures(row)
        texts = set(filter(None, row))
        return sum(weight(text, is_among_figures) for text in texts), len(texts)

    path = source.path if isinstance(source, Worksheet) else Path(source)
    grids = _file_grids(path, known, single_quotes)
    if isinstance(source, Worksheet) and source.title is not None:
        grids = [_titled(grids, source.title, path)]
    grids = [grid for grid in grids if grid.sheet and fold(grid.sheet) == sheet] or grids
    tops, errors = zip(*map(_top_rows, grids), strict=True) if grids else ((), ())
    found = []
    for grid, top in zip(grids, tops, strict=True):
        scores = [score(row) for row in top]
        if scores and (best := max(scores))[0]:
            at = scores.index(best)
            found.append((best, Header(path, grid, at + 1, top[at])))
    if not found:
        raise next(filter(None, errors), _no_header(path, tops, keys, remedy))
    (most, _), header = max(found, key=lambda entry: entry[0])

    def is_rival(points: int, other: Header) -> bool:
        """Where headings are only usual ones, a sheet with fewer may hold more of the records."""
        return points == most or (
            bool(usual) and sum(weight(own) > 0 for own in other.headings) > 1
        )

    rivals = [own.grid.sheet for (n, _), own in found if own.grid.sheet and is_rival(n, own)]
    if len(rivals) > 1:
        remedy = f"name the right one {quote(sheet)}, or" if sheet else "please"
        remedy = "name one with --sheet, or" if isinstance(source, Worksheet) else remedy
        cause = f"the sheets {', '.join(rivals)} could each be the table"
        raise InputError(f"{path}: {cause}; {remedy} keep only one")
    return header


def _titled(grids: list[CellGrid], title: str, path: Path) -> CellGrid:
    sheets = {grid.sheet: grid for grid in grids if grid.sheet}
    if not sheets:
        raise InputError(f"{path} is no workbook, and has no sheets; leave --sheet out")
    alike = [name for name in sheets if fold(name) == fold(title)]
    if title not in sheets and len(alike) != 1:
        fault = f"has no sheet {quote(title)} that is visible"
        raise InputError(f"{path} {fault}; give --sheet one of {listed(sheets)}")
    return sheets.get(title) or sheets[alike[0]]


def _file_grids(path: Path, known: Collection[str], single_quotes: bool) -> list[CellGrid]:
    content = read_bytes(path, limits.FILE_BYTES)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or locked workbook; save it as XLSX or CSV")
    if path.suffix.lower() in (".zip", ".gz") and content.startswith((b"PK", b"\x1f\x8b")):
        raise InputError(f"{path} is an archive; unpack it, and give the file that it holds")
    if content.startswith(b"PK\3\4") or path.suffix.lower() == ".xlsx":
        return workbook_grids(content, path)
    return text_grids(decode(content, path, known), path, single_quotes)


def _top_rows(grid: CellGrid) -> tuple[list[list[str]], InputError | None]:
    """As many as can be read, since a fault may only come of trying the wrong delimiter."""
    rows: list[list[str]] = []
    try:
        for row in islice(grid.rows(), _ROWS_ABOVE_HEADER):
            rows.append(_texts(row))
    except InputError as error:
        return rows, error
    return rows, None


def _texts(row: list[Cell]) -> list[str]:
    texts = [cells.tidy(str(as_id(cell))) for cell in row]
    while texts and not texts[-1]:
        texts.pop()
    return texts


def _has_figures(row: list[str]) -> bool:
    return any(text[:1].isdigit() for text in row)


def _no_header(
    path: Path, tops: Iterable[list[list[str]]], keys: Iterable[str], remedy: str
) -> InputError:
    wanted = ", ".join(islice(keys, 12))
    rows = [[text for text in row if text] for top in tops for row in top]
    widest = max(map(len, rows), default=0)
    # Decimal commas can make a row of figures look wider than its headings.
    worded = [row for row in rows if len(row) * 2 >= widest > 0 and not _has_figures(row)]
    if not worded:
        return InputError(f"{path} has no header row; add one, with headings from: {wanted}")
    remedy = remedy or f"rename them to those of: {wanted}"
    headings = max(worded, key=len)
    return InputError(f"{path}: none of its headings is known: {listed(headings)}; {remedy}")


def match_headings(
    header: Header, keys: Collection[str], later: Mapping[str, int] = {}, quietly: bool = False
) -> dict[int, str]:
    """The key of each column that is read, by position.

    Any other column gets a warning, or an error if it looks like a slip, unless `quietly`. The
    `later` keys belong to the later formats that it gives, and their columns are left.
    """
    by_folded = {fold(key): key for key in keys}
    headings = {at: heading for at, heading in enumerate(header.headings) if heading}
    matches = {at: h if h in keys else by_folded.get(fold(h)) for at, h in headings.items()}
    exact = set(matches.values())
    for at, key in matches.items():
        if (
            key is None
            and (bare := by_folded.get(fold(split_heading(headings[at])[0]))) not in exact
        ):
            matches[at] = bare
    matched = set(matches.values())
    by_folded = {folded: key for folded, key in by_folded.items() if key not in later}
    lacking = [folded for folded, key in by_folded.items() if key not in matched]
    found: dict[int, str] = {}
    faults, ignored = [], []
    for at, key in matches.items():
        heading = quote(headings[at])
        if key is None and quietly:
            continue
        if key is None and (near := resembled(headings[at], lacking, by_folded)):
            remedy = "correct it, or if it is something else, rename or remove the column"
            faults.append(f"the heading {heading} looks like {by_folded[near]}; {remedy}")
        elif key is None:
            ignored.append(headings[at])
        elif key in later:
            remedy = f"to have it read, add format_version = {later[key]} to the instance"
            warn(header.path, f"the column {heading} is ignored; {remedy}")
        elif key in found.values():
            faults.append(f"the column {heading} is there twice; keep one")
        else:
            found[at] = key
    raise_if_any(str(header.path), faults)
    warn_of_ignored(header.path, ignored)
    return found


def resembled(heading: str, lacking: list[str], keys: Collection[str] = ()) -> str | None:
    """The key that this heading is probably a slip for. A `lacking` one need be less alike."""
    bare = re.sub(r"_?[(\[%].*", "", fold(heading))
    swapped = [key for key in lacking if key[0] == bare[:1] and sorted(key) == sorted(bare)]
    close = swapped or difflib.get_close_matches(bare, lacking, n=1, cutoff=0.78)
    return next(iter(close or difflib.get_close_matches(bare, keys, n=1, cutoff=0.88)), None)


def warn_of_ignored(path: Path, headings: list[str]) -> None:
    if len(headings) == 1:
        warn(path, f"the column {listed(headings)} is ignored")
    elif headings:
        warn(path, f"the columns {listed(headings)} are ignored")
