"""A Pyomo model on one screen: a line for each family of sets, variables and constraints."""

import re
from typing import Any

from maintopt.formulations.common.milp.declarations import pyo
from maintopt.views.table import Table


def model_table(model: Any) -> Table:
    """The like families of a block's periods are one line."""
    kinds = {
        pyo.Set: "set",
        pyo.Param: "data",
        pyo.Var: "variable",
        pyo.Expression: "expression",
        pyo.Constraint: "constraint",
        pyo.Objective: "objective",
    }
    rows: dict[str, list[Any]] = {}
    for kind, word in kinds.items():
        for family in model.component_objects(kind, active=True):
            if not len(family) or family.local_name in ("exact_figure", "loose_figure"):
                continue
            name, first = re.sub(r"\[.*?\]", "[n]", family.name), word
            if kind is pyo.Var and next(iter(family.values())).is_binary():
                first = "binary"
            elif kind is pyo.Objective:
                first = "minimise" if family.sense == pyo.minimize else "maximise"
            rows.setdefault(name, [first, name, 0, family.doc or ""])[2] += len(family)
    counts = (
        sum(1 for _ in model.component_data_objects(kind, active=True))
        for kind in (pyo.Var, pyo.Constraint)
    )
    title = "{:,} variables and {:,} constraints".format(*counts)
    return Table("", title, ["kind", "name", "count", "meaning"], list(rows.values()))
