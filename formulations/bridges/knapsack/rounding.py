"""From the relaxed plan, which may break rows a little, to one that keeps them."""

from typing import NamedTuple

import numpy as np

from maintopt.formulations.bridges.evaluation.budgets import Trimmer
from maintopt.formulations.bridges.knapsack.problem import Knapsack
from maintopt.formulations.bridges.knapsack.relaxation import Relaxed
from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.control import Control

_TINY = 1e-100

_SHAKES, _GENTLEST_SHAKE, _ROUGHEST_SHAKE = 60, 0.01, 1.5
"""Options come from so many sets of prices, each multiplied by noise of a logarithmic size."""

_MOST_LOADS, _FEWEST_OPTIONS = 100_000, 200
"""Options times rows. Each step looks at them all."""

_STEPS_AN_OPTION, _MOST_STEPS = 6, 4_000

_FIRST_PENALTY, _RISE, _FALL = 1.2, 1.1, 0.85
"""A penalty starts at so many times its row's price. It rises while the row is broken."""

_FLOOR_OF_PRICES = 0.02
"""A row with no price is taken to have this share of the mean one, so that it can rise."""


def rounded(
    knapsack: Knapsack, relaxed: Relaxed, trimmer: Trimmer, budget: float, control: Control
) -> Array:
    """Budgets alone are kept by dropping repairs. A target needs repairs, so it takes exchanges."""
    if knapsack.evaluator.poor_or_peak_matters:
        plan = _exchanged(knapsack, relaxed, control)
    else:
        plan = _trimmed(knapsack, relaxed, trimmer, budget)
    return knapsack.fill(plan, relaxed.prices)


def _trimmed(knapsack: Knapsack, relaxed: Relaxed, trimmer: Trimmer, budget: float) -> Array:
    defects, charges = knapsack.evaluator.defects, knapsack.charges(relaxed.prices)

    def dearness(plans: Array) -> Array:
        gain = np.maximum(-knapsack.values[defects, plans], 0.0)
        paid = np.abs(charges[defects, plans]) + _TINY * knapsack.evaluator.cost[defects, plans]
        share: Array = paid / np.maximum(paid + gain, _TINY)
        return share

    plan: Array = trimmer.trim(relaxed.plan[None], dearness, budget)[0]
    return plan


class _Options(NamedTuple):
    """Each gives an `owner` the choices that it has in the plan of number `source`. Its `value`
    and its `loads` are what it adds to those of the relaxed plan."""

    owner: Array
    source: Array
    value: Array
    loads: Array

    def only(self, rows: Array) -> "_Options":
        return _Options(*(column[rows] for column in self))


def _exchanged(knapsack: Knapsack, relaxed: Relaxed, control: Control) -> Array:
    units, owner = knapsack.row_units(), knapsack.owners()
    if not len(units):
        return relaxed.plan
    mean_price = (relaxed.prices @ units or knapsack.span or 1.0) / len(units)
    prices = np.maximum(relaxed.prices, _FLOOR_OF_PRICES * mean_price / units)
    plans, options = _options_near(knapsack, relaxed.plan, prices, owner, control)
    taken = _descend(knapsack, options, knapsack.total(relaxed.plan)[1], prices, control)
    source = np.zeros(owner.max() + 1, dtype=int)
    source[options.owner[taken]] = options.source[taken]
    return plans[source[owner], knapsack.evaluator.defects].astype(np.int16)


def _options_near(
    knapsack: Knapsack, plan: Array, prices: Array, owner: Array, control: Control
) -> tuple[Array, _Options]:
    """What the bridges would choose at nearby prices. The first options keep the `plan` as it
    is."""
    rng, owners = np.random.default_rng(0), int(owner.max()) + 1
    most = max(_FEWEST_OPTIONS, _MOST_LOADS // len(prices))
    values, loads = knapsack.totals(plan, owner, owners)
    marks = rng.random(knapsack.values.shape)

    def marked(choices: Array) -> Array:
        """By owner: a number that tells its combinations apart."""
        return np.bincount(owner, marks[knapsack.evaluator.defects, choices], owners)

    plans, seen, found = [plan.astype(np.uint8)], marked(plan), list[_Options]()
    for size in np.geomspace(_GENTLEST_SHAKE, _ROUGHEST_SHAKE, _SHAKES):
        if not control.remaining:
            break
        noise = rng.normal(size=len(prices)) + rng.normal()
        other = knapsack.respond(prices * np.exp(size * noise))
        new = np.flatnonzero(~np.isin(mark := marked(other), seen))
        other_values, other_loads = knapsack.totals(other, owner, owners)
        added = (other_values - values)[new], (other_loads - loads)[new]
        # Each set of prices has its quota, so that a far move is at hand where no near one helps.
        kept = np.argsort(added[0] + added[1] @ prices, kind="stable")[: 2 * most // _SHAKES]
        found.append(_Options(new, np.full(len(new), len(plans)), *added).only(kept))
        seen = np.append(seen, mark[new[kept]])
        plans.append(other.astype(np.uint8))
    movable = np.unique(np.concatenate([owner[:1], *(each.owner for each in found)]))
    staying = _Options(movable, 0 * movable, 0 * values[movable], 0 * loads[movable])
    return np.array(plans), _Options(*map(np.concatenate, zip(staying, *found, strict=True)))


def _descend(
    knapsack: Knapsack, options: _Options, room: Array, prices: Array, control: Control
) -> Array:
    """The options of the best plan seen that keeps the rows, or else of the nearest one.

    Each step takes the option that most lowers the value plus the penalties on broken rows. If none
    does, the penalties change (Yagiura, Ibaraki and Glover, 2004). The peak has no limit to keep,
    so its rows are broken above the usual year's spending, and their penalties keep one sum.
    """
    peak, units = knapsack.peak_rows, knapsack.row_units()
    is_limit = np.ones(len(room), dtype=bool)
    is_limit[peak] = False
    is_taken, change, added = options.source == 0, options.value.copy(), options.loads.copy()
    value, excess, penalties = 0.0, -room, _FIRST_PENALTY * prices
    best, best_taken = (np.inf, np.inf), is_taken.copy()
    for _ in range(min(_MOST_STEPS, _STEPS_AN_OPTION * len(change))):
        broken = float((np.maximum(excess, 0.0) / units)[is_limit].sum())
        true_value = value + knapsack.peak_weight * excess[peak].max(initial=0.0)
        if (broken, true_value) < best:
            best, best_taken = (broken, true_value), is_taken.copy()
        if not control.remaining:
            break
        over = excess.copy()
        if knapsack.peak_weight:
            over[peak] -= np.average(excess[peak], weights=prices[peak])
        penalty = np.maximum(over, 0.0) @ penalties
        effects = change + np.maximum(over + added, 0.0) @ penalties - penalty
        effects[is_taken] = np.inf
        if effects[step := effects.argmin()] < -1e-12 * penalty:
            value, excess = value + change[step], excess + added[step]
            rivals = options.owner == options.owner[step]
            change[rivals] -= change[step]
            added[rivals] -= added[step].copy()
            is_taken[rivals] = False
            is_taken[step] = True
            continue
        penalties[over > 0] *= _RISE
        if not broken:
            penalties[is_limit] *= _FALL
        if knapsack.peak_weight:
            penalties[peak] *= _FIRST_PENALTY * knapsack.peak_weight / penalties[peak].sum()
    return np.flatnonzero(best_taken)
