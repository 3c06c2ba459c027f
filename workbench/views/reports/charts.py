"""The report's plots. A method has one colour throughout."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from maintopt.formulations.common.algorithms.pareto import points_of
from maintopt.formulations.common.arrays import Array
from maintopt.studies.provers import time_to_prove
from maintopt.studies.scoring import Score, Scoreboard, gap_to
from maintopt.views.canvas import colour, label, log_axis, new_figure
from maintopt.views.comparison import telling_names

_SMALLEST_GAP = 0.01
"""In per cent. Below this, an axis is never logarithmic."""

_WIDEST_LINEAR = 20
"""Gaps that differ by a larger factor get a logarithmic axis, so that no method flattens it."""

_MARGIN = 0.06
_LONGEST_NAME = 48
_LEGEND_LETTERS, _LETTERS_A_HANDLE, _INCHES_A_ROW = 125, 9, 0.24


def gap_axis(axes: Any, which: str, gaps: Any) -> None:
    """Fit the axis "x" or "y" to these `gaps`, in per cent. It reaches 0 only if they do."""
    from matplotlib import ticker

    gaps = np.asarray(gaps, dtype=float)
    gaps = gaps[np.isfinite(gaps)] if np.isfinite(gaps).any() else np.zeros(1)
    low, high = gaps.min(), max(gaps.max(), _SMALLEST_GAP)
    least = max(gaps[gaps > 0].min(initial=high), _SMALLEST_GAP)
    axis, set_limits = getattr(axes, f"{which}axis"), getattr(axes, f"set_{which}lim")
    if high <= _WIDEST_LINEAR * least:
        margin = _MARGIN * (high - low if high > 1.01 * low else high)
        set_limits(low - margin, high + margin)
        return
    # It is linear up to the power of ten that is under the least gap.
    first, last = math.floor(math.log10(least)), math.ceil(math.log10(high))
    getattr(axes, f"set_{which}scale")("symlog", linthresh=10.0**first, linscale=0.5)
    steps = (1, 2, 5) if last - first <= 3 else (1,)
    ticks = [0.0, *(step * 10.0**power for power in range(first, last + 1) for step in steps)]
    axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
    axis.set_minor_locator(ticker.NullLocator())
    set_limits(low / 1.25 if low >= least else -0.25 * 10.0**first, 1.4 * high)


def short_names(methods: Iterable[str]) -> dict[str, str]:
    """Labels for a plot. They are cut short only if they still differ then."""
    names = telling_names(methods)
    shortened = {method: label(name, _LONGEST_NAME) for method, name in names.items()}
    if len(set(shortened.values())) == len(names):
        return shortened
    return {method: label(name, len(name)) for method, name in names.items()}


def legend_below(figure: Any, axes: Any, **style: Any) -> None:
    """Under all the panels, where it covers nothing. The figure grows by its height."""
    handles, names = axes.get_legend_handles_labels()
    widest = _LETTERS_A_HANDLE + max(map(len, names))
    columns = max(1, min(len(names), _LEGEND_LETTERS // widest))
    figure.legend(handles, names, loc="outside lower center", ncols=columns, frameon=False, **style)
    figure.set_figheight(figure.get_figheight() + _INCHES_A_ROW * math.ceil(len(names) / columns))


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


_SHORTEST_TIME = 1e-4
"""In seconds. A logarithmic axis cannot show zero."""


def profiles(comparisons: list[Scoreboard], colours: Colours) -> Any:
    """Searches go by the effort to match the reference, and exact methods by the time to prove."""
    counted = comparisons[0].conditions.counts_evaluations
    gaps, to_match, to_prove = (defaultdict[str, list[float]](list) for _ in range(3))
    for comparison in comparisons:
        for score in comparison.scores:
            gaps[score.method].append(100 * score.gap)
        exact = {row["method"] for row in comparison.proofs}
        proofs = [score for score in comparison.scores if score.method in exact]
        _add_ratios(to_prove, proofs, [time_to_prove(score.result) for score in proofs])
        if comparison.front is None:
            searches = [s for s in comparison.scores if s.method not in exact]
            searches = [s for s in searches if s.result.evaluations or not counted]
            _add_ratios(to_match, searches, [_effort(score, counted) for score in searches])

    effort = "evaluations" if counted else "time"
    ratios = [(to_match, effort, "match the reference")] * bool(to_match)
    ratios += [(to_prove, "time to prove", "end in a proof")] * (len(to_prove) > (len(ratios) > 0))
    figure, panels = new_figure(1, 1 + len(ratios), (11, 4), sharey=True)
    gap_axis(panels[0], "x", np.concatenate(list(gaps.values())))
    _profile(panels[0], gaps, colours)
    panels[0].set(xlabel="gap, %", ylabel="share of runs", title="Runs that end within a gap")
    for axes, (values, measure, aim) in zip(panels[1:], ratios, strict=True):
        finite = (ratio for own in values.values() for ratio in own if ratio < math.inf)
        axes.set_xlim(1, 2 * max([5, *finite]))
        log_axis(axes)
        _profile(axes, values, colours)
        axes.set(xlabel=f"{measure}, as a multiple of the best run's", title=f"Runs that {aim}")
    legend_below(figure, panels[0])
    return figure


def _add_ratios(ratios: dict[str, list[float]], scores: list[Score], efforts: list[float]) -> None:
    for score, effort in zip(scores, efforts, strict=True):
        ratios[score.method].append(effort / min(efforts) if effort < math.inf else effort)


def _effort(score: Score, counted: bool) -> float:
    if score.seconds_to_reach is None:
        return math.inf
    return (
        max(score.evaluations_to_reach or 0, 1)
        if counted
        else max(score.seconds_to_reach, _SHORTEST_TIME)
    )


def _profile(axes: Any, values: Mapping[str, list[float]], colours: Colours) -> None:
    """Across the whole of the horizontal axis, which is already set."""
    names = short_names(colours)
    for method, own in values.items():
        edges = np.unique([*axes.get_xlim(), *(value for value in own if value < math.inf)])
        shares = np.searchsorted(np.sort(own), edges, side="right") / len(own)
        style = {"color": colours[method], "linestyle": dashes(method, colours), "linewidth": 2}
        axes.step(edges, shares, where="post", label=names[method], **style)
    axes.set_ylim(-0.03, 1.03)
