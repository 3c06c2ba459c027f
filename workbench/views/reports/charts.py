"""The report's plots: each instance's runs, and performance profiles over all instances.

A method has one colour and one style of line throughout.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from maintopt.formulations.common.algorithms.pareto import points_of
from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.result import Result
from maintopt.studies.provers import time_to_prove
from maintopt.studies.scoring import Score, Scoreboard, gap_to
from maintopt.views.canvas import colour, label, log_axis, new_figure
from maintopt.views.comparison import brief_names_of, methods_of

Colours = Mapping[str, str]
"""The colour of each method."""

_LINE_STYLES = ("-", "--", "-.")
"""So that lines can be told apart in grey print, and where they lie on each other."""

_SMALLEST_GAP = 0.01
"""In per cent. Below this, an axis is never logarithmic."""

_WIDEST_LINEAR = 20
"""Gaps that differ by a larger factor get a logarithmic axis, so that no method flattens it."""

_SHORTEST_TIME = 1e-4
"""In seconds. A logarithmic axis cannot show zero."""

_MARGIN = 0.06
"""The space at each end of a linear axis of gaps, as a share of their range."""

_CURVE_POINTS = 200
_LONGEST_NAME = 48

# A figure is so high at least, and grows with the number of its box plots.
_LEAST_INCHES = 4
_INCHES_A_METHOD = 0.26

# A legend is so many letters wide, counting so many for each sample of a line.
_LEGEND_LETTERS = 125
_LETTERS_A_HANDLE = 9
_INCHES_A_LEGEND_ROW = 0.24


# What the plots share


def colours_of(comparisons: Sequence[Scoreboard]) -> Colours:
    """Give each method that ran a colour."""
    return {method: colour(number) for number, method in enumerate(methods_of(comparisons))}


def _line_style(method: str, colours: Colours) -> dict[str, str]:
    number = list(colours).index(method)
    return {"color": colours[method], "linestyle": _LINE_STYLES[number % len(_LINE_STYLES)]}


def short_names(methods: Iterable[str]) -> dict[str, str]:
    """Label each method for a plot. Long labels are cut short only if they still differ then."""
    names = brief_names_of(methods)
    shortened = {method: label(name, _LONGEST_NAME) for method, name in names.items()}
    if len(set(shortened.values())) == len(names):
        return shortened
    return {method: label(name, len(name)) for method, name in names.items()}


def gap_axis(axes: Any, which: str, gaps: Any) -> None:
    """Fit the axis "x" or "y" to these `gaps`, in per cent. It reaches 0 only if they do."""
    from matplotlib import ticker

    axis = getattr(axes, f"{which}axis")
    set_limits = getattr(axes, f"set_{which}lim")
    set_scale = getattr(axes, f"set_{which}scale")

    gaps = np.asarray(gaps, dtype=float)
    gaps = gaps[np.isfinite(gaps)]
    if not len(gaps):
        gaps = np.zeros(1)
    low = gaps.min()
    high = max(gaps.max(), _SMALLEST_GAP)
    least_positive = max(gaps[gaps > 0].min(initial=high), _SMALLEST_GAP)
    if high <= _WIDEST_LINEAR * least_positive:
        span = high - low if high > 1.01 * low else high
        set_limits(low - _MARGIN * span, high + _MARGIN * span)
        return

    # It is linear up to the power of ten that is under the least gap.
    first_power = math.floor(math.log10(least_positive))
    last_power = math.ceil(math.log10(high))
    linear_until = 10.0**first_power
    set_scale("symlog", linthresh=linear_until, linscale=0.5)
    multiples = (1, 2, 5) if last_power - first_power <= 3 else (1,)
    ticks = [0.0]
    for power in range(first_power, last_power + 1):
        ticks += [multiple * 10.0**power for multiple in multiples]
    axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
    axis.set_minor_locator(ticker.NullLocator())
    lower_end = low / 1.25 if low >= least_positive else -0.25 * linear_until
    set_limits(lower_end, 1.4 * high)


def _legend_below(figure: Any, axes: Any, **style: Any) -> None:
    """Put a panel's legend under all the panels, where it covers nothing, and make space for it."""
    handles, names = axes.get_legend_handles_labels()
    widest = _LETTERS_A_HANDLE + max(map(len, names))
    columns = max(1, min(len(names), _LEGEND_LETTERS // widest))
    rows = math.ceil(len(names) / columns)
    figure.legend(handles, names, loc="outside lower center", ncols=columns, frameon=False, **style)
    figure.set_figheight(figure.get_figheight() + _INCHES_A_LEGEND_ROW * rows)


# One instance


def instance_figure(comparison: Scoreboard, colours: Colours) -> Any:
    """Draw each method's trajectory or front, beside box plots of its final gaps."""
    height = max(_LEAST_INCHES, 1 + _INCHES_A_METHOD * len(comparison.by_method()))
    if comparison.front is None:
        figure, (trajectories, boxes) = new_figure(1, 2, (11, height), width_ratios=[3, 2])
        _draw_trajectories(trajectories, comparison, colours)
        _legend_below(figure, trajectories)
    else:
        pairs = list(combinations(range(len(comparison.objectives)), 2))[:2]
        figure, (*fronts, boxes) = new_figure(1, len(pairs) + 1, (11, height))
        for axes, (x, y) in zip(fronts, pairs, strict=True):
            _draw_fronts(axes, comparison, x, y, colours)
        _legend_below(figure, fronts[0], markerscale=2)
    _draw_boxes(boxes, comparison, colours)
    return figure


def _draw_trajectories(axes: Any, comparison: Scoreboard, colours: Colours) -> None:
    """Draw how each method's gap falls: its median run, within the range of all its runs.

    The effort is in evaluations if those were the limit. An exact method then has no trajectory.
    """
    by_method = comparison.by_method()
    counting = {name: scores for name, scores in by_method.items() if scores[0].result.evaluations}
    in_evaluations = comparison.conditions.counts_evaluations and bool(counting)
    if in_evaluations:
        by_method = counting
    results = [score.result for scores in by_method.values() for score in scores]
    efforts = _effort_grid(results, in_evaluations)

    names = short_names(colours)
    all_gaps = []
    for method, scores in by_method.items():
        gaps_by_run = [
            _gaps_at(efforts, score.result, comparison, in_evaluations) for score in scores
        ]
        gaps = np.sort(gaps_by_run, axis=0)  # shape: runs by efforts, the best run first at each
        gaps[np.isinf(gaps)] = np.nan
        median_gaps = gaps[len(scores) // 2]
        name = names[method]
        if np.isnan(median_gaps[-1]):
            name += " (median run: no plan)"
        axes.step(efforts, median_gaps, where="post", label=name, **_line_style(method, colours))
        axes.fill_between(
            efforts, gaps[0], gaps[-1], step="post", color=colours[method], alpha=0.12, lw=0
        )
        all_gaps.append(gaps)
    gap_axis(axes, "y", np.concatenate(all_gaps))
    unit = "evaluations" if in_evaluations else "seconds"
    axes.set(xlabel=unit, ylabel=f"{_gap_name(comparison)}, %")
    axes.set(xlim=(0.8 * efforts[0], efforts[-1]), title="Median run, and the range of runs")
    log_axis(axes)


def _incumbents(result: Result, in_evaluations: bool) -> tuple[Array, Array]:
    """Return the effort by which a run had found each new best plan, and that plan's objective."""
    seconds, evaluations, objectives = np.array(result.history).reshape(-1, 3).T
    efforts = evaluations if in_evaluations else seconds
    return efforts, objectives


def _effort_grid(results: list[Result], in_evaluations: bool) -> Array:
    """Space efforts evenly on a logarithmic axis, from the first plan to the last run's end."""
    first_efforts = []
    for result in results:
        if result.history:
            seconds, evaluations, _ = result.history[0]
            first_efforts.append(evaluations if in_evaluations else seconds)
    first = min(first_efforts, default=1)
    last: float
    if in_evaluations:
        first = max(first, 1)
        last = max(result.evaluations or 0 for result in results)
    else:
        first = max(first, _SHORTEST_TIME)
        last = max(result.seconds for result in results)
    return np.geomspace(first, 1.02 * max(last, 2 * first), _CURVE_POINTS)


def _gaps_at(efforts: Array, result: Result, comparison: Scoreboard, in_evaluations: bool) -> Array:
    """Find a run's gap in per cent at each of the `efforts`. With no plan yet, it is infinite."""
    found_by, objectives = _incumbents(result, in_evaluations)
    gaps = gap_to(comparison.reference.objective or 0.0, objectives, comparison.senses[0])
    gap_by_plans_found: Array = np.append(np.inf, 100 * gaps.clip(0))
    return gap_by_plans_found[np.searchsorted(found_by, efforts, side="right")]


def _gap_name(comparison: Scoreboard) -> str:
    if comparison.front is not None:
        return "hypervolume missed"
    if comparison.reference.certainty == "proved":
        return "gap to the optimum"
    return "gap to the best known"


def _draw_boxes(axes: Any, comparison: Scoreboard, colours: Colours) -> None:
    """Draw a box plot of each method's final gaps, with a dot for each run."""
    by_method = comparison.by_method()
    for place, (method, scores) in enumerate(by_method.items()):
        gaps = [100 * score.gap for score in scores if np.isfinite(score.gap)]
        if not gaps:
            continue
        axes.boxplot(
            gaps,
            positions=[place],
            widths=0.6,
            orientation="horizontal",
            patch_artist=True,
            showfliers=False,
            boxprops={"facecolor": colours[method], "alpha": 0.35},
            medianprops={"color": colours[method], "linewidth": 2},
        )
        jitter = np.linspace(-0.15, 0.15, len(gaps))
        axes.plot(gaps, place + jitter, ".", color=colours[method])
    names = short_names(colours)
    axes.set_yticks(range(len(by_method)), [names[method] for method in by_method])
    axes.set(xlabel=f"{_gap_name(comparison)}, %", title="Runs that found a plan")
    axes.set_ylim(len(by_method) - 0.4, -0.6)
    gap_axis(axes, "x", [100 * score.gap for score in comparison.scores])


def _draw_fronts(axes: Any, comparison: Scoreboard, x: int, y: int, colours: Colours) -> None:
    """Draw the reference front and each method's median one, in the objectives numbered x and y."""
    objectives = comparison.objectives
    reference = comparison.front * np.array(comparison.senses)
    axes.plot(
        reference[:, x], reference[:, y], "o", color="#d5d5d5", markersize=6, label="reference"
    )
    by_method = comparison.by_method()
    names = short_names(colours)
    for number, (method, scores) in enumerate(by_method.items()):
        median_run = sorted(scores, key=lambda score: score.gap)[len(scores) // 2].result
        points = points_of(median_run.front or [], objectives, 1)
        # Earlier methods get larger dots, so that later ones do not hide them.
        later_methods = len(by_method) - 1 - number
        size = 2 + 3 * later_methods / len(by_method)
        if len(points) <= 200:
            size *= 2
        style = {"color": colours[method], "markersize": size, "label": names[method]}
        axes.plot(points[:, x], points[:, y], ".", **style)
    axes.set(xlabel=objectives[x], ylabel=objectives[y], title="Median run's front")
    axes.locator_params(axis="x", nbins=4)


# Performance profiles

Samples = dict[str, list[float]]
"""For each method, a value for each of its runs on all instances."""


def profiles(comparisons: list[Scoreboard], colours: Colours) -> Any:
    """Draw performance profiles (Dolan and More, 2002), of the gap and of the effort.

    Searches go by the effort to match the reference, and exact methods by the time to prove.
    """
    in_evaluations = comparisons[0].conditions.counts_evaluations
    gaps, to_match, to_prove = _profile_samples(comparisons, in_evaluations)
    ratio_panels = []
    if to_match:
        effort = "evaluations" if in_evaluations else "time"
        ratio_panels.append((to_match, effort, "match the reference"))
    # A lone exact method has nothing to be compared with, so it is shown only if nothing else is.
    if len(to_prove) > 1 or (to_prove and not to_match):
        ratio_panels.append((to_prove, "time to prove", "end in a proof"))

    figure, (gap_panel, *panels) = new_figure(1, 1 + len(ratio_panels), (11, 4), sharey=True)
    gap_axis(gap_panel, "x", np.concatenate(list(gaps.values())))
    _draw_profile(gap_panel, gaps, colours)
    gap_panel.set(xlabel="gap, %", ylabel="share of runs", title="Runs that end within a gap")
    for axes, (ratios, measure, aim) in zip(panels, ratio_panels, strict=True):
        finite = [ratio for sample in ratios.values() for ratio in sample if ratio < math.inf]
        axes.set_xlim(1, 2 * max([5, *finite]))
        log_axis(axes)
        _draw_profile(axes, ratios, colours)
        axes.set(xlabel=f"{measure}, as a multiple of the best run's", title=f"Runs that {aim}")
    _legend_below(figure, gap_panel)
    return figure


def _profile_samples(
    comparisons: list[Scoreboard], in_evaluations: bool
) -> tuple[Samples, Samples, Samples]:
    """Gather the gaps in per cent, the ratios of effort to match, and those of time to prove."""
    gaps: Samples = defaultdict(list)
    to_match: Samples = defaultdict(list)
    to_prove: Samples = defaultdict(list)
    for comparison in comparisons:
        exact_methods = {row["method"] for row in comparison.proofs}
        proof_times = []
        match_efforts = []
        for score in comparison.scores:
            gaps[score.method].append(100 * score.gap)
            if score.method in exact_methods:
                proof_times.append((score.method, time_to_prove(score.result)))
            elif comparison.front is None and (score.result.evaluations or not in_evaluations):
                match_efforts.append((score.method, _effort_to_match(score, in_evaluations)))
        _add_ratios(to_prove, proof_times)
        _add_ratios(to_match, match_efforts)
    return gaps, to_match, to_prove


def _add_ratios(ratios: Samples, efforts: list[tuple[str, float]]) -> None:
    """Add each run's effort on one instance, as a multiple of the least."""
    least = min((effort for _, effort in efforts), default=math.inf)
    for method, effort in efforts:
        ratios[method].append(effort / least if effort < math.inf else math.inf)


def _effort_to_match(score: Score, in_evaluations: bool) -> float:
    if score.seconds_to_reach is None:
        return math.inf
    if in_evaluations:
        return max(score.evaluations_to_reach or 0, 1)
    return max(score.seconds_to_reach, _SHORTEST_TIME)


def _draw_profile(axes: Any, samples: Samples, colours: Colours) -> None:
    """Draw each method's share of runs up to each value, across an x axis that is already set."""
    names = short_names(colours)
    for method, sample in samples.items():
        finite = [value for value in sample if value < math.inf]
        edges = np.unique([*axes.get_xlim(), *finite])
        shares = np.searchsorted(np.sort(sample), edges, side="right") / len(sample)
        style = _line_style(method, colours)
        axes.step(edges, shares, where="post", label=names[method], linewidth=2, **style)
    axes.set_ylim(-0.03, 1.03)
