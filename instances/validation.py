"""From plain data to a checked record, or to a list of faults in the user's terms."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from maintopt.instances.checks import text
from maintopt.instances.errors import FieldError, KeyPath, quote, raise_if_any, suggest
from maintopt.instances.reading.cells import Unreadable

R = TypeVar("R", bound=BaseModel)

_UNION_TAGS = {"<part>", "<group>", "<one>", "<list>", "<table>", "<word>"}
_REMEDIES = {
    "float_type": "is not a number; write one such as 20000 or 2e4, without quotes",
    "int_type": "is not a whole number; write one, without quotes",
    "bool_type": "must be true or false",
    "string_type": "is not text; put it in quotes",
    "string_too_short": "is empty; write some text",
    "finite_number": "is not a finite number; write one",
    "greater_than": "must be above {gt:g}",
    "greater_than_equal": "must be {ge:g} or more",
    "less_than": "must be below {lt:g}",
    "less_than_equal": "must be {le:g} at most",
    "literal_error": "must be {expected}",
    "tuple_type": "must be a list",
    "list_type": "must be a list",
    "model_type": "must be a table of keys",
    "dict_type": "must be a table of keys",
    "value_error": "{error}",
}


def check(kind: type[R], data: Any) -> tuple[R | None, list[FieldError]]:
    """The record, or else every fault in its fields."""
    try:
        return kind.model_validate(data), []
    except ValidationError as error:
        return None, [_fault(kind, detail) for detail in error.errors() if not _echo(detail)]


def validate(kind: type[R], data: Any, subject: str) -> R:
    """The record, or an `InputError` that lists its faults."""
    record, faults = check(kind, data)
    raise_if_any(subject, [f"{place(data, f.path)}: {f.message}" for f in faults])
    assert record is not None
    return record


def place(data: Any, path: KeyPath) -> str:
    """A path as `--set` takes it: a row by its id, or else by its number from 1."""
    steps = []
    for step in path:
        try:
            data = data[step]
        except (LookupError, TypeError):
            data = None
        name = step
        if isinstance(step, int):
            name = (text(data, "id") if isinstance(data, dict) else None) or str(step + 1)
        plain = str(name).isprintable() and "." not in str(name) and len(str(name)) < 80
        steps.append(str(name) if plain else quote(name))
    return ".".join(steps) or "the whole"


def record_type(kind: type[BaseModel], key: str) -> type[BaseModel] | None:
    """The type of the record, or of the rows, that `kind` holds under `key`."""
    if not kind.__pydantic_complete__:
        kind.model_rebuild()
    field = kind.model_fields.get(key)
    found = (t for t in leaf_types(field and field.annotation) if issubclass(t, BaseModel))
    return next(found, None)


def leaf_types(annotation: Any) -> Iterator[type]:
    """The plain types inside an annotation."""
    if isinstance(annotation, type) and not get_args(annotation):
        yield annotation
    for inner in get_args(annotation):
        yield from leaf_types(inner)


def _echo(detail: Mapping[str, Any]) -> bool:
    """Pydantic also calls a list too short when it has only thrown out its faulty rows."""
    too_short = detail["type"] == "too_short"
    return bool(too_short and len(detail["input"]) >= detail["ctx"]["min_length"])


def _fault(kind: type[BaseModel], detail: Mapping[str, Any]) -> FieldError:
    code, value, context = detail["type"], detail["input"], detail.get("ctx", {})
    path = tuple(step for step in detail["loc"] if step not in _UNION_TAGS)
    if code == "missing":
        return FieldError(path, "missing; add it")
    if code == "extra_forbidden":
        for step in path[:-1]:
            kind = (record_type(kind, step) if isinstance(step, str) else None) or kind
        keys = [field.alias or key for key, field in kind.model_fields.items()]
        return FieldError(path, f"unknown key; {suggest(path[-1], keys)}")
    if isinstance(value, Unreadable):
        return FieldError(path, str(value))
    if code == "too_short":
        return FieldError(path, f"has {len(value)} entries; give {context['min_length']} at least")
    if code == "too_long":
        return FieldError(
            path, f"has {len(value):,} entries; the limit is {context['max_length']:,}"
        )
    if path == ("format_version",):
        return FieldError(path, f"{quote(value)} is not a format of this release; upgrade maintopt")
    remedy = _REMEDIES[code].format(**context) if code in _REMEDIES else f"({detail['msg']})"
    if context.get("le") == 1 and 1 < value <= 100:
        remedy += f"; for {value:g} % write {value / 100:g}"
    return FieldError(path, f"{quote(value)} {remedy}")
