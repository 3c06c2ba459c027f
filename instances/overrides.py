"""Changing one value of an instance, named by a path such as `components.c3.scale`."""

import copy
import re
import tomllib
from collections.abc import Iterator
from typing import Any

from maintopt.instances import checks
from maintopt.instances.errors import InputError, quote

_STEP = r""""[^"]*"|'[^']*'|[^."'=]+"""
"""One step of a path: in double quotes, in single quotes, or bare."""

_PATH = rf"(?:{_STEP})(?:\.(?:{_STEP}))*"
_RELATIVE = re.compile(r"[+-](\d+\.?\d*|\.\d+) ?%")

_BARE_POINT = re.compile(r"[+-]?(\.\d+|\d+\.)")
"""A number such as .5 or 5., which people write and TOML refuses."""

_QUOTATION_OR_CHARACTER = re.compile(r""""[^"]*"|'[^']*'|.""", re.DOTALL)


def split_setting(setting: str) -> tuple[str, str]:
    """Split `path=value` into its two sides."""
    match = re.fullmatch(rf"({_PATH})\s*=(.*)", setting.strip(), re.DOTALL)
    if not match:
        raise InputError(f"{quote(setting)} is not of the form name=value, such as periods=8")
    return match[1].strip(), match[2].strip()


def parse_value(text: str) -> Any:
    """Read a value as TOML does. What TOML cannot read is text, which then needs no quotes."""
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return float(text) if _BARE_POINT.fullmatch(text) else text
    return value if isinstance(value, int | float | str | list | dict) else text


def parse_lists(text: str) -> dict[str, list[Any]]:
    """Read `path=a,b;other=c,d` as a list of values for each path."""
    lists = {}
    for setting in _split(text, ";"):
        path, values = split_setting(setting)
        lists[path] = [parse_value(value) for value in _split(values, ",")]
    return lists


def _split(text: str, mark: str) -> list[str]:
    """Split text at each `mark` that is outside quotes and brackets."""
    pieces = [""]
    depth = 0
    for token in _QUOTATION_OR_CHARACTER.findall(text):
        if token in ("[", "{"):
            depth += 1
        elif token in ("]", "}"):
            depth -= 1
        if token == mark and depth == 0:
            pieces.append("")
        else:
            pieces[-1] += token
    return [piece.strip() for piece in pieces]


def relative_change(value: Any) -> float | None:
    """Read a relative change as a share, such as 0.1 for "+10%". Any other value gives None."""
    if isinstance(value, str) and _RELATIVE.fullmatch(value):
        return float(value.rstrip("% ")) / 100
    return None


def first_step(path: str) -> str:
    """Return the top-level key that `path` leads into."""
    match = re.search(_STEP, path)
    step = match[0] if match else path
    return step.strip("\"'")


def override(data: dict[str, Any], path: str, value: Any) -> None:
    """Set `path` in place. A row is named by its id, or else its number; `*` is every row."""
    if not re.fullmatch(_PATH, path):
        raise InputError(f"{quote(path)} is not a path, such as components.c3.scale")
    change = relative_change(value)
    for holder, key in _targets(data, re.findall(_STEP, path), path):
        if change is None:
            holder[key] = copy.deepcopy(value)
        else:
            holder[key] = _scaled(_value_in(holder, key), 1 + change, path)


def values_at(data: dict[str, Any], path: str) -> list[Any]:
    """List what `path` holds: one value, or with a `*` one for each row. None means not set."""
    # A copy is searched, as the search adds the tables that a path passes through.
    branch = copy.deepcopy({key: data[key] for key in data if key == first_step(path)})
    try:
        places = list(_targets(branch, re.findall(_STEP, path), path))
    except InputError:
        return [None]
    return [_value_in(holder, key) for holder, key in places]


def _value_in(holder: Any, key: Any) -> Any:
    return holder.get(key) if isinstance(holder, dict) else holder[key]


def _scaled(old: Any, factor: float, path: str) -> Any:
    """Multiply a number, or each number of a list or of a table by period, by `factor`."""
    if isinstance(old, dict) and all(key == "default" or key[:1].isdigit() for key in old):
        return {key: _scaled(entry, factor, path) for key, entry in old.items()}
    if isinstance(old, list):
        return [_scaled(entry, factor, path) for entry in old]
    if not checks.is_number(old):
        raise InputError(f"{path} holds no number to change by a share; give an absolute value")
    scaled = float(f"{old * factor:.15g}")  # so that 100 and 10 % more is exactly 110
    if isinstance(old, int) and scaled.is_integer():
        return round(scaled)
    return scaled


def _targets(holder: Any, steps: list[str], path: str) -> Iterator[tuple[Any, Any]]:
    """Yield each place that the `steps` lead to, as a dict or a list and a key into it.

    A table of keys that is missing on the way is added. `path` is only for messages.
    """
    step, *rest = steps
    is_quoted = step[0] in "\"'"
    name = step[1:-1] if is_quoted else step
    keys: list[Any]
    if isinstance(holder, dict):
        keys = [name]
        if rest:
            holder.setdefault(name, {})
    elif isinstance(holder, list):
        keys = list(range(len(holder))) if step == "*" else [_position_of(holder, name, path)]
    else:
        raise InputError(f"{path}: {quote(holder)} has no part {quote(name)}; set the whole value")
    for key in keys:
        if rest:
            yield from _targets(holder[key], rest, path)
        else:
            yield holder, key


def _position_of(rows: list[Any], name: str, path: str) -> int:
    names = [checks.row_name(row, position) for position, row in enumerate(rows)]
    if name in names:
        return names.index(name)
    message = f"{path}: {checks.unknown_id(name, 'rows', names)}"
    if any("." in other for other in names):
        message += " (an id with a dot goes in quotes)"
    raise InputError(message)
