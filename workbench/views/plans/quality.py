"""A design, its cost in parts, and how the cost changes around it.

A design's decisions are the sample size, the sample interval, the limit width and, with a machine,
the interval of its preventive maintenance.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import Array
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
"""The style of the mark at the plan."""

_POINTS_A_DECISION = 200

_SAMPLE_SIZE = 0
_INTERVALS = (1, 3)
"""Places among the decisions. The sample size is whole, and intervals get logarithmic axes."""

_CONTOUR_LEVELS = (0.1, 0.3, 1, 2, 5, 10, 20, 50, 100)
"""In per cent above the plan's cost."""


def tables(evaluator: Evaluator, result: Result) -> Iterator[Table]:
    """Yield the design within its bounds, the parts of its cost, and its other metrics."""
    plan = result.plan or {}
    metrics = result.metrics or {}
    bounded = zip(plan.items(), evaluator.low, evaluator.high, strict=True)
    rows = [[name, value, low, high] for (name, value), low, high in bounded]
    yield Table("", "Design", ["decision", "value", "least", "most"], rows)

    parts, _ = evaluator.parts(*evaluator.decisions(plan))
    total = result.objective or 1.0
    rows = [[name, metrics[name], metrics[name] / total] for name in parts]
    formats = [plain, plain, percent(1)]
    yield Table("costs", "Cost an hour", ["part", "cost", "share"], rows, formats)

    others = {name: value for name, value in metrics.items() if name not in parts}
    yield metrics_table("Figures", others)


def figures(evaluator: Evaluator, result: Result) -> Iterator[tuple[str, Any]]:
    """Yield the cost along each decision, and its contours if interval and width are both free."""
    design = evaluator.decisions(result.plan)
    shares = np.linspace(0, 1, _POINTS_A_DECISION)
    ranges = [evaluator.within_bounds(index, shares) for index in range(len(design))]
    ranges[_SAMPLE_SIZE] = np.unique(ranges[_SAMPLE_SIZE].round())
    yield "decisions", _decisions_figure(evaluator, result, design, ranges)

    sample_size, _, _, *others = design
    _, intervals, widths, *_ = ranges
    costs = evaluator.cost(sample_size, intervals, widths[:, None], *others)
    if np.ptp(intervals) and np.ptp(widths) and costs.min() > 0:
        yield "contours", _contours_figure(result, design, intervals, widths, costs)


def _decisions_figure(
    evaluator: Evaluator, result: Result, design: Array, ranges: list[Array]
) -> Any:
    """Draw the cost over each decision's range, with the other decisions held at the plan."""
    figure, panels = panel_grid(len(design), across=2 if len(design) == 4 else 3)
    for index, (axes, name) in enumerate(zip(panels, evaluator.names, strict=True)):
        varied = list(design)
        varied[index] = ranges[index]
        costs = evaluator.cost(*varied)
        axes.plot(ranges[index], costs, marker="." if index == _SAMPLE_SIZE else "")
        axes.plot(design[index], result.objective, **_STAR)
        axes.set(xlabel=name, xscale="log" if index in _INTERVALS else "linear")
        least = costs.min()
        if least > 0 and costs.max() > 2 * least:  # the steep ends would flatten the minimum
            axes.set_ylim(0.95 * least, max(2 * least, 1.05 * (result.objective or 0)))
    figure.suptitle("Each decision, with the others held at the plan")
    figure.supylabel("cost an hour")
    return figure


def _contours_figure(
    result: Result, design: Array, intervals: Array, widths: Array, costs: Array
) -> Any:
    """Draw contours of the cost above the plan's. Shape of `costs`: widths by intervals."""
    sample_size, interval, width, *_ = design
    excess = 100 * (costs / result.objective - 1)
    figure, (axes,) = new_figure()
    levels = np.array(_CONTOUR_LEVELS)
    lines = axes.contour(intervals, widths, excess, levels, colors=colour(0), linewidths=1)
    axes.set(xlabel="sample_interval h", ylabel="limit_width k", xscale="log")
    axes.clabel(lines, fmt="+%g %%", fontsize=8)
    axes.plot(interval, width, **_STAR)
    axes.set_title(f"Cost above the plan's {result.objective:.6g}, with samples of {sample_size:g}")
    return figure
