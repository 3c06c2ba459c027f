"""The plots of a repair plan: its front, its years, and each bridge over time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from maintopt.formulations.bridges.data.deterioration import POOR_UNDER
from maintopt.formulations.bridges.evaluation.evaluator import Evaluator
from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.result import Result
from maintopt.views.canvas import (
    BESIDE,
    LIMIT,
    colour,
    label,
    new_figure,
    panel_grid,
    ticks_in_words,
    whole_ticks,
)
from maintopt.views.plans.bridges.years import Levels, Years, by_year, first_year, levels_by_bridge

_MOST_PANELS = 24
"""Only so many bridges are plotted."""

_MONEY = ("cost", "peak_spend")
_AXIS_NAMES = {"poor": "poor: mean share of deck area", "peak_spend": "peak_spend: dearest year"}

_CLASS_COLOURS = {"poor": colour(4), "fair": "#f0dca0", "good": colour(2)}

_NO_REPAIR = {"color": colour(7), "linestyle": ":"}
"""The style of the line that shows a level with no repair."""


def figures(evaluator: Evaluator, result: Result) -> Iterator[tuple[str, Any]]:
    """Yield any front, and then the years and the bridges of the plan or the compromise."""
    metrics = result.metrics or {}
    if result.front:
        yield from _front_figures(evaluator, result.front, metrics)
    decisions = evaluator.decisions(result.plan or {})
    yield "years", _years_figure(evaluator, decisions)
    yield "performance", _bridges_figure(evaluator, decisions, metrics["bridges"])


def _front_figures(
    evaluator: Evaluator, front: list[dict[str, Any]], compromise: dict[str, Any]
) -> Iterator[tuple[str, Any]]:
    """Yield the views of a front that suit its objectives, each with money along the x axis."""
    if "poor" in evaluator.objectives or "peak_spend" in evaluator.objectives:
        money_first = sorted(evaluator.objectives, key=lambda name: name not in _MONEY)
        yield "front", _front_figure(front, compromise, *money_first[:3])
    elif evaluator.has_structure:
        yield "front", _front_figure(front, compromise, "cost", "performance", "reliability")
        yield "reliability", _front_figure(front, compromise, "cost", "reliability", "performance")
    else:
        yield "front", _front_figure(front, compromise, "cost", "performance")


def _front_figure(
    front: list[dict[str, Any]],
    compromise: dict[str, Any],
    x: str,
    y: str,
    shade: str | None = None,
) -> Any:
    """Draw a front in the objectives named `x` and `y`, with any third as the dots' `shade`."""
    figure, (axes,) = new_figure()
    dots = axes.scatter(
        [point[x] for point in front],
        [point[y] for point in front],
        c=[point[shade] for point in front] if shade else colour(0),
        s=30 if len(front) < 300 else 6,
        linewidths=0,
    )
    star = {"color": colour(4), "markersize": 15, "markeredgecolor": "white"}
    axes.plot(compromise[x], compromise[y], "*", label="compromise", **star)
    axes.set_title(f"{len(front):,} nondominated plans")
    is_y_minimised = y in ("poor", "peak_spend")
    axes.legend(loc="upper right" if is_y_minimised else "lower right", frameon=False)

    axis_by_objective = {x: axes.xaxis, y: axes.yaxis}
    if shade:
        axis_by_objective[shade] = figure.colorbar(dots).ax.yaxis
    for name, axis in axis_by_objective.items():
        axis.set_label_text(_AXIS_NAMES.get(name, name))
        ticks_in_words(axis)
        if name == "poor":
            axis.set_major_formatter(lambda share, _: f"{100 * share:.6g} %")
    return figure


def _years_figure(evaluator: Evaluator, decisions: Array) -> Any:
    """Draw the spending and the mean level by year, and any deck area in each class."""
    yearly = by_year(evaluator, decisions)
    from_now = np.append(yearly.years[0] - 1, yearly.years)
    count = 3 if evaluator.stock.has_areas else 2
    figure, panels = new_figure(count, 1, (8, 0.6 + 2.5 * count), sharex=True)
    _draw_spending(panels[0], evaluator, yearly)
    _draw_mean_level(panels[1], yearly, from_now)
    if evaluator.stock.has_areas:
        _draw_classes(panels[2], evaluator, yearly, from_now)
    panels[-1].set_xlabel("year")
    whole_ticks(panels[-1].xaxis)
    figure.suptitle("Spending and condition")
    return figure


def _draw_spending(axes: Any, evaluator: Evaluator, yearly: Years) -> None:
    axes.bar(yearly.years, yearly.spend, label="spending")
    if len(evaluator.limited_years):
        years = yearly.years[evaluator.limited_years]
        budgets = evaluator.yearly_budget[evaluator.limited_years]
        axes.hlines(budgets, years - 0.5, years + 0.5, label="budget", **LIMIT)
    axes.set_ylabel("paid in the year")
    ticks_in_words(axes.yaxis)
    axes.legend(**BESIDE)


def _draw_mean_level(axes: Any, yearly: Years, from_now: Array) -> None:
    axes.plot(from_now, yearly.planned["level"], label="with the plan")
    axes.plot(from_now, yearly.untouched["level"], label="with no repair", **_NO_REPAIR)
    axes.set_ylabel("mean level, by importance")
    axes.legend(**BESIDE)


def _draw_classes(axes: Any, evaluator: Evaluator, yearly: Years, from_now: Array) -> None:
    """Stack the poor, fair and good shares of the deck area, with any target for the poor one."""
    shares = [100 * yearly.planned[name] for name in _CLASS_COLOURS]
    axes.stackplot(from_now, shares, colors=_CLASS_COLOURS.values(), labels=_CLASS_COLOURS)
    poor_if_left = 100 * yearly.untouched["poor"]
    axes.plot(from_now, poor_if_left, color="black", linestyle=":", label="poor, with no repair")
    if len(evaluator.target_years):
        years = yearly.years[evaluator.target_years]
        targets = evaluator.max_poor[evaluator.target_years]
        style = LIMIT | {"color": "black", "linestyle": "-"}
        axes.hlines(100 * targets, years - 0.5, years + 0.5, label="max_poor", **style)
    axes.set(ylabel="deck area, %", ylim=(0, 100))
    axes.legend(reverse=True, **BESIDE)  # in the order of the stack


def _bridges_figure(evaluator: Evaluator, decisions: Array, bridges: dict[str, Any]) -> Any:
    """Draw each bridge's level over time, with the plan and with no repair.

    With deck areas, a bridge is shown by its worst defect, as that decides its class.
    """
    has_areas = evaluator.stock.has_areas
    top = evaluator.instance.initial_performance
    planned = levels_by_bridge(evaluator, decisions)
    untouched = levels_by_bridge(evaluator, np.zeros_like(decisions))
    levels = planned.lowest if has_areas else planned.mean
    levels_if_left = untouched.lowest if has_areas else untouched.mean
    if len(bridges) <= _MOST_PANELS:
        shown = np.arange(len(bridges))
    else:
        shown = _worst_first(evaluator, untouched)[:_MOST_PANELS]

    from_now = np.arange(levels.shape[1]) + first_year(evaluator) - 1
    figure, panels = panel_grid(len(shown), sharex=True, sharey=True)
    for axes, index in zip(panels, shown, strict=True):
        bridge = evaluator.instance.bridges[index]
        years_by_defect = bridges[bridge.id]["repair_years"]
        repair_years = sorted({year for years in years_by_defect.values() for year in years})
        axes.plot(from_now, levels_if_left[index], **_NO_REPAIR)
        axes.plot(from_now, levels[index], color=colour(0))
        axes.plot(
            from_now[repair_years], levels[index, repair_years], "^", color=colour(1), markersize=5
        )
        if has_areas:
            axes.axhspan(0, POOR_UNDER * top, color=_CLASS_COLOURS["poor"], alpha=0.12, linewidth=0)
        title = "\n".join(label(text, 44) for text in (bridge.name, bridge.id) if text)
        axes.set_title(title, fontsize=9 if bridge.name else None)
        axes.set_ylim(-0.02 * top, 1.05 * top)
        whole_ticks(axes.xaxis)

    quantity = "lowest level" if has_areas else "level"
    title = f"{quantity.capitalize()} over time"
    if len(shown) < len(bridges):
        title += f", for the {_MOST_PANELS} worst of {len(bridges):,} bridges today"
    title += "\nTriangles are repairs, and the dotted line is with none."
    if has_areas:
        title += " The shaded band is poor."
    figure.suptitle(title)
    figure.supxlabel("year")
    figure.supylabel(quantity)
    return figure


def _worst_first(evaluator: Evaluator, untouched: Levels) -> Array:
    """Order the bridges by their lowest level today.

    Ties go to the larger bridge, then to the one that falls further, then to the more important.
    """
    stock = evaluator.stock
    today = untouched.lowest[:, 0]
    at_end = untouched.lowest[:, -1]
    order: Array = np.lexsort((-stock.importance, at_end, -stock.area, today))
    return order
