"""Helpers for the checks between fields, which read data that has not been validated.

They pass over malformed values, since the schema reports those.
"""

from collections.abc import Collection, Iterator
from typing import Any

from maintopt.instances import limits
from maintopt.instances.errors import FieldError, KeyPath, quote, suggest
from maintopt.instances.schema import Data, as_id


def rows(data: Data, key: str) -> list[tuple[KeyPath, Data]]:
    """List the well-formed rows under `key`, each with its path."""
    listed = data.get(key)
    if not isinstance(listed, list):
        return []
    return [((key, at), row) for at, row in enumerate(listed) if isinstance(row, dict)]


def table(data: Data, key: str) -> Data:
    """Return the table of keys under `key`, or an empty one if anything else is there."""
    value = data.get(key)
    return value if isinstance(value, dict) else {}


def number(data: Data, key: str) -> float | None:
    """Return the number under `key`, or None if anything else is there."""
    value = data.get(key)
    return float(value) if is_number(value) else None  # type: ignore[arg-type]


def is_number(value: Any) -> bool:
    """Tell whether this is an int or a float of an allowed size. A bool is neither."""
    return type(value) in (int, float) and abs(value) <= limits.LARGEST


def text(data: Data, key: str) -> str | None:
    """Return the text or the id under `key`, or None if anything else is there."""
    value = as_id(data.get(key))
    return value if isinstance(value, str) else None


def ids(data: Data, key: str) -> dict[str, None]:
    """Return the ids of the rows under `key`, as an ordered set."""
    names = (text(row, "id") for _, row in rows(data, key))
    return dict.fromkeys(name for name in names if name)


def row_name(row: Any, position: int) -> str:
    """Name a row as paths do: by its id, or else by its number from 1."""
    name = text(row, "id") if isinstance(row, dict) else None
    return name or str(position + 1)


def duplicate_ids(data: Data, *keys: str) -> Iterator[FieldError]:
    """Yield an error for each row that repeats an id of its list, under any of the `keys`."""
    for key in keys:
        seen = set()
        for path, row in rows(data, key):
            name = text(row, "id")
            if name and name in seen:
                yield FieldError(
                    (*path, "id"), f"duplicate id {quote(name)}; give each row its own"
                )
            seen.add(name)


def dangling_ids(data: Data, key: str, column: str, target: str) -> Iterator[FieldError]:
    """Yield an error for each row under `key` whose `column` names no row under `target`."""
    known = ids(data, target)
    for path, row in rows(data, key):
        name = text(row, column)
        if known and name and name not in known:
            yield FieldError((*path, column), unknown_id(name, target, known))


def unknown_id(name: object, kind: str, known: Collection[str]) -> str:
    """Word the error for a name that is not among the `known` ids, with a suggestion."""
    return f"{quote(name)} is not among the {kind}; {suggest(name, known)}"


def wrong_keys(
    row: Data, path: KeyPath, kind: str, needed: Collection[str], possible: Collection[str]
) -> Iterator[FieldError]:
    """Yield an error for each `needed` key that a row lacks, and each other `possible` one it has.

    `kind` is what the messages call such a row.
    """
    for key in possible:
        if key in needed and row.get(key) is None:
            yield FieldError((*path, key), f"missing; {kind} needs {' and '.join(needed)}")
        elif key not in needed and row.get(key) is not None:
            yield FieldError((*path, key), f"does not apply; {kind} takes {' and '.join(needed)}")
