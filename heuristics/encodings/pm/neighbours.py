"""Random changes to maintenance plans that tend to keep them sensible, for many plans at once."""

from typing import Any

import numpy as np
from numpy.random import Generator

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.pm.data.plant import PmModel

_IDLE_WEIGHT = 0.15
"""How likely a component that is left alone is to be disturbed, beside one that is worked on."""

_SHARE_UNRELATED = 0.3

# A move's kind is a number from 0 to 1. These are where each kind ends; the last ends at 1.
_TRADE_ONE, _TRADE_REST, _TRADE_ALL = 0.1, 0.16, 0.2
_TURN_TWO, _TURN_STRETCH = 0.4, 0.5
_CHANGE_ONE, _CHANGE_TWO_OWN = 0.7, 0.85


def component_order(pm: PmModel) -> Array:
    """The structure's order, in which components that stand in for each other are near."""
    members = [member for block in pm.system.blocks for member in block.members]
    return np.array([member for member in members if member < pm.shape[0]] or [0], dtype=np.int64)


def has_shutdowns(pm: PmModel) -> bool:
    """Whether work on different components gains by being done in the same period."""
    shares_downtime = pm.downtime_cost.any() and (pm.system.stops_alone > 0).sum() > 1
    return pm.for_cost and bool(pm.charges or shares_downtime)


class Neighbours:
    def __init__(self, pm: PmModel) -> None:
        self._components, self._periods, self._actions = pm.choices
        self._order = component_order(pm)
        self._place = np.argsort(self._order)

    def related(self, components: Array, rng: Generator) -> Any:
        """For each component another, usually a near one."""
        count = len(components)
        steps = rng.choice([-2, -1, -1, 1, 1, 2], count)
        steps = np.where(
            rng.random(count) < _SHARE_UNRELATED, rng.integers(self._components, size=count), steps
        )
        return self._order[(self._place[components] + steps) % self._components]

    def busy(self, plans: Array, rng: Generator) -> Array:
        """For each plan a component, likelier one that is worked on, as most choices lie there."""
        weights = np.where(plans.any(axis=2), 1.0, _IDLE_WEIGHT).cumsum(axis=1)
        chosen: Array = (weights < rng.random((len(plans), 1)) * weights[:, -1:]).sum(axis=1)
        return chosen

    def move(self, plans: Array, one: Array, rng: Generator) -> Array:
        """A neighbour of each plan, in which chiefly its `one` component has changed."""
        count, periods = len(plans), self._periods
        rows, time = np.arange(count), np.arange(periods)
        other = self.related(one, rng)
        kind = rng.random((count, 1))
        at, until = rng.integers(periods, size=(2, count, 1))
        mine, theirs = plans[rows, one], plans[rows, other]

        # Two components trade their actions in one period, or from that period on.
        onward = (kind < _TRADE_ALL) & (time >= np.where(kind < _TRADE_REST, at, 0))
        traded = np.where(kind < _TRADE_ONE, time == at, onward)
        mine, theirs = np.where(traded, theirs, mine), np.where(traded, mine, theirs)
        # A stretch of the schedule turns by one period, earlier or later.
        until = np.where(kind < _TURN_TWO, np.minimum(at + 1, periods - 1), until)
        first, last = np.minimum(at, until), np.maximum(at, until)
        turned = first + (time - first + np.where(at < until, 1, -1)) % (last - first + 1)
        turning = (kind >= _TRADE_ALL) & (kind < _TURN_STRETCH) & (time >= first) & (time <= last)
        mine = mine[rows[:, None], np.where(turning, turned, time)]
        # An action changes: alone, or with a near one of the same component or of the other.
        unmoved = (mine == plans[rows, one]).all(axis=1, keepdims=True)
        near = at + rng.integers(-2, 3, (count, 1))
        steps = rng.integers(1, self._actions, (2, count, 1))
        mine = np.where(unmoved & (time == at), (mine + steps[0]) % self._actions, mine)
        again = (time == near) & (kind > _CHANGE_ONE)
        own_again = again & (kind < _CHANGE_TWO_OWN) & (near != at)
        mine = np.where(own_again, (mine + steps[1]) % self._actions, mine)
        other_too = again & (kind >= _CHANGE_TWO_OWN)
        theirs = np.where(other_too, (theirs + steps[1]) % self._actions, theirs)

        moved = plans.copy()
        moved[rows, other], moved[rows, one] = theirs, mine
        return moved


def whole_jobs(pm: PmModel, plans: Array, rng: Generator) -> Array:
    """With each job that is cut short either completed or dropped, by chance."""
    if (longest := min(int(pm.lengths.max()), pm.shape[1] + 1)) == 1:
        return plans
    padded = np.pad(plans, ((0, 0), (0, 0), (0, longest)))
    free_from, offsets = np.zeros(plans.shape[:2], dtype=int), np.arange(longest)
    for n in range(pm.shape[1]):
        ahead, action = padded[:, :, n : n + longest], padded[:, :, n, None].copy()
        length = pm.lengths[np.arange(pm.shape[0]), action[..., 0]]
        starts, is_inside = free_from <= n, offsets < length[..., None]
        is_short = (is_inside & (ahead != action)).any(axis=2)
        drops = starts & is_short & ((rng.random(length.shape) < 0.5) | (n + length > pm.shape[1]))
        np.copyto(ahead, action, where=is_inside & (starts & ~drops)[..., None])
        np.copyto(ahead, 0, where=is_inside & (ahead == action) & drops[..., None])
        free_from = np.where(starts & ~drops, n + length, free_from)
    return padded[:, :, : pm.shape[1]]
