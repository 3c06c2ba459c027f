"""Prices on the knapsack's rows, which give a bound and very nearly a plan."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from maintopt.formulations.arrays import GOLDEN_SECTION, Array
from maintopt.formulations.boxstep import Master
from maintopt.formulations.bridges.budgets import Trimmer
from maintopt.formulations.bridges.knapsack import Knapsack
from maintopt.formulations.control import Control, LimitReached

_GROUPS = 40
"""The defects are dealt into so many. More need fewer rounds, but make each one's LP larger."""

_MOST_ROUNDS, _SETTLED = 400, 1e-7
"""The search ends when the bound can rise by no more than this share of the values' range."""

_AFTER_GOOD_STEP, _AFTER_BAD_STEP = 2.0, 0.8
"""How the box changes."""

_ROUNDING = 1e-13
"""This share of the sums that make the bound is taken off it."""

_TINY = 1e-100


class Relaxed(NamedTuple):
    """The best `prices` and their `bound`. The `plan` rounds the LP's, and may break rows a little.

    No plan's value is below the bound plus its choices' `reduced_costs`.
    """

    prices: Array
    bound: float
    plan: Array
    reduced_costs: Array


def relax(
    knapsack: Knapsack,
    control: Control,
    on_fit: Callable[[Array], object] = lambda plan: None,
    settled: float = _SETTLED,
) -> Relaxed:
    """Dantzig-Wolfe decomposition with a box. `on_fit` hears of each better plan that fits.

    The knapsack must be able to keep `min_repairs`.
    """
    evaluator, values, defects = knapsack.evaluator, knapsack.values, knapsack.evaluator.defects
    # A bridge with min_repairs stays together, so that any mixture of plans keeps that.
    is_tied = evaluator.min_repairs[evaluator.bridge] > 0
    owner = np.where(is_tied, evaluator.bridge, len(evaluator.base) + defects)
    owner = np.unique(owner, return_inverse=True)[1]
    groups = min(_GROUPS, int(owner.max()) + 1)
    group = owner % groups

    span = float(np.ptp(values, axis=1).sum()) or 1.0
    units = _row_units(knapsack)
    master = Master(knapsack.capacity / units, groups, np.ones(len(units)), span)
    centre = trial = np.zeros(len(units))
    box, plans, best_fit, mixed = span / max(1, len(units)), [], np.inf, None
    with suppress(LimitReached):
        for number in range(1, _MOST_ROUNDS + 1):
            control.activity.step = f"pricing the budgets, round {number}"
            plan = knapsack.respond(trial / units)[0]
            plans.append(plan.astype(np.uint8))
            costs = np.bincount(group, values[defects, plan], groups)
            loads = knapsack.group_loads(plan, group, groups)
            if (loads.sum(axis=0) <= knapsack.capacity).all() and costs.sum() < best_fit:
                best_fit = costs.sum()
                on_fit(plan)
            master.add(np.arange(groups), costs, loads / units)
            improves = master.value(trial) > master.value(centre)
            box *= _AFTER_GOOD_STEP if improves else _AFTER_BAD_STEP
            centre = trial if improves else centre
            if master.value(centre) > 2 * span:  # past any plan's value, so there is none
                break
            trial = master.highest(centre, box, control)
            mixed = master.mixture().reshape(-1, groups)
            if master.value(trial) - master.value(centre) <= settled * span:
                break

    prices = centre / units
    plan, priced = knapsack.respond(prices)
    terms = [values[defects, plan].sum(), -prices @ knapsack.room(plan)]
    magnitude = span + prices @ (np.abs(knapsack.capacity) + np.abs(knapsack.room(plan)))
    bound = float(sum(terms) - _ROUNDING * magnitude)
    if mixed is not None:
        plan = np.array(plans)[_draw(mixed, group, owner), defects]
    return Relaxed(prices, bound, plan.astype(np.int16), priced - priced.min(axis=1, keepdims=True))


def _row_units(knapsack: Knapsack) -> Array:
    """About as large as each row's capacity, but not so small that one choice dwarfs it."""
    largest = knapsack.largest_loads()
    units = np.maximum(np.abs(knapsack.capacity), largest)
    return np.where(units > 0, units, 1.0)


def _draw(mixture: Array, group: Array, owner: Array) -> Array:
    """A round for each defect, so that a group's rounds are taken in their shares."""
    ends = np.cumsum(mixture, axis=0)
    place = (owner // mixture.shape[1] * GOLDEN_SECTION + 0.5) % 1
    rounds = np.empty(len(group), dtype=int)
    for number, own in enumerate(ends.T):
        members = group == number
        rounds[members] = np.searchsorted(own, place[members] * own[-1])
    return rounds


def fitted(knapsack: Knapsack, relaxed: Relaxed, trimmer: Trimmer, budget: float) -> Array:
    """The relaxed plan, trimmed to the budgets and then filled up."""
    defects, charges = knapsack.evaluator.defects, knapsack.charges(relaxed.prices)

    def dearness(plans: Array) -> Array:
        gain = np.maximum(-knapsack.values[defects, plans], 0.0)
        paid = np.abs(charges[defects, plans]) + _TINY * knapsack.evaluator.cost[defects, plans]
        share: Array = paid / np.maximum(paid + gain, _TINY)
        return share

    return knapsack.fill(trimmer.trim(relaxed.plan[None], dearness, budget)[0], relaxed.prices)
