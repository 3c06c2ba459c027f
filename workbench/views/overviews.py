"""What the command line tells before there is any plan: of a model, or of a stock of bridges."""

import math
import re
from collections import Counter
from pathlib import Path
from typing import Any

from maintopt.formulations.bridges.data.deterioration import LEAST_FAIR, LEAST_GOOD
from maintopt.formulations.common.milp.building import pyo
from maintopt.views.table import Table

_HIDDEN_COMPONENTS = ("exact_figure", "loose_figure")
"""These keep track of the slack that a solver is given, and are no part of the algebra."""

_USUAL_TARGET = 0.1
"""The poor share that is suggested as a target, unless today's is higher."""

_EXAMPLE_BUDGET = 0.02
"""The yearly budget that is suggested, as a share of the cost of repairing every part once."""


def model_table(model: Any) -> Table:
    """Show a Pyomo model on one screen, with a line for each set, variable, constraint and so on.

    A component that a block repeats in each period has one line for all periods.
    """
    words = {
        pyo.Set: "set",
        pyo.Param: "data",
        pyo.Var: "variable",
        pyo.Expression: "expression",
        pyo.Constraint: "constraint",
        pyo.Objective: "objective",
    }
    descriptions: dict[str, tuple[str, str]] = {}
    sizes: Counter[str] = Counter()
    for kind, kind_word in words.items():
        for component in model.component_objects(kind, active=True):
            if not len(component) or component.local_name in _HIDDEN_COMPONENTS:
                continue
            word = kind_word
            if kind is pyo.Var and next(iter(component.values())).is_binary():
                word = "binary"
            elif kind is pyo.Objective:
                word = "minimise" if component.sense == pyo.minimize else "maximise"
            name = re.sub(r"\[.*?\]", "[n]", component.name)
            descriptions.setdefault(name, (word, component.doc or ""))
            sizes[name] += len(component)
    rows = [[word, name, sizes[name], meaning] for name, (word, meaning) in descriptions.items()]
    title = (
        f"{_count(model, pyo.Var):,} variables and {_count(model, pyo.Constraint):,} constraints"
    )
    return Table("", title, ["kind", "name", "count", "meaning"], rows)


def _count(model: Any, kind: Any) -> int:
    return sum(1 for _ in model.component_data_objects(kind, active=True))


def stock_counts(instance: Any) -> dict[str, Any]:
    """Count a stock's bridges and parts, and the bridges in each class of condition.

    A bridge's class is that of its lowest rating.
    """
    lowest: dict[str, float] = {}
    for defect in instance.defects:
        lowest[defect.bridge] = min(defect.level, lowest.get(defect.bridge, defect.level))
    classes = Counter(map(_condition_class, lowest.values()))
    areas = {bridge.id: bridge.deck_area for bridge in instance.bridges if bridge.id in lowest}
    poor_area = sum(area for name, area in areas.items() if lowest[name] < LEAST_FAIR)
    return {
        "bridges": len(instance.bridges),
        "defects": len(instance.defects),
        "good": classes["good"],
        "fair": classes["fair"],
        "poor": classes["poor"],
        "cost": sum(defect.cost for defect in instance.defects),
        "poor_share": poor_area / sum(areas.values()),
    }


def _condition_class(rating: float) -> str:
    if rating >= LEAST_GOOD:
        return "good"
    if rating >= LEAST_FAIR:
        return "fair"
    return "poor"


def stock_lines(instance: Any) -> list[str]:
    """Say what an imported stock of bridges holds."""
    counts = stock_counts(instance)
    return [
        "{bridges:,} bridges, with {defects:,} rated parts: {good:,} good, {fair:,} fair and "
        "{poor:,} poor.".format(**counts),
        f"The poor bridges have {100 * counts['poor_share']:.1f} % of the deck area.",
        f"To repair every part once would cost {counts['cost']:,.0f}.",
    ]


def next_steps(instance: Any, path: Path) -> list[str]:
    """Put an agency's two questions about a stock, each with the command that answers it."""
    counts = stock_counts(instance)
    file_argument = f'"{path}"' if " " in str(path) else str(path)
    solve = f"  maintopt solve {file_argument}"
    if instance.yearly_budget is None:
        round_budget = float(f"{_EXAMPLE_BUDGET * counts['cost']:.1g}")
        which_budget = "a given"
        set_budget = f" --set yearly_budget={round_budget:.0f}"
        lift_budget = ""
    else:
        which_budget = "this"
        set_budget = ""
        lift_budget = ' --set "yearly_budget={}"'
    poor_percent = math.ceil(round(100 * counts["poor_share"], 9))
    target = max(_USUAL_TARGET, poor_percent / 100)
    return [
        "",
        f"What is the best programme on {which_budget} budget?",
        f"{solve} --objectives poor{set_budget} --out programme",
        f"What is the least yearly budget that holds the poor share to {100 * target:.0f} %?",
        f"{solve} --objectives peak_spend --set max_poor={target:g}{lift_budget} --out least",
    ]
