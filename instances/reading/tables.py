"""The one reader of tables: rows of an instance, plans, and maintenance records."""

import difflib
import re
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any, Literal

from maintopt.instances import limits
from maintopt.instances.errors import InputError, InputWarning, quote, raise_if_any
from maintopt.instances.reading import cells
from maintopt.instances.reading.cells import Unreadable
from maintopt.instances.reading.grids import Cell, Grid, frame_grid, is_frame, read_grids
from maintopt.instances.schema import as_id

Kind = Literal["text", "word", "number", "number or word", "flag", "names", "ignored", "later"]
"""How a column is read. A `word` is one of a fixed few, so its case does not matter.

`names` are one or more, apart by commas. A `later` column belongs to a later format, and is left.
"""

_ROWS_ABOVE_HEADER = 50


@dataclass(frozen=True)
class Table:
    """Rows by key, without their empty cells, and the number of each row in its file."""

    path: Path
    keys: list[str]
    rows: list[dict[str, Any]]
    lines: list[int]
    unused: Sequence[str] = ()
    """The headings that were not read."""

    def check(
        self,
        required: Collection[str] = (),
        present: Collection[str] = (),
        unique: str | None = None,
    ) -> None:
        """Raise for unreadable cells, empty `required` ones, and repeats in column `unique`.

        The columns in `present` must be there, but may have empty cells.
        """
        absent = [key for key in [*required, *present] if key not in self.keys]
        raise_if_any(str(self.path), [f"the column {key} is missing; add it" for key in absent])
        faults = []
        first_line: dict[Any, int] = {}
        for line, row in zip(self.lines, self.rows, strict=True):
            wrong = {key: str(value) for key, value in row.items() if isinstance(value, Unreadable)}
            wrong |= {key: "is empty; fill it in" for key in required if key not in row}
            if unique in row and (first := first_line.setdefault(row[unique], line)) != line:
                wrong[str(unique)] = f"{quote(row[unique])} is in row {first} too; keep one"
            faults += [f"row {line}, {key}: {message}" for key, message in wrong.items()]
        raise_if_any(str(self.path), faults)


def read_table(
    source: Any,
    columns: Mapping[str, Kind],
    *,
    known: Collection[str] = (),
    sheet: str = "",
    most_rows: int = limits.FILE_ROWS,
    published: bool = False,
) -> Table:
    """Read the `columns` of a CSV or XLSX file, given by its `Path`, or of a data frame.

    `known` are names that the file may use, which settle its code page. `sheet` is the one to
    prefer in a workbook. A `published` table has text in single quotes, no short rows, and many
    columns that are of no concern.
    """
    path = Path("the data frame") if is_frame(source) else source
    grids = [frame_grid(source)] if is_frame(source) else read_grids(path, known, published)
    grid, header_line = _find_header(grids, columns, path, sheet)
    lines = islice(grid.rows(), header_line - 1, None)
    header = next(lines)
    wanted_only = [own if _fold(own) in map(_fold, columns) else "" for own in header]
    keys = _match_headings(wanted_only if published else header, columns, path)
    while not cells.tidy(str(header[-1])):
        header.pop()
    numbered, faults = [], []
    for line, row in enumerate(lines, header_line + 1):
        if all(_tidy(cell) == "" for cell in row):
            continue
        if any(_tidy(cell) != "" for cell in row[len(header) :]):
            cause = "quote cells that hold the delimiter, or give the column a heading"
            faults.append(f"row {line} has more cells than headings; {cause}")
        elif published and len(row) < len(header):
            faults.append(
                f"row {line} has fewer cells than headings; mend it, or fetch the file again"
            )
        numbered.append((line, [_tidy(row[at]) if at < len(row) else "" for at in keys]))
        if len(numbered) > most_rows:
            raise InputError(f"{path} is past the limit of {most_rows:,} rows; use fewer")
    raise_if_any(str(path), faults)

    kinds = [columns[key] for key in keys.values()]
    figures = {row[at] for at, kind in enumerate(kinds) if kind == "number" for _, row in numbered}
    marks = cells.decimal_marks(cell for cell in figures if isinstance(cell, str) and cell)
    if not marks and grid.delimiter == "," and not any("," in str(cell) for cell in figures):
        marks = {"."}

    by_look = {cells.ascii_digits(cells.as_seen(name)): name for name in sorted(known)}

    @cache
    def read(cell: Cell, kind: Kind) -> Any:
        if isinstance(cell, Unreadable):
            return cell
        if kind == "number or word":
            kind = "word" if str(cell).isalpha() else "number"
        if kind == "number":
            return cells.read_number(cell, marks) if isinstance(cell, str) else cell
        name = cells.unshield(str(as_id(cell)))
        if kind == "flag":
            return cells.read_flag(name)
        if kind == "names" and name not in known:
            return [read(own.strip(" []\"'"), "text") for own in name.split(",")]
        if name not in known:
            name = by_look.get(cells.ascii_digits(cells.as_seen(name)), cells.as_seen(name))
        return name.casefold() if kind == "word" else name

    rows = [
        {
            key: read(cell, kind)
            for key, kind, cell in zip(keys.values(), kinds, row, strict=True)
            if cell != "" and kind != "ignored"
        }
        for _, row in numbered
    ]
    unused = [str(own) for at, own in enumerate(header) if at not in keys and _tidy(own) != ""]
    return Table(path, list(keys.values()), rows, [line for line, _ in numbered], unused)


def _tidy(cell: Cell) -> Cell:
    return cells.tidy(cell) if isinstance(cell, str) else cell


def _fold(heading: Cell) -> str:
    text = cells.unshield(cells.ascii_digits(cells.tidy(str(as_id(heading)))))
    return re.sub(r"[\s_-]+", "_", text.casefold())


def _find_header(
    grids: list[Grid], columns: Collection[str], path: Path, sheet: str
) -> tuple[Grid, int]:
    """The grid, and the row in it, that hold the most known headings."""
    folded = {_fold(key) for key in columns}
    found = []
    for grid in [g for g in grids if g.sheet and _fold(g.sheet) == sheet] or grids:
        top = islice(grid.rows(), _ROWS_ABOVE_HEADER)
        counts = [len({_fold(cell) for cell in row} & folded) for row in top]
        if any(counts):
            found.append((max(counts), grid, counts.index(max(counts)) + 1))
    if not found:
        wanted = ", ".join(islice(columns, 12))
        raise InputError(f"{path} has no header row; add one, with headings from: {wanted}")
    most, grid, line = max(found, key=lambda entry: entry[0])
    rivals = [other.sheet for count, other, _ in found if other.sheet and count == most]
    if len(rivals) > 1:
        remedy = f"name the right one {quote(sheet)}, or" if sheet else "please"
        cause = f"the sheets {', '.join(rivals)} could each be the table"
        raise InputError(f"{path}: {cause}; {remedy} keep only one")
    return grid, line


def _match_headings(header: list[Cell], columns: Mapping[str, Kind], path: Path) -> dict[int, str]:
    """The key of each column that is read, by position."""
    by_folded = {_fold(key): key for key in columns}
    headings = {at: text for at, cell in enumerate(header) if (text := cells.tidy(str(cell)))}
    matches = {at: h if h in columns else by_folded.get(_fold(h)) for at, h in headings.items()}
    matched = set(matches.values())
    by_folded = {folded: key for folded, key in by_folded.items() if columns[key] != "later"}
    unused = [folded for folded, key in by_folded.items() if key not in matched]
    keys: dict[int, str] = {}
    faults = []
    for at, key in matches.items():
        heading = quote(headings[at])
        if key is None and (near := _resembled(_fold(headings[at]), unused, by_folded)):
            remedy = "correct it, or if it is something else, rename or remove the column"
            faults.append(f"the heading {heading} looks like {by_folded[near]}; {remedy}")
        elif key is None:
            warnings.warn(f"{path}: the column {heading} is ignored", InputWarning, stacklevel=3)
        elif columns[key] == "later":
            remedy = "to have it read, add format_version = 2 to the instance"
            warnings.warn(
                f"{path}: the column {heading} is ignored; {remedy}", InputWarning, stacklevel=3
            )
        elif key in keys.values():
            faults.append(f"the column {heading} is there twice; keep one")
        else:
            keys[at] = key
    raise_if_any(str(path), faults)
    return keys


def _resembled(heading: str, unused: list[str], keys: Collection[str]) -> str | None:
    """The key that this heading is probably a slip for, or is with a unit added."""
    bare = re.sub(r"_?[(\[%].*", "", heading)
    if bare in unused:
        return bare
    swapped = [key for key in unused if sorted(key) == sorted(bare)]
    close = swapped or difflib.get_close_matches(bare, unused, n=1, cutoff=0.78)
    return next(iter(close or difflib.get_close_matches(bare, keys, n=1, cutoff=0.88)), None)
