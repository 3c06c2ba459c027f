"""A design as users write it: in JSON, or as a table with a column for each decision."""

from pathlib import Path
from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.result import Plan
from maintopt.instances.errors import InputError
from maintopt.instances.problems.quality import Instance
from maintopt.instances.reading.tables import Kind, read_table
from maintopt.instances.schema import Count, NonNegative, Positive, Record
from maintopt.instances.validation import validate


class _Design(Record):
    sample_size: Count
    sample_interval: Positive
    limit_width: NonNegative
    pm_interval: Positive | None = None


def names(instance: Instance) -> list[str]:
    return list(_Design.model_fields)[: 4 if instance.machine else 3]


def parse(instance: Instance, plan: Any, subject: str) -> Array:
    design, machine = validate(_Design, plan, subject), instance.machine
    if (design.pm_interval is None) != (machine is None):
        fault = "missing; add it" if machine else "the instance has no machine; leave it out"
        raise InputError(f"{subject}: pm_interval: {fault}")
    failures, interval = machine and machine.failures, design.pm_interval or 0.0
    if failures and failures.model == "linear":
        expected = (failures.a or 0) + (failures.b or 0) * interval
        if expected < 0:
            fault = f"at {interval:g} machine.failures gives fewer than no failures"
            raise InputError(f"{subject}: pm_interval: {fault}; stay within the bounds")
    return np.array([getattr(design, name) for name in names(instance)], dtype=float)


def to_table(instance: Instance, plan: Plan) -> list[list[Any]]:
    return [list(plan), list(plan.values())]


def from_table(instance: Instance, path: Path) -> Plan:
    columns: dict[str, Kind] = dict.fromkeys(_Design.model_fields, "number")
    table = read_table(path, columns, sheet="plan")
    table.check(required=names(instance))
    if len(table.rows) != 1:
        raise InputError(
            f"{path} has {len(table.rows)} rows of values; give one, under the headings"
        )
    return table.rows[0]
