"""A declared problem's plan, as its decisions that are not 0."""

from collections.abc import Iterator
from typing import Any

from maintopt.formulations.common.result import Result
from maintopt.formulations.declared.plans import to_table
from maintopt.views.canvas import label, new_figure
from maintopt.views.table import Table

_MOST_BARS = 60


def tables(evaluator: Any, result: Result) -> Iterator[Table]:
    headings, *rows = to_table(evaluator.instance, result.plan or {})
    yield Table("", "Decisions that are not 0", headings, rows)


def figures(evaluator: Any, result: Result) -> Iterator[tuple[str, Any]]:
    _, *rows = to_table(evaluator.instance, result.plan or {})
    shown = rows[:_MOST_BARS]
    figure, (axes,) = new_figure(size=(8, 1.5 + 0.2 * len(shown)))
    axes.barh(range(len(shown)), [value for *_, value in shown])
    names = [label(f"{name}[{key}]" if key else name, 40) for name, key, _ in shown]
    axes.set_yticks(range(len(shown)), names, fontsize=8)
    axes.invert_yaxis()
    more = f" (the first {len(shown)} of {len(rows):,})" if len(shown) < len(rows) else ""
    title = f"{label(result.instance or 'Plan', 60)}: {result.objective:.7g} ({result.status})"
    axes.set(xlabel=f"decisions that are not 0{more}", title=title)
    yield "plan", figure
