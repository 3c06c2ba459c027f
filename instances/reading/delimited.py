"""A CSV file as grids, one for each delimiter that it might have."""

import csv
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from maintopt.instances import limits
from maintopt.instances.errors import InputError
from maintopt.instances.reading.grids import CellGrid, Rows

_DELIMITERS = ",;\t|"

_SINGLE_QUOTED = re.compile(r"(?m)'(?<![^,\n]')(.{0,1000}?)'(?=,|$)")
"""A cell in single quotes, which may hold commas and apostrophes."""

_FIGURE = re.compile(r" *\d[\d.,:/ -]*\s*")
"""A number or a date."""


def text_grids(text: str, path: Path, single_quotes: bool) -> list[CellGrid]:
    most_cells = max(map(text.count, _DELIMITERS))
    if text.count("\n") > limits.FILE_ROWS or most_cells > limits.FILE_VALUES:
        raise InputError(f"{path} holds more cells or rows than the limit for a file; use fewer")
    if single_quotes:
        text = _SINGLE_QUOTED.sub(lambda cell: '"' + cell[1].replace('"', '""') + '"', text)
    # One cell may hold a list with a figure for each of thousands of periods.
    csv.field_size_limit(max(csv.field_size_limit(), len(text) + 2))
    declared = re.match(r'"?sep=(.)"?\n', text)
    delimiters = declared[1] if declared else _DELIMITERS
    return [CellGrid(partial(_split, text, mark, path), delimiter=mark) for mark in delimiters]


def _split(text: str, delimiter: str, path: Path) -> Rows:
    taken: list[str] = []

    def lines() -> Iterator[str]:
        for line in re.finditer(r"[^\n]+\n?|\n", text):
            taken.append(line[0])
            yield line[0]
        taken.append("")  # only a row with an open quote asks for more

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    for number, row in enumerate(reader, 1):
        if len(taken) > 1 and _has_open_quote(taken, delimiter):
            fault = "a quotation mark opens a cell and is not closed"
            raise InputError(f"{path}, row {number}: {fault}; close it, or remove it")
        taken.clear()
        yield list(row)


def _has_open_quote(lines: list[str], delimiter: str) -> bool:
    """Whether a row of several lines has swallowed rows, rather than holding a note."""
    padding = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
    trimmed = [padding.sub('"', line) for line in lines]
    try:
        list(csv.reader(trimmed, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return True
    # A later mark, as in 2" for inches, may have closed it by chance. The lines between are then
    # like the first: they have figures where it has them.
    first, *others = (line.split(delimiter) for line in lines if line.strip())
    figures = [at for at, cell in enumerate(first[:-1]) if _FIGURE.fullmatch(cell)]
    return bool(figures and others) and all(
        len(other) > max(1, *figures) and all(_FIGURE.fullmatch(other[at]) for at in figures)
        for other in others
    )
