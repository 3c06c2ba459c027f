"""Performance profiles (Dolan and More, 2002), of the gap and of the effort to match the best."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from maintopt.studies.scoring import Score, Scoreboard
from maintopt.views.canvas import label, log_axis, new_figure
from maintopt.views.reports.charts import Colours, dashes

_SMALLEST_GAP, _SHORTEST_TIME = 1e-4, 1e-4
"""In per cent, and in seconds. A logarithmic axis cannot show zero."""


def profiles(comparisons: list[Scoreboard], colours: Colours) -> Any:
    counted = comparisons[0].conditions.counts_evaluations
    gaps, ratios = defaultdict[str, list[float]](list), defaultdict[str, list[float]](list)
    for comparison in comparisons:
        for score in comparison.scores:
            gaps[score.method].append(max(100 * score.gap, _SMALLEST_GAP))
        if comparison.front is None:
            scores = [s for s in comparison.scores if s.result.evaluations or not counted]
            efforts = [_effort(score, counted) for score in scores]
            for score, effort in zip(scores, efforts, strict=True):
                ratios[score.method].append(effort / min(efforts) if effort < math.inf else effort)

    figure, panels = new_figure(1, 1 + bool(ratios), (11, 4), sharey=True)
    _profile(panels[0], gaps, _SMALLEST_GAP, colours)
    panels[0].set(xlabel="gap, %", ylabel="share of runs", title="Runs that end within a gap")
    if ratios:
        _profile(panels[1], ratios, 1.0, colours)
        measure = "evaluations" if counted else "time"
        title = "Runs that match the reference"
        panels[1].set(xlabel=f"{measure}, as a multiple of the best run's", title=title)
    panels[-1].legend(
        handles=panels[0].lines, loc="upper left", bbox_to_anchor=(1, 1), frameon=False
    )
    return figure


def _effort(score: Score, counted: bool) -> float:
    if score.seconds_to_reach is None:
        return math.inf
    return (
        max(score.evaluations_to_reach or 0, 1)
        if counted
        else max(score.seconds_to_reach, _SHORTEST_TIME)
    )


def _profile(axes: Any, values: Mapping[str, list[float]], start: float, colours: Colours) -> None:
    finite = {
        method: [value for value in own if value < math.inf] for method, own in values.items()
    }
    end = 2 * max([5 * start, *(max(own, default=start) for own in finite.values())])
    for method, own in values.items():
        edges = np.unique([start, *finite[method], end])
        shares = np.searchsorted(np.sort(own), edges, side="right") / len(own)
        style = {"color": colours[method], "linestyle": dashes(method, colours), "linewidth": 2}
        axes.step(edges, shares, where="post", label=label(method), **style)
    axes.set(xlim=(start, end), ylim=(-0.03, 1.03))
    log_axis(axes)
