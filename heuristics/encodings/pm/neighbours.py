"""Random changes to maintenance plans that tend to keep them sensible, for many plans at once.

Plans have the shape plans by components by periods. Schedules, which are one component's actions
in each plan, have the shape plans by periods.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.pm.data.plant import PmModel

_IDLE_WEIGHT = 0.15
"""How likely a component that is left alone is to be disturbed, beside one that is worked on."""

_NEAR_PLACES = (-2, -1, -1, 1, 1, 2)
"""A related component lies one of these distances away, in the structure's order."""

_SHARE_UNRELATED = 0.3
"""This share of the related components are drawn from the whole system instead."""

_NEAR_PERIODS = 2
"""A second change lies at most so many periods from the first."""

# The kinds of move.
_TRADE_ONE = 0  # two components trade their actions in one period
_TRADE_REST = 1  # they trade them from that period on
_TRADE_ALL = 2  # they trade their whole schedules
_TURN_TWO = 3  # two successive actions of a component trade places
_TURN_STRETCH = 4  # a stretch of its schedule turns by one period, earlier or later
_CHANGE_ONE = 5  # one action changes
_CHANGE_TWO = 6  # a near action of the same component changes too
_CHANGE_BOTH = 7  # a near action of the other component changes too

_CUMULATIVE_SHARES = np.array([0.1, 0.16, 0.2, 0.4, 0.5, 0.7, 0.85])
"""For each kind but the last, the share of the moves that are of that kind or an earlier one."""


def component_order(pm: PmModel) -> Array:
    """The components in an order in which those that stand in for each other are near."""
    components, _ = pm.shape
    members = [member for block in pm.system.blocks for member in block.members]
    order = [member for member in members if member < components]
    return np.array(order or [0], dtype=np.int64)


def has_shutdowns(pm: PmModel) -> bool:
    """Whether work on different components gains by being done in the same period."""
    shares_downtime = pm.downtime_cost.any() and (pm.system.stops_alone > 0).sum() > 1
    return pm.for_cost and bool(pm.charges or shares_downtime)


class _Moves(NamedTuple):
    """What has been drawn for each plan's move. Each is a column, with a row for each plan."""

    kind: Array
    period: Array
    far_period: Array
    """The other end of a stretch."""
    near_period: Array
    """Where a second change is made. It may lie outside the horizon, and then none is."""
    first_step: Array
    second_step: Array
    """A changed action goes so many places on in the list of actions, which wraps round."""


class Neighbours:
    """Draws the random moves of one model."""

    def __init__(self, pm: PmModel) -> None:
        self._components, self._periods, self._actions = pm.choices
        self._order = component_order(pm)
        self._place = np.argsort(self._order)
        self._time = np.arange(self._periods)

    def related(self, components: Array, rng: Generator) -> Any:
        """For each component another, usually a near one."""
        count = len(components)
        near = rng.choice(_NEAR_PLACES, count)
        is_unrelated = rng.random(count) < _SHARE_UNRELATED
        steps = np.where(is_unrelated, rng.integers(self._components, size=count), near)
        return self._order[(self._place[components] + steps) % self._components]

    def busy(self, plans: Array, rng: Generator) -> Array:
        """For each plan a component, likelier one that is worked on, as most choices lie there."""
        cumulative = np.where(plans.any(axis=2), 1.0, _IDLE_WEIGHT).cumsum(axis=1)
        drawn = rng.random((len(plans), 1)) * cumulative[:, -1:]
        chosen: Array = (cumulative < drawn).sum(axis=1)
        return chosen

    def move(self, plans: Array, components: Array, rng: Generator) -> Array:
        """A neighbour of each plan, in which chiefly its one of the `components` has changed."""
        rows = np.arange(len(plans))
        partners = self.related(components, rng)
        moves = self._draw(len(plans), rng)
        before = plans[rows, components]

        schedules, partner_schedules = self._traded(before, plans[rows, partners], moves)
        schedules = self._turned(schedules, moves)
        # One action changes in every other kind of move, and where a trade or turn did nothing.
        is_unmoved = (schedules == before).all(axis=1, keepdims=True)
        at_first = is_unmoved & (self._time == moves.period)
        schedules = self._changed(schedules, at_first, moves.first_step)

        at_second = self._time == moves.near_period
        changes_two = (moves.kind == _CHANGE_TWO) & (moves.near_period != moves.period)
        schedules = self._changed(schedules, at_second & changes_two, moves.second_step)
        at_partner = at_second & (moves.kind == _CHANGE_BOTH)
        partner_schedules = self._changed(partner_schedules, at_partner, moves.second_step)

        moved = plans.copy()
        moved[rows, partners] = partner_schedules
        moved[rows, components] = schedules  # last, as a component may be its own partner
        return moved

    def _draw(self, count: int, rng: Generator) -> _Moves:
        kind = _CUMULATIVE_SHARES.searchsorted(rng.random((count, 1)))
        period, far_period = rng.integers(self._periods, size=(2, count, 1))
        near_period = period + rng.integers(-_NEAR_PERIODS, _NEAR_PERIODS + 1, (count, 1))
        first_step, second_step = rng.integers(1, self._actions, (2, count, 1))
        return _Moves(kind, period, far_period, near_period, first_step, second_step)

    def _traded(self, schedules: Array, others: Array, moves: _Moves) -> tuple[Array, Array]:
        """Both components' schedules, after the moves that are trades."""
        first = np.where(moves.kind == _TRADE_ALL, 0, moves.period)
        is_onward = (moves.kind <= _TRADE_ALL) & (self._time >= first)
        is_traded = np.where(moves.kind == _TRADE_ONE, self._time == moves.period, is_onward)
        return np.where(is_traded, others, schedules), np.where(is_traded, schedules, others)

    def _turned(self, schedules: Array, moves: _Moves) -> Array:
        """The schedules after the moves that are turns."""
        next_period = np.minimum(moves.period + 1, self._periods - 1)
        end = np.where(moves.kind == _TURN_TWO, next_period, moves.far_period)
        first = np.minimum(moves.period, end)
        last = np.maximum(moves.period, end)
        direction = np.where(moves.period < end, 1, -1)
        source = first + (self._time - first + direction) % (last - first + 1)
        is_turn = (moves.kind == _TURN_TWO) | (moves.kind == _TURN_STRETCH)
        is_turned = is_turn & (self._time >= first) & (self._time <= last)
        rows = np.arange(len(schedules))[:, None]
        return schedules[rows, np.where(is_turned, source, self._time)]

    def _changed(self, schedules: Array, where: Array, step: Array) -> Array:
        """The schedules with another action in these places."""
        return np.where(where, (schedules + step) % self._actions, schedules)


def whole_jobs(pm: PmModel, plans: Array, rng: Generator) -> Array:
    """The plans with each job that is cut short either completed or dropped, by chance."""
    components, periods = pm.shape
    longest = min(int(pm.lengths.max()), periods + 1)
    if longest == 1:
        return plans
    padded = np.pad(plans, ((0, 0), (0, 0), (0, longest)))
    free_from = np.zeros((len(plans), components), dtype=int)
    offsets = np.arange(longest)
    for n in range(periods):
        ahead = padded[:, :, n : n + longest]
        action = padded[:, :, n, None].copy()
        length = pm.lengths[np.arange(components), action[..., 0]]
        starts = free_from <= n
        is_inside = offsets < length[..., None]
        is_short = (is_inside & (ahead != action)).any(axis=2)
        ends_too_late = n + length > periods
        is_dropped = starts & is_short & ((rng.random(length.shape) < 0.5) | ends_too_late)
        is_kept = starts & ~is_dropped
        np.copyto(ahead, action, where=is_inside & is_kept[..., None])
        np.copyto(ahead, 0, where=is_inside & (ahead == action) & is_dropped[..., None])
        free_from = np.where(is_kept, n + length, free_from)
    return padded[:, :, :periods]
