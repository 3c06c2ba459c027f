"""A repair plan as users write it: in JSON, or as a table with a row for each defect."""

from pathlib import Path
from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.evaluator import table_of_keys
from maintopt.formulations.common.result import Plan
from maintopt.instances.checks import unknown_id
from maintopt.instances.errors import InputError, raise_if_any
from maintopt.instances.problems.bridges import Instance, unknown_programme
from maintopt.instances.reading.tables import Kind, read_table
from maintopt.instances.schema import as_id

_COLUMNS: dict[str, Kind] = {
    "defect": "reference",
    "bridge": "ignored",
    "programme": "reference",
    "name": "ignored",
}

_MOST_ERRORS = 200
"""Past so many validation errors, the rest of a plan is not checked."""


def parse(instance: Instance, plan: Any, subject: str) -> Array:
    """Check a user's plan, and give each defect's choice. Errors call the plan the `subject`."""
    plan = table_of_keys(plan, subject, "{defect: programme}")
    rows = {defect.id: at for at, defect in enumerate(instance.defects)}
    programmes = {programme.id: at for at, programme in enumerate(instance.choices, 1)}
    decisions = np.zeros(len(rows), dtype=np.int16)
    errors: list[str] = []
    for defect, programme in plan.items():
        choice = 0 if programme is None else programmes.get(str(as_id(programme)))
        if defect not in rows:
            errors.append(unknown_id(defect, "defects", rows))
        elif choice is None:
            errors.append(f"{defect}: {unknown_programme(programme, programmes, instance.horizon)}")
        else:
            decisions[rows[defect]] = choice
        if len(errors) > _MOST_ERRORS:
            break
    raise_if_any(subject, errors)
    return decisions


def to_table(instance: Instance, plan: Plan) -> list[list[Any]]:
    """The plan as rows under a header. The last column is left out unless a bridge has a name."""
    names = {bridge.id: bridge.name for bridge in instance.bridges}
    rows: list[list[Any]] = [list(_COLUMNS)]
    rows += ([d.id, d.bridge, plan.get(d.id), names[d.bridge]] for d in instance.defects)
    if any(names.values()):
        return rows
    return [row_without_name for *row_without_name, _ in rows]


def from_table(instance: Instance, path: Path) -> Plan:
    """Read a plan from a table such as `to_table` writes."""
    known = {row.id for rows in (instance.defects, instance.choices) for row in rows}
    table = read_table(path, _COLUMNS, known=known, sheet="plan")
    if "programme" not in table.keys and "year" in table.unused:
        raise InputError(
            f"{table.path} is a list of repairs, and no plan; give the plan.csv beside it"
        )
    table.check(required=["defect"], present=["programme"], unique="defect")
    return {row["defect"]: row.get("programme") for row in table.rows}
