"""A maintenance plan as users write it: in JSON, or as a table of components by periods."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.evaluator import table_of_keys
from maintopt.formulations.common.result import Plan
from maintopt.instances.checks import unknown_id
from maintopt.instances.errors import InputError, quote, raise_if_any
from maintopt.instances.problems.pm import Instance
from maintopt.instances.reading.tables import Kind, ParsedTable, read_table
from maintopt.instances.schema import as_id

_JOB_LIST_COLUMNS = ("period", "periods", "action")
"""They give away a list of jobs that was handed in as a plan."""

_MOST_ERRORS = 200
"""A plan is read no further once it has more, so that a huge wrong one is refused quickly."""

_MOST_ERRORS_A_COMPONENT = 20
"""Leaves space in the message for other components' errors."""


def parse(instance: Instance, plan: Any, subject: str) -> Array:
    """Check a user's plan, and give its action numbers. Shape: components by periods."""
    plan = table_of_keys(plan, subject, "{component: [an action for each period]}")
    rows = {component.id: row for row, component in enumerate(instance.components)}
    actions = {action.id: number for number, action in enumerate(instance.actions)}
    decisions = np.zeros((len(rows), instance.periods), dtype=np.int16)
    errors = [f"{quote(name)} is missing; give its actions" for name in rows if name not in plan]
    for name, schedule in plan.items():
        if len(errors) > _MOST_ERRORS:
            break
        if name not in rows:
            errors.append(unknown_id(name, "components", rows))
            continue
        if not isinstance(schedule, list) or len(schedule) != instance.periods:
            remedy = f"give a list of {instance.periods} actions, one for each period"
            errors.append(f"{quote(name)} has {quote(schedule)}; {remedy}")
            continue
        ids = [action if type(action) is str else str(as_id(action)) for action in schedule]
        unknown = [n for n, action in enumerate(ids) if action not in actions]
        if not unknown:
            decisions[rows[name]] = [actions[action] for action in ids]
        for n in unknown[:_MOST_ERRORS_A_COMPONENT]:
            errors.append(f"{name}, period {n + 1}: {unknown_id(schedule[n], 'actions', actions)}")
    raise_if_any(subject, errors)
    return decisions


def to_table(instance: Instance, plan: Plan) -> list[list[Any]]:
    """A plan as a row of headings, and then a row for each component."""
    headings = ["component", *_period_headings(instance)]
    return [headings, *([name, *schedule] for name, schedule in plan.items())]


def from_table(instance: Instance, path: Path) -> Plan:
    """Read a plan from a file in the form of `to_table`."""
    periods = _period_headings(instance)
    # One period too many must be an error, not a column to ignore.
    periods_read = [*periods, f"period_{instance.periods + 1}"]
    headings = ["component", *periods_read, *_JOB_LIST_COLUMNS]
    columns: dict[str, Kind] = dict.fromkeys(headings, "reference")
    known = {row.id for rows in (instance.components, instance.actions) for row in rows}
    table = read_table(path, columns, known=known, sheet="plan")
    if "period_1" not in table.keys and set(_JOB_LIST_COLUMNS) & set(table.keys):
        remedy = "give a table like plan.csv, with components as rows and periods as columns"
        raise InputError(f"{table.path} is a list of jobs, and no plan; {remedy}")
    _check_filled(instance, table)
    table.check(required=["component", *periods], unique="component")
    return {
        row["component"]: [row[key] for key in periods_read if key in row] for row in table.rows
    }


def _period_headings(instance: Instance) -> list[str]:
    return [f"period_{n + 1}" for n in range(instance.periods)]


def _check_filled(instance: Instance, table: ParsedTable) -> None:
    """Name the cause of two slips that would each give a long list of errors."""
    periods = _period_headings(instance)
    if instance.look_ahead and periods[0] in table.keys and periods[-1] not in table.keys:
        need = f"needs {len(periods)} periods, with the {instance.look_ahead} of look_ahead"
        raise InputError(f"{table.path} {need}; add columns up to {periods[-1]}")
    given = [key for key in periods if key in table.keys]
    empty_cells = sum(key not in row for row in table.rows for key in given)
    if empty_cells > len(table.rows):
        routine = quote(instance.actions[0].id)
        raise InputError(f"{table.path} has empty cells; write {routine} wherever there is no job")


def with_periods_kept(instance: Instance, plan: Plan, periods: int) -> dict[str, Any]:
    """The instance's data for planning again, with rules that fix a plan's first `periods`."""
    if periods > instance.periods:
        raise InputError(f"keep: {periods} passes the last period; give {instance.periods} at most")
    periods_taken = defaultdict(list)
    for component, schedule in plan.items():
        for period, action in enumerate(schedule[:periods], 1):
            periods_taken[component, action].append(period)
    # Components that take an action in the same periods share one rule.
    components_alike = defaultdict(list)
    for (component, action), when in periods_taken.items():
        components_alike[action, tuple(when)].append(component)
    rules = [
        {"allow": [action], "periods": list(when), "components": components}
        for (action, when), components in components_alike.items()
    ]
    data = instance.to_dict()
    return data | {"rules": [*data.get("rules", []), *rules]}
