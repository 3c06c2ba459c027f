"""The pruned formulation: bound, prune, and give the solver only what is left."""

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.proof import Proof
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.pm.data.plant import PmModel
from maintopt.formulations.pm.graph import Graph
from maintopt.formulations.pm.labelling.ascent import Ascent
from maintopt.formulations.pm.labelling.cost_to_go import completion_at
from maintopt.formulations.pm.labelling.kernels import COST, IN_SERVICE, RELIABILITY
from maintopt.formulations.pm.labelling.lagrangian import RELAXATION, Dual, Relaxation
from maintopt.instances.limits import TOLERANCE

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


_SHARE_LEFT_TO_STOP = 0.97
"""Each round of pruning helps the next, so they go on until one leaves this share of the moves."""


def surviving_moves(relaxation: Relaxation, dual: Dual, cutoff: float, control: Control) -> Array:
    """A plan costs the bound, plus the reduced costs of its paths and of its patterns.

    So a move can go if, with the best that its period's other moves can do, that passes `cutoff`.
    """
    paths, slack = relaxation.paths, cutoff - dual.bound
    kept = relaxation.usable
    while True:
        before = kept.sum()
        reduced_costs = paths.reduced_costs(np.where(kept, dual.path_costs, np.inf))
        kept = reduced_costs <= slack
        if len(np.unique(paths.cell[kept])) < len(paths.edges) - 1:
            return np.zeros_like(kept)
        if before < relaxation.usable.sum() and kept.sum() >= _SHARE_LEFT_TO_STOP * before:
            return kept
        within = _in_best_pattern(relaxation, dual, kept, reduced_costs, control) <= slack
        within &= ~_too_worn(relaxation, kept)
        if within.sum() == kept.sum():
            return kept
        kept = within


def _in_best_pattern(
    relaxation: Relaxation, dual: Dual, kept: Array, reduced_costs: Array, control: Control
) -> Array:
    """For each move, the least reduced cost of a pattern that has it, with that pattern's paths."""
    patterns = relaxation.patterns(np.flatnonzero(kept))
    hulls = relaxation.hulls(patterns, dual.charges + reduced_costs, control)
    least = np.full(len(kept), np.inf)
    for period in range(relaxation.paths.periods):
        control.check()
        completions = relaxation.completions(dual._replace(hulls=hulls), period)
        for component, (figures, moves, starts) in enumerate(patterns):
            rows = slice(starts[period], starts[period + 1])
            risk, in_service = 1 - figures[rows, RELIABILITY], figures[rows, IN_SERVICE]
            rest = completion_at(completions[component], risk, in_service)
            least[moves[rows, 0]] = figures[rows, COST] + rest
    return least


def _too_worn(relaxation: Relaxation, kept: Array) -> Array:
    """The moves that miss the floor even if every other component is at its best."""
    paths, pm = relaxation.paths, relaxation.pm
    best = np.zeros(pm.shape)
    np.maximum.at(best, (paths.component[kept], paths.period[kept]), paths.reliability[kept])
    cells = paths.component, paths.period
    loss = pm.system.importance(best)[cells] * (best[cells] - paths.reliability)
    to_spare = pm.system.reliability(best) - pm.floor + 2 * TOLERANCE
    worn: Array = loss > to_spare[paths.period]
    return worn
