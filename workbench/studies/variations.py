"""From the values that a sweep is to try to its curves, each a list of changes."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

from maintopt.instances.errors import InputError, quote, suggest

Changes = dict[str, Any]
Vary = Mapping[str, Sequence[Any]]

_MODES = ("one", "grid", "together")
_MOST_POINTS = 10_000


def curves_of(vary: Any, mode: str) -> list[list[Changes]]:
    """In a grid, a curve runs along the first path, with the other paths held."""
    if mode not in _MODES:
        raise InputError(f"mode: {quote(mode)} is unknown; {suggest(mode, _MODES)}")
    curves = [_in_step(group) for group in _groups(vary, mode)]
    sizes = [len(curve) for curve in curves]
    if (math.prod(sizes) if mode == "grid" else sum(sizes)) > _MOST_POINTS:
        raise InputError(f"vary: the sweep is past the limit of {_MOST_POINTS:,} points; use fewer")
    if mode != "grid":
        return curves
    held = [_merged(parts) for parts in itertools.product(*curves[1:])]
    return [[first | rest for first in curves[0]] for rest in held]


def _groups(vary: Any, mode: str) -> list[dict[str, list[Any]]]:
    """The paths of a group move together."""
    groups = [{path: values} for path, values in vary.items()] if isinstance(vary, dict) else vary
    if not (isinstance(groups, list) and groups and all(map(_is_group, groups))):
        raise InputError("vary: give a path with its values, as in --vary min_reliability=0.8,0.9")
    paths = [path for group in groups for path in group]
    if mode != "one" and len(set(paths)) < len(paths):
        raise InputError("vary: a path is there twice; give all its values at once")
    return [_merged(groups)] if mode == "together" else groups


def _is_group(group: Any) -> bool:
    lists = list(group.values()) if isinstance(group, dict) else []
    return bool(lists) and all(isinstance(values, list) and values for values in lists)


def _in_step(group: dict[str, list[Any]]) -> list[Changes]:
    if len({len(values) for values in group.values()}) > 1:
        raise InputError(f"vary: {' and '.join(group)} move together; give each as many values")
    return [dict(zip(group, row, strict=True)) for row in zip(*group.values(), strict=True)]


def _merged(parts: Sequence[dict[str, Any]]) -> dict[str, Any]:
    return {path: value for part in parts for path, value in part.items()}
