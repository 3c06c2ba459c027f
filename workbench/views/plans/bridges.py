"""A front of repair plans, and the chosen plan over time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from maintopt.formulations.bridges.evaluation import Evaluator
from maintopt.formulations.result import Result
from maintopt.views.canvas import colour, label, new_figure, panel_grid
from maintopt.views.table import Table, figures_table

_FIGURES = ["cost", "performance", "reliability", "reliability_index"]
_MOST_PANELS = 24
"""Only the first so many bridges are plotted."""


def tables(evaluator: Evaluator, result: Result) -> Iterator[Table]:
    plan, metrics = result.plan or {}, result.metrics or {}
    if result.front:
        notable = {}
        for name, sense in zip(evaluator.objectives, evaluator.senses, strict=True):
            extreme = "least" if sense > 0 else "most"
            notable[f"{extreme} {name}"] = _best(result.front, name, sense)
        rows = [
            [name, *(p[key] for key in _FIGURES)]
            for name, p in (notable | {"compromise": metrics}).items()
        ]
        title = "The complete front" if result.complete else "The front, which may lack points"
        yield Table("", title, ["point", *_FIGURES], rows)
        rows = [
            [*(p[key] for key in _FIGURES), *map(p["plan"].get, evaluator.ids)]
            for p in result.front
        ]
        yield Table("front", "", [*_FIGURES, *evaluator.ids], rows)
    else:
        yield figures_table("Figures", metrics)

    bridges = metrics["bridges"]
    rows = [
        [defect, name, plan[defect], " ".join(map(str, years))]
        for name, bridge in bridges.items()
        for defect, years in bridge["repair_years"].items()
    ]
    title = "Repairs of the compromise" if result.front else "Repairs"
    yield Table("repairs", title, ["defect", "bridge", "programme", "years"], rows)
    yearly = zip(*(bridge["performance"] for bridge in bridges.values()), strict=True)
    rows = [[year, *row] for year, row in enumerate(yearly, 1)]
    yield Table("performance", "", ["year", *bridges], rows)


def _best(front: list[dict[str, Any]], objective: str, sense: int) -> dict[str, Any]:
    return min(front, key=lambda point: sense * point[objective])


def figures(evaluator: Evaluator, result: Result) -> Iterator[tuple[str, Any]]:
    metrics = result.metrics or {}
    if result.front:
        yield "front", _front(result.front, metrics, "performance", "reliability")
        yield "reliability", _front(result.front, metrics, "reliability", "performance")

    bridges = list(metrics["bridges"].items())
    figure, panels = panel_grid(min(len(bridges), _MOST_PANELS), sharex=True, sharey=True)
    top = evaluator.instance.initial_performance
    for axes, (name, bridge) in zip(panels, bridges, strict=False):
        levels = np.array([top, *bridge["performance"]])
        years = sorted({year for years in bridge["repair_years"].values() for year in years})
        axes.plot(levels)
        axes.plot(years, levels[years], "^", color=colour(1), markersize=5)
        axes.set(title=label(name), ylim=(-0.02 * top, 1.05 * top))
    some = f", for the first {_MOST_PANELS} bridges" if len(bridges) > _MOST_PANELS else ""
    figure.suptitle(f"Performance over time{some}; triangles are repairs")
    figure.supxlabel("year")
    figure.supylabel("performance")
    yield "performance", figure


def _front(front: list[dict[str, Any]], chosen: dict[str, Any], height: str, shade: str) -> Any:
    figure, (axes,) = new_figure()
    cost, heights, shades = ([point[key] for point in front] for key in ("cost", height, shade))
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
    figure.colorbar(dots, label=shade)
    return figure
