"""Faults between the keys of a pm instance. `data` is unchecked, so that all are told at once."""

import datetime
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintopt.instances import checks, limits
from maintopt.instances.distributions import distribution_errors, states_a_life
from maintopt.instances.errors import FieldError, KeyPath, quote, suggest
from maintopt.instances.periods import period_errors, span_errors
from maintopt.instances.problems.pm import keys
from maintopt.instances.problems.pm.failure_faults import failure_faults
from maintopt.instances.problems.pm.rows import Action, Component
from maintopt.instances.problems.pm.selection import Roster, barred_periods
from maintopt.instances.schema import Data, as_id
from maintopt.instances.structure import structure_errors

_MOST_ROWS = {"actions": limits.CHOICES, "limits": limits.SHARED_LIMITS, "components": limits.ROWS}


def cross_field_errors(data: Data) -> Iterator[FieldError]:
    yield from checks.duplicate_ids(data, "actions", "components", "limits")
    if data.get("structure") is not None:
        yield from structure_errors(data, "components")
    stated = checks.number(data, "periods") or 0
    periods = int(stated) if 1 <= stated <= limits.PERIODS else 0
    if too_large := list(_size_faults(data, periods)):
        yield from too_large
        return
    if any(len(checks.rows(data, key)) > most for key, most in _MOST_ROWS.items()):
        return  # the schema says so, and the checks below would take long
    for key in keys.BY_PERIOD if periods else ():
        yield from period_errors(data.get(key), (key,), periods)
    yield from _date_faults(data, periods)
    yield from _action_faults(data)
    may_take = _may_take(data, list(checks.ids(data, "actions")), periods)
    yield from _component_faults(data, periods, may_take)
    yield from _limit_faults(data, periods)
    yield from _rule_faults(data, periods)
    yield from _interval_faults(data)
    yield from failure_faults(data, periods, may_take)


def _size_faults(data: Data, periods: int) -> Iterator[FieldError]:
    cells = periods * len(checks.rows(data, "components"))
    choices = cells * len(checks.ids(data, "actions"))
    for what, count, most in (
        ("components", cells, limits.COMPONENT_PERIODS),
        ("components and actions", choices, limits.COMPONENT_PERIOD_ACTIONS),
    ):
        if count > most:
            yield FieldError(("periods",), f"times {what} is past the limit of {most:,}; use fewer")


def _date_faults(data: Data, periods: int) -> Iterator[FieldError]:
    for key, other in (("start_date", "period_days"), ("period_days", "start_date")):
        if data.get(key) is None and data.get(other) is not None:
            yield FieldError((key,), f"missing; dates need it as well as {other}")
    year = str(data.get("start_date"))[:4]
    years = periods * (checks.number(data, "period_days") or 0) / 365
    if year.isdecimal() and int(year) + years >= datetime.MAXYEAR:
        yield FieldError(
            ("period_days",), "takes the plan past the calendar's end; give fewer days"
        )


def _action_faults(data: Data) -> Iterator[FieldError]:
    known = [*Action.model_fields, *keys.action_figures(data)]
    for path, row in checks.rows(data, "actions"):
        for key in row:
            if key not in known:
                yield FieldError((*path, key), f"unknown key; {suggest(key, known)}")


def _component_faults(data: Data, periods: int, may_take: NDArray[Any]) -> Iterator[FieldError]:
    actions, ids = list(checks.ids(data, "actions")), checks.ids(data, "components")
    known = dict.fromkeys([*keys.component_figures(data), *Component.model_fields])
    single = {f"{action}_{name}": name for action in actions for name in keys.AGEING_FIGURES}
    costs = {f"{action}_cost": number for number, action in enumerate(actions) if number}
    rows = checks.rows(data, "components")
    for (path, row), is_open in zip(rows, may_take, strict=True):
        if row.get("max_age") is None or states_a_life(row):
            yield from distribution_errors(row, path)
        if row.get("max_age") is not None and data.get("ageing") == "improvement_factor":
            remedy = "use min_reliability, or another ageing law"
            yield FieldError((*path, "max_age"), f"improvement_factor has no age; {remedy}")
        if (group := checks.text(row, "group")) in ids:
            yield FieldError(
                (*path, "group"), f"{quote(group)} is a component's id; use another name"
            )
        for key, action in costs.items():
            if key not in row and is_open[action]:
                yield FieldError((*path, key), "missing; every action but the first needs a cost")
        for key, value in row.items():
            if actions and key not in known:
                yield FieldError((*path, key), f"unknown key; {suggest(key, known)}")
            elif key in single:
                yield from _ageing_faults(single[key], value, (*path, key))
            elif periods and key not in Component.model_fields:
                yield from period_errors(value, (*path, key), periods, has_default=key not in costs)


def _ageing_faults(figure: str, value: Any, path: KeyPath) -> Iterator[FieldError]:
    if isinstance(value, list | dict):
        yield FieldError(path, "cannot change by period; give one number")
    elif checks.is_number(value) and figure == "restoration" and value > 1:
        yield FieldError(path, f"{quote(value)} must be 1 at most")
    elif checks.is_number(value) and figure == "life_factor" and value < 1 / limits.LARGEST:
        yield FieldError(path, f"{quote(value)} must be above 0")


def _names(row: Data, key: str) -> list[str]:
    value = row.get(key)
    listed = value if isinstance(value, list) else [value]
    return [name for name in map(as_id, listed) if isinstance(name, str)]


def _may_take(data: Data, actions: list[str], periods: int) -> NDArray[Any]:
    """By component and action: whether the rules leave some period for it."""
    rows = (row for _, row in checks.rows(data, "components"))
    roster = Roster([(checks.text(row, "id"), checks.text(row, "group")) for row in rows])
    rules = (
        (_names(rule, "components"), _names(rule, "periods"), _names(rule, "allow"))
        for _, rule in checks.rows(data, "rules")
    )
    return np.asarray(~barred_periods(roster, rules, max(periods, 1), actions).all(axis=1))


def _callable_names(data: Data) -> dict[str, None]:
    groups = (checks.text(row, "group") for _, row in checks.rows(data, "components"))
    return checks.ids(data, "components") | dict.fromkeys(filter(None, groups))


def _unknown(
    row: Data, path: KeyPath, key: str, kind: str, known: Collection[str]
) -> Iterator[FieldError]:
    for name in dict.fromkeys(_names(row, key)):
        if known and name not in known:
            yield FieldError((*path, key), checks.unknown_id(name, kind, known))


def _limit_faults(data: Data, periods: int) -> Iterator[FieldError]:
    names, actions = _callable_names(data), checks.ids(data, "actions")
    stated = {key for _, row in checks.rows(data, "components") for key in row}
    stated_by_actions = {key for _, row in checks.rows(data, "actions") for key in row}
    for path, row in checks.rows(data, "limits"):
        yield from _unknown(row, path, "components", "components and groups", names)
        yield from _unknown(row, path, "actions", "actions", actions)
        if row.get("max") is None and row.get("min") is None:
            yield FieldError((*path, "max"), "missing; give a max, a min, or both")
        every = checks.number(row, "every") or 1
        if periods and every >= 1:
            windows, unit = -(-periods // int(every)), "period" if every == 1 else "window"
            for end in ("max", "min"):
                yield from period_errors(row.get(end), (*path, end), windows, unit=unit)
        figure = checks.text(row, "of")
        if figure is None or figure in (*keys.BUILT_IN_FIGURES, "starts"):
            continue
        columns = {f"{action}_{figure}" for action in actions}
        if figure not in keys.counted_figures(data) or columns & Component.model_fields.keys():
            remedy = "give jobs, starts, cost, resource, or a name of your own"
            yield FieldError((*path, "of"), f"{quote(figure)} cannot be limited; {remedy}")
        elif stated and figure not in stated_by_actions and not columns & stated:
            remedy = f"give an action the key {figure}, or a component the key <action>_{figure}"
            if figure.casefold() in keys.BUILT_IN_FIGURES:
                remedy = f"write {figure.casefold()}"
            yield FieldError((*path, "of"), f"nothing has {quote(figure)}; {remedy}")


def _rule_faults(data: Data, periods: int) -> Iterator[FieldError]:
    names, actions = _callable_names(data), checks.ids(data, "actions")
    for path, row in checks.rows(data, "rules"):
        yield from _unknown(row, path, "components", "components and groups", names)
        yield from _unknown(row, path, "allow", "actions", actions)
        for stated in dict.fromkeys(_names(row, "periods")) if periods else ():
            yield from span_errors(stated, (*path, "periods"), periods)


def _interval_faults(data: Data) -> Iterator[FieldError]:
    names, actions = _callable_names(data), checks.ids(data, "actions")
    for path, row in checks.rows(data, "intervals"):
        yield from _unknown(row, path, "components", "components and groups", names)
        yield from _unknown(row, path, "actions", "actions", actions)
        if actions and next(iter(actions)) in _names(row, "actions"):
            yield FieldError((*path, "actions"), "the first action is no job; name only the others")
        most, least = checks.number(row, "at_most"), checks.number(row, "at_least")
        if row.get("at_most") is None and row.get("at_least") is None:
            yield FieldError((*path, "at_most"), "missing; give at_most, at_least, or both")
        elif most and least and least > most:
            yield FieldError(
                (*path, "at_least"), f"{least:g} is over at_most; give {most:g} or less"
            )
