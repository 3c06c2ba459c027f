"""A table of raw values that knows how to show them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from maintopt.views.formats import Format, plain


@dataclass(frozen=True)
class Table:
    """With a `name` it is saved as that CSV file, and with a `title` it is shown."""

    name: str
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Any]]
    formats: Sequence[Format] = ()
    as_workbook: bool = False
    """Whether it is saved as XLSX too."""
    most_shown: int | None = None
    """The rows that a terminal shows, if not the usual number."""

    def cells(self, most: int | None = None) -> list[list[str]]:
        formats = self.formats or [plain] * len(self.headings)
        return [
            [
                "-" if is_blank(value) else show(value)
                for show, value in zip(formats, row, strict=True)
            ]
            for row in self.rows[:most]
        ]

    def is_numeric(self, column: int) -> bool:
        return not any(
            isinstance(row[column], str | date) and row[column] for row in self.rows[:100]
        )

    def lines(self, most: int | None = None) -> list[str]:
        """The headings and the rows, aligned."""
        from rich.cells import cell_len

        rows = [[plain(heading) for heading in self.headings], *self.cells(most)]
        for at in range(len(self.headings)):
            width, numeric = max(cell_len(row[at]) for row in rows), self.is_numeric(at)
            for row in rows:
                padding = " " * (width - cell_len(row[at]))
                row[at] = padding + row[at] if numeric else row[at] + padding
        return ["  ".join(row).rstrip() for row in rows]

    def __str__(self) -> str:
        return "\n".join(self.lines())


def is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, float) and not math.isfinite(value))


def figures_table(title: str, figures: dict[str, Any]) -> Table:
    """The single numbers among some metrics."""
    single = {key: v for key, v in figures.items() if v is None or isinstance(v, int | float)}
    return Table("", title, ["figure", "value"], [list(pair) for pair in single.items()])
