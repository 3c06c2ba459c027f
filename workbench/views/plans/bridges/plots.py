"""The plots of a repair plan: its front, its years, and each bridge over time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from maintopt.formulations.bridges.data.deterioration import POOR_UNDER
from maintopt.formulations.bridges.evaluation.evaluator import Evaluator
from maintopt.formulations.common.result import Result
from maintopt.views.canvas import (
    LIMIT,
    colour,
    label,
    new_figure,
    panel_grid,
    ticks_in_words,
    whole_ticks,
)
from maintopt.views.plans.bridges.years import by_year, first_year, levels_by_bridge

_MOST_PANELS = 24
"""Only so many bridges are plotted."""

_MONEY = ("cost", "peak_spend")
_AXIS_NAMES = {"poor": "poor: mean share of deck area", "peak_spend": "peak_spend: dearest year"}

_CLASS_COLOURS = {"poor": colour(4), "fair": "#f0dca0", "good": colour(2)}


def figures(evaluator: Evaluator, result: Result) -> Iterator[tuple[str, Any]]:
    metrics = result.metrics or {}
    if result.front and {"poor", "peak_spend"} & set(evaluator.objectives):
        money_first = sorted(evaluator.objectives, key=lambda name: name not in _MONEY)
        yield "front", _front(result.front, metrics, *money_first[:3])
    elif result.front:
        shade = "reliability" if evaluator.has_structure else None
        yield "front", _front(result.front, metrics, "cost", "performance", shade)
        if evaluator.has_structure:
            yield "reliability", _front(result.front, metrics, "cost", "reliability", "performance")
    yield "years", _years(evaluator, result.plan or {})
    yield "performance", _bridges(evaluator, result.plan or {}, metrics["bridges"])


def _years(evaluator: Evaluator, plan: dict[str, Any]) -> Any:
    years, spend, planned, untouched = by_year(evaluator, evaluator.decisions(plan))
    count = 3 if evaluator.stock.has_areas else 2
    figure, panels = new_figure(count, 1, (8, 0.6 + 2.5 * count), sharex=True)
    panels[0].bar(years, spend, label="spending")
    if len(evaluator.limited_years):
        limited = years[evaluator.limited_years]
        budgets = evaluator.yearly_budget[evaluator.limited_years]
        panels[0].hlines(budgets, limited - 0.5, limited + 0.5, label="budget", **LIMIT)
    panels[0].set_ylabel("paid in the year")
    ticks_in_words(panels[0].yaxis)

    from_now = np.append(years[0] - 1, years)
    panels[1].plot(from_now, planned["level"], label="with the plan")
    panels[1].plot(
        from_now, untouched["level"], color=colour(7), linestyle=":", label="with no repair"
    )
    panels[1].set_ylabel("mean level, by importance")
    if evaluator.stock.has_areas:
        shares = [100 * planned[name] for name in _CLASS_COLOURS]
        panels[2].stackplot(from_now, shares, colors=_CLASS_COLOURS.values(), labels=_CLASS_COLOURS)
        left = {"color": "black", "linestyle": ":", "label": "poor, with no repair"}
        panels[2].plot(from_now, 100 * untouched["poor"], **left)
        if len(evaluator.target_years):
            held, targets = (
                years[evaluator.target_years],
                evaluator.max_poor[evaluator.target_years],
            )
            style = LIMIT | {"color": "black", "linestyle": "-"}
            panels[2].hlines(100 * targets, held - 0.5, held + 0.5, label="max_poor", **style)
        panels[2].set(ylabel="deck area, %", ylim=(0, 100))
    for axes in panels:
        axes.legend(
            frameon=False,
            loc="upper left",
            bbox_to_anchor=(1, 1),
            reverse=axes is panels[-1] and count == 3,
        )
    panels[-1].set_xlabel("year")
    whole_ticks(panels[-1].xaxis)
    figure.suptitle("Spending and condition")
    return figure


def _bridges(evaluator: Evaluator, plan: dict[str, Any], bridges: dict[str, Any]) -> Any:
    """With deck areas, a bridge is shown by its worst defect, as that decides its class."""
    stock, top = evaluator.stock, evaluator.instance.initial_performance
    decisions = evaluator.decisions(plan)
    (mean, lowest), left = (
        levels_by_bridge(evaluator, each) for each in (decisions, 0 * decisions)
    )
    levels, if_left = (lowest, left[1]) if stock.has_areas else (mean, left[0])
    # Of equal levels today, the bridge that is larger, or else that falls further, is the worse.
    worst_first = np.lexsort((-stock.importance, left[1][:, -1], -stock.area, lowest[:, 0]))
    is_all = len(bridges) <= _MOST_PANELS
    shown = np.arange(len(bridges)) if is_all else worst_first[:_MOST_PANELS]

    from_now = np.arange(levels.shape[1]) + first_year(evaluator) - 1
    figure, panels = panel_grid(len(shown), sharex=True, sharey=True)
    for axes, at in zip(panels, shown, strict=True):
        bridge = evaluator.instance.bridges[at]
        years = sorted(set().union(*bridges[bridge.id]["repair_years"].values()))
        axes.plot(from_now, if_left[at], color=colour(7), linestyle=":")
        axes.plot(from_now, levels[at], color=colour(0))
        axes.plot(from_now[years], levels[at, years], "^", color=colour(1), markersize=5)
        if stock.has_areas:
            axes.axhspan(0, POOR_UNDER * top, color=_CLASS_COLOURS["poor"], alpha=0.12, linewidth=0)
        title = "\n".join(label(text, 44) for text in (bridge.name, bridge.id) if text)
        axes.set_title(title, fontsize=9 if bridge.name else None)
        axes.set_ylim(-0.02 * top, 1.05 * top)
        whole_ticks(axes.xaxis)
    what = "lowest level" if stock.has_areas else "level"
    some = "" if is_all else f", for the {_MOST_PANELS} worst of {len(bridges):,} bridges today"
    legend = "Triangles are repairs, and the dotted line is with none."
    legend += " The shaded band is poor." * stock.has_areas
    figure.suptitle(f"{what.capitalize()} over time{some}\n{legend}")
    figure.supxlabel("year")
    figure.supylabel(what)
    return figure


def _front(
    front: list[dict[str, Any]],
    chosen: dict[str, Any],
    across: str,
    height: str,
    shade: str | None = None,
) -> Any:
    figure, (axes,) = new_figure()
    places, heights = ([point[key] for point in front] for key in (across, height))
    shades = [point[shade] for point in front] if shade else colour(0)
    dots = axes.scatter(places, heights, c=shades, s=30 if len(front) < 300 else 6, linewidths=0)
    axes.plot(
        chosen[across],
        chosen[height],
        "*",
        color=colour(4),
        markersize=15,
        markeredgecolor="white",
        label="compromise",
    )
    axes.set_title(f"{len(front):,} nondominated plans")
    axes.legend(loc="upper right" if height in _AXIS_NAMES else "lower right", frameon=False)
    named = {across: axes.xaxis, height: axes.yaxis}
    named |= {shade: figure.colorbar(dots).ax.yaxis} if shade else {}
    for name, axis in named.items():
        axis.set_label_text(_AXIS_NAMES.get(name, name))
        ticks_in_words(axis)
        if name == "poor":
            axis.set_major_formatter(lambda share, _: f"{100 * share:.6g} %")
    return figure
