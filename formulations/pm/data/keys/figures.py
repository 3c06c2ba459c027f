"""An instance's figures as arrays, by component, period and action."""

from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.instances.periods import by_period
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


def spread(table: Array, lengths: Array) -> Array:
    """Each period of a job bears an equal share of its figure."""
    return scaled(table, 1 / lengths) if lengths.max() > 1 else table


def scaled(table: Array, factors: Array) -> Array:
    """By factors for each component and action. It still has one period stored if it had."""
    stored = table[:, :1] if table.strides[1] == 0 else table
    return np.broadcast_to(stored * np.atleast_2d(factors)[:, None], table.shape)
