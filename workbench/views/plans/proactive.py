"""What to order and when: against no action, against other times, and on a timeline."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from maintopt.formulations.common.result import Result
from maintopt.formulations.proactive.evaluation import Evaluator
from maintopt.views.canvas import COLOURS, LIMIT, colour, label, new_figure, panel_grid, whole_ticks
from maintopt.views.table import Table, metrics_table, plain

_MOST_PANELS, _MOST_CURVES, _MOST_BARS = 18, 4, 250
"""Risks that are plotted, actions named in each panel, and orders named on the timeline."""

_TRANSITIONS = {
    "danger_to_acted_on": "danger > acted on",
    "acted_on_to_protected": "acted on > protected",
    "protected_to_horizon": "protected > horizon",
    "failure_probability": "fails in all",
}


def tables(evaluator: Evaluator, result: Result) -> Iterator[Table]:
    plan, metrics = result.plan or {}, result.metrics or {}
    risks = sorted(
        metrics["risks"].items(), key=lambda pair: plan.get(pair[0], {}).get("time", np.inf)
    )
    rows = [
        [
            name,
            plan.get(name, {}).get("action"),
            plan.get(name, {}).get("time"),
            risk["expected_cost"],
            risk["no_action_cost"],
        ]
        for name, risk in risks
    ]
    columns = ["risk", "order", "at time", "expected cost", "with no action"]
    yield Table("orders", "Orders", columns, rows)
    rows = [[name, *map(risk.get, _TRANSITIONS)] for name, risk in risks]
    title = "Transition probabilities (the rest of each goes to failed)"
    yield Table(
        "transitions",
        title,
        ["risk", *_TRANSITIONS.values()],
        rows,
        [plain, *["{:.4g}".format] * 4],
    )
    yield metrics_table("In all", metrics)
    if policy := metrics.get("policy"):
        rows = [
            [name, *entry]
            for name, own in policy["risks"].items()
            for entry in zip(policy["times"], own["value"], own["decision"], strict=True)
        ]
        yield Table("policy", "", ["risk", "time", "value", "decision"], rows)


def figures(evaluator: Evaluator, result: Result) -> Iterator[tuple[str, Any]]:
    decisions = evaluator.decisions(result.plan)
    yield "timing", _timing(evaluator, decisions)
    yield "crews", _crews(evaluator, decisions)


def _timing(evaluator: Evaluator, decisions: Any) -> Any:
    orders, actions = evaluator.orders, [None, *evaluator.orders.choice_number]
    steps = np.arange(len(orders.times))
    names = list(orders.risk_number)
    shown = np.sort(np.argsort(-orders.no_action_cost, kind="stable")[:_MOST_PANELS])
    figure, panels = panel_grid(len(shown))
    for risk, axes in zip(shown, panels, strict=True):
        chosen, step = decisions[:, risk]
        curves = {
            c: orders.expected_cost(risk, c, steps)
            for c in np.flatnonzero(orders.allowed[risk])[1:]
        }
        ranked = sorted(curves, key=lambda choice: (choice != chosen, curves[choice].min()))
        for number, choice in enumerate(ranked):
            shade = colour(choice - 1 if len(actions) <= len(COLOURS) else number)
            named = {"color": shade, "label": label(actions[choice], 24)}
            style = named if number < _MOST_CURVES else {"color": "#cccccc", "zorder": 1}
            axes.plot(
                orders.times,
                curves[choice],
                marker="o",
                markersize=4,
                markevery=[int(curves[choice].argmin())],
                linewidth=1.2,
                **style,
            )
        axes.axhline(orders.no_action_cost[risk], **LIMIT)
        if chosen:
            axes.plot(orders.times[step], curves[chosen][step], "*", color="black", markersize=10)
        # Long after every curve has flattened out, there is nothing to see.
        departures = np.abs(np.array([*curves.values()]) - orders.no_action_cost[risk])
        spread = departures.max(axis=0, initial=0)
        if curves:
            last_visible = np.flatnonzero(spread >= 0.005 * spread.max())[-1]
            end = orders.times[max(step, last_visible)] + evaluator.instance.time_step
            axes.set_xlim(-0.04 * end, 1.04 * end)
            axes.legend(fontsize=8, framealpha=0.8, edgecolor="none")
        axes.set_title(label(names[risk]))
    title = "Dots: each action's best time. Star: the plan. Dashed: no action"
    if len(shown) < len(names):
        title += f"\nThe {len(shown)} of {len(names):,} risks that cost most with no action;"
        title += " the table of orders has all"
    figure.suptitle(title, fontsize=10)
    figure.supxlabel("ordering time")
    figure.supylabel("expected cost")
    return figure


def _crews(evaluator: Evaluator, decisions: Any) -> Any:
    orders, actions = evaluator.orders, [None, *evaluator.orders.choice_number]
    starts, ends = orders.busy(orders.risks, *decisions)
    acting = np.flatnonzero(decisions[0])
    acting = acting[np.argsort(starts[acting], kind="stable")]
    height = 1 + min(0.28 * len(acting), 4 + 0.14 * min(len(acting), _MOST_BARS))
    figure, (bars, load) = new_figure(
        2, size=(9, height + 2), sharex=True, height_ratios=[height, 1.4]
    )
    rows, ordered = np.arange(len(acting)), orders.times[decisions[1, acting]]
    bars.barh(rows, starts[acting] - ordered, 0.25, ordered, color="#bbbbbb", label="lead time")
    bars.barh(
        rows, (ends - starts)[acting], 0.7, starts[acting], edgecolor=colour(0), label="under way"
    )
    names, step = list(orders.risk_number), max(1, -(-len(acting) // _MOST_BARS))
    named = [f"{label(names[r])}: {label(actions[decisions[0, r]])}" for r in acting[::step]]
    bars.set_yticks(rows[::step], named, fontsize=8)
    bars.set_ylim(len(acting), -1)
    title = "Crew timeline" + f", with one order in {step} named" * (step > 1)
    bars.set_title(title if len(acting) else "No action is ordered")
    if len(acting):
        bars.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    edges = np.unique([0.0, *starts[acting], *(ends[acting] + 2e-9)])
    middles = (edges[:-1] + edges[1:]) / 2
    busy = np.searchsorted(np.sort(starts), middles) - np.searchsorted(np.sort(ends), middles)
    load.bar(edges[:-1], busy, np.diff(edges), align="edge", color=colour(5))
    if evaluator.instance.crews is not None:
        load.axhline(evaluator.instance.crews, **LIMIT)
    load.set(xlabel="time", ylabel="crews busy", ylim=(0, busy.max(initial=1) + 0.5))
    whole_ticks(load.yaxis)
    return figure
