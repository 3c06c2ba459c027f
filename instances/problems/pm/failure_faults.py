"""Faults in `on_failure`, `outage` and `look_ahead`. `data` is unchecked."""

from collections.abc import Iterator
from typing import Any

from numpy.typing import NDArray

from maintopt.instances import checks, limits
from maintopt.instances.errors import FieldError, KeyPath, quote
from maintopt.instances.problems.pm import keys
from maintopt.instances.schema import Data

_WHAT_REPLACE_NEEDS = {"restoration": ((0, 1), "0 or 1"), "life_factor": ((1,), "1")}


def failure_faults(data: Data, periods: int, may_take: NDArray[Any]) -> Iterator[FieldError]:
    """`may_take` is by component and action: whether the rules leave some period for it."""
    if periods and (checks.number(data, "look_ahead") or 0) >= periods:
        yield FieldError(("look_ahead",), f"leaves no period to plan; give fewer than {periods}")
    components = checks.rows(data, "components")
    for path, row in [((), data), *components]:
        if row.get("on_failure") is not None and data.get("ageing") not in (None, "mission"):
            yield FieldError((*path, "on_failure"), 'needs ageing = "mission"; set that')
    actions = {checks.text(row, "id"): (path, row) for path, row in checks.rows(data, "actions")}
    actions.pop(None, None)
    is_length = "outage" not in keys.counted_figures(data)
    for number, (name, (path, action)) in enumerate(actions.items()):
        for place, row, key in [
            (path, action, "outage"),
            *((*c, f"{name}_outage") for c in components),
        ]:
            if is_length and row.get(key) is not None:
                yield from _outage_faults(row[key], (*place, key), is_first=number == 0)
        for (place, row), is_open in zip(components, may_take[:, number], strict=True):
            if is_open and (row.get("on_failure") or data.get("on_failure")) == "replace":
                yield from _renewal_faults(row, place, action, path)


def _outage_faults(value: Any, path: KeyPath, is_first: bool) -> Iterator[FieldError]:
    if not checks.is_number(value) or value != int(value) or value > limits.PERIODS:
        remedy = f"give one whole number of periods, up to {limits.PERIODS:,}"
        yield FieldError(path, f"{quote(value)} is no length of an outage; {remedy}")
    elif value and is_first:
        yield FieldError(path, "the first action has no outage; leave it out")


def _renewal_faults(row: Data, place: KeyPath, action: Data, path: KeyPath) -> Iterator[FieldError]:
    for figure, (allowed, told) in _WHAT_REPLACE_NEEDS.items():
        key = f"{checks.text(action, 'id')}_{figure}"
        holder, at = (row, (*place, key)) if key in row else (action, (*path, figure))
        value = checks.number(holder, str(at[-1]))
        if value is not None and value not in allowed:
            whose = f"{quote(checks.text(row, 'id'))} is replaced on failure"
            remedy = f'give {told}, bar the action by a rule, or use on_failure = "repair"'
            yield FieldError(at, f"{value:g} cannot apply, as {whose}; {remedy}")
