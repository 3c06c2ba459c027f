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
    """The schema of a plan. Its fields are in the order of the decisions."""

    sample_size: Count
    sample_interval: Positive
    limit_width: NonNegative
    pm_interval: Positive | None = None


def names(instance: Instance) -> list[str]:
    """List the decisions' names. There is a maintenance interval only if there is a machine."""
    return [name for name in _Design.model_fields if instance.machine or name != "pm_interval"]


def parse(instance: Instance, plan: Any, subject: str) -> Array:
    """Check a design, and return its decisions. Errors call it the `subject`."""
    design = validate(_Design, plan, subject)
    error = _error_in_interval(instance, design.pm_interval)
    if error:
        raise InputError(f"{subject}: pm_interval: {error}")
    return np.array([getattr(design, name) for name in names(instance)], dtype=float)


def _error_in_interval(instance: Instance, interval: float | None) -> str | None:
    """Say what is wrong with a design's maintenance interval, if anything is."""
    if instance.machine is None:
        return None if interval is None else "the instance has no machine; leave it out"
    if interval is None:
        return "missing; add it"
    failures = instance.machine.failures
    if failures.model == "linear" and (failures.a or 0) + (failures.b or 0) * interval < 0:
        return (
            f"at {interval:g} machine.failures gives fewer than no failures; stay within the bounds"
        )
    return None


def to_table(instance: Instance, plan: Plan) -> list[list[Any]]:
    """Lay a design out as a row of headings and a row of values."""
    return [list(plan), list(plan.values())]


def from_table(instance: Instance, path: Path) -> Plan:
    """Read a design from a table in the form that `to_table` gives."""
    columns: dict[str, Kind] = dict.fromkeys(_Design.model_fields, "number")
    table = read_table(path, columns, sheet="plan")
    table.check(required=names(instance))
    if len(table.rows) != 1:
        raise InputError(
            f"{path} has {len(table.rows)} rows of values; give one, under the headings"
        )
    return table.rows[0]
