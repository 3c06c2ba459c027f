"""Performance profiles (Dolan and More, 2002), of the gap and of the effort to match the best."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from maintopt.studies.provers import time_to_prove
from maintopt.studies.scoring import Score, Scoreboard
from maintopt.views.canvas import log_axis, new_figure
from maintopt.views.reports.axes import gap_axis, legend_below, short_names
from maintopt.views.reports.charts import Colours, dashes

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
