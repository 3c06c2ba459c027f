"""What to order and when: against no action, against other times, and on a timeline.

A plan's `decisions` have two rows: each risk's choice of action, where 0 is none, and the step at
which it is ordered.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.result import Result
from maintopt.formulations.proactive.evaluation import Evaluator
from maintopt.views.canvas import (
    BESIDE,
    COLOURS,
    LIMIT,
    colour,
    label,
    new_figure,
    panel_grid,
    whole_ticks,
)
from maintopt.views.table import Format, Table, metrics_table, plain

_MOST_PANELS = 18
"""Only so many risks are plotted."""

_MOST_CURVES = 4
"""Only so many actions are named in each panel."""

_MOST_BARS = 250
"""Only so many orders are named on the timeline."""

_LEAST_VISIBLE = 0.005
"""A curve has flattened out once it is this near to no action, as a share of the farthest."""

_TRANSITIONS = {
    "danger_to_acted_on": "danger > acted on",
    "acted_on_to_protected": "acted on > protected",
    "protected_to_horizon": "protected > horizon",
    "failure_probability": "fails in all",
}
"""The heading of each transition probability among a risk's metrics."""


def tables(evaluator: Evaluator, result: Result) -> Iterator[Table]:
    """Yield the orders by time, their transition probabilities, the totals, and any policy."""
    plan = result.plan or {}
    metrics = result.metrics or {}
    by_time = sorted(metrics["risks"], key=lambda name: plan.get(name, {}).get("time", np.inf))
    risks = {name: metrics["risks"][name] for name in by_time}
    yield _orders_table(plan, risks)
    yield _transitions_table(risks)
    yield metrics_table("In all", metrics)
    if policy := metrics.get("policy"):
        yield _policy_table(policy)


def _orders_table(plan: dict[str, Any], risks: dict[str, Any]) -> Table:
    rows = []
    for name, risk in risks.items():
        order = plan.get(name, {})
        costs = [risk["expected_cost"], risk["no_action_cost"]]
        rows.append([name, order.get("action"), order.get("time"), *costs])
    headings = ["risk", "order", "at time", "expected cost", "with no action"]
    return Table("orders", "Orders", headings, rows)


def _transitions_table(risks: dict[str, Any]) -> Table:
    rows = [[name, *map(risk.get, _TRANSITIONS)] for name, risk in risks.items()]
    formats: list[Format] = [plain]
    formats += ["{:.4g}".format] * len(_TRANSITIONS)
    title = "Transition probabilities (the rest of each goes to failed)"
    return Table("transitions", title, ["risk", *_TRANSITIONS.values()], rows, formats)


def _policy_table(policy: dict[str, Any]) -> Table:
    rows = []
    for name, risk in policy["risks"].items():
        by_time = zip(policy["times"], risk["value"], risk["decision"], strict=True)
        rows += [[name, time, value, decision] for time, value, decision in by_time]
    return Table("policy", "", ["risk", "time", "value", "decision"], rows)


def figures(evaluator: Evaluator, result: Result) -> Iterator[tuple[str, Any]]:
    """Yield each risk's cost by the time of ordering, and the crews' timeline."""
    decisions = evaluator.decisions(result.plan)
    yield "timing", _timing_figure(evaluator, decisions)
    yield "crews", _crews_figure(evaluator, decisions)


def _action_names(evaluator: Evaluator) -> list[str | None]:
    """List the actions' names by the number of their choice."""
    return [None, *evaluator.orders.choice_number]


def _timing_figure(evaluator: Evaluator, decisions: Array) -> Any:
    """Draw a panel for each of the risks that cost most with no action."""
    orders = evaluator.orders
    names = list(orders.risk_number)
    dearest_first = np.argsort(-orders.no_action_cost, kind="stable")
    shown = np.sort(dearest_first[:_MOST_PANELS])
    figure, panels = panel_grid(len(shown))
    for risk, axes in zip(shown, panels, strict=True):
        chosen, step = decisions[:, risk]
        _draw_risk(axes, evaluator, risk, chosen, step)
        axes.set_title(label(names[risk]))
    title = "Dots: each action's best time. Star: the plan. Dashed: no action"
    if len(shown) < len(names):
        title += f"\nThe {len(shown)} of {len(names):,} risks that cost most with no action;"
        title += " the table of orders has all"
    figure.suptitle(title, fontsize=10)
    figure.supxlabel("ordering time")
    figure.supylabel("expected cost")
    return figure


def _draw_risk(axes: Any, evaluator: Evaluator, risk: int, chosen: int, step: int) -> None:
    """Draw a risk's expected cost by ordering time for each action, and mark the plan's order."""
    orders = evaluator.orders
    actions = _action_names(evaluator)
    steps = np.arange(len(orders.times))
    choices = np.flatnonzero(orders.allowed[risk])[1:]  # the first is no action
    curves = {choice: orders.expected_cost(risk, choice, steps) for choice in choices}
    has_colour_for_each = len(actions) <= len(COLOURS)
    ranked = sorted(curves, key=lambda choice: (choice != chosen, curves[choice].min()))
    for rank, choice in enumerate(ranked):
        style: dict[str, Any] = {"color": "#cccccc", "zorder": 1}
        if rank < _MOST_CURVES:
            shade = colour(choice - 1 if has_colour_for_each else rank)
            style = {"color": shade, "label": label(actions[choice], 24)}
        best_step = int(curves[choice].argmin())
        style |= {"marker": "o", "markersize": 4, "markevery": [best_step], "linewidth": 1.2}
        axes.plot(orders.times, curves[choice], **style)
    no_action_cost = orders.no_action_cost[risk]
    axes.axhline(no_action_cost, **LIMIT)
    if chosen:
        axes.plot(orders.times[step], curves[chosen][step], "*", color="black", markersize=10)
    if not curves:
        return

    # Long after every curve has flattened out, there is nothing to see.
    departures = np.abs(np.array(list(curves.values())) - no_action_cost).max(axis=0)
    last_visible = np.flatnonzero(departures >= _LEAST_VISIBLE * departures.max())[-1]
    end = orders.times[max(step, last_visible)] + evaluator.instance.time_step
    axes.set_xlim(-0.04 * end, 1.04 * end)
    axes.legend(fontsize=8, framealpha=0.8, edgecolor="none")


def _crews_figure(evaluator: Evaluator, decisions: Array) -> Any:
    """Draw a bar for each order, in the order in which they start, above the crews at work."""
    orders = evaluator.orders
    choices, steps = decisions
    starts, ends = orders.busy(orders.risks, choices, steps)
    acted_on = np.flatnonzero(choices)
    acted_on = acted_on[np.argsort(starts[acted_on], kind="stable")]
    count = len(acted_on)

    height = 1 + min(0.28 * count, 4 + 0.14 * min(count, _MOST_BARS))
    figure, (timeline, load) = new_figure(
        2, size=(9, height + 2), sharex=True, height_ratios=[height, 1.4]
    )
    rows = np.arange(count)
    ordered = orders.times[steps[acted_on]]
    lead_times = starts[acted_on] - ordered
    durations = (ends - starts)[acted_on]
    timeline.barh(rows, lead_times, 0.25, ordered, color="#bbbbbb", label="lead time")
    timeline.barh(rows, durations, 0.7, starts[acted_on], edgecolor=colour(0), label="under way")

    risks = list(orders.risk_number)
    actions = _action_names(evaluator)
    stride = max(1, math.ceil(count / _MOST_BARS))
    names = [
        f"{label(risks[risk])}: {label(actions[choices[risk]])}" for risk in acted_on[::stride]
    ]
    timeline.set_yticks(rows[::stride], names, fontsize=8)
    timeline.set_ylim(count, -1)
    if count:
        which = f", with one order in {stride} named" if stride > 1 else ""
        timeline.set_title(f"Crew timeline{which}")
        timeline.legend(**BESIDE)
    else:
        timeline.set_title("No action is ordered")

    _draw_busy_crews(load, starts, ends, acted_on, evaluator.instance.crews)
    return figure


def _draw_busy_crews(
    axes: Any, starts: Array, ends: Array, acted_on: Array, crews: int | None
) -> None:
    """Draw how many actions are under way at each time, given each risk's start and end."""
    just_after_ends = ends[acted_on] + 2e-9  # the ends are given a hair early
    edges = np.unique([0.0, *starts[acted_on], *just_after_ends])
    middles = (edges[:-1] + edges[1:]) / 2
    started = np.searchsorted(np.sort(starts), middles)
    ended = np.searchsorted(np.sort(ends), middles)
    busy = started - ended
    axes.bar(edges[:-1], busy, np.diff(edges), align="edge", color=colour(5))
    if crews is not None:
        axes.axhline(crews, **LIMIT)
    axes.set(xlabel="time", ylabel="crews busy", ylim=(0, busy.max(initial=1) + 0.5))
    whole_ticks(axes.yaxis)
