"""A Pyomo model on one screen: a line for each family of sets, variables and constraints."""

import math
import re
from collections import Counter
from pathlib import Path
from typing import Any

from maintopt.formulations.bridges.data.deterioration import LEAST_FAIR, LEAST_GOOD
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


_USUAL_TARGET = 0.1
"""The poor share that is suggested as a target, unless today's is higher."""

_EXAMPLE_BUDGET = 0.02
"""Of the cost of repairing every part once."""


def stock_counts(instance: Any) -> dict[str, Any]:
    lowest: dict[str, float] = {}
    for defect in instance.defects:
        lowest[defect.bridge] = min(defect.level, lowest.get(defect.bridge, defect.level))
    classes = Counter(
        "good" if rating >= LEAST_GOOD else "fair" if rating >= LEAST_FAIR else "poor"
        for rating in lowest.values()
    )
    counts = {"bridges": len(instance.bridges), "defects": len(instance.defects)}
    cost = sum(defect.cost for defect in instance.defects)
    areas = {bridge.id: bridge.deck_area for bridge in instance.bridges if bridge.id in lowest}
    poor_area = sum(area for name, area in areas.items() if lowest[name] < LEAST_FAIR)
    counts |= {name: classes[name] for name in ("good", "fair", "poor")}
    return counts | {"cost": cost, "poor_share": poor_area / sum(areas.values())}


def stock_lines(instance: Any) -> list[str]:
    counts = stock_counts(instance)
    return [
        "{bridges:,} bridges, with {defects:,} rated parts: {good:,} good, {fair:,} fair and "
        "{poor:,} poor.".format(**counts),
        f"The poor bridges have {100 * counts['poor_share']:.1f} % of the deck area.",
        f"To repair every part once would cost {counts['cost']:,.0f}.",
    ]


def next_steps(instance: Any, path: Path) -> list[str]:
    """An agency's two questions, each with the command that answers it."""
    solve = "  maintopt solve " + (f'"{path}"' if " " in str(path) else str(path))
    counts, has_budget = stock_counts(instance), instance.yearly_budget is not None
    example = f"{float(format(_EXAMPLE_BUDGET * counts['cost'], '.1g')):.0f}"
    budget = "" if has_budget else f" --set yearly_budget={example}"
    no_budget = ' --set "yearly_budget={}"' if has_budget else ""
    target = max(_USUAL_TARGET, math.ceil(round(100 * counts["poor_share"], 9)) / 100)
    return [
        "",
        f"What is the best programme on {'this' if has_budget else 'a given'} budget?",
        f"{solve} --objectives poor{budget} --out programme",
        f"What is the least yearly budget that holds the poor share to {100 * target:.0f} %?",
        f"{solve} --objectives peak_spend --set max_poor={target:g}{no_budget} --out least",
    ]
