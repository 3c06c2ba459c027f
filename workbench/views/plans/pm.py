"""A maintenance plan as a grid of components by periods, above the reliability that it gives."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from maintopt.formulations.pm.pricing.evaluation import Evaluator
from maintopt.formulations.result import Result
from maintopt.views.canvas import LIMIT, colour, label, new_figure, whole_ticks
from maintopt.views.table import Table, figures_table

_MOST_PERIODS_SHOWN = 14


def tables(evaluator: Evaluator, result: Result) -> Iterator[Table]:
    plan, metrics = result.plan or {}, result.metrics or {}
    periods, routine = evaluator.shape[1], evaluator.instance.actions[0].id
    shown = min(periods, _MOST_PERIODS_SHOWN)
    rows = [
        [name, *("." if a == routine else a for a in row[:shown])] for name, row in plan.items()
    ]
    some = f", the first {shown}" if shown < periods else ""
    title = f"Plan by period{some} (a dot is {routine})"
    yield Table("", title, ["component", *map(str, range(1, shown + 1))], rows)
    keys = ["reliability", "resources", "downtime"]
    rows = [[n + 1, *(metrics[key][n] for key in keys)] for n in range(periods)]
    yield Table("periods", "Periods", ["period", *keys], rows)
    yield figures_table("Costs", metrics)


def figures(evaluator: Evaluator, result: Result) -> Iterator[tuple[str, Any]]:
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    components, periods = evaluator.shape
    height = min(9.0, 0.8 + 0.28 * components)
    figure, (grid, below) = new_figure(
        2, size=(9, height + 2.8), sharex=True, height_ratios=[height, 2]
    )
    actions = evaluator.instance.actions
    colours = ["#eeeeee", *map(colour, range(len(actions) - 1))]
    edges = np.arange(periods + 1) + 0.5
    small = components <= 40 and periods <= 60
    grid.pcolormesh(
        edges,
        np.arange(components + 1) + 0.5,
        evaluator.decisions(result.plan),
        cmap=ListedColormap(colours),
        vmin=-0.5,
        vmax=len(actions) - 0.5,
        edgecolors="white" if small else "none",
    )
    grid.invert_yaxis()
    if components <= 40:
        grid.set_yticks(range(1, components + 1), [label(name) for name in evaluator.ids])
    title = f"{result.instance or 'Plan'}: cost {result.objective:.7g} ({result.status})"
    grid.set(ylabel="component", title=label(title, 90))
    keys = [
        Patch(color=shade, label=label(a.id))
        for a, shade in zip(actions[:12], colours, strict=False)
    ]
    grid.legend(handles=keys, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)

    reliability = (result.metrics or {})["reliability"]
    below.plot(edges[:-1] + 0.5, reliability, marker="o" if small else "", label="system")
    if evaluator.floor.any():
        below.stairs(evaluator.floor, edges, baseline=None, label="floor", **LIMIT)
    below.set(xlabel="period", ylabel="reliability")
    below.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    whole_ticks(below.xaxis)
    yield "plan", figure
