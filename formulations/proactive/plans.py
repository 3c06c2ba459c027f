"""Orders as users write them: in JSON, or as a table with a row for each risk."""

from pathlib import Path
from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.evaluator import table_of_keys
from maintopt.formulations.common.result import Plan
from maintopt.formulations.proactive.orders import Orders
from maintopt.instances.checks import unknown_id
from maintopt.instances.errors import quote, raise_if_any
from maintopt.instances.problems.proactive import Instance
from maintopt.instances.reading.tables import Kind, read_table
from maintopt.instances.schema import Id, NonNegative, Record
from maintopt.instances.validation import check

_COLUMNS: dict[str, Kind] = {"risk": "reference", "action": "reference", "time": "number"}

_MOST_ERRORS = 200
"""Past so many validation errors, the rest of a plan is not checked."""

_GRID_TOLERANCE = 1e-9
"""How far, relatively, a stated time may lie from a step and still be taken for it."""


class _Order(Record):
    """One risk's entry in a plan."""

    action: Id
    time: NonNegative


def parse(instance: Instance, orders: Orders, plan: Any, subject: str) -> Array:
    """Check a user's plan, and give a row of choices and one of steps, by risk.

    Errors call the plan the `subject`.
    """
    plan = table_of_keys(plan, subject, '{risk: {"action": id, "time": t}}')
    choices = np.zeros(len(orders.risks), dtype=int)
    steps = np.zeros(len(orders.risks), dtype=int)
    errors: list[str] = []
    for risk, stated in plan.items():
        if len(errors) > _MOST_ERRORS:
            break
        if risk not in orders.risk_number:
            errors.append(unknown_id(risk, "risks", orders.risk_number))
            continue
        if stated is None:
            continue
        order, field_errors = check(_Order, stated)
        for error in field_errors:
            path = ".".join(map(str, (risk, *error.path)))
            errors.append(f"{path}: {error.message}")
        if order is not None:
            number = orders.risk_number[risk]
            choices[number] = _choice(orders, risk, order.action, errors)
            steps[number] = _step(instance, orders, risk, order.time, errors)
    raise_if_any(subject, errors)
    return np.array([choices, steps])


def _choice(orders: Orders, risk: str, action: str, errors: list[str]) -> int:
    """The action's number as a choice. Adds to the `errors` if it is unknown or not allowed."""
    choice = orders.choice_number.get(action)
    if choice is None:
        errors.append(f"{risk}.action: {unknown_id(action, 'actions', orders.choice_number)}")
        return 0
    if not orders.allowed[orders.risk_number[risk], choice]:
        remedy = "choose another, or give the pair a hazard_factor"
        errors.append(f"{risk}.action: {quote(action)} is not allowed for this risk; {remedy}")
    return choice


def _step(instance: Instance, orders: Orders, risk: str, time: float, errors: list[str]) -> int:
    """The step that is nearest to this time. Adds to the `errors` if the time is off the grid."""
    step = min(round(time / instance.time_step), len(orders.times) - 1)
    tolerance = _GRID_TOLERANCE * max(time, instance.time_step)
    if abs(time - orders.times[step]) > tolerance:
        remedy = f"give a multiple of {instance.time_step:g} below {instance.horizon:g}"
        errors.append(f"{risk}.time: {time:.10g} is off the grid; {remedy}")
    return step


def to_table(instance: Instance, plan: Plan) -> list[list[Any]]:
    """The plan as a row for each risk, under a header."""
    rows: list[list[Any]] = [list(_COLUMNS)]
    for risk in instance.risks:
        order = plan.get(risk.id, {})
        rows.append([risk.id, order.get("action"), order.get("time")])
    return rows


def from_table(instance: Instance, path: Path) -> Plan:
    """Read a plan from a table such as `to_table` writes."""
    known = {row.id for rows in (instance.risks, instance.actions) for row in rows}
    table = read_table(path, _COLUMNS, known=known, sheet="plan")
    table.check(required=["risk"], present=["action", "time"], unique="risk")
    plan = {}
    for row in table.rows:
        risk = row.pop("risk")
        plan[risk] = row or None
    return plan
