"""The plots of a repair plan: its front, its years, and each bridge over time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from maintopt.formulations.bridges.evaluation import Evaluator
from maintopt.formulations.result import Result
from maintopt.views.canvas import LIMIT, colour, label, new_figure, panel_grid, whole_ticks
from maintopt.views.plans.bridges.years import by_year, first_year

_MOST_PANELS = 24
"""Only so many bridges are plotted."""

_CLASS_COLOURS = {"poor": colour(4), "fair": "#f0dca0", "good": colour(2)}


def figures(evaluator: Evaluator, result: Result) -> Iterator[tuple[str, Any]]:
    metrics = result.metrics or {}
    if result.front:
        shade = "reliability" if evaluator.has_structure else None
        yield "front", _front(result.front, metrics, "performance", shade)
    if result.front and evaluator.has_structure:
        yield "reliability", _front(result.front, metrics, "reliability", "performance")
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
    if spend.max() >= 1000:
        panels[0].yaxis.set_major_formatter("{x:,.0f}")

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
    stock, top = evaluator.stock, evaluator.instance.initial_performance
    shown = np.sort(np.argsort(-stock.importance, kind="stable")[:_MOST_PANELS])
    courses, row = stock.deterioration.courses(evaluator.decisions(plan))
    now = stock.bridge_levels(stock.deterioration.level_now[:, None], stock.defects)
    levels = np.hstack([now[shown], stock.bridge_levels(courses.levels, row)[shown]])
    from_now = np.arange(levels.shape[1]) + first_year(evaluator) - 1
    figure, panels = panel_grid(len(shown), sharex=True, sharey=True)
    for axes, bridge, own in zip(panels, shown, levels, strict=True):
        repair_years = bridges[stock.names[bridge]]["repair_years"]
        years = sorted({year for years in repair_years.values() for year in years})
        axes.plot(from_now, own)
        axes.plot(from_now[years], own[years], "^", color=colour(1), markersize=5)
        axes.set(title=label(stock.names[bridge]), ylim=(-0.02 * top, 1.05 * top))
        whole_ticks(axes.xaxis)
    some = ""
    if len(bridges) > _MOST_PANELS:
        which = "{} most important" if np.ptp(stock.importance) else "first {}"
        some = f", for the {which.format(_MOST_PANELS)} of {len(bridges):,} bridges"
    figure.suptitle(f"Level over time{some}; triangles are repairs")
    figure.supxlabel("year")
    figure.supylabel("level")
    return figure


def _front(
    front: list[dict[str, Any]], chosen: dict[str, Any], height: str, shade: str | None
) -> Any:
    figure, (axes,) = new_figure()
    cost, heights = ([point[key] for point in front] for key in ("cost", height))
    shades = [point[shade] for point in front] if shade else colour(0)
    dots = axes.scatter(cost, heights, c=shades, s=30 if len(front) < 300 else 6, linewidths=0)
    axes.plot(
        chosen["cost"],
        chosen[height],
        "*",
        color=colour(4),
        markersize=15,
        markeredgecolor="white",
        label="compromise",
    )
    axes.set(xlabel="cost", ylabel=height, title=f"{len(front):,} nondominated plans")
    axes.legend(loc="lower right", frameon=False)
    if shade:
        figure.colorbar(dots, label=shade)
    return figure
