"""Inspection dates over the time to alarm, and what each further date gains."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from maintopt.formulations.common.result import Result
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.inspection.evaluation import Evaluator
from maintopt.formulations.inspection.grid import DateGrid
from maintopt.views.canvas import colour, new_figure, whole_ticks
from maintopt.views.table import Table, metrics_table

_GRID_DATES = 400
"""Candidate dates for the best rate at each count: accuracy against the time to plot."""

_FEWEST_COUNTS, _MOST_COUNTS = 6, 100
"""That curve runs a little past the plan's own number of dates, within these limits."""


def tables(evaluator: Evaluator, result: Result) -> Iterator[Table]:
    dates = evaluator.decisions(result.plan)
    if len(dates):
        columns = np.array([dates, np.diff(dates, prepend=0), evaluator.to_alarm.cdf(dates)])
        rows = [[number, *row] for number, row in enumerate(columns.T.tolist(), 1)]
        yield Table("", "Dates", ["inspection", "date", "wait", "P(alarm by then)"], rows)
    yield metrics_table("A cycle", result.metrics or {})


def figures(evaluator: Evaluator, result: Result) -> Iterator[tuple[str, Any]]:
    dates, life = evaluator.decisions(result.plan), evaluator.to_alarm
    end = 1.05 * max([float(life.quantile(0.99)), *dates])
    even = np.linspace(end / 400, end, 400)
    quantiles = life.quantile(np.linspace(0.1, 0.99, 200))
    times = np.unique([*even, *quantiles])
    density = life.density_of_log(times) / times
    figure, (axes,) = new_figure()
    axes.fill_between(
        times,
        density,
        color=colour(5),
        alpha=0.5,
        linewidth=0,
        label="density of the time to alarm",
    )
    axes.vlines(
        dates, 0, density.max(), color=colour(4), linewidth=1, label=f"{len(dates)} inspections"
    )
    axes.set(
        xlabel="time since renewal", ylabel="density", xlim=(0, end), ylim=(0, 1.2 * density.max())
    )
    axes.set_title(f"Cost rate {result.objective:.6g}")
    axes.legend(loc="upper left", frameon=False, ncols=2)
    yield "dates", figure

    figure, (axes,) = new_figure()
    if not evaluator.published:
        most = min(max(len(dates) + 2, _FEWEST_COUNTS), _MOST_COUNTS)
        rates = DateGrid(evaluator, _GRID_DATES, Control()).rates_by_count(most)
        axes.plot(rates, marker="o", markersize=4, label="the best with so many dates")
    counts = range(int(evaluator.published), len(dates) + 1)
    axes.plot(
        counts,
        [evaluator.rate(dates[:count]) for count in counts],
        ".--",
        color=colour(1),
        label="this plan's first dates",
    )
    axes.plot(len(dates), result.objective, "*", color=colour(4), markersize=14, label="this plan")
    axes.set(xlabel="number of dates", ylabel="cost rate J", title="What each further date gains")
    axes.legend(frameon=False)
    whole_ticks(axes.xaxis)
    yield "count", figure
