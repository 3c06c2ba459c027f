"""A table of raw values that knows how to show them."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from html import escape
from typing import Any

from maintopt.instances.errors import InputError

Format = Callable[[Any], str]


def plain(value: Any) -> str:
    if isinstance(value, float) and 0.9999 < value < 1 - 1e-13:  # the nines, and what follows them
        return f"{value:.{3 - int(math.log10(1 - value))}f}".rstrip("0")
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e6 <= abs(value) < 1e15 else f"{value:.7g}"
    return "".join(c if c.isprintable() or c == "\u200c" else " " for c in str(value))


def percent(places: int) -> Format:
    return lambda value: f"{100 * value:.{places}f} %"


def gap(share: float) -> str:
    """A run's distance from a reference, or a plan's from its bound."""
    return percent(3)(share)


def seconds(value: float) -> str:
    return f"{value:.3f} s"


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


def metrics_table(title: str, figures: dict[str, Any]) -> Table:
    """The single numbers among some metrics."""
    single = {key: v for key, v in figures.items() if v is None or isinstance(v, int | float)}
    return Table("", title, ["figure", "value"], [list(pair) for pair in single.items()])


_MOST_ROWS = 60


def to_frame(rows: Any, columns: Any = None) -> Any:
    try:
        import pandas
    except ImportError:
        raise InputError("to_frame needs pandas; install it with pip install pandas") from None
    return pandas.DataFrame(rows, columns=columns)


def to_html(parts: Iterable[str | Table]) -> str:
    """Lines and tables, one under another."""
    shown = [_table(part) if isinstance(part, Table) else _tag("p", part) for part in parts]
    return f"<div>{''.join(shown)}</div>"


def _tag(name: str, text: str) -> str:
    # A notebook would take what lies between two dollar signs for a formula.
    return f"<{name}>{escape(text).replace('$', '<span>$</span>')}</{name}>"


def _table(table: Table) -> str:
    head = "".join(_tag("th", str(heading)) for heading in table.headings)
    rows = ["".join(_tag("td", cell) for cell in row) for row in table.cells(_MOST_ROWS)]
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    caption = _tag("caption", table.title) if table.title else ""
    more = len(table.rows) - len(rows)
    rest = _tag("p", f"... and {more:,} more rows.") if more else ""
    return f"<table>{caption}<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{rest}"


_ESCAPES = str.maketrans(
    {char: f"\\{char}" for char in "&%$#_{}"}
    | {"[": "{[}", "]": "{]}", "*": "{*}"}  # which a row's end would take for its argument
    | {
        char: f"\\text{name}{{}}"
        for char, name in zip(
            "\\~^<>|",
            ("backslash", "asciitilde", "asciicircum", "less", "greater", "bar"),
            strict=True,
        )
    }
)


def to_latex(table: Table) -> str:
    alignment = "".join("r" if table.is_numeric(at) else "l" for at in range(len(table.headings)))
    head, *rows = (
        " & ".join(cell.translate(_ESCAPES) for cell in row) + r" \\"
        for row in [table.headings, *table.cells()]
    )
    rule = r"\hline"
    return "\n".join(
        [rf"\begin{{tabular}}{{{alignment}}}", rule, head, rule, *rows, rule, "\\end{tabular}\n"]
    )
