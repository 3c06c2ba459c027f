"""Random moves that suit budgets, crews and shutdowns.

A job is any action but the routine one, and a shutdown is a period with the jobs that are done in
it. A move only lists the edits that it wants, and leaves the plan as it is.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.compilation import Kernels
from maintopt.formulations.pm.data.plant import PmModel
from maintopt.heuristics.encodings.pm.neighbours import component_order, has_shutdowns

ROUTINE = 0
"""The action that is no job."""

# Moves of one or two components' jobs.
ADD = 0  # a new job anywhere
ALTER = 1  # a job becomes another action
SHIFT = 2  # a job goes to a near period
EXCHANGE = 3  # a shift, and a job of that period goes the other way
EJECT = 4  # a shift, and a job of that period goes on to a third
HAND_OVER = 5  # a job is dropped, and a related component gets one
MERGE = 6  # two successive jobs become one
SPLIT = 7  # a job becomes two, one on each side
SLIDE = 8  # a component's jobs in a stretch all go one period earlier or later
TRADE = 9  # two components trade a stretch of their schedules

# Moves of whole shutdowns.
SWAP_PERIODS = 10  # two periods trade all their jobs
SLIDE_PERIODS = 11  # all the jobs in a stretch go one period earlier or later
CLOSE_PERIOD = 12  # a shutdown's jobs go to the shutdowns before and after it
OPEN_PERIOD = 13  # a random period gathers some of the jobs near it
FIRST_SHUTDOWN_MOVE = SWAP_PERIODS

_JOB_MOVE_WEIGHTS = {
    ADD: 10,
    ALTER: 12,
    SHIFT: 30,
    EXCHANGE: 12,
    EJECT: 4,
    HAND_OVER: 10,
    MERGE: 6,
    SPLIT: 4,
    SLIDE: 6,
    TRADE: 6,
}
"""How often each kind of move is drawn."""

_SHUTDOWN_MOVE_WEIGHTS = {
    SWAP_PERIODS: 5,
    SLIDE_PERIODS: 1,
    CLOSE_PERIOD: 2,
    OPEN_PERIOD: 2,
}

_FEW_COMPONENTS = 5
"""Those weights are for so many components. With more, moves of shutdowns are rarer."""

_RARER_WITHOUT_SHARING = 10
"""They are also so many times rarer if jobs gain nothing by sharing a period."""

_SHARE_TO_SHUTDOWNS = 0.8
"""If jobs do gain by it, this share of the moves aim at a period that already has work."""

_SHARE_UNRELATED = 0.3
"""This share of the second components are drawn from the whole system, and not from nearby."""

_NEAR_PLACES = (-2, -1, -1, 1, 1, 2)
"""A related component lies one of these distances away, in the structure's order."""

_MEAN_SHIFT = 1.5
"""The mean of the exponential draw that says how far a job shifts beyond the next period."""

_REACH_OF_A_NEW_SHUTDOWN = 6
"""A new shutdown gathers jobs from up to so many periods away."""

_EDIT = np.dtype([("component", np.int64), ("period", np.int64), ("action", np.int64)])

loops = Kernels()


class Move(NamedTuple):
    """A list of edits to a plan, which apply in order."""

    edits: Array
    """`_EDIT` records, with spare ones at the end."""
    length: Array
    """The number of edits, as an array of one entry so that compiled code can change it."""


class Neighbourhood(NamedTuple):
    """What random moves are drawn from."""

    starts: Array
    """The current plan, with each job in its first period only. Shape: components by periods."""
    actions: int
    kinds: Array
    """Each kind of move, repeated as often as its weight."""
    share_to_shutdowns: float
    """How often a job goes to a period that already has work."""
    order: Array
    """The components, so that those which stand in for each other are near."""
    place: Array
    """Each component's place in that order."""


def empty_move(components: int, periods: int) -> Move:
    """Make a move with no edits, and with storage for the longest that can be drawn."""
    return Move(np.zeros(2 * components * periods + 8, _EDIT), np.zeros(1, int))


def neighbourhood_of(pm: PmModel, starts: Array) -> Neighbourhood:
    """Weigh the kinds of move for this instance. `starts` is shared with the state, not copied."""
    job_move_factor = max(1, pm.shape[0] // _FEW_COMPONENTS)
    if has_shutdowns(pm):
        share_to_shutdowns = _SHARE_TO_SHUTDOWNS
    else:
        share_to_shutdowns = 0.0
        job_move_factor *= _RARER_WITHOUT_SHARING
    weights = {kind: weight * job_move_factor for kind, weight in _JOB_MOVE_WEIGHTS.items()}
    weights |= _SHUTDOWN_MOVE_WEIGHTS
    _, _, actions = pm.choices
    order = component_order(pm)
    return Neighbourhood(
        starts=starts,
        actions=actions,
        kinds=np.repeat(list(weights), list(weights.values())).astype(np.int8),
        share_to_shutdowns=share_to_shutdowns,
        order=order,
        place=np.argsort(order),
    )


@loops.helper
def propose(neighbourhood: Neighbourhood, move: Move, rng: Generator) -> int:
    """List the edits of a random move in `move`, and return its kind."""
    plan = neighbourhood.starts
    components, periods = plan.shape
    move.length[0] = 0
    kind = int(neighbourhood.kinds[draw(rng, len(neighbourhood.kinds))])
    component = draw(rng, components)
    period = _next_job(plan[component], draw(rng, periods))
    if kind >= FIRST_SHUTDOWN_MOVE:
        _shutdown_move(plan, move, rng, kind, period)
        return kind

    target = draw(rng, periods) if kind == ADD else _near_period(rng, period, periods)
    if rng.random() < neighbourhood.share_to_shutdowns:
        direction = 1 if target > period else -1
        target = _next_shutdown(plan, target - direction, direction)
        target = min(max(target, 0), periods - 1)
    _job_move(neighbourhood, move, rng, kind, component, period, target)
    return kind


@loops.helper
def _job_move(
    neighbourhood: Neighbourhood,
    move: Move,
    rng: Generator,
    kind: int,
    component: int,
    period: int,
    target: int,
) -> None:
    """List a move that starts from the component's job in `period`, and aims at `target`."""
    plan = neighbourhood.starts
    periods = plan.shape[1]
    job = int(plan[component, period])
    other = related(neighbourhood, rng, component)
    random_job = 1 + draw(rng, neighbourhood.actions - 1)

    if kind == ADD:
        _edit(move, other, target, random_job)
    elif kind == ALTER:
        _edit(move, component, period, (job + random_job) % neighbourhood.actions)
    elif kind == SHIFT:
        _swap(plan, move, component, period, target)
    elif kind in (EXCHANGE, EJECT):
        _swap(plan, move, component, period, target)
        displaced = _next_job(plan[:, target], other)
        destination = period if kind == EXCHANGE else _near_period(rng, target, periods)
        _swap(plan, move, displaced, target, destination)
    elif kind == HAND_OVER:
        new_period = period if rng.random() < 0.5 else target
        new_job = job if rng.random() < 0.5 else random_job
        _edit(move, component, period, ROUTINE)
        _edit(move, other, new_period, new_job)
    elif kind == MERGE:
        following = _next_job(plan[component], (period + 1) % periods)
        new_period = target if rng.random() < 0.5 else (period + following) // 2
        _edit(move, component, period, ROUTINE)
        _edit(move, component, following, ROUTINE)
        _edit(move, component, new_period, random_job)
    elif kind == SPLIT:
        opposite = min(max(2 * period - target, 0), periods - 1)
        _edit(move, component, period, ROUTINE)
        _edit(move, component, target, random_job)
        _edit(move, component, opposite, job)
    else:
        far = draw(rng, periods)
        direction = 1 if target > period else -1
        for n in range(min(period, far), max(period, far) + 1):
            if kind == SLIDE and 0 <= n + direction < periods and plan[component, n] != ROUTINE:
                _swap(plan, move, component, n, n + direction)
            elif kind == TRADE and plan[component, n] != plan[other, n]:
                _edit(move, component, n, int(plan[other, n]))
                _edit(move, other, n, int(plan[component, n]))


@loops.helper
def _shutdown_move(plan: Array, move: Move, rng: Generator, kind: int, period: int) -> None:
    """List a move of all the components, which starts from the shutdown in `period`."""
    components, periods = plan.shape
    target = _near_period(rng, period, periods)
    far = draw(rng, periods)
    share = rng.random()

    if kind == SWAP_PERIODS:
        for component in range(components):
            _swap(plan, move, component, period, target)
    elif kind == SLIDE_PERIODS:
        direction = 1 if target > period else -1
        _slide_periods(plan, move, min(period, far), max(period, far), direction)
    elif kind == CLOSE_PERIOD:
        _close_period(plan, move, rng, period, share)
    else:
        _open_period(plan, move, rng, far, share)


@loops.helper
def _slide_periods(plan: Array, move: Move, first: int, last: int, direction: int) -> None:
    """Give each period from `first` to `last` the jobs of its neighbour."""
    components, periods = plan.shape
    for component in range(components):
        for n in range(first, last + 1):
            source = n - direction
            arriving = int(plan[component, source]) if 0 <= source < periods else ROUTINE
            if arriving != plan[component, n]:
                _edit(move, component, n, arriving)


@loops.helper
def _close_period(plan: Array, move: Move, rng: Generator, period: int, share: float) -> None:
    """Send about `share` of the period's jobs to the shutdown before, and the rest to the next."""
    earlier = _next_shutdown(plan, period, -1)
    later = _next_shutdown(plan, period, 1)
    for component in range(len(plan)):
        job = int(plan[component, period])
        if job == ROUTINE:
            continue
        _edit(move, component, period, ROUTINE)
        destination = earlier if rng.random() < share else later
        if destination != period:
            _edit(move, component, destination, max(job, int(plan[component, destination])))


@loops.helper
def _open_period(plan: Array, move: Move, rng: Generator, period: int, share: float) -> None:
    """Let about `share` of the components bring a job to the period, if they have one in reach."""
    for component in range(len(plan)):
        if rng.random() < share:
            source = _next_job(plan[component], max(period - _REACH_OF_A_NEW_SHUTDOWN, 0))
            if abs(source - period) <= _REACH_OF_A_NEW_SHUTDOWN:
                _swap(plan, move, component, source, period)


@loops.helper
def draw(rng: Generator, count: int) -> int:
    """Draw a whole number from 0 to `count` - 1."""
    return int(rng.random() * count)


@loops.helper
def related(neighbourhood: Neighbourhood, rng: Generator, component: int) -> int:
    """Draw a second component, which is usually near the first in the structure."""
    components = len(neighbourhood.order)
    chance = rng.random()
    if chance < _SHARE_UNRELATED:
        return int(chance / _SHARE_UNRELATED * components)
    place = neighbourhood.place[component] + _NEAR_PLACES[draw(rng, len(_NEAR_PLACES))]
    return int(neighbourhood.order[place % components])


@loops.helper
def _near_period(rng: Generator, period: int, periods: int) -> int:
    """Draw an earlier or a later period. One random number gives both direction and distance."""
    chance = 2 * rng.random() - 1
    distance = 1 + int(-_MEAN_SHIFT * math.log(abs(chance) + 1e-12))
    near = period + distance if chance > 0 else period - distance
    return min(max(near, 0), periods - 1)


@loops.helper
def _next_job(actions: Array, start: int) -> int:
    """Find the first place with a job from `start` on, going round; or `start` if there is none."""
    for distance in range(len(actions)):
        place = start + distance
        if place >= len(actions):
            place -= len(actions)
        if actions[place] != ROUTINE:
            return place
    return start


@loops.helper
def _next_shutdown(plan: Array, period: int, direction: int) -> int:
    """Find the nearest shutdown in a direction, or the `period` itself if there is none."""
    end = plan.shape[1] if direction > 0 else -1
    for n in range(period + direction, end, direction):
        for component in range(len(plan)):
            if plan[component, n] != ROUTINE:
                return n
    return period


@loops.helper
def _swap(plan: Array, move: Move, component: int, source: int, target: int) -> None:
    """List the edits by which the component's actions in two periods trade places."""
    if plan[component, source] != plan[component, target]:
        _edit(move, component, source, int(plan[component, target]))
        _edit(move, component, target, int(plan[component, source]))


@loops.helper
def _edit(move: Move, component: int, period: int, action: int) -> None:
    edit = move.edits[move.length[0]]
    edit["component"] = component
    edit["period"] = period
    edit["action"] = action
    move.length[0] += 1


@loops.helper
def copy_move(source: Move, target: Move) -> None:
    """Replace the target's edits with the source's."""
    target.length[0] = source.length[0]
    for at in range(source.length[0]):
        target.edits[at] = source.edits[at]
