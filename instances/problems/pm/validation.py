"""The checks between the keys of a pm instance.

The `data` is unchecked, so that all errors can be told at once. Each check passes over what is
malformed, which the schema reports. `periods` is 0 if the instance has no valid number of them.
"""

import datetime
import math
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintopt.instances import checks, limits
from maintopt.instances.distributions import distribution_errors, states_a_life
from maintopt.instances.errors import FieldError, KeyPath, quote, suggest
from maintopt.instances.periods import period_errors, span_errors
from maintopt.instances.problems.pm import keys
from maintopt.instances.problems.pm.rows import Action, Component
from maintopt.instances.problems.pm.selection import Roster, barred_periods
from maintopt.instances.schema import Data, as_id
from maintopt.instances.structure import structure_errors

_MOST_ROWS = {"actions": limits.CHOICES, "limits": limits.SHARED_LIMITS, "components": limits.ROWS}

_ALLOWED_IF_REPLACED = {"restoration": (0, 1), "life_factor": (1,)}
"""A component that is replaced on failure has a random age, which no action can partly change."""


def cross_field_errors(data: Data, keys_by_period: Iterable[str]) -> Iterator[FieldError]:
    """Report all that is wrong between keys. The `keys_by_period` may have a value for each."""
    yield from checks.duplicate_ids(data, "actions", "components", "limits")
    if data.get("structure") is not None:
        yield from structure_errors(data, "components")
    stated = checks.number(data, "periods") or 0
    periods = int(stated) if 1 <= stated <= limits.PERIODS else 0
    if too_large := list(_size_errors(data, periods)):
        yield from too_large
        return
    if any(len(checks.rows(data, key)) > most for key, most in _MOST_ROWS.items()):
        return  # the schema says so, and the checks below would take long
    if periods:
        for key in keys_by_period:
            yield from period_errors(data.get(key), (key,), periods)
    yield from _date_errors(data, periods)
    yield from _action_errors(data)
    may_take = _may_take(data, periods)
    yield from _component_errors(data, periods, may_take)
    yield from _limit_errors(data, periods)
    yield from _rule_errors(data, periods)
    yield from _interval_errors(data)
    if periods and (checks.number(data, "look_ahead") or 0) >= periods:
        yield FieldError(("look_ahead",), f"leaves no period to plan; give fewer than {periods}")
    yield from _on_failure_errors(data)
    yield from _job_errors(data, may_take)


def _size_errors(data: Data, periods: int) -> Iterator[FieldError]:
    cells = periods * len(checks.rows(data, "components"))
    choices = cells * len(checks.ids(data, "actions"))
    for what, count, most in (
        ("components", cells, limits.COMPONENT_PERIODS),
        ("components and actions", choices, limits.COMPONENT_PERIOD_ACTIONS),
    ):
        if count > most:
            yield FieldError(("periods",), f"times {what} is past the limit of {most:,}; use fewer")


def _date_errors(data: Data, periods: int) -> Iterator[FieldError]:
    for key, other in (("start_date", "period_days"), ("period_days", "start_date")):
        if data.get(key) is None and data.get(other) is not None:
            yield FieldError((key,), f"missing; dates need it as well as {other}")
    year = str(data.get("start_date"))[:4]
    years = periods * (checks.number(data, "period_days") or 0) / 365
    if year.isdecimal() and int(year) + years >= datetime.MAXYEAR:
        message = "takes the plan past the calendar's end; give fewer days"
        yield FieldError(("period_days",), message)


def _action_errors(data: Data) -> Iterator[FieldError]:
    known = [*Action.model_fields, *keys.extra_action_keys(data)]
    for path, row in checks.rows(data, "actions"):
        for key in row:
            if key not in known:
                yield FieldError((*path, key), f"unknown key; {suggest(key, known)}")


def _may_take(data: Data, periods: int) -> NDArray[Any]:
    """Whether the rules leave some period for an action. Shape: components by actions."""
    rows = (row for _, row in checks.rows(data, "components"))
    roster = Roster([(checks.text(row, "id"), checks.text(row, "group")) for row in rows])
    rules = (
        (_names(rule, "components"), _names(rule, "periods"), _names(rule, "allow"))
        for _, rule in checks.rows(data, "rules")
    )
    barred = barred_periods(roster, rules, max(periods, 1), list(checks.ids(data, "actions")))
    return np.asarray(~barred.all(axis=1))


def _component_errors(data: Data, periods: int, may_take: NDArray[Any]) -> Iterator[FieldError]:
    actions = list(checks.ids(data, "actions"))
    ids = checks.ids(data, "components")
    known = dict.fromkeys([*keys.extra_component_keys(data), *Component.model_fields])
    ageing_keys = {
        f"{action}_{name}": name for action in actions for name in keys.AGEING_PARAMETERS
    }
    job_cost_keys = {f"{action}_cost": number for number, action in enumerate(actions) if number}
    for (path, row), can_take in zip(checks.rows(data, "components"), may_take, strict=True):
        yield from _life_errors(data, row, path)
        group = checks.text(row, "group")
        if group in ids:
            message = f"{quote(group)} is a component's id; use another name"
            yield FieldError((*path, "group"), message)
        for key, action in job_cost_keys.items():
            if key not in row and can_take[action]:
                yield FieldError((*path, key), "missing; every action but the first needs a cost")
        for key, value in row.items():
            if actions and key not in known:
                yield FieldError((*path, key), f"unknown key; {suggest(key, known)}")
            elif key in ageing_keys:
                yield from _ageing_errors(ageing_keys[key], value, (*path, key))
            elif periods and key not in Component.model_fields:
                has_default = key not in job_cost_keys
                yield from period_errors(value, (*path, key), periods, has_default=has_default)


def _life_errors(data: Data, component: Data, path: KeyPath) -> Iterator[FieldError]:
    """Check a component's distribution, which it may leave out if it has a `max_age`."""
    has_max_age = component.get("max_age") is not None
    if not has_max_age or states_a_life(component):
        yield from distribution_errors(component, path)
    if has_max_age and data.get("ageing") == "improvement_factor":
        remedy = "use min_reliability, or another ageing law"
        yield FieldError((*path, "max_age"), f"improvement_factor has no age; {remedy}")


def _ageing_errors(parameter: str, value: Any, path: KeyPath) -> Iterator[FieldError]:
    """Check a component's own `restoration` or `life_factor` for an action."""
    if isinstance(value, list | dict):
        yield FieldError(path, "cannot change by period; give one number")
    elif checks.is_number(value) and parameter == "restoration" and value > 1:
        yield FieldError(path, f"{quote(value)} must be 1 at most")
    elif checks.is_number(value) and parameter == "life_factor" and value < 1 / limits.LARGEST:
        yield FieldError(path, f"{quote(value)} must be above 0")


def _limit_errors(data: Data, periods: int) -> Iterator[FieldError]:
    names = _ids_and_groups(data)
    actions = checks.ids(data, "actions")
    component_keys = {key for _, row in checks.rows(data, "components") for key in row}
    action_keys = {key for _, row in checks.rows(data, "actions") for key in row}
    for path, row in checks.rows(data, "limits"):
        yield from _unknown_names(row, path, "components", "components and groups", names)
        yield from _unknown_names(row, path, "actions", "actions", actions)
        yield from _bound_errors(row, path, periods)

        amount = checks.text(row, "of")
        if amount is None or amount in (*keys.BUILT_IN_AMOUNTS, "starts"):
            continue
        columns = {f"{action}_{amount}" for action in actions}
        if amount not in keys.limited_amounts(data) or columns & Component.model_fields.keys():
            remedy = "give jobs, starts, cost, resource, or a name of your own"
            yield FieldError((*path, "of"), f"{quote(amount)} cannot be limited; {remedy}")
        elif component_keys and amount not in action_keys and not columns & component_keys:
            remedy = f"give an action the key {amount}, or a component the key <action>_{amount}"
            if amount.casefold() in keys.BUILT_IN_AMOUNTS:
                remedy = f"write {amount.casefold()}"
            yield FieldError((*path, "of"), f"nothing has {quote(amount)}; {remedy}")


def _bound_errors(limit: Data, path: KeyPath, periods: int) -> Iterator[FieldError]:
    """Check a limit's `max` and `min`, which may have a value for each of its windows."""
    if limit.get("max") is None and limit.get("min") is None:
        yield FieldError((*path, "max"), "missing; give a max, a min, or both")
    every = checks.number(limit, "every") or 1
    if periods and every >= 1:
        windows = math.ceil(periods / int(every))
        unit = "period" if every == 1 else "window"
        for key in ("max", "min"):
            yield from period_errors(limit.get(key), (*path, key), windows, unit=unit)


def _rule_errors(data: Data, periods: int) -> Iterator[FieldError]:
    names = _ids_and_groups(data)
    actions = checks.ids(data, "actions")
    for path, row in checks.rows(data, "rules"):
        yield from _unknown_names(row, path, "components", "components and groups", names)
        yield from _unknown_names(row, path, "allow", "actions", actions)
        if periods:
            for stated in dict.fromkeys(_names(row, "periods")):
                yield from span_errors(stated, (*path, "periods"), periods)


def _interval_errors(data: Data) -> Iterator[FieldError]:
    names = _ids_and_groups(data)
    actions = checks.ids(data, "actions")
    routine = next(iter(actions), None)
    for path, row in checks.rows(data, "intervals"):
        yield from _unknown_names(row, path, "components", "components and groups", names)
        yield from _unknown_names(row, path, "actions", "actions", actions)
        if routine in _names(row, "actions"):
            yield FieldError((*path, "actions"), "the first action is no job; name only the others")
        most = checks.number(row, "at_most")
        least = checks.number(row, "at_least")
        if row.get("at_most") is None and row.get("at_least") is None:
            yield FieldError((*path, "at_most"), "missing; give at_most, at_least, or both")
        elif most and least and least > most:
            message = f"{least:g} is over at_most; give {most:g} or less"
            yield FieldError((*path, "at_least"), message)


def _on_failure_errors(data: Data) -> Iterator[FieldError]:
    if data.get("ageing") in (None, "mission"):
        return
    for path, row in [((), data), *checks.rows(data, "components")]:
        if row.get("on_failure") is not None:
            yield FieldError((*path, "on_failure"), 'needs ageing = "mission"; set that')


def _job_errors(data: Data, may_take: NDArray[Any]) -> Iterator[FieldError]:
    """Check each action's outages, and that it suits components that are replaced on failure."""
    components = checks.rows(data, "components")
    actions = {checks.text(row, "id"): (path, row) for path, row in checks.rows(data, "actions")}
    actions.pop(None, None)
    outage_is_a_length = "outage" not in keys.limited_amounts(data)
    for number, (name, (action_path, action)) in enumerate(actions.items()):
        if outage_is_a_length:
            is_routine = number == 0
            yield from _outage_errors(action, action_path, "outage", is_routine)
            for path, component in components:
                yield from _outage_errors(component, path, f"{name}_outage", is_routine)
        for (path, component), can_take in zip(components, may_take[:, number], strict=True):
            on_failure = component.get("on_failure") or data.get("on_failure")
            if can_take and on_failure == "replace":
                yield from _renewal_errors(component, path, action, action_path)


def _outage_errors(row: Data, path: KeyPath, key: str, is_routine: bool) -> Iterator[FieldError]:
    value: Any = row.get(key)
    if value is None:
        return
    if not checks.is_number(value) or value != int(value) or value > limits.PERIODS:
        remedy = f"give one whole number of periods, up to {limits.PERIODS:,}"
        yield FieldError((*path, key), f"{quote(value)} is no length of an outage; {remedy}")
    elif value and is_routine:
        yield FieldError((*path, key), "the first action has no outage; leave it out")


def _renewal_errors(
    component: Data, component_path: KeyPath, action: Data, action_path: KeyPath
) -> Iterator[FieldError]:
    """Check one action's effect on the age of a component that is replaced on failure."""
    for parameter, allowed in _ALLOWED_IF_REPLACED.items():
        key = f"{checks.text(action, 'id')}_{parameter}"
        if key in component:
            value = checks.number(component, key)
            path = (*component_path, key)
        else:
            value = checks.number(action, parameter)
            path = (*action_path, parameter)
        if value is not None and value not in allowed:
            reason = f"{quote(checks.text(component, 'id'))} is replaced on failure"
            choices = " or ".join(map(str, allowed))
            remedy = f'give {choices}, bar the action by a rule, or use on_failure = "repair"'
            yield FieldError(path, f"{value:g} cannot apply, as {reason}; {remedy}")


def _names(row: Data, key: str) -> list[str]:
    """The well-formed names under a key, which may hold a list or one name alone."""
    value = row.get(key)
    listed = value if isinstance(value, list) else [value]
    return [name for name in map(as_id, listed) if isinstance(name, str)]


def _ids_and_groups(data: Data) -> dict[str, None]:
    """Every name by which a row can call components, as an ordered set."""
    groups = (checks.text(row, "group") for _, row in checks.rows(data, "components"))
    return checks.ids(data, "components") | dict.fromkeys(filter(None, groups))


def _unknown_names(
    row: Data, path: KeyPath, key: str, kind: str, known: Collection[str]
) -> Iterator[FieldError]:
    for name in dict.fromkeys(_names(row, key)):
        if known and name not in known:
            yield FieldError((*path, key), checks.unknown_id(name, kind, known))
