"""Changing one value of an instance, named by a path such as `components.c3.scale`."""

import copy
import re
import tomllib
from collections.abc import Iterator
from typing import Any

from maintopt.instances import checks
from maintopt.instances.errors import InputError, quote

_STEP = r""""[^"]*"|'[^']*'|[^."'=]+"""
_PATH = rf"(?:{_STEP})(?:\.(?:{_STEP}))*"
_RELATIVE = re.compile(r"[+-](\d+\.?\d*|\.\d+) ?%")


def split_setting(setting: str) -> tuple[str, str]:
    """The two sides of `path=value`."""
    match = re.fullmatch(rf"({_PATH})\s*=(.*)", setting.strip(), re.DOTALL)
    if not match:
        raise InputError(f"{quote(setting)} is not of the form name=value, such as periods=8")
    return match[1].strip(), match[2].strip()


def parse_value(text: str) -> Any:
    """A value as TOML reads it; what TOML cannot read is text, which then needs no quotes."""
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return float(text) if re.fullmatch(r"[+-]?(\.\d+|\d+\.)", text) else text
    return value if isinstance(value, int | float | str | list | dict) else text


def parse_lists(text: str) -> dict[str, list[Any]]:
    """From `path=a,b;other=c,d`. A mark inside quotes or brackets does not split."""
    settings = map(split_setting, _split(text, ";"))
    return {
        path: [parse_value(value) for value in _split(values, ",")] for path, values in settings
    }


def _split(text: str, mark: str) -> list[str]:
    pieces, depth = [""], 0
    for token in re.findall(r""""[^"]*"|'[^']*'|.""", text, re.DOTALL):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == mark and not depth:
            pieces.append("")
        else:
            pieces[-1] += token
    return [piece.strip() for piece in pieces]


def relative_change(value: Any) -> float | None:
    """0.1 for "+10%"; None for a value that is not relative."""
    if isinstance(value, str) and _RELATIVE.fullmatch(value):
        return float(value.rstrip("% ")) / 100
    return None


def first_step(path: str) -> str:
    """The top-level key that `path` leads into."""
    return str(next(iter(re.findall(_STEP, path)), path)).strip("\"'")


def override(data: dict[str, Any], path: str, value: Any) -> None:
    """Set `path` in place. A row is named by its id, or else its number; `*` is every row."""
    if not re.fullmatch(_PATH, path):
        raise InputError(f"{quote(path)} is not a path, such as components.c3.scale")
    change = relative_change(value)
    for holder, key in _targets(data, re.findall(_STEP, path), path):
        if change is None:
            holder[key] = copy.deepcopy(value)
        else:
            old = holder.get(key) if isinstance(holder, dict) else holder[key]
            holder[key] = _scaled(old, 1 + change, path)


def _scaled(old: Any, factor: float, path: str) -> Any:
    if isinstance(old, dict) and all(key == "default" or key[:1].isdigit() for key in old):
        return {key: _scaled(entry, factor, path) for key, entry in old.items()}
    if isinstance(old, list):
        return [_scaled(entry, factor, path) for entry in old]
    if not checks.is_number(old):
        raise InputError(f"{path} holds no number to change by a share; give an absolute value")
    scaled = float(f"{old * factor:.15g}")
    return round(scaled) if isinstance(old, int) and scaled.is_integer() else scaled


def _targets(holder: Any, steps: list[str], path: str) -> Iterator[tuple[Any, Any]]:
    step, *rest = steps
    name = step[1:-1] if step[0] in "\"'" else step
    keys: list[Any]
    if isinstance(holder, dict):
        keys = [name]
        if rest:
            holder.setdefault(name, {})
    elif isinstance(holder, list):
        keys = list(range(len(holder))) if step == "*" else [_row(holder, name, path)]
    else:
        raise InputError(f"{path}: {quote(holder)} has no part {quote(name)}; set the whole value")
    for key in keys:
        if rest:
            yield from _targets(holder[key], rest, path)
        else:
            yield holder, key


def _row(rows: list[Any], name: str, path: str) -> int:
    names = [
        (checks.text(row, "id") if isinstance(row, dict) else None) or str(number)
        for number, row in enumerate(rows, 1)
    ]
    if name not in names:
        hint = " (an id with a dot goes in quotes)" if any("." in each for each in names) else ""
        raise InputError(f"{path}: {checks.unknown_id(name, 'rows', names)}{hint}")
    return names.index(name)


def values_at(data: dict[str, Any], path: str) -> list[Any]:
    """What `path` holds: one value, or with a `*` one for each row. None where it is not set."""
    own = copy.deepcopy({key: data[key] for key in data if key == first_step(path)})
    try:
        places = list(_targets(own, re.findall(_STEP, path), path))
    except InputError:
        return [None]
    return [holder.get(key) if isinstance(holder, dict) else holder[key] for holder, key in places]
