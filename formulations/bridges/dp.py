"""The complete front, by merging nondominated sets up a tree of series and parallel nodes."""

from typing import Annotated

import numpy as np
from pydantic import Field

from maintopt.formulations.arrays import Array
from maintopt.formulations.bridges.evaluation import PERFORMANCE, RELIABILITY, Evaluator
from maintopt.formulations.bridges.infeasibility import explain, plainly_infeasible
from maintopt.formulations.bridges.merging import (
    Merger,
    Partial,
    TooManyPoints,
    columns_that_matter,
)
from maintopt.formulations.control import Control, LimitReached
from maintopt.formulations.pareto import nondominated
from maintopt.formulations.result import Outcome
from maintopt.instances.errors import UnsuitableError

_MOST_PLAN_CELLS = 12_000_000
"""Points times defects: bounds the memory that the front's plans take."""

_MOST_POINTS = 200_000
"""The default limit on a partial front, however few the defects."""

_QUICK_DEFECTS = 300
"""Up to so many, the method counts as quick."""


def is_quick(evaluator: Evaluator) -> bool:
    small = len(evaluator.defects) <= _QUICK_DEFECTS and _applies(evaluator)
    return small or plainly_infeasible(evaluator) is not None


def _applies(evaluator: Evaluator) -> bool:
    plain = (not b.diagram and b.needed in (1, len(b.members)) for b in evaluator.system.blocks)
    return RELIABILITY not in columns_that_matter(evaluator) or all(plain)


def solve(
    evaluator: Evaluator, control: Control, *, max_points: Annotated[int, Field(ge=1)] | None = None
) -> Outcome:
    """Gives up once a partial front has more than `max_points`; by default, what fits in memory."""
    if outcome := plainly_infeasible(evaluator):
        return outcome
    if not _applies(evaluator):
        needs = "dp needs a structure of series and parallel groups with no bridge repeated"
        raise UnsuitableError(f"{needs}; use exact, or nsga2")
    most = max_points or min(_MOST_POINTS, _MOST_PLAN_CELLS // len(evaluator.defects))
    try:
        whole = _merge_all(evaluator, control, most)
    except (LimitReached, TooManyPoints) as error:
        if isinstance(error, LimitReached):
            limit = f"time limit of {control.time_limit:.3g} s"
        else:
            limit = f"size limit of {most:,} points"
        advice = "Use nsga2 for a good front, exact for proved points of it, or fewer objectives."
        note = f"dp stopped: it cannot finish within its {limit}. {advice}"
        return Outcome("no_solution", notes=[note])

    points = whole.points[:, :3].copy()
    points[:, PERFORMANCE] -= evaluator.sound_performance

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


def _merge_all(evaluator: Evaluator, control: Control, most: int) -> Partial:
    columns = columns_that_matter(evaluator)
    merger = Merger(evaluator, columns, control, most)
    partials = [merger.bridge(number) for number in range(len(evaluator.base))]
    if RELIABILITY not in columns:
        whole = merger.series(partials)
        whole.points[:, RELIABILITY] = 0.0
        return whole
    for block in evaluator.system.blocks:
        members = [partials[member] for member in block.members]
        partials.append(merger.parallel(members) if block.needed == 1 else merger.series(members))
    return partials[evaluator.system.root]
