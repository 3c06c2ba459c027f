"""Checks between fields. They pass over malformed data, which the schema reports."""

from collections.abc import Collection, Iterator
from typing import Any

from maintopt.instances import limits
from maintopt.instances.errors import FieldError, KeyPath, quote, suggest
from maintopt.instances.schema import Data, as_id


def rows(data: Data, key: str) -> list[tuple[KeyPath, Data]]:
    """The well-formed rows under `key`, each with its place."""
    listed = data.get(key)
    if not isinstance(listed, list):
        return []
    return [((key, at), row) for at, row in enumerate(listed) if isinstance(row, dict)]


def table(data: Data, key: str) -> Data:
    value = data.get(key)
    return value if isinstance(value, dict) else {}


def number(data: Data, key: str) -> float | None:
    value = data.get(key)
    return float(value) if is_number(value) else None  # type: ignore[arg-type]


def is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) <= limits.LARGEST


def text(data: Data, key: str) -> str | None:
    value = as_id(data.get(key))
    return value if isinstance(value, str) else None


def ids(data: Data, key: str) -> dict[str, None]:
    """The ids of the rows under `key`, as an ordered set."""
    return dict.fromkeys(name for _, row in rows(data, key) if (name := text(row, "id")))


def duplicate_ids(data: Data, *keys: str) -> Iterator[FieldError]:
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
    """Rows under `key` whose `column` names no row under `target`."""
    known = ids(data, target)
    for path, row in rows(data, key):
        name = text(row, column)
        if known and name and name not in known:
            yield FieldError((*path, column), unknown_id(name, target, known))


def unknown_id(name: object, kind: str, known: Collection[str]) -> str:
    return f"{quote(name)} is not among the {kind}; {suggest(name, known)}"


def wrong_keys(
    row: Data, path: KeyPath, kind: str, needed: Collection[str], possible: Collection[str]
) -> Iterator[FieldError]:
    """Of the `possible` keys, a row of this kind must have the `needed` ones and no other."""
    for key in possible:
        if key in needed and row.get(key) is None:
            yield FieldError((*path, key), f"missing; {kind} needs {' and '.join(needed)}")
        elif key not in needed and row.get(key) is not None:
            yield FieldError((*path, key), f"does not apply; {kind} takes {' and '.join(needed)}")
