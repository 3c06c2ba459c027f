"""Mutation of maintenance plans by one move of the compiled local search.

Most cells of a plant's plan are idle, so a change to a random cell nearly always adds a needless
job. These moves start from a job, and shift, alter, merge or drop it.
"""

import math

import numpy as np
from numpy.random import Generator

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.compilation import Kernels
from maintopt.formulations.pm.data.plant import PmModel
from maintopt.heuristics.encodings.pm.compiled import moves

_MOST_TRIES = 8
"""A move that changes nothing is drawn again, up to so many times."""

_CELLS_BEFORE_COMPILING = 500_000
"""A run that has mutated so many genes will go on, and should not spend its time in plain Python.

Either way the draws are the same.
"""

_CELLS_A_STEP = 20
"""Plain Python gets through about so many cells in one of the steps that `Kernels` counts."""

loops = Kernels(moves.loops)


class JobMutation:
    """The mutation of one model, all of whose jobs must take a single period."""

    def __init__(self, pm: PmModel) -> None:
        self._shape = pm.shape
        self._neighbourhood = moves.neighbourhood_of(pm, np.zeros(pm.shape, dtype=np.int16))
        self._move = moves.empty_move(*pm.shape)
        self._allowed = np.array(pm.allowed, order="C")
        self._cells_mutated = 0

    def mutants(self, genes: Array, rng: Generator) -> Array:
        """Each plan after one random move. Shape: plans by genes."""
        plans = genes.astype(np.int16, order="C").reshape(-1, *self._shape)
        self._cells_mutated += genes.size
        if self._cells_mutated > _CELLS_BEFORE_COMPILING:
            loops.expect(math.inf)
        steps = plans.size / _CELLS_A_STEP
        loops.run(_mutate, steps, plans, self._neighbourhood, self._move, self._allowed, rng)
        return plans.reshape(genes.shape)


@loops.helper
def _apply_move(plan: Array, before: Array, move: moves.Move, allowed: Array) -> bool:
    """Make those of a move's edits that the rules allow, and say whether the plan has changed."""
    edits = move.edits[: move.length[0]]
    for edit in edits:
        if allowed[edit["component"], edit["period"], edit["action"]]:
            plan[edit["component"], edit["period"]] = edit["action"]
    has_changed = False
    for edit in edits:
        cell = (edit["component"], edit["period"])
        has_changed |= plan[cell] != before[cell]
    return has_changed


@loops.kernel()
def _mutate(
    plans: Array,
    neighbourhood: moves.Neighbourhood,
    move: moves.Move,
    allowed: Array,
    rng: Generator,
) -> None:
    """Change each plan in place. Shape: plans by components by periods."""
    before = neighbourhood.starts
    components, periods = before.shape
    for number in range(len(plans)):
        plan = plans[number]
        for component in range(components):
            for period in range(periods):
                before[component, period] = plan[component, period]
        for _ in range(_MOST_TRIES):
            moves.propose(neighbourhood, move, rng)
            if _apply_move(plan, before, move, allowed):
                break
