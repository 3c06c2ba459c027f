"""Plain data as HTML tables, for a notebook. Users' text stays text."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

_MOST_ROWS = 30
_LONGEST_CELL = 120


def as_html(title: str, data: Mapping[str, Any]) -> str:
    """Render one table of the single values, and one for each list of records."""
    single_values = [(key, value) for key, value in data.items() if not is_list_of_rows(value)]
    tables = [_table(title, ["key", "value"], single_values)]
    for key, rows in data.items():
        if is_list_of_rows(rows):
            columns = list(dict.fromkeys(column for row in rows for column in row))
            cells = [[row.get(column) for column in columns] for row in rows]
            tables.append(_table(key, columns, cells))
    return "".join(tables)


def is_list_of_rows(value: Any) -> bool:
    """Tell whether a value of plain data is a list of records, such as the components."""
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _table(caption: str, headings: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    if len(rows) > _MOST_ROWS:
        caption += f" (the first {_MOST_ROWS} of {len(rows):,})"
    lines = ["".join(f"<th>{_cell(heading)}</th>" for heading in headings)]
    for row in rows[:_MOST_ROWS]:
        lines.append("".join(f"<td>{_cell(value)}</td>" for value in row))
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    return f"<table><caption>{escape(caption)}</caption>{body}</table>"


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, list | tuple):
        text = ", ".join(_shown(entry, digits=7) for entry in value[:_MOST_ROWS])
    else:
        text = _shown(value, digits=10)
    if len(text) > _LONGEST_CELL:
        text = f"{text[:_LONGEST_CELL]}..."
    return escape(text)


def _shown(value: Any, digits: int) -> str:
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)
