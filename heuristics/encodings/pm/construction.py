"""Plans by rule of thumb: in each period, do the most useful work while it is worth its cost."""

from functools import lru_cache
from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.pm.data.limits import SharedLimit
from maintopt.formulations.pm.data.machines import MachineStep
from maintopt.formulations.pm.data.plant import PmModel

_EAGERNESS = np.array([0.0, 0.1, 0.3, 1.0, 3.0, 100.0])
"""How highly each plan values reliability beyond the cost of failure. Eager plans keep floors."""

_MOST_ROUNDS, _COMPONENTS_A_LEADER = 40, 20
"""A period has so many rounds, and each acts on one component in so many. Fewer is truer."""

_HURRIED_COMPONENTS_A_LEADER, _SECONDS_A_CELL = 5, 1e-4
"""With less time than this for each component and period, a round acts on more at once."""

_PERIODS_OF_BENEFIT = 2
"""Work is taken to lower the risk for about so many periods."""

_MOST_FORESIGHT, _JOBS_A_SETUP = 6, 3
"""An eager plan looks so many periods further ahead. A setup is taken to serve so many jobs."""

_A_RULE = 1e9
"""Where every action has a fault, one that keeps the rules is taken."""

_LARGE_CELLS = 15_000
"""Past so many components times periods, only the two most eager plans are built, to save time."""


def construct(pm: PmModel, control: Control) -> Array:
    """A plan for each degree of eagerness to do work before a limit forces it."""
    components, periods = pm.shape
    parts, actions = np.arange(components)[:, None, None], np.arange(pm.choices[2])
    group = np.zeros(components, dtype=int)
    for number, block in enumerate(pm.system.blocks):
        group[[member for member in block.members if member < components]] = number

    eagerness = _EAGERNESS[-2:] if components * periods > _LARGE_CELLS else _EAGERNESS
    plans = np.zeros((len(eagerness), components, periods), dtype=np.int16)
    mode, wear = (
        np.tile(first[:, None, None], (1, len(eagerness), 1))
        for first in (pm.machines.first_mode, pm.machines.first_wear)
    )
    spent = [np.zeros(len(eagerness)) for _ in _pacing(pm)]
    is_hurried = control.remaining < _SECONDS_A_CELL * components * periods
    leaders = 1 + components // (
        _HURRIED_COMPONENTS_A_LEADER if is_hurried else _COMPONENTS_A_LEADER
    )
    for n in range(periods):
        step = pm.machines.step(parts, mode, wear, actions)
        spent = [
            used * (n % limit.every > 0) for used, limit in zip(spent, _pacing(pm), strict=True)
        ]
        period = _Period(pm, n, step, eagerness, spent)
        chosen = period.choose(group, leaders, control)
        plans[:, :, n], mode, wear = chosen.T, _of(step.mode, chosen), _of(step.wear, chosen)
        for used, limit in zip(spent, _pacing(pm), strict=True):
            used += np.take_along_axis(limit.use_in(n), chosen, axis=1).sum(axis=0)
        if not control.remaining:
            break
    return plans


@lru_cache(maxsize=1)
def _pacing(pm: PmModel) -> list[SharedLimit]:
    """The limits that hold work back."""
    return [limit for limit in pm.binding_limits if limit.only_grows]


def _of(table: Array, chosen: Array) -> Array:
    return np.take_along_axis(table, chosen[..., None], axis=2)


class _Period:
    """One period's choices. Tables are by component, plan and action."""

    def __init__(
        self,
        pm: PmModel,
        n: int,
        step: MachineStep,
        eagerness: Array,
        spent: list[Array],
    ) -> None:
        after, reliability = step.wear, step.reliability
        self._pm, self._n, self._reliability = pm, n, reliability
        shape, parts = reliability.shape, np.arange(len(after))[:, None, None]
        self._cost = np.broadcast_to(pm.cost[:, n, None], shape)
        self._uses = [np.broadcast_to(limit.use_in(n)[:, None], shape) for limit in _pacing(pm)]
        self._faults = (
            pm.machines.violations(parts, step, pm.is_last[n]) + _A_RULE * ~pm.allowed[:, n, None]
        )
        self._serving, self._broken = step.serving, ~step.serving & (np.arange(shape[2]) == 0)
        self._room = [
            _room(limit, n) - used for limit, used in zip(_pacing(pm), spent, strict=True)
        ]

        # What a unit of reliability is priced at, and a unit of each limit.
        self._usual_cost = float(self._cost.mean()) or 1.0
        is_aim = pm.floor[n] > 0 or not pm.for_cost
        urgency = self._usual_cost * len(after) / pm.floor_unit[n] * is_aim
        self._reliability_price = (_PERIODS_OF_BENEFIT * pm.failure_cost[n] + eagerness * urgency)[
            :, None
        ]
        self._limit_prices = [
            eagerness[:, None]
            * self._usual_cost
            / limit.unit
            * (limit.capacity[limit.window[n]] < np.inf)
            for limit in _pacing(pm)
        ]
        # A component's own risk, and its nearness to its max_age, count as costs of its own.
        periods = _PERIODS_OF_BENEFIT + eagerness.clip(max=_MOST_FORESIGHT)[:, None]
        self._own_cost = periods * pm.component_failure_cost[:, n, None, None] * step.failures
        if pm.machines.max_age.min() < np.inf:
            left = (pm.machines.max_age[parts] - after) / pm.machines.period_length
            lateness = (periods - _PERIODS_OF_BENEFIT - left).clip(0)
            self._own_cost += lateness * self._cost.max(axis=2, keepdims=True)

    def choose(self, group: Array, leaders: int, control: Control) -> Array:
        """Actions, components by plans."""
        uses = (
            used / limit.unit for used, limit in zip(self._uses, _pacing(self._pm), strict=True)
        )
        chosen: Array = np.lexsort((self._cost, sum(uses, 0 * self._cost), self._faults))[..., 0]
        for _ in range(_MOST_ROUNDS):
            extra = [use - _of(use, chosen) for use in self._uses]
            used = (_of(use, chosen).sum(axis=0) for use in self._uses)
            spare = [room[:, None] - taken for room, taken in zip(self._room, used, strict=True)]
            merit = self._merit(chosen, extra, spare)
            if not merit.any() or not control.remaining:
                break
            for plan in np.flatnonzero(merit.any(axis=(0, 2))):
                parts = _leaders(merit[:, plan].max(axis=1), group, leaders)
                best, fits = merit[parts, plan].argmax(axis=1), np.ones(len(parts), dtype=bool)
                for more, room in zip(extra, spare, strict=True):
                    fits &= more[parts, plan, best].cumsum() <= max(room[plan, 0], 0.0)
                chosen[parts[fits], plan] = best[fits]
        return chosen

    def _merit(self, chosen: Array, extra: list[Array], spare: list[Array]) -> Any:
        """What each action would gain for its price; 0 if it is not wanted or does not fit."""
        pm, n = self._pm, self._n
        now, serving = (
            _of(self._reliability, chosen),
            _of(self._serving, chosen),
        )
        importance = pm.system.importance(np.concatenate([now, serving], axis=2))
        gain = (importance[..., :1] + 1e-12) * (self._reliability - now)
        own_gain = _of(self._own_cost, chosen) - self._own_cost
        own_gain += (
            pm.downtime_cost[n] * importance[..., 1:] * _of(self._broken, chosen) * ~self._broken
        )
        extra_cost = (
            self._cost
            - _of(self._cost, chosen)
            + pm.downtime_cost[n] * importance[..., 1:] * serving
        )
        for charge in pm.charges:
            is_paid = np.take_along_axis(charge.incurs, chosen, axis=1).sum(axis=0) > 0
            extra_cost += (
                charge.cost[n] * ~is_paid[:, None] * charge.incurs[:, None] / _JOBS_A_SETUP
            )

        wanted = self._reliability_price * gain + own_gain > extra_cost
        wanted |= (pm.system.reliability(now) < pm.floor[n]) & (gain > 0)
        benefit = gain + own_gain / np.maximum(self._reliability_price, 1e-9 * self._usual_cost)
        usable, price = wanted & (benefit > 0) & (self._faults == 0), extra_cost
        for more, room, unit_price in zip(extra, spare, self._limit_prices, strict=True):
            usable, price = usable & (more <= room.clip(min=0)), price + unit_price * more
        return usable * benefit / np.maximum(price, 1e-9 * self._usual_cost)


def _room(limit: SharedLimit, n: int) -> float:
    """What may have been used of a window by the end of period n, if it is to last."""
    window = limit.window[n]
    share = (n % limit.every + 1) / np.count_nonzero(limit.window == window)
    return float(limit.capacity[window] * share)


def _leaders(merit: Array, group: Array, wanted: int) -> Array:
    """Whom to act on in one round: in a large system several, but from different groups."""
    order = np.argsort(-merit, kind="stable")[: np.count_nonzero(merit)]
    firsts = np.sort(np.unique(group[order], return_index=True)[1])
    # A system of a few large groups would take too many rounds at one from each.
    return (order[firsts] if group.max() >= wanted else order)[:wanted]
