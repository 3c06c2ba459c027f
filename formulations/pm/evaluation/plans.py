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

_OF_A_JOB_LIST = ("period", "periods", "action")


def parse(instance: Instance, plan: Any, subject: str) -> Array:
    plan = table_of_keys(plan, subject, "{component: [an action for each period]}")
    rows = {component.id: at for at, component in enumerate(instance.components)}
    actions = {action.id: at for at, action in enumerate(instance.actions)}
    decisions = np.zeros((len(rows), instance.periods), dtype=np.int16)
    faults = [f"{quote(name)} is missing; give its actions" for name in rows if name not in plan]
    for name, schedule in plan.items():
        if len(faults) > 200:
            break
        if name not in rows:
            faults.append(unknown_id(name, "components", rows))
        elif not isinstance(schedule, list) or len(schedule) != instance.periods:
            remedy = f"give a list of {instance.periods} actions, one for each period"
            faults.append(f"{quote(name)} has {quote(schedule)}; {remedy}")
        else:
            numbers = [actions.get(a if type(a) is str else str(as_id(a)), -1) for a in schedule]
            decisions[rows[name]] = numbers
            for n in np.flatnonzero(decisions[rows[name]] < 0)[:20]:
                faults.append(
                    f"{name}, period {n + 1}: {unknown_id(schedule[n], 'actions', actions)}"
                )
    raise_if_any(subject, faults)
    return decisions


def _headings(instance: Instance) -> list[str]:
    return ["component", *(f"period_{n + 1}" for n in range(instance.periods))]


def to_table(instance: Instance, plan: Plan) -> list[list[Any]]:
    return [_headings(instance), *([name, *schedule] for name, schedule in plan.items())]


def from_table(instance: Instance, path: Path) -> Plan:
    headings = _headings(instance)
    # One period too many must be an error, not a column to ignore.
    beyond = f"period_{instance.periods + 1}"
    columns: dict[str, Kind] = dict.fromkeys([*headings, beyond, *_OF_A_JOB_LIST], "reference")
    known = {row.id for rows in (instance.components, instance.actions) for row in rows}
    table = read_table(path, columns, known=known, sheet="plan")
    if "period_1" not in table.keys and set(_OF_A_JOB_LIST) & set(table.keys):
        remedy = "give a table like plan.csv, with components as rows and periods as columns"
        raise InputError(f"{table.path} is a list of jobs, and no plan; {remedy}")
    _check_filled(instance, table)
    table.check(required=headings, unique="component")
    periods = [*headings[1:], beyond]
    return {row["component"]: [row[key] for key in periods if key in row] for row in table.rows}


def _check_filled(instance: Instance, table: ParsedTable) -> None:
    """Two slips that would each give a long list of faults get one that names the cause."""
    periods, idle = _headings(instance)[1:], quote(instance.actions[0].id)
    if instance.look_ahead and periods[0] in table.keys and periods[-1] not in table.keys:
        fault = f"needs {len(periods)} periods, with the {instance.look_ahead} of look_ahead"
        raise InputError(f"{table.path} {fault}; add columns up to {periods[-1]}")
    given = [key for key in periods if key in table.keys]
    if sum(key not in row for row in table.rows for key in given) > len(table.rows):
        raise InputError(f"{table.path} has empty cells; write {idle} wherever there is no job")


def with_periods_kept(instance: Instance, plan: Plan, periods: int) -> dict[str, Any]:
    """The instance's data, with rules that hold so many `periods` of the plan."""
    if periods > instance.periods:
        raise InputError(f"keep: {periods} passes the last period; give {instance.periods} at most")
    taken = defaultdict(list)
    for component, schedule in plan.items():
        for period, action in enumerate(schedule[:periods], 1):
            taken[component, action].append(period)
    alike = defaultdict(list)
    for (component, action), when in taken.items():
        alike[action, tuple(when)].append(component)
    data = instance.to_dict()
    rules = [
        {"allow": [action], "periods": list(when), "components": components}
        for (action, when), components in alike.items()
    ]
    return data | {"rules": [*data.get("rules", []), *rules]}
