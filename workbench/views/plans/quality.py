"""A design, its cost in parts, and how the cost changes around it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from maintopt.formulations.common.result import Result
from maintopt.formulations.quality.evaluation import Evaluator
from maintopt.views.canvas import colour, new_figure, panel_grid
from maintopt.views.table import Table, metrics_table, percent, plain

_STAR = {
    "marker": "*",
    "color": colour(4),
    "markersize": 14,
    "markeredgecolor": "white",
    "clip_on": False,
}


def tables(evaluator: Evaluator, result: Result) -> Iterator[Table]:
    plan, metrics = result.plan or {}, result.metrics or {}
    rows = [
        [*pair, low, high]
        for pair, low, high in zip(plan.items(), evaluator.low, evaluator.high, strict=True)
    ]
    yield Table("", "Design", ["decision", "value", "least", "most"], rows)
    parts, _ = evaluator.parts(*evaluator.decisions(plan))
    rows = [[name, metrics[name], metrics[name] / (result.objective or 1.0)] for name in parts]
    yield Table(
        "costs", "Cost an hour", ["part", "cost", "share"], rows, [plain, plain, percent(1)]
    )
    others = {name: value for name, value in metrics.items() if name not in parts}
    yield metrics_table("Figures", others)


def figures(evaluator: Evaluator, result: Result) -> Iterator[tuple[str, Any]]:
    best, shares = evaluator.decisions(result.plan), np.linspace(0, 1, 200)
    sides = [evaluator.within_bounds(at, shares) for at in range(len(best))]
    sides[0] = np.unique(sides[0].round())
    figure, panels = panel_grid(len(best), across=2 if len(best) == 4 else 3)
    for at, (axes, name) in enumerate(zip(panels, evaluator.names, strict=True)):
        costs = evaluator.cost(*best[:at], sides[at], *best[at + 1 :])
        axes.plot(sides[at], costs, marker="." if at == 0 else "")
        axes.plot(best[at], result.objective, **_STAR)
        axes.set(xlabel=name, xscale="log" if at % 2 else "linear")
        if costs.max() > 2 * costs.min() > 0:
            axes.set_ylim(0.95 * costs.min(), max(2 * costs.min(), 1.05 * (result.objective or 0)))
    figure.suptitle("Each decision, with the others held at the plan")
    figure.supylabel("cost an hour")
    yield "decisions", figure

    costs = evaluator.cost(best[0], sides[1], sides[2][:, None], *best[3:])
    if np.ptp(sides[1]) and np.ptp(sides[2]) and costs.min() > 0:
        figure, (axes,) = new_figure()
        above = np.array([0.1, 0.3, 1, 2, 5, 10, 20, 50, 100])
        colours = {"colors": colour(0), "linewidths": 1}
        excess = 100 * (costs / result.objective - 1)
        lines = axes.contour(sides[1], sides[2], excess, above, **colours)
        axes.set(xlabel="sample_interval h", ylabel="limit_width k", xscale="log")
        axes.clabel(lines, fmt="+%g %%", fontsize=8)
        axes.plot(best[1], best[2], **_STAR)
        axes.set_title(f"Cost above the plan's {result.objective:.6g}, with samples of {best[0]:g}")
        yield "contours", figure
