"""Tables as HTML and as data frames, for notebooks."""

from collections.abc import Iterable
from html import escape
from typing import Any

from maintopt.instances.errors import InputError
from maintopt.views.table import Table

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
