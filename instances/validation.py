"""From plain data to a validated record, or to a list of errors in the user's terms."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from maintopt.instances.checks import row_name
from maintopt.instances.errors import FieldError, KeyPath, quote, raise_if_any, suggest
from maintopt.instances.reading.cells import Unreadable

R = TypeVar("R", bound=BaseModel)

_UNION_TAGS = {"<part>", "<group>", "<one>", "<list>", "<table>", "<word>"}
"""Pydantic puts the tag of a union's member in an error's path, where it is no key."""

_LONGEST_PLAIN_STEP = 79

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
"""What to tell the user, by the type of pydantic's error."""


def check(kind: type[R], data: Any) -> tuple[R | None, list[FieldError]]:
    """Validate data without raising: return the record, or else None and its fields' errors."""
    try:
        return kind.model_validate(data), []
    except ValidationError as error:
        details = [detail for detail in error.errors() if not _is_side_effect(detail)]
        return None, [_reworded(kind, detail) for detail in details]


def validate(kind: type[R], data: Any, subject: str) -> R:
    """Return the validated record, or raise an `InputError` about `subject` with every error."""
    record, errors = check(kind, data)
    raise_if_any(subject, [f"{place(data, error.path)}: {error.message}" for error in errors])
    assert record is not None
    return record


def place(data: Any, path: KeyPath) -> str:
    """Write a path as `--set` takes it, with a row named by its id or else its number from 1."""
    steps = []
    for step in path:
        try:
            data = data[step]
        except (LookupError, TypeError):
            data = None
        name = row_name(data, step) if isinstance(step, int) else str(step)
        is_plain = name.isprintable() and "." not in name and len(name) <= _LONGEST_PLAIN_STEP
        steps.append(name if is_plain else quote(name))
    return ".".join(steps) or "the whole"


def record_type(kind: type[BaseModel], key: str) -> type[BaseModel] | None:
    """Return the type of the record, or of the rows, that `kind` holds under `key`, if any."""
    kind.model_rebuild()  # resolves forward references, and does nothing once they are resolved
    field = kind.model_fields.get(key)
    if field is None:
        return None
    for leaf in leaf_types(field.annotation):
        if issubclass(leaf, BaseModel):
            return leaf
    return None


def leaf_types(annotation: Any) -> Iterator[type]:
    """Yield the plain types inside an annotation, such as `int` in `tuple[int, ...]`."""
    if isinstance(annotation, type) and not get_args(annotation):
        yield annotation
    for inner in get_args(annotation):
        yield from leaf_types(inner)


def _is_side_effect(detail: Mapping[str, Any]) -> bool:
    """Tell whether pydantic calls a list too short only because it threw out the invalid rows."""
    if detail["type"] != "too_short":
        return False
    return bool(len(detail["input"]) >= detail["ctx"]["min_length"])


def _reworded(kind: type[BaseModel], detail: Mapping[str, Any]) -> FieldError:
    """Put one of pydantic's errors in the user's terms, with a remedy."""
    path = tuple(step for step in detail["loc"] if step not in _UNION_TAGS)
    if detail["type"] == "missing":
        return FieldError(path, "missing; add it")
    if detail["type"] == "extra_forbidden":
        return FieldError(path, f"unknown key; {suggest(path[-1], _keys_at(kind, path[:-1]))}")
    return FieldError(path, _message_on_value(detail, path))


def _keys_at(kind: type[BaseModel], path: KeyPath) -> list[str]:
    """List the keys that the record at `path`, inside a record of this `kind`, may have."""
    for step in path:
        if isinstance(step, str):
            kind = record_type(kind, step) or kind
    return [field.alias or key for key, field in kind.model_fields.items()]


def _message_on_value(detail: Mapping[str, Any], path: KeyPath) -> str:
    code = detail["type"]
    value = detail["input"]
    context = detail.get("ctx", {})
    if isinstance(value, Unreadable):
        return str(value)
    if code == "too_short":
        return f"has {len(value)} entries; give {context['min_length']} at least"
    if code == "too_long":
        return f"has {len(value):,} entries; the limit is {context['max_length']:,}"
    if path == ("format_version",):
        return f"{quote(value)} is not a format of this release; upgrade maintopt"
    remedy = _REMEDIES[code].format(**context) if code in _REMEDIES else f"({detail['msg']})"
    may_be_percentage = context.get("le") == 1 and 1 < value <= 100
    if may_be_percentage:
        remedy += f"; for {value:g} % write {value / 100:g}"
    return f"{quote(value)} {remedy}"
