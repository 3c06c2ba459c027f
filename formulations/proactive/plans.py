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

_MOST_FAULTS = 200
"""Past so many, the rest of a plan is not checked."""

_GRID_TOLERANCE = 1e-9
"""How far, relatively, a stated time may lie from a step and still be taken for it."""


class _Order(Record):
    action: Id
    time: NonNegative


def parse(instance: Instance, orders: Orders, plan: Any, subject: str) -> Array:
    plan = table_of_keys(plan, subject, '{risk: {"action": id, "time": t}}')
    decisions = np.zeros((2, len(orders.risks)), dtype=int)
    faults: list[str] = []
    for risk, stated in plan.items():
        if len(faults) > _MOST_FAULTS:
            break
        if risk not in orders.risk_number:
            faults.append(unknown_id(risk, "risks", orders.risk_number))
            continue
        order, wrong = (None, []) if stated is None else check(_Order, stated)
        faults += [f"{'.'.join(map(str, (risk, *f.path)))}: {f.message}" for f in wrong]
        if order is None:
            continue
        at, choice = orders.risk_number[risk], orders.choice_number.get(order.action)
        step = min(round(order.time / instance.time_step), len(orders.times) - 1)
        if choice is None:
            unknown = unknown_id(order.action, "actions", orders.choice_number)
            faults.append(f"{risk}.action: {unknown}")
        elif not orders.allowed[at, choice]:
            remedy = "choose another, or give the pair a hazard_factor"
            faults.append(
                f"{risk}.action: {quote(order.action)} is not allowed for this risk; {remedy}"
            )
        tolerance = _GRID_TOLERANCE * max(order.time, instance.time_step)
        if abs(order.time - orders.times[step]) > tolerance:
            remedy = f"give a multiple of {instance.time_step:g} below {instance.horizon:g}"
            faults.append(f"{risk}.time: {order.time:.10g} is off the grid; {remedy}")
        decisions[:, at] = choice or 0, step
    raise_if_any(subject, faults)
    return decisions


def to_table(instance: Instance, plan: Plan) -> list[list[Any]]:
    orders = ((risk.id, plan.get(risk.id, {})) for risk in instance.risks)
    return [
        list(_COLUMNS),
        *([risk, order.get("action"), order.get("time")] for risk, order in orders),
    ]


def from_table(instance: Instance, path: Path) -> Plan:
    known = {row.id for rows in (instance.risks, instance.actions) for row in rows}
    table = read_table(path, _COLUMNS, known=known, sheet="plan")
    table.check(required=["risk"], present=["action", "time"], unique="risk")
    return {row.pop("risk"): row or None for row in table.rows}
