"""Plain data as HTML tables, for a notebook. Users' text stays text."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

_MOST_ROWS, _LONGEST_CELL = 30, 120


def _cell(value: Any) -> str:
    if isinstance(value, list | tuple):
        text = ", ".join(
            f"{each:.7g}" if isinstance(each, float) else str(each) for each in value[:_MOST_ROWS]
        )
    else:
        text = "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)
    return escape(text if len(text) <= _LONGEST_CELL else f"{text[:_LONGEST_CELL]}...")


def _table(caption: str, headings: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    more = f" (the first {_MOST_ROWS} of {len(rows):,})" if len(rows) > _MOST_ROWS else ""
    lines = ["".join(f"<th>{_cell(heading)}</th>" for heading in headings)]
    lines += ["".join(f"<td>{_cell(value)}</td>" for value in row) for row in rows[:_MOST_ROWS]]
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    return f"<table><caption>{escape(caption)}{more}</caption>{body}</table>"


def as_html(title: str, data: Mapping[str, Any]) -> str:
    """A table of the single values, and one for each list of records."""
    records = {
        key: v for key, v in data.items() if isinstance(v, list) and v and isinstance(v[0], dict)
    }
    tables = [
        _table(title, ["key", "value"], [pair for pair in data.items() if pair[0] not in records])
    ]
    for key, rows in records.items():
        columns = list(dict.fromkeys(column for row in rows for column in row))
        tables.append(_table(key, columns, [list(map(row.get, columns)) for row in rows]))
    return "".join(tables)
