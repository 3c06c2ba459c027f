"""Changes to whole shutdowns: the periods in which work is done, and a shared cost is paid."""

import numpy as np
from numpy.random import Generator

from maintopt.formulations.arrays import Array
from maintopt.formulations.pm.pricing.evaluation import Evaluator
from maintopt.heuristics.encodings.pm.response import best_response

_KINDS = ("shift", "shift the rest", "shift the earlier", "merge", "drop", "add")
_CHANCES = (0.3, 0.2, 0.1, 0.1, 0.15, 0.15)

_SHORT_SHIFT = 0.45
"""The chance that a shift is of one period; longer ones are rarer by a constant factor."""

_MOST_ROWS = 300
"""The most schedules that are worked out at once after a change."""


def has_shutdowns(evaluator: Evaluator) -> bool:
    """Whether work on different components gains by being done in the same period."""
    stops_alone = evaluator.system.stops_alone > 0
    shares_downtime = evaluator.downtime_cost.any() and stops_alone.sum() > 1
    return evaluator.for_cost and bool(evaluator.setup_cost.any() or shares_downtime)


def move_shutdowns(evaluator: Evaluator, plans: Array, penalty: Array, rng: Generator) -> Array:
    """Shift, merge, drop or add a shutdown of each plan, and let its components answer that."""
    changed = [_changed(plan, rng) for plan in plans]
    plans, is_open = map(np.array, zip(*changed, strict=True))
    count, components = plans.shape[:2]
    # Components that answer at once cannot see each other, so with shared limits only a few do.
    most = _MOST_ROWS // count if not evaluator.limits else rng.integers(1 + min(components, 4))
    answering = rng.random((count, components)).argsort(axis=1)[:, :most].ravel()
    if len(answering):
        rows = np.repeat(np.arange(count), len(answering) // count)
        schedules = best_response(evaluator, plans[rows], answering, penalty[rows], is_open[rows])
        plans[rows, answering] = schedules
    return plans


def _changed(plan: Array, rng: Generator) -> tuple[Array, Array]:
    """The plan with its work moved along, and the periods that are then open for work."""
    periods, is_open = plan.shape[1], plan.max(axis=0) > 0
    shutdowns, kind = np.flatnonzero(is_open), rng.choice(_KINDS, p=_CHANCES)
    if kind == "add" or not len(shutdowns):
        is_open[rng.integers(periods)] = True
        return plan.copy(), is_open
    places, one = shutdowns.copy(), rng.integers(len(shutdowns))
    step = rng.geometric(_SHORT_SHIFT) * rng.choice([-1, 1])
    if kind == "merge":
        other = np.clip(one + np.sign(step), 0, len(shutdowns) - 1)
        places[[one, other]] = rng.integers(
            min(places[[one, other]]), max(places[[one, other]]) + 1
        )
    elif kind == "drop":
        places[one] = -1
    else:
        moving = {"shift": slice(one, one + 1), "shift the rest": slice(one, None)}
        places[moving.get(kind, slice(one + 1))] += step

    moved, kept = np.zeros_like(plan), (places >= 0) & (places < periods)
    np.maximum.at(moved.T, places[kept], plan.T[shutdowns[kept]])
    return moved, moved.max(axis=0) > 0
