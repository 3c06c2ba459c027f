"""TOML and JSON files as plain data."""

import json
import re
import tomllib
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from maintopt.instances import limits
from maintopt.instances.errors import InputError, quote
from maintopt.instances.reading.text import decode, read_bytes
from maintopt.instances.schema import as_id

_DEEPEST = 2 * limits.NESTING + 10  # a level of a structure is a table and a list
_TOO_DEEP = f"nests past the limit of {limits.NESTING} levels; flatten it"
_SCALARS = (str, int, float, bool, type(None))


def read_document(path: Path) -> dict[str, Any]:
    """The table of keys in a TOML or JSON file."""
    suffix = path.suffix.lower()
    if suffix in (".csv", ".xlsx", ".xls", ".tsv"):
        advice = f'name it inside a TOML file, as in components = "{path.name}"'
        raise InputError(f"{path} is a table, not a whole document; {advice}")
    content = read_bytes(path, limits.TOML_BYTES if suffix == ".toml" else limits.FILE_BYTES)
    text = decode(content, path)
    is_json = suffix == ".json" or (suffix != ".toml" and text.lstrip().startswith("{"))
    too_many = sum(map(text.count, ",=\n")) > limits.TOML_VALUES
    if not is_json and (too_many or len(content) > limits.TOML_BYTES):
        raise InputError(
            f"{path} is past the limit for TOML, which is slow to read; use JSON or CSV"
        )
    if text.count(",") > limits.FILE_VALUES or sum(map(text.count, "[{")) > limits.FILE_ROWS:
        raise InputError(f"{path} holds more values or rows than the limit for a file; use fewer")
    # tomllib needs memory in the square of a dotted key's length.
    if not is_json and re.search(rf"(?m)^[^=#\n.]*(?:\.[^=#\n.,]*){{{_DEEPEST}}}", text):
        raise InputError(f"{path} {_TOO_DEEP}")
    try:
        data = json.loads(text, object_pairs_hook=_unique) if is_json else tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} {_TOO_DEEP}") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid {'JSON' if is_json else 'TOML'}: {error}") from None
    if not isinstance(data, dict):
        raise InputError(f"{path} must hold one table of keys, as in {{...}}")
    copied: dict[str, Any] = plain_copy(data, str(path))
    return copied


def plain_copy(value: Any, subject: str, depth: int = 0) -> Any:
    """A deep copy in the types that JSON has: lists for tuples and arrays, and text for keys."""
    if depth > _DEEPEST:
        raise InputError(f"{subject} {_TOO_DEEP}")
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(as_id(k)): plain_copy(v, subject, depth + 1) for k, v in value.items()}
    if isinstance(value, list | tuple):
        return [v if type(v) in _SCALARS else plain_copy(v, subject, depth + 1) for v in value]
    return value


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"the key {quote(key)} is given twice; keep one")
    return table
