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
from maintopt.formulations.bridges.infeasibility import explain, plainly_infeasible
from maintopt.formulations.bridges.labelling.merging import (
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
"""Points times defects: bounds the memory that the front's plans take."""

_MOST_POINTS = 200_000
"""The default limit on a partial front, however few the defects."""

_QUICK_DEFECTS = 300
"""Up to so many, the method counts as quick."""


def is_quick(evaluator: Evaluator) -> bool:
    small = len(evaluator.defects) <= _QUICK_DEFECTS and not _objection(evaluator)
    return small or plainly_infeasible(evaluator) is not None


def _objection(evaluator: Evaluator) -> str | None:
    features = {
        "yearly_budget": len(evaluator.limited_years),
        "max_poor": len(evaluator.target_years),
        "the objective poor": POOR in evaluator.columns,
        "the objective peak_spend": PEAK_SPEND in evaluator.columns,
    }
    if declined := [name for name, is_used in features.items() if is_used]:
        return f"dp does not take {' or '.join(declined)}"
    needs_tree = RELIABILITY in evaluator.matters
    if needs_tree and not all(block.splits for block in evaluator.system.blocks):
        return "dp needs a structure of series and parallel groups with no bridge repeated"
    return None


def solve(
    evaluator: Evaluator, control: Control, *, max_points: Annotated[int, Field(ge=1)] | None = None
) -> Outcome:
    """Gives up once a partial front has more than `max_points`; by default, what fits in memory."""
    if outcome := plainly_infeasible(evaluator):
        return outcome
    if objection := _objection(evaluator):
        raise UnsuitableError(f"{objection}; use exact, or nsga2")
    most = max_points or min(_MOST_POINTS, _MOST_PLAN_CELLS // len(evaluator.defects))
    try:
        merger = Merger(evaluator, evaluator.matters, control, most)
        whole = _merge_all(evaluator, merger)
    except (LimitReached, TooManyPoints) as error:
        if isinstance(error, LimitReached):
            limit = f"time limit of {control.time_limit:.3g} s"
        else:
            limit = f"size limit of {most:,} points"
        advice = "Use nsga2 for a good front, exact for proved points of it, or fewer objectives."
        note = f"dp stopped: it cannot finish within its {limit}. {advice}"
        return Outcome("no_solution", notes=[note])

    points = _points_of(evaluator, whole)

    def under(ceiling: Array) -> Array:
        return np.flatnonzero((points <= ceiling).all(axis=1))

    def best(column: int, ceiling: Array) -> Array | None:
        return min(points[under(ceiling)], key=lambda point: point[column], default=None)

    # Among plans that tie in the one objective, the first in this order is efficient.
    rows = under(evaluator.ceiling)
    rows = rows[np.lexsort(points[rows].T[::-1])]
    if not len(rows):
        return explain(evaluator, best)
    rows = rows[nondominated(points[rows][:, evaluator.columns])]
    decisions = whole.decisions(rows, len(evaluator.defects))
    if len(evaluator.objectives) > 1:
        return Outcome("optimal", front=decisions, complete=True)
    optimum = decisions[0]
    return Outcome("optimal", evaluator.plan(optimum), evaluator.assess(optimum).objective)


def _merge_all(evaluator: Evaluator, merger: Merger) -> Partial:
    columns, bridges = evaluator.matters, len(evaluator.base)
    if RELIABILITY not in columns:
        first, *others = (merger.bridge(number) for number in range(bridges))
        whole = merger.merge(Chain(first, others, "series"))
        whole.points[:, RELIABILITY] = 0.0
        return whole

    def chain_of(slot: int) -> Chain:
        if slot < bridges:
            return merger.defects_of(slot)
        block = evaluator.system.blocks[slot - bridges]
        if len(block.members) == 1:
            return chain_of(block.members[0])
        first, *others = (merger.merge(chain_of(member)) for member in block.members)
        return Chain(first, others, "parallel" if block.needed == 1 else "series")

    chain = chain_of(evaluator.system.root)
    has_plans = all(len(own.points) for own in [chain.first, *chain.stages])
    if len(columns) == 3 and len(evaluator.columns) == 2 and chain.stages and has_plans:
        # With no plan left, only the whole merge can show which limit must give.
        pruned = merge_with_bounds(evaluator, merger, chain)
        if (_points_of(evaluator, pruned) <= evaluator.ceiling).all(axis=1).any():
            return pruned
    return merger.merge(chain)


def _points_of(evaluator: Evaluator, whole: Partial) -> Array:
    points = np.zeros((len(whole.points), len(COLUMNS)))
    points[:, :3] = whole.points[:, :3]
    points[:, PERFORMANCE] -= evaluator.sound_performance
    return points
