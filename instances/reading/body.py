"""The rows under a table's headings, less those that hold no data."""

from collections.abc import Collection, Mapping
from itertools import islice

from maintopt.instances.errors import InputError, quote, raise_if_any, warn
from maintopt.instances.reading import cells, margins
from maintopt.instances.reading.cells import Cell
from maintopt.instances.reading.headings import Header


class Body:
    """The cells of the columns at `positions`, and the number of each row in its file."""

    def __init__(
        self, header: Header, positions: Mapping[str, int], most_rows: int, whole_rows: bool
    ) -> None:
        self.header, self.positions = header, positions
        self.lines: list[int] = []
        self._rows: list[list[Cell]] = []
        self._last_in_full: list[Cell] = []
        self._read(most_rows, whole_rows)

    def _read(self, most_rows: int, whole_rows: bool) -> None:
        header, width, faults = self.header, len(self.header.headings), []
        headings = [header.headings[at] for at in self.positions.values()]
        first_line = 1 if header.grid.is_in_memory else header.line + 1
        for line, row in enumerate(islice(header.grid.rows(), header.line, None), first_line):
            if all(_tidy(cell) == "" for cell in row) or row == ["```"]:
                continue
            own = [_tidy(row[at]) if at < len(row) else "" for at in self.positions.values()]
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
            self._last_in_full = row
            if len(self.lines) > most_rows:
                raise InputError(
                    f"{header.path} is past the limit of {most_rows:,} rows; use fewer"
                )
        raise_if_any(str(header.path), faults)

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

    def drop_totals(self, known: Collection[str]) -> None:
        """Remove a last row of totals. One that begins with a `known` name is data."""
        if len(self._rows) < 2 or (isinstance(name := self._rows[-1][0], str) and name in known):
            return
        label = margins.total_label([_tidy(cell) for cell in self._last_in_full], known)
        is_bare = all(cell in ("", label) for cell in self._rows[-1]) and len(self.positions) > 1
        if (label and is_bare) or margins.is_row_of_totals(self._rows, bool(label)):
            warn(self.header.path, f"row {self.lines[-1]} holds totals, and is left out")
            del self.lines[-1], self._rows[-1]
        elif label and margins.is_only_a_label(label) and len(self.positions) > 1:
            fault = f"row {self.lines[-1]} is called {quote(label)}, but does not hold the sums"
            raise InputError(f"{self.header.path}: {fault}; remove it, or call it something else")


def _tidy(cell: Cell) -> Cell:
    return cells.tidy(cell) if isinstance(cell, str) else cell
