"""Prices on the knapsack's rows, which give a bound and very nearly a plan."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from maintopt.formulations.bridges.knapsack.problem import Knapsack
from maintopt.formulations.common.algorithms.boxstep import Master
from maintopt.formulations.common.arrays import GOLDEN_SECTION, Array
from maintopt.formulations.common.runs.control import Control, LimitReached

_GROUPS = 40
"""The defects are dealt into so many. More need fewer rounds, but make each one's LP larger."""

_MOST_ROUNDS, _SETTLED = 400, 1e-7
"""The search ends when the bound can rise by no more than this share of the values' range."""

_AFTER_GOOD_STEP, _AFTER_BAD_STEP = 2.0, 0.8
"""How the box changes."""

_ROUNDING = 1e-13
"""This share of the sums that make the bound is taken off it."""


class Relaxed(NamedTuple):
    """The best `prices` and their `bound`. The `plan` rounds the LP's, and may break rows a little.

    No plan's value is below the bound plus the `reduced_costs` of any one of its choices.
    """

    prices: Array
    bound: float
    plan: Array
    reduced_costs: Array


def relax(
    knapsack: Knapsack,
    control: Control,
    on_fit: Callable[[Array], object] = lambda plan: None,
    tolerance: float = _SETTLED,
) -> Relaxed:
    """Dantzig-Wolfe decomposition with a box. `on_fit` hears of each better plan that fits.

    The knapsack must be able to do its duties.
    """
    # What is tied stays together, so that any mixture of plans does the duties and adds up.
    owner = knapsack.owners()
    groups = min(_GROUPS, int(owner.max()) + 1)
    group = owner % groups

    span, units = knapsack.span or 1.0, knapsack.row_units()
    has_peak = bool(knapsack.peak_weight)
    master = Master(knapsack.capacity / units, groups + has_peak, np.ones(len(units)), span)
    # The peak is one more block, which lies anywhere between 0 and its highest.
    peak_costs = np.array([0.0, knapsack.peak_weight * knapsack.highest_peak])
    peak_loads = np.zeros((2, len(units)))
    peak_loads[1, knapsack.peak_rows] = -knapsack.highest_peak
    if has_peak:
        master.add(np.full(2, groups), peak_costs, peak_loads / units)
    centre = trial = np.zeros(len(units))
    box, plans, best_fit, mixed = span / max(1, len(units)), [], np.inf, None
    with suppress(LimitReached):
        for number in range(1, _MOST_ROUNDS + 1):
            control.activity.step = f"pricing the budgets, round {number}"
            plan = knapsack.respond(trial / units)
            plans.append(plan.astype(np.uint8))
            costs, loads = knapsack.totals(plan, group, groups)
            excess = loads.sum(axis=0) - knapsack.capacity
            value = costs.sum() + knapsack.peak_weight * excess[knapsack.peak_rows].max(initial=0.0)
            if (np.delete(excess, knapsack.peak_rows) <= 0).all() and value < best_fit:
                best_fit = value
                on_fit(plan)
            master.add(np.arange(groups), costs, loads / units)
            improves = master.value(trial) > master.value(centre)
            box *= _AFTER_GOOD_STEP if improves else _AFTER_BAD_STEP
            centre = trial if improves else centre
            if master.value(centre) > 2 * span:  # past any plan's value, so there is none
                break
            trial = master.highest(centre, box, control)
            mixed = master.mixture()[2 * has_peak :].reshape(-1, groups)
            if master.value(trial) - master.value(centre) <= tolerance * span:
                break

    prices = centre / units
    plan = knapsack.respond(prices)
    value, room = knapsack.total(plan)
    magnitude = span + prices @ (np.abs(knapsack.capacity) + np.abs(room) - peak_loads[1])
    of_peak = (peak_costs + peak_loads @ prices).min()
    bound = float(value - prices @ room + of_peak - _ROUNDING * magnitude)
    if mixed is not None:
        plan = np.array(plans)[_draw(mixed, group, owner), knapsack.evaluator.defects]
    return Relaxed(prices, bound, plan.astype(np.int16), knapsack.reduced_costs(prices))


def _draw(mixture: Array, group: Array, owner: Array) -> Array:
    """A round for each defect, so that a group's rounds are taken in their shares."""
    ends = np.cumsum(mixture, axis=0)
    place = (owner // mixture.shape[1] * GOLDEN_SECTION + 0.5) % 1
    rounds = np.empty(len(group), dtype=int)
    for number, own in enumerate(ends.T):
        members = group == number
        rounds[members] = np.searchsorted(own, place[members] * own[-1])
    return rounds
