"""The pruned formulation: bound, prune, and give the solver only what is left."""

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.proof import Proof
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.pm.data.plant import PmModel
from maintopt.formulations.pm.graph import Graph
from maintopt.formulations.pm.labelling.relaxation.ascent import Ascent
from maintopt.formulations.pm.labelling.relaxation.lagrangian import RELAXATION, Relaxation
from maintopt.formulations.pm.labelling.relaxation.pruning import surviving_moves

_STEPS_BETWEEN_PRUNINGS = 40

_FEW_MOVES, _SHARE_WORTH_PRUNING = 250, 0.25
"""Pruning stops at few moves, which a solver is quick with, if they are also this share of all."""

_CUTOFF_MARGIN = 1e-9
"""Keeps the incumbent's own moves, whatever the rounding."""


def pruned_graph(pm: PmModel, graph: Graph, proof: Proof, control: Control) -> Graph:
    """The moves of all plans that are as cheap as the proof's own. Raises the proof's bound too."""
    assert proof.decisions is not None
    cutoff = proof.value * (1 + _CUTOFF_MARGIN)
    relaxation = Relaxation(pm, graph, proof.decisions)
    lowest = relaxation.multipliers.lowest
    ascent = Ascent(relaxation.solve, lowest, relaxation.solve(None, control))
    few = min(_FEW_MOVES, _SHARE_WORTH_PRUNING * len(relaxation.usable))
    climbing = control.part(0.5)
    while True:
        dual = ascent.climb(proof.value, _STEPS_BETWEEN_PRUNINGS, climbing)
        proof.claim(dual.bound, RELAXATION)
        usable = surviving_moves(relaxation, dual, cutoff, control)
        if proof.gap_closed or usable.sum() <= few or ascent.settled or not climbing.remaining:
            return _only(graph, relaxation, usable)
        # With many fewer moves the bound can rise further, and then prune more.
        if 2 * usable.sum() < relaxation.usable.sum():
            relaxation = relaxation.only(usable)
            ascent = Ascent(relaxation.solve, lowest, relaxation.solve(dual.multipliers, control))


def _only(graph: Graph, relaxation: Relaxation, usable: Array) -> Graph:
    if not np.any(usable):  # the incumbent's moves survive, so rounding has misled the pruning
        return graph
    return [
        [moves.only(kept) for moves, kept in zip(layers, masks, strict=True)]
        for layers, masks in zip(graph, relaxation.paths.by_cell(usable), strict=True)
    ]
