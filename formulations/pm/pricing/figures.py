"""An instance's figures as arrays, by component, period and action."""

from typing import Any

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.instances.periods import by_period, span
from maintopt.instances.problems.pm import Instance


def period_figures(instance: Instance, value: Any, default: float = 0.0) -> Array:
    return np.array(by_period(value, instance.periods, default), dtype=float)


def action_figures(instance: Instance, name: str) -> Array:
    """Components by periods by actions, with one period stored if all are alike."""
    parts, actions = instance.components, instance.actions
    values = [[part.figure(action, name) for action in actions] for part in parts]
    if any(isinstance(value, tuple | dict) for row in values for value in row):
        defaults = [action.figure(name) for action in actions]
        rows = [map(by_period, row, [instance.periods] * len(row), defaults) for row in values]
        table = np.array([list(row) for row in rows], dtype=float).swapaxes(1, 2)
    else:
        table = np.array(values, dtype=float)[:, None, :]
    return np.broadcast_to(table, (len(parts), instance.periods, len(actions)))


def component_failure_costs(instance: Instance) -> Array:
    """Components by periods. Where an action is called failure, that key is the action's cost."""
    stated = [part.stated("failure_cost") for part in instance.components]
    if not any(stated) or "failure" in (action.id for action in instance.actions):
        return np.broadcast_to(0.0, (len(stated), instance.periods))
    return np.array([period_figures(instance, value) for value in stated])


def allowed_actions(instance: Instance) -> Array:
    """Components by periods by actions: whether the rules allow it."""
    parts, actions = instance.components, instance.actions
    shape = (len(parts), instance.periods, len(actions))
    if not instance.rules:
        return np.broadcast_to(True, shape)
    rows: dict[str | None, list[int]] = {}
    for row, part in enumerate(parts):
        rows.setdefault(part.id, []).append(row)
        rows.setdefault(part.group, []).append(row)
    allowed = np.ones(shape, dtype=bool)
    for rule in instance.rules:
        named = [row for name in rule.components or () for row in rows[name]]
        periods = [period for stated in rule.periods or () for period in span(stated) or ()]
        cells = np.ix_(named or range(shape[0]), periods or range(shape[1]))
        allowed[cells] &= np.array([action.id in rule.allow for action in actions])
    return allowed


def total(table: Array, actions: Array) -> Any:
    """Periods by plans: the sum of a table's figures, for actions by component, period and plan."""
    parts, periods, choices = table.shape
    if table.strides[1] == 0:
        rows = np.arange(parts)[:, None, None] * choices
        return table[:, 0].ravel().take(actions + rows).sum(axis=0)
    return table[np.arange(parts)[:, None, None], np.arange(periods)[:, None], actions].sum(axis=0)
