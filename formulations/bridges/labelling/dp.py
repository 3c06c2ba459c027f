"""The complete front, by merging nondominated sets up a tree of series and parallel nodes."""

from typing import Annotated

import numpy as np
from pydantic import Field

from maintopt.formulations.bridges.evaluation.batch import (
    COLUMNS,
    PEAK_SPEND,
    PERFORMANCE,
    POOR,
    RELIABILITY,
)
from maintopt.formulations.bridges.evaluation.evaluator import Evaluator
from maintopt.formulations.bridges.infeasibility import explain_floors, plainly_infeasible
from maintopt.formulations.bridges.labelling.merging import (
    MERGED,
    Chain,
    Merger,
    Partial,
    TooManyPoints,
)
from maintopt.formulations.bridges.labelling.pruning import merge_with_bounds
from maintopt.formulations.common.algorithms.pareto import nondominated
from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.result import Outcome
from maintopt.formulations.common.runs.control import Control, LimitReached
from maintopt.instances.errors import UnsuitableError

_MOST_PLAN_CELLS = 12_000_000
"""A limit on points times defects, for the memory that the front's plans take."""

_MOST_POINTS = 200_000
"""The default limit on a partial front, however few the defects."""

_QUICK_DEFECTS = 300
"""Up to so many, the method counts as quick."""


def is_quick(evaluator: Evaluator) -> bool:
    """Whether the method can be expected to finish soon, and so may be the default."""
    if len(evaluator.defects) <= _QUICK_DEFECTS and not _objection(evaluator):
        return True
    return plainly_infeasible(evaluator) is not None


def solve(
    evaluator: Evaluator, control: Control, *, max_points: Annotated[int, Field(ge=1)] | None = None
) -> Outcome:
    """Find the complete front, or the optimum of one objective.

    It gives up once a partial front has more than `max_points`; by default, what fits in memory.
    """
    if outcome := plainly_infeasible(evaluator):
        return outcome
    if objection := _objection(evaluator):
        raise UnsuitableError(f"{objection}; use exact, or nsga2")
    most = max_points or min(_MOST_POINTS, _MOST_PLAN_CELLS // len(evaluator.defects))
    try:
        whole = _merge_all(evaluator, Merger(evaluator, evaluator.matters, control, most))
    except LimitReached:
        return _stopped(f"time limit of {control.time_limit:.3g} s")
    except TooManyPoints:
        return _stopped(f"size limit of {most:,} points")
    points = _points_of(evaluator, whole)

    def best_point(column: int, ceiling: Array) -> Array | None:
        return min(points[_under(ceiling, points)], key=lambda point: point[column], default=None)

    rows = _under(evaluator.ceiling, points)
    if not len(rows):
        return explain_floors(evaluator, best_point)
    # Among plans that tie in the one objective, the first in this order is efficient.
    rows = rows[np.lexsort(points[rows].T[::-1])]
    rows = rows[nondominated(points[rows][:, evaluator.columns])]
    decisions = whole.decisions(rows, len(evaluator.defects))
    if len(evaluator.objectives) > 1:
        return Outcome("optimal", front=decisions, complete=True)
    optimum = decisions[0]
    return Outcome("optimal", evaluator.plan(optimum), evaluator.assess(optimum).objective)


def _objection(evaluator: Evaluator) -> str | None:
    """Why the method cannot take this instance, or None if it can."""
    features = {
        "yearly_budget": len(evaluator.limited_years) > 0,
        "max_poor": len(evaluator.target_years) > 0,
        "the objective poor": POOR in evaluator.columns,
        "the objective peak_spend": PEAK_SPEND in evaluator.columns,
    }
    declined = [name for name, is_used in features.items() if is_used]
    if declined:
        return f"dp does not take {' or '.join(declined)}"
    needs_tree = RELIABILITY in evaluator.matters
    if needs_tree and not all(block.splits for block in evaluator.system.blocks):
        return "dp needs a structure of series and parallel groups with no bridge repeated"
    return None


def _stopped(limit: str) -> Outcome:
    advice = "Use nsga2 for a good front, exact for proved points of it, or fewer objectives."
    note = f"dp stopped: it cannot finish within its {limit}. {advice}"
    return Outcome("no_solution", notes=[note])


def _merge_all(evaluator: Evaluator, merger: Merger) -> Partial:
    """The nondominated plans for all the defects."""
    if RELIABILITY not in evaluator.matters:
        first, *others = (merger.bridge(bridge) for bridge in range(len(evaluator.base)))
        whole = merger.merge(Chain(first, others, "series"))
        whole.points[:, RELIABILITY] = 0.0
        return whole

    chain = _chain_of(evaluator.system.root, evaluator, merger)
    two_objectives_and_a_limit = evaluator.matters == MERGED and len(evaluator.columns) == 2
    has_plans = all(len(part.points) for part in [chain.first, *chain.stages])
    if two_objectives_and_a_limit and chain.stages and has_plans:
        pruned = merge_with_bounds(evaluator, merger, chain)
        # With no plan left, only the whole merge can show which limit must give.
        if len(_under(evaluator.ceiling, _points_of(evaluator, pruned))):
            return pruned
    return merger.merge(chain)


def _chain_of(slot: int, evaluator: Evaluator, merger: Merger) -> Chain:
    """A node of the structure as a chain, with each of its members merged already.

    The structure's slots are the bridges, and then its blocks.
    """
    bridges = len(evaluator.base)
    if slot < bridges:
        return merger.defects_of(slot)
    block = evaluator.system.blocks[slot - bridges]
    if len(block.members) == 1:
        return _chain_of(block.members[0], evaluator, merger)
    first, *others = (merger.merge(_chain_of(m, evaluator, merger)) for m in block.members)
    return Chain(first, others, "parallel" if block.needed == 1 else "series")


def _points_of(evaluator: Evaluator, whole: Partial) -> Array:
    """The evaluator's points for plans of all the defects. Shape: plans by `COLUMNS`."""
    points = np.zeros((len(whole.points), len(COLUMNS)))
    points[:, MERGED] = whole.points[:, MERGED]
    points[:, PERFORMANCE] -= evaluator.sound_performance
    return points


def _under(ceiling: Array, points: Array) -> Array:
    """The rows of the points that keep this ceiling."""
    return np.flatnonzero((points <= ceiling).all(axis=1))
