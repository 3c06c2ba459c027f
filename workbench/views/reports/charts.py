"""The report's plots. A method has one colour throughout."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from maintopt.formulations.common.algorithms.pareto import points_of
from maintopt.formulations.common.arrays import Array
from maintopt.studies.scoring import Score, Scoreboard, gap_to
from maintopt.views.canvas import colour, log_axis, new_figure
from maintopt.views.reports.axes import gap_axis, legend_below, short_names

Colours = Mapping[str, str]

_CURVE_POINTS = 200
_LEAST_INCHES, _INCHES_A_METHOD = 4, 0.26


def colours_of(comparisons: Sequence[Scoreboard]) -> Colours:
    methods = dict.fromkeys(score.method for own in comparisons for score in own.scores)
    return {method: colour(number) for number, method in enumerate(methods)}


def dashes(method: str, colours: Colours) -> str:
    """So that lines can be told apart in grey print, and where they lie on each other."""
    return ("-", "--", "-.")[list(colours).index(method) % 3]


def instance_figure(comparison: Scoreboard, colours: Colours) -> Any:
    size = 11, max(_LEAST_INCHES, 1 + _INCHES_A_METHOD * len(comparison.by_method()))
    if comparison.front is None:
        figure, (trajectory, boxes) = new_figure(1, 2, size, width_ratios=[3, 2])
        _convergence(trajectory, comparison, colours)
        legend_below(figure, trajectory)
    else:
        pairs = list(combinations(range(len(comparison.objectives)), 2))[:2]
        figure, (*fronts, boxes) = new_figure(1, len(pairs) + 1, size)
        for axes, pair in zip(fronts, pairs, strict=True):
            _fronts(axes, comparison, list(pair), colours)
        legend_below(figure, fronts[0], markerscale=2)
    _boxes(boxes, comparison, colours)
    return figure


def _gaps_by(score: Score, marks: Array, measure: int, comparison: Scoreboard) -> Array:
    """The run's gap in per cent by each of the `marks`, which are seconds or evaluations."""
    history = np.array(score.result.history).reshape(-1, 3)
    gaps = gap_to(comparison.reference.objective or 0.0, history[:, 2], comparison.senses[0])
    with_none_yet: Array = np.append(np.inf, 100 * gaps.clip(0))
    return with_none_yet[np.searchsorted(history[:, measure], marks, side="right")]


def _convergence(axes: Any, comparison: Scoreboard, colours: Colours) -> None:
    """Against evaluations if those were the limit; an exact method then has no course."""
    grouped = comparison.by_method()
    counting = {name: own for name, own in grouped.items() if own[0].result.evaluations}
    counted = comparison.conditions.counts_evaluations and bool(counting)
    grouped, measure = (counting, 1) if counted else (grouped, 0)
    results = [score.result for scores in grouped.values() for score in scores]
    first = min((result.history[0][measure] for result in results if result.history), default=1)
    first = max(first, 1 if counted else 1e-4)
    last = max((result.evaluations or 0) if counted else result.seconds for result in results)
    marks = np.geomspace(first, 1.02 * max(last, 2 * first), _CURVE_POINTS)

    names, drawn = short_names(colours), []
    for method, scores in grouped.items():
        courses = np.sort([_gaps_by(score, marks, measure, comparison) for score in scores], axis=0)
        courses[np.isinf(courses)] = np.nan
        best, middle, worst = courses[[0, len(scores) // 2, -1]]
        style = {"color": colours[method], "linestyle": dashes(method, colours)}
        name = names[method] + (" (median run: no plan)" if np.isnan(middle[-1]) else "")
        axes.step(marks, middle, where="post", label=name, **style)
        axes.fill_between(marks, best, worst, step="post", color=colours[method], alpha=0.12, lw=0)
        drawn.append(courses)
    gap_axis(axes, "y", np.concatenate(drawn))
    axes.set(xlabel="evaluations" if counted else "seconds", ylabel=f"{_gap_name(comparison)}, %")
    axes.set(xlim=(0.8 * marks[0], marks[-1]), title="Median run, and the range of runs")
    log_axis(axes)


def _gap_name(comparison: Scoreboard) -> str:
    if comparison.front is not None:
        return "hypervolume missed"
    return "gap to the " + (
        "optimum" if comparison.reference.certainty == "proved" else "best known"
    )


def _boxes(axes: Any, comparison: Scoreboard, colours: Colours) -> None:
    grouped = comparison.by_method()
    for place, (method, scores) in enumerate(grouped.items()):
        gaps = [100 * score.gap for score in scores if np.isfinite(score.gap)]
        if gaps:
            box = {"facecolor": colours[method], "alpha": 0.35}
            line = {"color": colours[method], "linewidth": 2}
            axes.boxplot(
                gaps,
                positions=[place],
                widths=0.6,
                orientation="horizontal",
                patch_artist=True,
                showfliers=False,
                boxprops=box,
                medianprops=line,
            )
            axes.plot(gaps, place + np.linspace(-0.15, 0.15, len(gaps)), ".", color=colours[method])
    names = short_names(colours)
    axes.set_yticks(range(len(grouped)), [names[method] for method in grouped])
    axes.set(xlabel=f"{_gap_name(comparison)}, %", title="Runs that found a plan")
    axes.set_ylim(len(grouped) - 0.4, -0.6)
    gap_axis(axes, "x", [100 * score.gap for score in comparison.scores])


def _fronts(axes: Any, comparison: Scoreboard, pair: list[int], colours: Colours) -> None:
    senses = np.array(comparison.senses)
    axes.plot(
        *(comparison.front * senses)[:, pair].T,
        "o",
        color="#d5d5d5",
        markersize=6,
        label="reference",
    )
    grouped, names = comparison.by_method(), short_names(colours)
    for number, (method, scores) in enumerate(grouped.items()):
        typical = sorted(scores, key=lambda score: score.gap)[len(scores) // 2].result
        points = points_of(typical.front or [], comparison.objectives, 1)
        # Earlier methods get larger dots, so that later ones do not hide them.
        size = 2 + 3 * (len(grouped) - 1 - number) / len(grouped)
        size *= 1 if len(points) > 200 else 2
        axes.plot(
            *points[:, pair].T, ".", color=colours[method], markersize=size, label=names[method]
        )
    axes.set(
        xlabel=comparison.objectives[pair[0]],
        ylabel=comparison.objectives[pair[1]],
        title="Median run's front",
    )
    axes.locator_params(axis="x", nbins=4)
