"""Telling the rows that hold no data: ruled lines, units under the headings, and totals."""

import math
import re
from collections.abc import Collection, Sequence

from maintopt.instances.reading import units
from maintopt.instances.reading.cells import Cell, Unreadable, possible_values

Rows = Sequence[Sequence[Cell]]

_TOTAL = (
    r"(?:grand |sub[ -]?|zwischen)?(?:totals?|totale|totaal|totalt|sums?|summe|summa|somme|suma"
    r"|soma|gesamt|razem|toplam|итого|всего|جمع|مجموع|المجموع|合计|合計)"
)
_STATISTIC = r"average|avg|mean|median|minimum|maximum|mittelwert|durchschnitt|moyenne"
_LABEL = re.compile(rf"(?:.{{1,30}} )?{_TOTAL}(?: .{{0,30}}|:)?|(?:{_STATISTIC}):?", re.IGNORECASE)
_LABEL_ALONE = re.compile(rf"(?:{_TOTAL}|{_STATISTIC}):?", re.IGNORECASE)
_SUBTOTAL = re.compile(r"sub[ -]?total|zwischensumme", re.IGNORECASE)

_RULING, _STROKES = "-=_+|: \t", re.compile(r"[-=_]{3}")

_FEWEST_ROWS, _FEWEST_TERMS = 3, 6
"""A row that is not called a total is taken for one only if it sums so many rows, and so many
figures in all. With fewer it may be chance, as in 100, 200, 300."""


def is_ruled_line(row: Sequence[Cell]) -> bool:
    """Whether it only draws a line, as in a printed list or in Markdown."""
    return all(isinstance(cell, str) and not cell.strip(_RULING) for cell in row) and any(
        _STROKES.search(str(cell)) for cell in row
    )


def is_row_of_units(figures: Sequence[Cell], others: Sequence[Cell]) -> bool:
    """`figures` are the row's cells in the columns of numbers, and `others` the rest."""
    stated = [cell for cell in figures if cell != ""]
    is_bare = all(isinstance(cell, str) and not cell[:1].isdigit() for cell in others)
    known = [cell for cell in stated if isinstance(cell, str) and units.is_unit(cell)]
    if set(known) <= {"-"} and not all(cell == "" or units.is_unit(str(cell)) for cell in others):
        return False
    return is_bare and bool(known) and len(known) == len(stated)


def label_of(row: Sequence[Cell], known: Collection[str]) -> str | None:
    """The text such as "Total" or "Pumps total" that a row begins with, unless it is `known`."""
    first = next((cell for cell in row if cell != ""), "")
    text = first.strip() if isinstance(first, str) else ""
    return text if _LABEL.fullmatch(text) and text not in known else None


def cannot_be_data(label: str, is_last: bool) -> bool:
    """Elsewhere, "total" may be a kind of failure, and "total loss" may be one anywhere."""
    return bool(_SUBTOTAL.match(label) or (is_last and _LABEL_ALONE.fullmatch(label)))


def holds_sums(label: str, row: Sequence[Cell], above: Rows) -> bool:
    """Whether a row with a label has sums of the rows `above`, and none of their codes or names.

    Under a plain "Total", some figures may be means. Any longer label might be a part's name.
    """
    terms = []
    for at, cell in enumerate(row):
        column = [own[at] for own in above]
        if isinstance(cell, Unreadable) and cell.text.upper().startswith(
            ("=SUM", "=AVERAGE", "=SUBTOTAL")
        ):
            terms.append(len(column))
        elif any(_values(cell)):
            terms.append(_terms_of(cell, column) or 0)
        elif cell not in ("", label) and not _values(cell) and cell in column:
            return False
    if not re.fullmatch(rf"{_TOTAL}:?", label, re.IGNORECASE):
        return min(terms, default=0) > 1
    return max(terms, default=0) > (0 if all(terms) else 1)


def is_unlabelled_total(last: Sequence[Cell], above: Rows) -> bool:
    """Whether all its figures are sums, and it has no date or code as the rows `above` do."""
    terms, is_nameless = 0, False
    for at, cell in enumerate(last):
        column = [row[at] for row in above]
        if cell == "":
            is_nameless |= all(own != "" and not _values(own) for own in column)
        elif _values(cell) and (count := _terms_of(cell, column)) is not None:
            terms += count if count >= _FEWEST_ROWS else 0
        elif cell in column or any(map(str.isdigit, str(cell))):
            return False
    return terms >= (1 if is_nameless else _FEWEST_TERMS)


def has_figures(row: Sequence[Cell]) -> bool:
    return any(map(_values, row))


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
