"""Reading an instance's numbers into arrays by period, or by component, period and action."""

from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.pm.data.limits import stored_periods
from maintopt.instances.periods import by_period
from maintopt.instances.problems.pm import Instance


def period_values(instance: Instance, stated: Any, default: float = 0.0) -> Array:
    """An entry for each period, from a number, a list, a table of exceptions or None."""
    return np.array(by_period(stated, instance.periods, default), dtype=float)


def action_values(instance: Instance, name: str) -> Array:
    """What every action has under a name, such as cost. Shape: components by periods by actions.

    If nothing changes by period, one period is stored and the others are broadcast from it.
    """
    actions = instance.actions
    stated = [[part.figure(action, name) for action in actions] for part in instance.components]
    changes_by_period = any(isinstance(value, tuple | dict) for row in stated for value in row)
    if changes_by_period:
        defaults = [action.figure(name) for action in actions]
        by_action = [
            [by_period(value, instance.periods, defaults[a]) for a, value in enumerate(row)]
            for row in stated
        ]
        table = np.array(by_action, dtype=float).swapaxes(1, 2)
    else:
        table = np.array(stated, dtype=float)[:, None, :]
    return np.broadcast_to(table, (len(stated), instance.periods, len(actions)))


def spread(table: Array, lengths: Array) -> Array:
    """Share each job's entry in such a table equally among the periods that the job takes."""
    return scaled(table, 1 / lengths) if lengths.max() > 1 else table


def scaled(table: Array, factors: Array) -> Array:
    """Multiply such a table by factors that are by action, or by component and action.

    A table that stores one period still does.
    """
    return np.broadcast_to(stored_periods(table) * np.atleast_2d(factors)[:, None], table.shape)
