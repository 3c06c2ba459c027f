"""The report's plots. A method has one colour throughout."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.pareto import points_of
from maintopt.studies.scoring import Score, Scoreboard
from maintopt.views.canvas import LIMIT, label, log_axis, new_figure

Colours = Mapping[str, str]

_SMALLEST_GAP = 1e-4


def instance_figure(comparison: Scoreboard, colours: Colours) -> Any:
    if comparison.front is None:
        figure, (course, boxes) = new_figure(1, 2, (11, 4), width_ratios=[3, 2])
        _convergence(course, comparison, colours)
    else:
        pairs = list(combinations(range(len(comparison.objectives)), 2))[:2]
        figure, (*fronts, boxes) = new_figure(1, len(pairs) + 1, (11, 4))
        for axes, pair in zip(fronts, pairs, strict=True):
            _fronts(axes, comparison, list(pair), colours)
        fronts[0].legend(frameon=False, markerscale=2)
    _boxes(boxes, comparison, colours)
    return figure


def _best_by(score: Score, times: Array, sense: int) -> Array:
    seconds, _, values = np.array([(0, 0, sense * np.inf), *score.result.history]).T
    best: Array = sense * values[np.searchsorted(seconds, times, side="right") - 1]
    return best


def _convergence(axes: Any, comparison: Scoreboard, colours: Colours) -> None:
    sense, reference = comparison.senses[0], comparison.reference.objective or 0.0
    first = min(
        (s.result.history[0][0] for s in comparison.scores if s.result.history), default=1e-3
    )
    last = max(score.result.seconds for score in comparison.scores)
    times = np.geomspace(max(first, 1e-4), max(last, 2 * first, 1e-3) * 1.1, 200)
    ends = []
    for method, scores in comparison.by_method().items():
        courses = np.sort([_best_by(score, times, sense) for score in scores], axis=0)
        best, middle, worst = (
            sense * np.where(np.isfinite(courses), courses, np.nan)[[0, len(scores) // 2, -1]]
        )
        axes.step(times, middle, where="post", color=colours[method], label=label(method))
        axes.fill_between(
            times, best, worst, step="post", color=colours[method], alpha=0.15, linewidth=0
        )
        ends += [*middle[len(times) // 3 :: 20], worst[-1]]
    axes.axhline(reference, label="reference", **LIMIT)
    # The first random plans can be so poor as to flatten all that follows.
    if reach := np.nanmax(np.abs(np.array([reference, *ends]) - reference)):
        axes.set_ylim(sorted([reference - sense * 0.08 * reach, reference + sense * 1.3 * reach]))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.set(
        xlabel="seconds",
        ylabel=f"best {comparison.objectives[0]}",
        title="Median run, and the range of runs",
    )
    axes.set_xlim(0.8 * times[0], times[-1])
    log_axis(axes)
    axes.legend(framealpha=0.8, edgecolor="none", fontsize=9)


def _boxes(axes: Any, comparison: Scoreboard, colours: Colours) -> None:
    grouped = comparison.by_method()
    for place, (method, scores) in enumerate(grouped.items()):
        gaps = [100 * score.gap for score in scores if np.isfinite(score.gap)]
        if gaps:
            box, line = (
                {"facecolor": colours[method], "alpha": 0.35},
                {"color": colours[method], "linewidth": 2},
            )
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
    axes.set_yticks(range(len(grouped)), [label(method, 20) for method in grouped])
    what = "gap to the reference" if comparison.front is None else "hypervolume missed"
    axes.set(ylim=(len(grouped) - 0.4, -0.6), xlabel=f"{what}, %", title="Runs that found a plan")
    widest = max(0.01, axes.dataLim.x1)
    axes.set_xlim(-0.05 * widest, 1.05 * widest)
    axes.locator_params(axis="x", nbins=5)


def _fronts(axes: Any, comparison: Scoreboard, pair: list[int], colours: Colours) -> None:
    senses = np.array(comparison.senses)
    axes.plot(
        *(comparison.front * senses)[:, pair].T,
        "o",
        color="#d5d5d5",
        markersize=6,
        label="reference",
    )
    grouped = comparison.by_method()
    for number, (method, scores) in enumerate(grouped.items()):
        typical = sorted(scores, key=lambda score: score.gap)[len(scores) // 2].result
        points = points_of(typical.front or [], comparison.objectives, 1)
        size = (2 + 3 * (len(grouped) - 1 - number) / len(grouped)) * (
            1 if len(points) > 200 else 2
        )
        axes.plot(
            *points[:, pair].T, ".", color=colours[method], markersize=size, label=label(method, 20)
        )
    axes.set(
        xlabel=comparison.objectives[pair[0]],
        ylabel=comparison.objectives[pair[1]],
        title="Median run's front",
    )
    axes.locator_params(axis="x", nbins=4)


def profiles(comparisons: list[Scoreboard], colours: Colours) -> Any:
    """Performance profiles (Dolan and More, 2002) of the time to reach, and of the gap."""
    gaps: dict[str, list[float]] = {}
    ratios: dict[str, list[float]] = {}
    for comparison in comparisons:
        times = [
            max(score.seconds_to_reach, 1e-4) if score.seconds_to_reach is not None else np.inf
            for score in comparison.scores
        ]
        for score, seconds in zip(comparison.scores, times, strict=True):
            gaps.setdefault(score.method, []).append(100 * max(score.gap, _SMALLEST_GAP / 100))
            if comparison.front is None:
                ratios.setdefault(score.method, []).append(
                    seconds / min(times) if seconds < np.inf else seconds
                )
    figure, panels = new_figure(1, 1 + bool(ratios), (11, 4), sharey=True)
    _profile(panels[0], gaps, _SMALLEST_GAP, colours)
    panels[0].set(xlabel="gap, %", ylabel="share of runs", title="Runs that end within a gap")
    if ratios:
        _profile(panels[1], ratios, 1.0, colours)
        panels[1].set(
            xlabel="time over the quickest run's",
            title="Runs that reach the reference within a time",
        )
    panels[-1].legend(
        loc="upper left", bbox_to_anchor=(1, 1), frameon=False, handles=panels[0].lines
    )
    return figure


def _profile(axes: Any, values: Mapping[str, list[float]], start: float, colours: Colours) -> None:
    end = 2 * max(
        [5 * start, *(value for own in values.values() for value in own if value < np.inf)]
    )
    for number, (method, own) in enumerate(values.items()):
        edges = np.unique([start, *(value for value in own if value < np.inf), end])
        shares = np.searchsorted(np.sort(own), edges, side="right") / len(own)
        dashes = ("-", "--", "-.", ":")[number % 4]
        axes.step(
            edges,
            shares,
            dashes,
            where="post",
            color=colours[method],
            label=label(method),
            linewidth=2,
        )
    axes.set(xlim=(start, end), ylim=(-0.03, 1.03))
    log_axis(axes)
