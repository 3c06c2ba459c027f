"""From the relaxed plan, which may break rows a little, to one that keeps them."""

from typing import NamedTuple

import numpy as np

from maintopt.formulations.bridges.evaluation.budgets import Trimmer
from maintopt.formulations.bridges.knapsack.problem import Knapsack
from maintopt.formulations.bridges.knapsack.relaxation import Relaxed
from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.control import Control

_TINY = 1e-100
"""It keeps a divisor above 0, and lets cost rank the repairs that no price bears on."""

_SHAKES = 60
"""Options come from so many sets of prices, each multiplied by random noise."""

_GENTLEST_SHAKE = 0.01
"""The logarithmic size of the noise in the first set."""

_ROUGHEST_SHAKE = 1.5
"""The logarithmic size of the noise in the last set."""

_MOST_LOADS = 100_000
"""A limit on options times rows, since each step looks at them all."""

_FEWEST_OPTIONS = 200
"""So many options are allowed however many the rows."""

_STEPS_AN_OPTION = 6
"""The descent takes so many steps for each option."""

_MOST_STEPS = 4_000
"""The descent takes no more steps than this, however many the options."""

_FIRST_PENALTY = 1.2
"""A penalty starts at so many times its row's price."""

_RISE = 1.1
"""When no step helps, the penalty of each broken row is multiplied by this."""

_FALL = 0.85
"""When no step helps and no limit is broken, the limits' penalties are multiplied by this."""

_FLOOR_OF_PRICES = 0.02
"""A row with no price is taken to have this share of the mean one, so that it can rise."""

_LEAST_GAIN = 1e-12
"""A step must gain this share of the penalties, or it may be only rounding."""


def rounded(
    knapsack: Knapsack, relaxed: Relaxed, trimmer: Trimmer, budget: float, control: Control
) -> Array:
    """A plan near the relaxed one that keeps the rows, or comes as near to that as is found.

    Budgets alone are kept by dropping repairs. A target needs repairs, so it takes exchanges.
    """
    if knapsack.evaluator.poor_or_peak_matters:
        plan = _exchanged(knapsack, relaxed, control)
    else:
        plan = _trimmed(knapsack, relaxed, trimmer, budget)
    return knapsack.fill(plan, relaxed.prices)


def _trimmed(knapsack: Knapsack, relaxed: Relaxed, trimmer: Trimmer, budget: float) -> Array:
    """The relaxed plan without the repairs that pay most in prices for what they gain."""
    defects = knapsack.evaluator.defects
    charges = knapsack.charges(relaxed.prices)

    def dearness(plans: Array) -> Array:
        gain = np.maximum(-knapsack.values[defects, plans], 0.0)
        paid = np.abs(charges[defects, plans]) + _TINY * knapsack.evaluator.cost[defects, plans]
        share: Array = paid / np.maximum(paid + gain, _TINY)
        return share

    plan: Array = trimmer.trim(relaxed.plan[None], dearness, budget)[0]
    return plan


class _Options(NamedTuple):
    """Changes to the relaxed plan, each of which gives one owner's defects other choices."""

    owner: Array
    source: Array
    """The number of the plan that has those choices. The relaxed plan is number 0."""
    value: Array
    """What the option adds to the relaxed plan's value."""
    loads: Array
    """Options by rows: what it adds to the relaxed plan's loads."""

    def only(self, rows: Array) -> "_Options":
        """The options of these numbers."""
        return _Options(*(field[rows] for field in self))


def _exchanged(knapsack: Knapsack, relaxed: Relaxed, control: Control) -> Array:
    """The relaxed plan, with some owners' choices exchanged for those at nearby prices."""
    units = knapsack.row_units()
    if not len(units):
        return relaxed.plan
    owner = knapsack.owners()
    mean_price = (relaxed.prices @ units or knapsack.span or 1.0) / len(units)
    prices = np.maximum(relaxed.prices, _FLOOR_OF_PRICES * mean_price / units)
    plans, options = _options_near(knapsack, relaxed.plan, prices, owner, control)
    _, slack = knapsack.total(relaxed.plan)
    taken = options.only(_Descent(knapsack, options, slack, prices).run(control))
    source = np.zeros(owner.max() + 1, dtype=int)
    source[taken.owner] = taken.source
    return plans[source[owner], knapsack.evaluator.defects].astype(np.int16)


def _options_near(
    knapsack: Knapsack, plan: Array, prices: Array, owner: Array, control: Control
) -> tuple[Array, _Options]:
    """The best plans at nearby prices, and the options that they offer.

    The first plan is the given one, and the first options keep it as it is.
    """
    rng = np.random.default_rng(0)
    owners = int(owner.max()) + 1
    most = max(_FEWEST_OPTIONS, _MOST_LOADS // len(prices))
    # Each set of prices has its quota, so that a far move is at hand where no near one helps.
    quota = 2 * most // _SHAKES
    values, loads = knapsack.totals(plan, owner, owners)
    random_keys = rng.random(knapsack.values.shape)

    def hashes(choices: Array) -> Array:
        """By owner: a number that tells its combinations of choices apart."""
        return np.bincount(owner, random_keys[knapsack.evaluator.defects, choices], owners)

    plans = [plan.astype(np.uint8)]
    seen = hashes(plan)
    found: list[_Options] = []
    for size in np.geomspace(_GENTLEST_SHAKE, _ROUGHEST_SHAKE, _SHAKES):
        if not control.remaining:
            break
        noise = rng.normal(size=len(prices)) + rng.normal()
        other = knapsack.respond(prices * np.exp(size * noise))
        other_hashes = hashes(other)
        other_values, other_loads = knapsack.totals(other, owner, owners)
        changed = np.flatnonzero(~np.isin(other_hashes, seen))
        new = _Options(
            owner=changed,
            source=np.full(len(changed), len(plans)),
            value=(other_values - values)[changed],
            loads=(other_loads - loads)[changed],
        )
        kept = new.only(np.argsort(new.value + new.loads @ prices, kind="stable")[:quota])
        found.append(kept)
        seen = np.append(seen, other_hashes[kept.owner])
        plans.append(other.astype(np.uint8))

    # One owner is always among them, so that there is an option even if none was found.
    movable = np.unique(np.concatenate([owner[:1], *(options.owner for options in found)]))
    staying = _Options(
        owner=movable,
        source=np.zeros_like(movable),
        value=np.zeros(len(movable)),
        loads=np.zeros((len(movable), len(prices))),
    )
    fields = zip(staying, *found, strict=True)
    return np.array(plans), _Options(*(np.concatenate(field) for field in fields))


class _Descent:
    """A local search that takes one option for each owner, with penalties on the broken rows.

    Each step takes the option that most lowers the value plus the penalties. If none does, the
    penalties change (Yagiura, Ibaraki and Glover, 2004). The peak has no limit to keep, so its rows
    are broken above the usual year's spending, and their penalties keep one sum.
    """

    def __init__(self, knapsack: Knapsack, options: _Options, slack: Array, prices: Array) -> None:
        self._knapsack = knapsack
        self._prices = prices
        # By option. What it adds is counted from the option that its owner has taken.
        self._owner = options.owner
        self._is_taken = options.source == 0
        self._added_value = options.value.copy()
        self._added_loads = options.loads.copy()
        # By row.
        self._units = knapsack.row_units()
        self._is_limit = np.ones(len(slack), dtype=bool)
        self._is_limit[knapsack.peak_rows] = False
        self._excess = -slack
        self._penalties = _FIRST_PENALTY * prices

        self._value = 0.0
        """What the options that are taken add to the relaxed plan's value, without the peak."""

    def run(self, control: Control) -> Array:
        """The options of the best plan seen that keeps the rows, or else of the nearest one."""
        knapsack = self._knapsack
        best = (np.inf, np.inf)
        best_taken = self._is_taken.copy()
        for _ in range(min(_MOST_STEPS, _STEPS_AN_OPTION * len(self._owner))):
            violation = float((np.maximum(self._excess, 0.0) / self._units)[self._is_limit].sum())
            peak = self._excess[knapsack.peak_rows].max(initial=0.0)
            score = (violation, self._value + knapsack.peak_weight * peak)
            if score < best:
                best = score
                best_taken = self._is_taken.copy()
            if not control.remaining:
                break

            over = self._penalised_excess()
            option = self._best_option(over)
            if option is None:
                self._change_penalties(over, keeps_limits=violation == 0)
            else:
                self._take(option)
        return np.flatnonzero(best_taken)

    def _penalised_excess(self) -> Array:
        """By row: how far the plan is over the level at which the row's penalty starts."""
        over = self._excess.copy()
        if self._knapsack.peak_weight:
            peak = self._knapsack.peak_rows
            over[peak] -= np.average(self._excess[peak], weights=self._prices[peak])
        return over

    def _best_option(self, over: Array) -> int | None:
        """The option that most lowers the value plus the penalties; None if none lowers it."""
        penalty = np.maximum(over, 0.0) @ self._penalties
        penalty_after = np.maximum(over + self._added_loads, 0.0) @ self._penalties
        effects = self._added_value + penalty_after - penalty
        effects[self._is_taken] = np.inf
        option = int(effects.argmin())
        return option if effects[option] < -_LEAST_GAIN * penalty else None

    def _take(self, option: int) -> None:
        value = self._added_value[option]
        loads = self._added_loads[option].copy()
        self._value += value
        self._excess += loads
        of_same_owner = self._owner == self._owner[option]
        self._added_value[of_same_owner] -= value
        self._added_loads[of_same_owner] -= loads
        self._is_taken[of_same_owner] = False
        self._is_taken[option] = True

    def _change_penalties(self, over: Array, keeps_limits: bool) -> None:
        knapsack = self._knapsack
        penalties = self._penalties
        penalties[over > 0] *= _RISE
        if keeps_limits:
            penalties[self._is_limit] *= _FALL
        if knapsack.peak_weight:
            peak = knapsack.peak_rows
            penalties[peak] *= _FIRST_PENALTY * knapsack.peak_weight / penalties[peak].sum()
