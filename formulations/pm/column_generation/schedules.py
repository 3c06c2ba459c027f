"""One component's cheapest schedule at given prices: a shortest path, by labels. For numba.

A label is a state with the cost of reaching it. In period n, an action a that gives the
reliability r costs `action_costs[n, a]` and these `terms` of the period:

    failure * failures + risk * (1 - r) + hazard * -log r + curved * (1 - r ** exponent)
    + shortfall * max(floor - r, 0) + stop * (0 if it is serving, else 1)

In an outage, the term `outage` takes the place of those in r.

Where wear harms, a label is dropped if another of its mode is no dearer and no more worn.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.compilation import Kernels
from maintopt.formulations.pm.data import stepping
from maintopt.formulations.pm.data.stepping import MachineTables, logs_at, step, step_violation

_TERMS = ("failure", "risk", "hazard", "curved", "exponent", "shortfall", "floor", "stop", "outage")
TERMS = np.dtype([(name, float) for name in _TERMS])

_LABEL = np.dtype(
    [(name, float) for name in ("wear", "most_wear", "logs", "cost")]
    + [(name, np.int32) for name in ("mode", "parent", "action")],
    align=True,
)

LEAST_RELIABILITY = 1e-300
"""Keeps a hazard finite."""

_ROUNDING = 1e-12
"""The evaluator rounds differently, and no schedule that it accepts may be lost here."""

loops = Kernels(stepping.loops)


class LabelBuffers(NamedTuple):
    """Room to work in: each period's labels, and the next period's candidates with their order."""

    kept: Array
    candidates: Array
    order: Array


def allocate_labels(parts: Array, periods: int, actions: int, width: int) -> LabelBuffers:
    """For `width` labels a period, and a few more for each mode."""
    width += 3 * int(parts["modes"].max())
    candidates = np.zeros(width * actions, _LABEL)
    return LabelBuffers(
        np.zeros((periods + 1, width), _LABEL), candidates, np.arange(len(candidates))
    )


@loops.helper
def _period_cost(terms: Any, transition: Any, reliability: float, failures: float) -> float:
    cost = terms["failure"] * failures + terms["stop"] * (not transition["serving"])
    if transition["in_outage"]:
        return float(cost + terms["outage"])
    if terms["hazard"]:
        cost -= terms["hazard"] * math.log(max(reliability, LEAST_RELIABILITY))
    if terms["curved"]:
        cost += terms["curved"] * (1 - reliability ** terms["exponent"])
    cost += terms["shortfall"] * max(terms["floor"] - reliability, 0.0)
    return float(cost + terms["risk"] * (1 - reliability))


@loops.helper
def _extend(
    part: Any,
    machines: MachineTables,
    action_costs: Array,
    terms: Any,
    is_last: bool,
    labels: Array,
    candidates: Array,
) -> int:
    """Each label by each action. A range of wear is treated as by `Machines.step_at_best`."""
    count, renewals = 0, machines.renewals
    for action in range(len(action_costs) - 1, -1, -1):
        if action_costs[action] == math.inf:
            continue
        for parent in range(len(labels)):
            label = labels[parent]
            new = candidates[count]
            transition = machines.transitions[label["mode"], action]
            if transition["breaks"]:
                continue
            stepped = step(part, transition, renewals, label["wear"], label["logs"])
            new["wear"], new["logs"], reliability, failures = stepped
            new["most_wear"] = new["wear"]
            if label["most_wear"] > label["wear"]:
                most_logs = logs_at(part, label["most_wear"])
                worn = step(part, transition, renewals, label["most_wear"], most_logs)
                new["most_wear"], _, if_worn, failures_if_worn = worn
                reliability, failures = max(reliability, if_worn), min(failures, failures_if_worn)
                if transition["renewals"]:
                    reliability, failures = 1.0, 0.0
            cost = _period_cost(terms, transition, reliability, failures)
            new["cost"] = label["cost"] + action_costs[action] + cost
            new["mode"], new["parent"], new["action"] = transition["mode"], parent, action
            wear = new["wear"] * (1 - _ROUNDING)
            count += step_violation(part, transition, wear, reliability + _ROUNDING, is_last) == 0
    return count


@loops.helper
def _comes_after(one: Any, other: Any) -> Any:
    if one["mode"] != other["mode"]:
        return one["mode"] > other["mode"]
    return (
        one["wear"] > other["wear"] if one["wear"] != other["wear"] else one["cost"] > other["cost"]
    )


@loops.helper
def _sort(candidates: Array, order: Array, count: int) -> None:
    """Shell's sort, by mode, wear and cost."""
    gap = 1
    for at in range(count):
        order[at] = at
        gap = 3 * gap + 1 if 9 * gap < at else gap
    while gap:
        for at in range(gap, count):
            row, place = order[at], at
            while place >= gap and _comes_after(candidates[order[place - gap]], candidates[row]):
                order[place] = order[place - gap]
                place -= gap
            order[place] = row
        gap //= 3


@loops.helper
def _distance(one: Any, next_one: Any, wear_harms: bool) -> Any:
    return one["cost"] - next_one["cost"] if wear_harms else next_one["wear"] - one["wear"]


@loops.helper
def _sift(
    part: Any, candidates: Array, order: Array, count: int, flatter: bool, kept: Array
) -> int:
    """Keep the undominated. If they are too many, neighbours become one label. To `flatter` them
    it has the best of all, and otherwise it is one of them."""
    wear_harms, undominated, spread = part["wear_harms"] > 0, min(count, 1), 0.0
    for at in range(1, count):
        last, label = candidates[order[undominated - 1]], candidates[order[at]]
        if label["mode"] == last["mode"]:
            is_covered = label["most_wear"] <= last["most_wear"]
            if label["cost"] >= last["cost"] and (wear_harms or is_covered):
                continue
            spread += _distance(last, label, wear_harms)
        order[undominated] = order[at]
        undominated += 1

    near = spread / (len(kept) - 2 * part["modes"]) if undominated > len(kept) else -1.0
    size, first = 0, 0
    for at in range(undominated):
        leader, label = candidates[order[first]], candidates[order[at]]
        if not at or label["mode"] != leader["mode"] or _distance(leader, label, wear_harms) > near:
            kept[size] = label
            size, first = size + 1, at
        elif flatter:
            merged = kept[size - 1]
            if not wear_harms:
                merged["most_wear"] = max(merged["most_wear"], label["most_wear"])
            if label["cost"] < merged["cost"]:
                merged["cost"], merged["parent"] = label["cost"], label["parent"]
                merged["action"] = label["action"]
        elif not wear_harms and label["cost"] < kept[size - 1]["cost"]:
            kept[size - 1] = label
    return size


@loops.kernel()
@loops.helper
def cheapest_schedule(
    machines: MachineTables,
    component: int,
    action_costs: Array,
    terms: Array,
    flatter: bool,
    labels: LabelBuffers,
    schedule: Array,
) -> float:
    """Fills `schedule`, and gives its cost; or infinity if every schedule has a fault.

    To `flatter` makes that cost a lower bound, even where the labels are too many to keep.
    """
    kept, candidates, order = labels
    part, first, size = machines.parts[component], kept[0, 0], 1
    first["mode"], first["cost"] = part["first_mode"], 0.0
    first["wear"] = first["most_wear"] = part["first_wear"]
    first["logs"] = logs_at(part, part["first_wear"])
    for n in range(len(schedule)):
        is_last, latest = n == len(schedule) - 1, kept[n, :size]
        count = _extend(part, machines, action_costs[n], terms[n], is_last, latest, candidates)
        if not count:
            return math.inf
        _sort(candidates, order, count)
        size = _sift(part, candidates, order, count, flatter, kept[n + 1])

    last, best = kept[len(schedule)], 0
    for at in range(size):
        best = at if last[at]["cost"] < last[best]["cost"] else best
    cost: float = last[best]["cost"]
    for n in range(len(schedule), 0, -1):
        schedule[n - 1], best = kept[n, best]["action"], kept[n, best]["parent"]
    return cost
