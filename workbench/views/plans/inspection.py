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

_FEWEST_COUNTS = 6
_MOST_COUNTS = 100
"""That curve runs a little past the plan's number of dates, within these limits."""


def tables(evaluator: Evaluator, result: Result) -> Iterator[Table]:
    """Yield the dates, if there are any, and the metrics of a cycle."""
    dates = evaluator.decisions(result.plan)
    if len(dates):
        waits = np.diff(dates, prepend=0)
        columns = np.array([dates, waits, evaluator.to_alarm.cdf(dates)])
        rows = [[number, *row] for number, row in enumerate(columns.T.tolist(), 1)]
        yield Table("", "Dates", ["inspection", "date", "wait", "P(alarm by then)"], rows)
    yield metrics_table("A cycle", result.metrics or {})


def figures(evaluator: Evaluator, result: Result) -> Iterator[tuple[str, Any]]:
    """Yield the plot of the dates, and that of the cost rate by their number."""
    dates = evaluator.decisions(result.plan)
    yield "dates", _dates_figure(evaluator, result, dates)
    yield "count", _count_figure(evaluator, result, dates)


def _dates_figure(evaluator: Evaluator, result: Result, dates: Any) -> Any:
    """Draw the inspection dates over the density of the time to alarm."""
    to_alarm = evaluator.to_alarm
    end = 1.05 * max([float(to_alarm.quantile(0.99)), *dates])
    even_times = np.linspace(end / 400, end, 400)
    quantiles = to_alarm.quantile(np.linspace(0.1, 0.99, 200))  # so that no narrow peak is missed
    times = np.unique([*even_times, *quantiles])
    density = to_alarm.density_of_log(times) / times
    peak = density.max()

    figure, (axes,) = new_figure()
    name = "density of the time to alarm"
    axes.fill_between(times, density, color=colour(5), alpha=0.5, linewidth=0, label=name)
    axes.vlines(dates, 0, peak, color=colour(4), linewidth=1, label=f"{len(dates)} inspections")
    axes.set(xlabel="time since renewal", ylabel="density", xlim=(0, end), ylim=(0, 1.2 * peak))
    axes.set_title(f"Cost rate {result.objective:.6g}")
    axes.legend(loc="upper left", frameon=False, ncols=2)
    return figure


def _count_figure(evaluator: Evaluator, result: Result, dates: Any) -> Any:
    """Draw the cost rate by the number of dates: the best possible, and the plan's if cut short."""
    figure, (axes,) = new_figure()
    if evaluator.published:
        counts = range(1, len(dates) + 1)
    else:
        counts = range(len(dates) + 1)
        most = min(max(len(dates) + 2, _FEWEST_COUNTS), _MOST_COUNTS)
        best_rates = DateGrid(evaluator, _GRID_DATES, Control()).rates_by_count(most)
        axes.plot(best_rates, marker="o", markersize=4, label="the best with so many dates")
    rates = [evaluator.rate(dates[:count]) for count in counts]
    axes.plot(counts, rates, ".--", color=colour(1), label="this plan's first dates")
    axes.plot(len(dates), result.objective, "*", color=colour(4), markersize=14, label="this plan")
    axes.set(xlabel="number of dates", ylabel="cost rate J", title="What each further date gains")
    axes.legend(frameon=False)
    whole_ticks(axes.xaxis)
    return figure
