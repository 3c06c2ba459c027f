"""Random moves that suit budgets, crews and shutdowns. A job is any action but the routine one.

A move only lists the edits that it wants. A shutdown is a period with the jobs that are done in it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.compilation import Kernels

ADD, ALTER, SHIFT, EXCHANGE, EJECT, HAND_OVER, MERGE, SPLIT, SLIDE, TRADE = range(10)
SWAP_PERIODS, SLIDE_PERIODS, CLOSE_PERIOD, OPEN_PERIOD = range(10, 14)
FIRST_SHUTDOWN_MOVE = SWAP_PERIODS

_SHARE_UNRELATED = 0.3

_MEAN_STEP = 1.5
"""Of a shift, in periods, beyond the first."""

_REACH_OF_A_NEW_SHUTDOWN = 6

loops = Kernels()


class Mover(NamedTuple):
    plan: Array
    """With each job in its first period only."""
    actions: int
    kinds: Array
    """A kind of move is drawn evenly from these."""
    share_to_shutdowns: float
    """How often a job goes to a period that already has work."""
    order: Array
    """The components, so that those which stand in for each other are near."""
    place: Array
    edits: Array
    """Rows of component, period and action, which apply in order."""
    listed: Array
    """The number of edits, as its one entry."""


def room_for_edits(components: int, periods: int) -> Array:
    return np.zeros((2 * components * periods + 8, 3), dtype=np.int64)


@loops.helper
def draw(rng: Generator, count: int) -> int:
    return int(rng.random() * count)


@loops.helper
def related(order: Array, place: Array, rng: Generator, component: int) -> int:
    """Another component, and usually a near one."""
    chance = rng.random()
    if chance < _SHARE_UNRELATED:
        return int(chance / _SHARE_UNRELATED * len(order))
    step = (-2, -1, -1, 1, 1, 2)[draw(rng, 6)]
    return int(order[(place[component] + step) % len(order)])


@loops.helper
def _edit(mover: Mover, component: int, period: int, action: int) -> None:
    at = mover.listed[0]
    mover.edits[at, 0], mover.edits[at, 1], mover.edits[at, 2] = component, period, action
    mover.listed[0] += 1


@loops.helper
def _carry(mover: Mover, component: int, source: int, target: int) -> None:
    """The component's actions in two periods trade places."""
    if mover.plan[component, source] != mover.plan[component, target]:
        _edit(mover, component, source, int(mover.plan[component, target]))
        _edit(mover, component, target, int(mover.plan[component, source]))


@loops.helper
def _next_job(actions: Array, start: int) -> int:
    """The first place with a job from `start` on, going round; or `start` if there is none."""
    for step in range(len(actions)):
        at = start + step if start + step < len(actions) else start + step - len(actions)
        if actions[at]:
            return at
    return start


@loops.helper
def _near(rng: Generator, period: int, periods: int) -> int:
    chance = 2 * rng.random() - 1
    step = 1 + int(-_MEAN_STEP * math.log(abs(chance) + 1e-12))
    return min(max(period + step if chance > 0 else period - step, 0), periods - 1)


@loops.helper
def _next_shutdown(plan: Array, period: int, direction: int) -> int:
    """The nearest one in a direction, or the `period` itself if there is none."""
    for n in range(period + direction, plan.shape[1] if direction > 0 else -1, direction):
        for component in range(len(plan)):
            if plan[component, n]:
                return n
    return period


@loops.helper
def _job_move(mover: Mover, rng: Generator, kind: int, one: int, at: int, target: int) -> None:
    """It starts from component `one`'s job in period `at`, and from a `target` period near that."""
    plan, job, periods = mover.plan, int(mover.plan[one, at]), mover.plan.shape[1]
    other, work = related(mover.order, mover.place, rng, one), 1 + draw(rng, mover.actions - 1)
    if kind == ADD:
        _edit(mover, other, target, work)
    elif kind == ALTER:
        _edit(mover, one, at, (job + work) % mover.actions)
    elif kind <= EJECT:
        _carry(mover, one, at, target)
        if kind != SHIFT:  # a job in the target period makes room
            other = _next_job(plan[:, target], other)
            _carry(mover, other, target, at if kind == EXCHANGE else _near(rng, target, periods))
    elif kind == HAND_OVER:
        _edit(mover, one, at, 0)
        _edit(
            mover, other, at if rng.random() < 0.5 else target, job if rng.random() < 0.5 else work
        )
    elif kind == MERGE:
        following = _next_job(plan[one], (at + 1) % periods)
        _edit(mover, one, at, 0)
        _edit(mover, one, following, 0)
        _edit(mover, one, target if rng.random() < 0.5 else (at + following) // 2, work)
    elif kind == SPLIT:
        _edit(mover, one, at, 0)
        _edit(mover, one, target, work)
        _edit(mover, one, min(max(2 * at - target, 0), periods - 1), job)
    else:
        far, step = draw(rng, periods), 1 if target > at else -1
        for n in range(min(at, far), max(at, far) + 1):
            if kind == SLIDE and 0 <= n + step < periods and plan[one, n]:
                _carry(mover, one, n, n + step)
            elif kind == TRADE and plan[one, n] != plan[other, n]:
                _edit(mover, one, n, int(plan[other, n]))
                _edit(mover, other, n, int(plan[one, n]))


@loops.helper
def _shutdown_move(mover: Mover, rng: Generator, kind: int, at: int) -> None:
    plan, periods = mover.plan, mover.plan.shape[1]
    target, far = _near(rng, at, periods), draw(rng, periods)
    step, share = 1 if target > at else -1, rng.random()
    earlier, later = _next_shutdown(plan, at, -1), _next_shutdown(plan, at, 1)
    for component in range(len(plan)):
        schedule = plan[component]
        if kind == SWAP_PERIODS:
            _carry(mover, component, at, target)
        elif kind == CLOSE_PERIOD and schedule[at]:
            _edit(mover, component, at, 0)
            if (instead := earlier if rng.random() < share else later) != at:
                _edit(mover, component, instead, max(int(schedule[at]), int(schedule[instead])))
        elif kind == OPEN_PERIOD and rng.random() < share:
            source = _next_job(schedule, max(far - _REACH_OF_A_NEW_SHUTDOWN, 0))
            if abs(source - far) <= _REACH_OF_A_NEW_SHUTDOWN:
                _carry(mover, component, source, far)
        elif kind == SLIDE_PERIODS:
            for n in range(min(at, far), max(at, far) + 1):
                arriving = int(schedule[n - step]) if 0 <= n - step < periods else 0
                if arriving != schedule[n]:
                    _edit(mover, component, n, arriving)


@loops.helper
def propose(mover: Mover, rng: Generator) -> int:
    """List the edits of a random move, and give its kind."""
    mover.listed[0], (components, periods) = 0, mover.plan.shape
    kind, one = int(mover.kinds[draw(rng, len(mover.kinds))]), draw(rng, components)
    at = _next_job(mover.plan[one], draw(rng, periods))
    if kind >= FIRST_SHUTDOWN_MOVE:
        _shutdown_move(mover, rng, kind, at)
        return kind
    target = draw(rng, periods) if kind == ADD else _near(rng, at, periods)
    if rng.random() < mover.share_to_shutdowns:
        direction = 1 if target > at else -1
        target = _next_shutdown(mover.plan, target - direction, direction)
        target = min(max(target, 0), periods - 1)
    _job_move(mover, rng, kind, one, at, target)
    return kind
