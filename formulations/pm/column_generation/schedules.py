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
"""The coefficients of one period's cost, as above."""

_LABEL = np.dtype(
    [
        ("wear", float),
        ("most_wear", float),  # more than `wear` if the label stands for a range
        ("logs", float),  # `logs_at` its wear
        ("cost", float),
        ("mode", np.int32),
        ("parent", np.int32),
        ("action", np.int32),
    ],
    align=True,
)

LEAST_RELIABILITY = 1e-300
"""A reliability counts as at least this, which keeps a hazard finite."""

_ROUNDING = 1e-12
"""The evaluator rounds differently, and no schedule that it accepts may be lost here."""

loops = Kernels(stepping.loops)


class LabelBuffers(NamedTuple):
    """The arrays that `cheapest_schedule` works in, as it may allocate none itself."""

    kept: Array
    """The labels at the start, and after each period."""
    candidates: Array
    """The next period's labels, before they are sifted."""
    order: Array
    """The candidates' numbers, once they are sorted."""


def allocate_labels(parts: Array, periods: int, actions: int, width: int) -> LabelBuffers:
    """Return buffers for `width` labels a period, and a few more for each mode."""
    width += 3 * int(parts["modes"].max())
    kept = np.zeros((periods + 1, width), _LABEL)
    candidates = np.zeros(width * actions, _LABEL)
    return LabelBuffers(kept, candidates, np.arange(len(candidates)))


@loops.helper
def _period_cost(terms: Any, transition: Any, reliability: float, failures: float) -> float:
    cost = terms["failure"] * failures
    if not transition["serving"]:
        cost += terms["stop"]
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
    """Extend each label by each action into `candidates`, and return how many are feasible.

    A range of wear is treated as by `Machines.step_at_best`.
    """
    renewals = machines.renewals
    count = 0
    for action in range(len(action_costs) - 1, -1, -1):
        if action_costs[action] == math.inf:
            continue
        for parent in range(len(labels)):
            label = labels[parent]
            transition = machines.transitions[label["mode"], action]
            if transition["breaks"]:
                continue
            wear, logs, reliability, failures = step(
                part, transition, renewals, label["wear"], label["logs"]
            )
            most_wear = wear
            if label["most_wear"] > label["wear"]:
                most_logs = logs_at(part, label["most_wear"])
                most_wear, _, reliability_if_worn, failures_if_worn = step(
                    part, transition, renewals, label["most_wear"], most_logs
                )
                reliability = max(reliability, reliability_if_worn)
                failures = min(failures, failures_if_worn)
                if transition["renewals"]:
                    reliability = 1.0
                    failures = 0.0

            period_cost = _period_cost(terms, transition, reliability, failures)
            new = candidates[count]
            new["wear"] = wear
            new["most_wear"] = most_wear
            new["logs"] = logs
            new["cost"] = label["cost"] + action_costs[action] + period_cost
            new["mode"] = transition["mode"]
            new["parent"] = parent
            new["action"] = action
            least_wear = wear * (1 - _ROUNDING)
            if step_violation(part, transition, least_wear, reliability + _ROUNDING, is_last) == 0:
                count += 1
    return count


@loops.helper
def _comes_after(one: Any, other: Any) -> Any:
    if one["mode"] != other["mode"]:
        return one["mode"] > other["mode"]
    if one["wear"] != other["wear"]:
        return one["wear"] > other["wear"]
    return one["cost"] > other["cost"]


@loops.helper
def _sort(candidates: Array, order: Array, count: int) -> None:
    """Put the candidates in `order` by mode, wear and cost, with Shell's sort."""
    gap = 1
    for at in range(count):
        order[at] = at
        if 9 * gap < at:
            gap = 3 * gap + 1
    while gap:
        for at in range(gap, count):
            row = order[at]
            place = at
            while place >= gap and _comes_after(candidates[order[place - gap]], candidates[row]):
                order[place] = order[place - gap]
                place -= gap
            order[place] = row
        gap //= 3


@loops.helper
def _distance(one: Any, next_one: Any, wear_harms: bool) -> Any:
    """Return how far apart two undominated labels are: in cost if wear harms, and else in wear."""
    return one["cost"] - next_one["cost"] if wear_harms else next_one["wear"] - one["wear"]


@loops.helper
def _drop_dominated(
    candidates: Array, order: Array, count: int, wear_harms: bool
) -> tuple[int, float]:
    """Close up the `order` without the dominated candidates.

    Return how many are left, and the sum of the distances between neighbours.
    """
    undominated = min(count, 1)
    spread = 0.0
    for at in range(1, count):
        last = candidates[order[undominated - 1]]
        label = candidates[order[at]]
        if label["mode"] == last["mode"]:
            is_covered = label["most_wear"] <= last["most_wear"]
            if label["cost"] >= last["cost"] and (wear_harms or is_covered):
                continue
            spread += _distance(last, label, wear_harms)
        order[undominated] = order[at]
        undominated += 1
    return undominated, spread


@loops.helper
def _sift(part: Any, candidates: Array, order: Array, count: int, relax: bool, kept: Array) -> int:
    """Copy the undominated candidates to `kept`, and return how many it then has.

    If they are too many, neighbours become one label. To `relax` them, that label has the best
    wear and cost of them all. Otherwise it is one of them.
    """
    wear_harms = part["wear_harms"] > 0
    undominated, spread = _drop_dominated(candidates, order, count, wear_harms)
    merging_distance = -math.inf
    if undominated > len(kept):
        merging_distance = spread / (len(kept) - 2 * part["modes"])

    size = 0
    first_of_run = 0
    for at in range(undominated):
        leader = candidates[order[first_of_run]]
        label = candidates[order[at]]
        is_new_mode = at == 0 or label["mode"] != leader["mode"]
        if is_new_mode or _distance(leader, label, wear_harms) > merging_distance:
            kept[size] = label
            size += 1
            first_of_run = at
        elif relax:
            merged = kept[size - 1]
            if not wear_harms:
                merged["most_wear"] = max(merged["most_wear"], label["most_wear"])
            if label["cost"] < merged["cost"]:
                merged["cost"] = label["cost"]
                merged["parent"] = label["parent"]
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
    relax: bool,
    labels: LabelBuffers,
    schedule: Array,
) -> float:
    """Fill `schedule` with a component's cheapest, and return its cost, or infinity if it has none.

    `action_costs` is periods by actions, and `terms` is by period. With `relax`, the cost is a
    lower bound even where the labels are too many to keep.
    """
    kept, candidates, order = labels
    part = machines.parts[component]
    periods = len(schedule)
    first = kept[0, 0]
    first["mode"] = part["first_mode"]
    first["cost"] = 0.0
    first["wear"] = part["first_wear"]
    first["most_wear"] = part["first_wear"]
    first["logs"] = logs_at(part, part["first_wear"])

    size = 1
    for n in range(periods):
        is_last = n == periods - 1
        latest = kept[n, :size]
        count = _extend(part, machines, action_costs[n], terms[n], is_last, latest, candidates)
        if not count:
            return math.inf
        _sort(candidates, order, count)
        size = _sift(part, candidates, order, count, relax, kept[n + 1])

    final = kept[periods]
    best = 0
    for at in range(size):
        if final[at]["cost"] < final[best]["cost"]:
            best = at
    cost: float = final[best]["cost"]
    for n in range(periods, 0, -1):
        schedule[n - 1] = kept[n, best]["action"]
        best = kept[n, best]["parent"]
    return cost
