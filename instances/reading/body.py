"""The rows under a table's headings, less those that hold no data."""

from collections import Counter
from collections.abc import Collection, Mapping
from itertools import islice

from maintopt.instances.errors import InputError, quote, raise_if_any, warn
from maintopt.instances.reading import cells, margins
from maintopt.instances.reading.cells import Cell
from maintopt.instances.reading.headings import Header

_MOST_TOTALS, _ROWS_TO_FIND_FIGURES = 200, 50


class Body:
    """The cells of the columns at `positions`, and the number of each row in its file."""

    def __init__(
        self,
        header: Header,
        positions: Mapping[str, int],
        known: Collection[str],
        most_rows: int,
        whole_rows: bool,
    ) -> None:
        self.header, self.positions = header, positions
        self.lines: list[int] = []
        self._rows: list[list[Cell]] = []
        self._known = known
        self._labels: dict[int, str] = {}
        """By line: the words, such as Total, that may mark a row as a summary."""
        self._read(most_rows, whole_rows)

    def _read(self, most_rows: int, whole_rows: bool) -> None:
        header, width, faults = self.header, len(self.header.headings), []
        headings = [header.headings[at] for at in self.positions.values()]
        first_line = 1 if header.grid.is_in_memory else header.line + 1
        is_framed = header.grid.delimiter == "|" and not header.headings[0]
        for line, row in enumerate(islice(header.grid.rows(), header.line, None), first_line):
            if all(_tidy(cell) == "" for cell in row) or row == ["```"]:
                continue
            if margins.is_ruled_line(row) and not self._is_known(row):
                continue
            if is_framed and len(row) == 1:
                warn(header.path, f"row {line} is outside the table's frame, and is left out")
                continue
            own = [self._tidied(row[at]) if at < len(row) else "" for at in self.positions.values()]
            if own == headings and len(own) > 1:
                warn(header.path, f"row {line} repeats the headings, and is left out")
                continue
            if any(_tidy(cell) != "" for cell in row[width:]):
                remedy = "quote cells that hold the delimiter, or give the column a heading"
                faults.append(f"row {line} has more cells than headings; {remedy}")
            elif whole_rows and len(row) < width and header.grid.delimiter:
                remedy = "mend it, or fetch the file again"
                faults.append(f"row {line} has fewer cells than headings; {remedy}")
            self.lines.append(line)
            self._rows.append(own)
            if label := margins.label_of(row, self._known):
                self._labels[line] = label
            if len(self.lines) > most_rows:
                raise InputError(
                    f"{header.path} is past the limit of {most_rows:,} rows; use fewer"
                )
        raise_if_any(str(header.path), faults)

    def _tidied(self, cell: Cell) -> Cell:
        """A known name keeps its spaces, as they may tell it from another."""
        tidied = _tidy(cell)
        is_name = isinstance(cell, str) and tidied != cell and cells.unshield(cell) in self._known
        return cell if is_name else tidied

    def column(self, key: str) -> list[Cell]:
        at = list(self.positions).index(key)
        return [row[at] for row in self._rows]

    def take_units(self, figure_keys: Collection[str]) -> dict[str, str]:
        """Remove a first row that holds units, and give them by key."""
        if not self._rows:
            return {}
        # A heading that is merged down over two rows stands in both.
        first = {
            key: "" if cell == self.header.headings[at] else cell
            for (key, at), cell in zip(self.positions.items(), self._rows[0], strict=True)
        }
        figures = {key: cell for key, cell in first.items() if key in figure_keys}
        others = [cell for key, cell in first.items() if key not in figure_keys]
        if not margins.is_row_of_units(list(figures.values()), others):
            return {}
        warn(self.header.path, f"row {self.lines[0]} holds units, and is left out")
        del self.lines[0], self._rows[0]
        return {key: str(cell).strip("()[] ") for key, cell in figures.items() if cell != ""}

    def drop_totals(self) -> None:
        """Remove the rows of totals. One that begins with a known name is data."""
        has_figures = any(map(margins.has_figures, self._rows[:_ROWS_TO_FIND_FIGURES]))
        if len(self.positions) == 1 and not has_figures:  # a list of names
            return
        kept: dict[int, list[Cell]] = {}
        since_total: list[list[Cell]] = []
        uses = Counter(self._labels.values())
        for line, row in zip(self.lines, self._rows, strict=True):
            label, is_last = self._labels.get(line), line == self.lines[-1]
            if not (kept and (label or is_last)) or self._is_known(row):
                is_total = False
            elif label:
                is_total = self._is_total(
                    line, row, since_total, kept, is_last and uses[label] == 1
                )
            else:
                is_total = margins.is_unlabelled_total(row, list(kept.values()))
            if is_total:
                warn(self.header.path, f"row {line} holds totals, and is left out")
                since_total = []
            else:
                kept[line] = row
                since_total.append(row)
        self.lines, self._rows = list(kept), list(kept.values())

    def _is_known(self, row: list[Cell]) -> bool:
        return bool(row) and isinstance(row[0], str) and row[0] in self._known

    def _is_total(
        self,
        line: int,
        row: list[Cell],
        run: list[list[Cell]],
        kept: Mapping[int, list[Cell]],
        is_last: bool,
    ) -> bool:
        """Whether a row with a label sums the `run` of rows since the last total, or all `kept`."""
        label = self._labels[line]
        # A word that is in many rows is data, and summing for each would take long.
        if len(self._labels) > _MOST_TOTALS and not is_last:
            return False
        is_bare = all(cell in ("", label) for cell in row)
        if is_bare or any(margins.holds_sums(label, row, own) for own in (run, [*kept.values()])):
            return True
        if margins.cannot_be_data(label, is_last):
            fault = f"row {line} is called {quote(label)}, but does not hold the sums"
            raise InputError(f"{self.header.path}: {fault}; remove it, or call it something else")
        return False


def _tidy(cell: Cell) -> Cell:
    return cells.tidy(cell) if isinstance(cell, str) else cell
