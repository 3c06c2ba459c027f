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
    """Read the table of keys in a TOML or JSON file."""
    suffix = path.suffix.lower()
    if suffix in (".csv", ".xlsx", ".xls", ".tsv"):
        advice = f'name it inside a TOML file, as in components = "{path.name}"'
        raise InputError(f"{path} is a table, not a whole document; {advice}")
    content = read_bytes(path, limits.TOML_BYTES if suffix == ".toml" else limits.FILE_BYTES)
    text = decode(content, path)
    is_json = suffix == ".json" or (suffix != ".toml" and text.lstrip().startswith("{"))
    _check_size(text, len(content), path, is_json)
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


def _check_size(text: str, size: int, path: Path, is_json: bool) -> None:
    """Refuse a document that would take too long or too much memory to parse, by its marks."""
    commas = text.count(",")
    if not is_json:
        values = commas + text.count("=") + text.count("\n")
        if values > limits.TOML_VALUES or size > limits.TOML_BYTES:
            reason = "is past the limit for TOML, which is slow to read"
            raise InputError(f"{path} {reason}; use JSON or CSV")
    rows = text.count("[") + text.count("{")
    if commas > limits.FILE_VALUES or rows > limits.FILE_ROWS:
        raise InputError(f"{path} holds more values or rows than the limit for a file; use fewer")
    # tomllib needs memory in the square of a dotted key's length.
    if not is_json and re.search(rf"(?m)^[^=#\n.]*(?:\.[^=#\n.,]*){{{_DEEPEST}}}", text):
        raise InputError(f"{path} {_TOO_DEEP}")


def plain_copy(value: Any, subject: str, depth: int = 0) -> Any:
    """Copy data deeply into the types that JSON has: lists for tuples and arrays, text for keys.

    `subject` is what to call the data if it nests too deeply.
    """
    if depth > _DEEPEST:
        raise InputError(f"{subject} {_TOO_DEEP}")
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {
            str(as_id(key)): plain_copy(entry, subject, depth + 1) for key, entry in value.items()
        }
    if isinstance(value, list | tuple):
        # Lists of numbers can be long, so their entries are spared the call.
        return [
            entry if type(entry) in _SCALARS else plain_copy(entry, subject, depth + 1)
            for entry in value
        ]
    return value


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Build a JSON object, refusing a repeated key, of which `json` would keep the last."""
    table = dict(pairs)
    if len(table) < len(pairs):
        [(repeated, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"the key {quote(repeated)} is given twice; keep one")
    return table
