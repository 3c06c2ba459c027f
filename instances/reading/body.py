"""The rows under a table's headings, less those that hold no data: rules, units and totals."""

import math
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from itertools import islice

from maintopt.instances.errors import InputError, quote, raise_if_any, warn
from maintopt.instances.reading import cells, units
from maintopt.instances.reading.cells import Cell, Unreadable
from maintopt.instances.reading.headings import Header

_Rows = Sequence[Sequence[Cell]]

_MOST_TOTALS = 200
"""A word such as "total" that begins more rows is data, and summing for each would take long."""

_ROWS_TO_FIND_NUMBERS = 50
"""A single column with no number in so many rows is a list of names, which has no totals."""

_FEWEST_ROWS = 3
"""A row that is not called a total is taken for one only if it sums so many rows."""

_FEWEST_TERMS = 6
"""It must also sum so many numbers in all. With fewer it may be chance, as in 100, 200, 300."""

_TOTAL = (
    r"(?:grand |sub[ -]?|zwischen)?(?:totals?|totale|totaal|totalt|sums?|summe|summa|somme|suma"
    r"|soma|gesamt|razem|toplam|итого|всего|جمع|مجموع|المجموع|合计|合計)"
)
_STATISTIC = r"average|avg|mean|median|minimum|maximum|mittelwert|durchschnitt|moyenne"
_LABEL = re.compile(rf"(?:.{{1,30}} )?{_TOTAL}(?: .{{0,30}}|:)?|(?:{_STATISTIC}):?", re.IGNORECASE)
_LABEL_ALONE = re.compile(rf"(?:{_TOTAL}|{_STATISTIC}):?", re.IGNORECASE)
_TOTAL_ALONE = re.compile(rf"{_TOTAL}:?", re.IGNORECASE)
_SUBTOTAL = re.compile(r"sub[ -]?total|zwischensumme", re.IGNORECASE)
_SUMMING_FORMULAS = ("=SUM", "=AVERAGE", "=SUBTOTAL")

_RULING_CHARACTERS = "-=_+|: \t"
_STROKES = re.compile(r"[-=_]{3}")


class Body:
    """The cells of the columns that are read, and the number of each row in its file.

    Args:
        header: Where the table begins.
        positions: The position of each column to read, by key.
        known: Names that are data, however much they look like a total or a ruled line.
        most_rows: The limit on the number of rows.
        whole_rows: Whether a line of text with too few cells is an error.
    """

    def __init__(
        self,
        header: Header,
        positions: Mapping[str, int],
        known: Collection[str],
        most_rows: int,
        whole_rows: bool,
    ) -> None:
        self.header = header
        self.positions = positions
        self.lines: list[int] = []
        self._rows: list[list[Cell]] = []
        self._known = known
        self._labels: dict[int, str] = {}
        """By line: the words, such as Total, that may mark a row as a summary."""
        self._read(most_rows, whole_rows)

    def column(self, key: str) -> list[Cell]:
        """Return the cells of one column."""
        at = list(self.positions).index(key)
        return [row[at] for row in self._rows]

    def take_units(self, numeric_keys: Collection[str]) -> dict[str, str]:
        """Remove the first row if it holds the units of the numeric columns, and return those."""
        if not self._rows:
            return {}
        numeric = {}
        others = []
        for (key, at), cell in zip(self.positions.items(), self._rows[0], strict=True):
            if cell == self.header.headings[at]:  # a heading that is merged down over two rows
                cell = ""
            if key in numeric_keys:
                numeric[key] = cell
            else:
                others.append(cell)
        if not _is_row_of_units(list(numeric.values()), others):
            return {}
        warn(self.header.path, f"row {self.lines[0]} holds units, and is left out")
        del self.lines[0]
        del self._rows[0]
        return {key: str(cell).strip("()[] ") for key, cell in numeric.items() if cell != ""}

    def drop_totals(self) -> None:
        """Remove the rows of totals. One that begins with a known name is data."""
        has_numbers = any(map(_has_numbers, self._rows[:_ROWS_TO_FIND_NUMBERS]))
        if len(self.positions) == 1 and not has_numbers:
            return
        kept_lines: list[int] = []
        kept: list[list[Cell]] = []
        since_total: list[list[Cell]] = []
        uses = Counter(self._labels.values())
        for line, row in zip(self.lines, self._rows, strict=True):
            label = self._labels.get(line)
            is_last = line == self.lines[-1]
            may_be_total = bool(kept) and (label is not None or is_last)
            if not may_be_total or self._begins_with_known_name(row):
                is_total = False
            elif label:
                closes_table = is_last and uses[label] == 1
                is_total = self._is_labelled_total(line, row, since_total, kept, closes_table)
            else:
                is_total = _is_unlabelled_total(row, kept)
            if is_total:
                warn(self.header.path, f"row {line} holds totals, and is left out")
                since_total = []
            else:
                kept_lines.append(line)
                kept.append(row)
                since_total.append(row)
        self.lines = kept_lines
        self._rows = kept

    def _read(self, most_rows: int, whole_rows: bool) -> None:
        """Take in the rows under the headings, and raise for those of the wrong width."""
        header = self.header
        width = len(header.headings)
        positions = list(self.positions.values())
        headings = [header.headings[at] for at in positions]
        is_framed = header.grid.delimiter == "|" and not header.headings[0]  # as in Markdown
        first_line = 1 if header.grid.is_in_memory else header.line + 1
        rows_below = islice(header.grid.rows(), header.line, None)
        errors = []
        for line, row in enumerate(rows_below, first_line):
            if all(_tidy(cell) == "" for cell in row) or row == ["```"]:
                continue
            if _is_ruled_line(row) and not self._begins_with_known_name(row):
                continue
            if is_framed and len(row) == 1:
                warn(header.path, f"row {line} is outside the table's frame, and is left out")
                continue
            wanted = [self._tidied(row[at]) if at < len(row) else "" for at in positions]
            if wanted == headings and len(wanted) > 1:
                warn(header.path, f"row {line} repeats the headings, and is left out")
                continue

            if any(_tidy(cell) != "" for cell in row[width:]):
                remedy = "quote cells that hold the delimiter, or give the column a heading"
                errors.append(f"row {line} has more cells than headings; {remedy}")
            elif whole_rows and len(row) < width and header.grid.delimiter:
                remedy = "mend it, or fetch the file again"
                errors.append(f"row {line} has fewer cells than headings; {remedy}")
            self.lines.append(line)
            self._rows.append(wanted)
            if label := _label_of(row, self._known):
                self._labels[line] = label
            if len(self.lines) > most_rows:
                past = f"is past the limit of {most_rows:,} rows"
                raise InputError(f"{header.path} {past}; use fewer")
        raise_if_any(str(header.path), errors)

    def _tidied(self, cell: Cell) -> Cell:
        """Tidy a cell, but leave a known name its spaces, as they may tell it from another."""
        tidied = _tidy(cell)
        is_name = isinstance(cell, str) and tidied != cell and cells.unshield(cell) in self._known
        return cell if is_name else tidied

    def _begins_with_known_name(self, row: list[Cell]) -> bool:
        return bool(row) and isinstance(row[0], str) and row[0] in self._known

    def _is_labelled_total(
        self, line: int, row: list[Cell], since_total: _Rows, above: _Rows, closes_table: bool
    ) -> bool:
        """Tell whether a row with a label sums the rows since the last total, or all those above.

        It `closes_table` if it is the last row, and no other has its label.
        """
        label = self._labels[line]
        if len(self._labels) > _MOST_TOTALS and not closes_table:
            return False
        is_label_alone = all(cell in ("", label) for cell in row)
        if is_label_alone or _holds_sums(label, row, since_total) or _holds_sums(label, row, above):
            return True
        # Elsewhere, "total" may be a kind of failure, and "total loss" may be one anywhere.
        cannot_be_data = _SUBTOTAL.match(label) or (closes_table and _LABEL_ALONE.fullmatch(label))
        if cannot_be_data:
            error = f"row {line} is called {quote(label)}, but does not hold the sums"
            raise InputError(f"{self.header.path}: {error}; remove it, or call it something else")
        return False


def _tidy(cell: Cell) -> Cell:
    return cells.tidy(cell) if isinstance(cell, str) else cell


def _is_ruled_line(row: Sequence[Cell]) -> bool:
    """Tell whether a row only draws a line, as in a printed list or in Markdown."""
    if not all(isinstance(cell, str) and not cell.strip(_RULING_CHARACTERS) for cell in row):
        return False
    return any(_STROKES.search(str(cell)) for cell in row)


def _is_row_of_units(numeric: Sequence[Cell], others: Sequence[Cell]) -> bool:
    """Tell whether a row holds units, given its cells in the numeric columns and in the others."""
    stated = [cell for cell in numeric if cell != ""]
    if not stated or not all(isinstance(cell, str) and units.is_unit(cell) for cell in stated):
        return False
    if not all(isinstance(cell, str) and not cell[:1].isdigit() for cell in others):
        return False
    # Dashes beside a name are more likely a row of data with its numbers missing.
    if set(stated) == {"-"}:
        return all(cell == "" or units.is_unit(str(cell)) for cell in others)
    return True


def _label_of(row: Sequence[Cell], known: Collection[str]) -> str | None:
    """Return the text such as "Total" or "Pumps total" that begins a row, unless it is `known`."""
    first = next((cell for cell in row if cell != ""), "")
    text = first.strip() if isinstance(first, str) else ""
    return text if _LABEL.fullmatch(text) and text not in known else None


def _holds_sums(label: str, row: Sequence[Cell], above: _Rows) -> bool:
    """Tell whether a row with a label has sums of the rows `above`, and none of their names."""
    terms = []  # for each of its numbers, how many that sums, or 0 if it is no sum
    for at, cell in enumerate(row):
        column = [other[at] for other in above]
        values = _values(cell)
        if isinstance(cell, Unreadable) and cell.text.upper().startswith(_SUMMING_FORMULAS):
            terms.append(len(column))
        elif any(values):
            terms.append(_terms_summed(cell, column) or 0)
        elif cell not in ("", label) and not values and cell in column:
            return False
    if not terms:
        return False
    # Under a plain "Total", some numbers may be means. Any longer label might be a part's name.
    if _TOTAL_ALONE.fullmatch(label):
        return all(terms) or max(terms) > 1
    return min(terms) > 1


def _is_unlabelled_total(last: Sequence[Cell], above: _Rows) -> bool:
    """Tell whether a table's last row holds totals, although no word such as "Total" says so.

    Each cell that is not empty must be the sum of its column in the rows `above`, or else a text
    that has no digit and is new to its column. A sum may arise by chance, so the row must sum
    `_FEWEST_TERMS` numbers in all, or have a gap in a column where every other row has a name.
    """
    terms = 0
    lacks_a_name = False
    for at, cell in enumerate(last):
        column = [row[at] for row in above]
        if cell == "":
            if all(other != "" and not _values(other) for other in column):
                lacks_a_name = True
            continue
        summed = _terms_summed(cell, column) if _values(cell) else None
        if summed is None:
            if cell in column or any(char.isdigit() for char in str(cell)):
                return False
        elif summed >= _FEWEST_ROWS:
            terms += summed
    return terms > 0 if lacks_a_name else terms >= _FEWEST_TERMS


def _has_numbers(row: Sequence[Cell]) -> bool:
    return any(map(_values, row))


def _values(cell: Cell) -> list[float]:
    """List what a cell is as a number, without its unit, under either decimal mark."""
    if isinstance(cell, str) and cell:
        cell, _unit = units.split_number(cell)
    return cells.possible_values(cell)


def _terms_summed(total: Cell, column: list[Cell]) -> int | None:
    """Count a column's numbers other than 0, if `total` is their sum as it would be shown."""
    readings = [values for values in map(_values, column) if values]
    # A cell's first reading is with a decimal point, and its last is with a decimal comma.
    for reading in (0, -1):
        numbers = [values[reading] for values in readings]
        stated = _values(total)[reading]
        exact = math.fsum(numbers)
        is_rounded = not exact.is_integer() and stated in (round(exact, 2), round(exact, 1))
        if math.isclose(stated, exact, rel_tol=1e-9) or (is_rounded and stated != 0):
            return sum(number != 0 for number in numbers)
    return None
