"""A CSV file as grids, one for each delimiter that it might have."""

import csv
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from maintopt.instances import limits
from maintopt.instances.errors import InputError
from maintopt.instances.reading.grids import CellGrid, CellRows

_DELIMITERS = ",;\t|"

_SINGLE_QUOTED = re.compile(r"(?m)'(?<![^,\n]')(.{0,1000}?)'(?=,|$)")
"""A cell in single quotes, which may hold commas and apostrophes."""

_NUMBER_OR_DATE = re.compile(r" *\d[\d.,:/ -]*\s*")


def text_grids(text: str, path: Path, single_quotes: bool) -> list[CellGrid]:
    """Offer a grid for each delimiter that the text might have, or the one that it declares.

    With `single_quotes`, those enclose cells too. A grid splits the text only when it is read.
    """
    most_cells = max(map(text.count, _DELIMITERS))
    if text.count("\n") > limits.FILE_ROWS or most_cells > limits.FILE_VALUES:
        raise InputError(f"{path} holds more cells or rows than the limit for a file; use fewer")
    if single_quotes:
        text = _SINGLE_QUOTED.sub(lambda cell: '"' + cell[1].replace('"', '""') + '"', text)
    # One cell may hold a list with a number for each of thousands of periods.
    csv.field_size_limit(max(csv.field_size_limit(), len(text) + 2))
    declared = re.match(r'"?sep=(.)"?\n', text)
    delimiters = declared[1] if declared else _DELIMITERS
    return [CellGrid(partial(_split, text, mark, path), delimiter=mark) for mark in delimiters]


def _split(text: str, delimiter: str, path: Path) -> CellRows:
    """Yield the rows of the text, and refuse one in which a quotation mark is left open."""
    lines_of_row: list[str] = []

    def lines() -> Iterator[str]:
        for line in re.finditer(r"[^\n]+\n?|\n", text):
            lines_of_row.append(line[0])
            yield line[0]
        lines_of_row.append("")  # only a row with an open quote asks for more

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    for number, row in enumerate(reader, 1):
        if len(lines_of_row) > 1 and _has_open_quote(lines_of_row, delimiter):
            error = "a quotation mark opens a cell and is not closed"
            raise InputError(f"{path}, row {number}: {error}; close it, or remove it")
        lines_of_row.clear()
        yield list(row)


def _has_open_quote(lines: list[str], delimiter: str) -> bool:
    """Tell whether a row of several lines has swallowed other rows, rather than holding a note."""
    padding = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
    trimmed = [padding.sub('"', line) for line in lines]
    try:
        list(csv.reader(trimmed, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return True
    # A later mark, as in 2" for inches, may have closed it by chance. The lines between are then
    # like the first: they have numbers where it has them.
    first, *others = (line.split(delimiter) for line in lines if line.strip())
    numeric = [at for at, cell in enumerate(first[:-1]) if _NUMBER_OR_DATE.fullmatch(cell)]
    if not numeric or not others:
        return False

    def is_like_the_first(cells: list[str]) -> bool:
        is_long_enough = len(cells) > max(1, *numeric)
        return is_long_enough and all(_NUMBER_OR_DATE.fullmatch(cells[at]) for at in numeric)

    return all(map(is_like_the_first, others))
