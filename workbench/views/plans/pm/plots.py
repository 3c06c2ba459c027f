"""A maintenance plan as a grid, above the system's reliability and each limit's load."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.result import Result
from maintopt.formulations.pm.data.limits import SharedLimit
from maintopt.formulations.pm.evaluation.evaluator import Evaluator
from maintopt.views.canvas import LIMIT, colour, label, new_figure, whole_ticks
from maintopt.views.plans.pm.listings import ends_of

_MOST_NAMED, _MOST_LIMITS = 400, 8
"""A picture grows with its components, so that each name can be read, up to so many."""


def figures(evaluator: Evaluator, result: Result) -> Iterator[tuple[str, Any]]:
    components, periods = evaluator.pm.shape
    decisions, binding = evaluator.decisions(result.plan), evaluator.pm.binding_limits
    named = list({limit.name: limit for limit in binding}.values())
    limits = named[:_MOST_LIMITS]
    height = (
        9.0 if components > _MOST_NAMED else 0.8 + min(0.28 * components, 3 + 0.125 * components)
    )
    heights = [height, 1.6, *[1.1] * len(limits)]
    size = (9 if periods <= 30 else 11, sum(heights) + 1)
    figure, (grid, below, *loads) = new_figure(
        len(heights), size=size, sharex=True, height_ratios=heights
    )
    edges = np.arange(periods + 1) + 0.5

    _draw_grid(grid, evaluator, decisions, edges)
    verdict = "not feasible" if result.violations else result.status
    value = f"{result.objectives[0]} {result.objective:.7g} ({verdict})"
    grid.set_title(f"{label(result.instance or 'Plan', 60)}: {value}")
    reliability = (result.metrics or {})["reliability"]
    below.plot(
        edges[:-1] + 0.5,
        reliability,
        marker="o" if periods <= 60 else "",
        markersize=4,
        label="system",
    )
    if evaluator.pm.floor.any():
        below.stairs(evaluator.pm.floor, edges, baseline=None, label="floor", **LIMIT)
    below.set_ylabel("reliability")
    below.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    pm = evaluator.pm
    used, rows = (
        pm.rows.loads(decisions[..., None])[:, 0],
        dict(zip(pm.limits, pm.rows.of_limits, strict=True)),
    )
    for axes, limit in zip(loads, limits, strict=True):
        _draw_load(axes, limit, limit.sign * used[rows[limit]], ends_of(binding, limit.name), edges)
    if ahead := evaluator.instance.look_ahead:
        for axes in (grid, below, *loads):
            axes.axvspan(edges[-1 - ahead], edges[-1], color="white", alpha=0.6, zorder=3, lw=0)
            axes.axvline(edges[-1 - ahead], color="black", linewidth=0.8, zorder=4)
        grid.text(edges[-1], 0.4, "look-ahead", ha="right", va="bottom", fontsize=9)

    bottom, begins = [below, *loads][-1], evaluator.instance.begins(0)
    more = len(named) - len(limits)
    unseen = f" ({more} more limits are in loads.csv)" if more else ""
    bottom.set_xlabel(("period" if begins is None else f"period, from {begins}") + unseen)
    whole_ticks(bottom.xaxis)
    yield "plan", figure


def _draw_grid(axes: Any, evaluator: Evaluator, decisions: Array, edges: Array) -> None:
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    actions, (components, periods) = evaluator.instance.actions, evaluator.pm.shape
    colours = ["#eeeeee", *map(colour, range(len(actions) - 1))]
    axes.pcolormesh(
        edges,
        np.arange(components + 1) + 0.5,
        decisions,
        cmap=ListedColormap(colours),
        vmin=-0.5,
        vmax=len(actions) - 0.5,
        edgecolors="white" if components <= _MOST_NAMED and periods <= 60 else "none",
        linewidth=0.4,
    )
    axes.invert_yaxis()
    step = 1 if components <= _MOST_NAMED else -(-components // 60)
    names = [label(name) for name in evaluator.pm.ids[::step]]
    axes.set_yticks(range(1, components + 1, step), names, fontsize=10 if components <= 30 else 7)
    axes.set_ylabel("component")
    axes.tick_params(labeltop=components > 40)
    keys = [
        Patch(color=shade, label=label(a.id))
        for a, shade in zip(actions[:12], colours, strict=False)
    ]
    axes.legend(handles=keys, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _draw_load(
    axes: Any, limit: SharedLimit, used: Array, ends: dict[str, Array], edges: Array
) -> None:
    windows = np.append(edges[: -1 : limit.every], edges[-1])
    axes.bar(
        windows[:-1] + 0.06,
        used,
        np.diff(windows) - 0.12,
        align="edge",
        color="#8a8a8a",
        label=label(limit.name, 20),
    )
    for key, end in ends.items():
        style = LIMIT if key == "max" else LIMIT | {"linestyle": ":"}
        axes.stairs(end, windows, baseline=None, label=key, **style)
    axes.set(ylabel="used", ylim=(0, 1.15 * np.nanmax([used, *ends.values()]) or 1))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
