"""Telling the rows that hold no data: units under the headings, and totals at the foot."""

import math
import re
from collections.abc import Collection, Sequence

from maintopt.instances.reading import units
from maintopt.instances.reading.cells import Cell, Unreadable, possible_values

_TOTAL = re.compile(
    r"(?:(?:grand|sub) ?)?(?:totals?|totale|totaal|totalt|sum|sums|summe|summa|somme|suma|soma"
    r"|gesamt|razem|toplam|итого|всего|جمع|مجموع|المجموع|合计|合計)(?: .{0,30}|:)?"
)

_FEWEST_ROWS, _FEWEST_TERMS = 3, 6
"""A row that is not called a total is taken for one only if it sums so many rows, and so many
figures in all. With fewer it may be chance, as in 100, 200, 300."""


def is_row_of_units(figures: Sequence[Cell], others: Sequence[Cell]) -> bool:
    """`figures` are the row's cells in the columns of numbers, and `others` the rest."""
    stated = [cell for cell in figures if cell != ""]
    is_bare = all(isinstance(cell, str) and not cell[:1].isdigit() for cell in others)
    known = [cell for cell in stated if isinstance(cell, str) and units.is_unit(cell)]
    if set(known) <= {"-"} and not all(cell == "" or units.is_unit(str(cell)) for cell in others):
        return False
    return is_bare and bool(known) and len(known) == len(stated)


def total_label(row: Sequence[Cell], known: Collection[str]) -> str | None:
    """The word such as "Total" with which a row begins, unless it is one of the `known` names."""
    first = next((cell for cell in row if cell != "" and not possible_values(cell)), "")
    is_label = isinstance(first, str) and first not in known and _TOTAL.fullmatch(first.casefold())
    return str(first) if is_label else None


def is_only_a_label(label: str) -> bool:
    """Whether it could not also begin a name or a note, as "total loss" does."""
    return " " not in label.casefold().removeprefix("grand ")


def is_row_of_totals(rows: Sequence[Sequence[Cell]], is_labelled: bool) -> bool:
    """Whether the figures of the last of these rows are the sums of those above them."""
    *above, last = rows
    terms, is_nameless = 0, False
    for at, cell in enumerate(last):
        column = [row[at] for row in above]
        if cell == "":
            is_nameless |= all(own != "" and not _values(own) for own in column)
        elif isinstance(cell, Unreadable) and is_labelled:  # a formula with no saved value
            return True
        elif _values(cell) and (count := _terms_of(cell, column)) is not None:
            terms += count if is_labelled or count >= _FEWEST_ROWS else 0
        elif not is_labelled and (cell in column or any(map(str.isdigit, str(cell)))):
            return False
    return terms >= (1 if is_labelled or is_nameless else _FEWEST_TERMS)


def _values(cell: Cell) -> list[float]:
    return possible_values(units.split_figure(cell)[0] if isinstance(cell, str) and cell else cell)


def _terms_of(total: Cell, column: list[Cell]) -> int | None:
    """How many figures other than 0 the column has, if this is their sum as it would be shown."""
    figures = [values for cell in column if (values := _values(cell))]
    for mark in (0, -1):
        stated, exact = _values(total)[mark], math.fsum(values[mark] for values in figures)
        is_rounded = not exact.is_integer() and stated in (round(exact, 2), round(exact, 1))
        if math.isclose(stated, exact, rel_tol=1e-9) or (is_rounded and stated != 0):
            return sum(values[mark] != 0 for values in figures)
    return None
