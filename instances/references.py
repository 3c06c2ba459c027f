"""Letter case where a table names another row: `Pump` is `pump` if only that can be meant."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from maintopt.instances import checks, limits
from maintopt.instances.reading.cells import speller
from maintopt.instances.schema import Data

_IN_THE_STRUCTURE = ("components", "bridges")
_NAMES_A_ROW_OF = {
    "bridge": "bridges",
    "repair_type": "repair_types",
    "risk": "risks",
    "action": "actions",
    "allow": "actions",
    "components": "components",
}


def respell_references(data: Data, tables: Mapping[str, list[dict[str, Any]]]) -> None:
    """Change the rows of the `tables`, which are among the unchecked `data`, in place."""
    for key in _IN_THE_STRUCTURE:
        _respell(tables.get(key, []), "id", texts_in(data.get("structure")))
    for column, target in _NAMES_A_ROW_OF.items():
        for rows in tables.values():
            if any(column in row for row in rows):
                groups = (checks.text(row, "group") for _, row in checks.rows(data, target))
                _respell(rows, column, [*checks.ids(data, target), *filter(None, groups)])


def _respell(rows: list[dict[str, Any]], column: str, names: Iterable[str]) -> None:
    respell = speller(names)
    for row in rows:
        if isinstance(value := row.get(column), str):
            row[column] = respell(value)
        elif isinstance(value, list):
            row[column] = [respell(own) if isinstance(own, str) else own for own in value]


def texts_in(value: Any) -> Iterator[str]:
    """Everything in a document that could be a name."""
    if isinstance(value, str) or type(value) is int:
        yield str(value) if isinstance(value, str) or abs(value) < limits.LARGEST else ""
    elif isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from texts_in(inner)
