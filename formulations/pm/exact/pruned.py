"""The pruned formulation: remove the moves that no plan as cheap as the incumbent can make.

A plan costs the Lagrangian bound, plus the reduced costs of its paths and of its patterns. So a
move can go if that sum passes the incumbent's cost, whatever its period's other moves are.
"""

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.proof import Proof
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.pm.data.plant import PmModel
from maintopt.formulations.pm.graph import Graph
from maintopt.formulations.pm.labelling.ascent import Ascent
from maintopt.formulations.pm.labelling.cost_to_go import to_go_at
from maintopt.formulations.pm.labelling.kernels import COST, IN_SERVICE, RELIABILITY
from maintopt.formulations.pm.labelling.lagrangian import RELAXATION, Dual, Relaxation
from maintopt.instances.limits import TOLERANCE

_STEPS_BETWEEN_PRUNINGS = 40
"""So many subgradient steps raise the bound before each pruning."""

_SHARE_FOR_ASCENT = 0.5
"""The steps may take this share of the time, and the solver has the rest."""

_FEW_MOVES = 250
"""Pruning stops at so few moves, which a solver is quick with..."""

_SHARE_WORTH_PRUNING = 0.25
"""...if they are also no more than this share of all."""

_SHARE_LEFT_TO_STOP = 0.97
"""Each round of pruning helps the next, so they go on until one leaves this share of the moves."""

_CUTOFF_MARGIN = 1e-9
"""The cutoff is this share over the incumbent, to keep its own moves whatever the rounding."""


def pruned_graph(pm: PmModel, graph: Graph, proof: Proof, control: Control) -> Graph:
    """Return a graph that has every plan as cheap as the proof's, and raise the proof's bound."""
    assert proof.decisions is not None
    cutoff = proof.value * (1 + _CUTOFF_MARGIN)
    relaxation = Relaxation(pm, graph, proof.decisions)
    ascent = Ascent(relaxation, relaxation.solve(None, control))
    few_moves = min(_FEW_MOVES, _SHARE_WORTH_PRUNING * len(relaxation.usable))
    climbing = control.part(_SHARE_FOR_ASCENT)
    while True:
        dual = ascent.climb(proof.value, _STEPS_BETWEEN_PRUNINGS, climbing)
        proof.claim(dual.bound, RELAXATION)
        usable = _surviving_moves(relaxation, dual, cutoff, control)
        is_enough = proof.gap_closed or usable.sum() <= few_moves
        if is_enough or ascent.has_converged or not climbing.remaining:
            return _subgraph(graph, relaxation, usable)
        # With many fewer moves the bound can rise further, and then prune more.
        if 2 * usable.sum() < relaxation.usable.sum():
            relaxation = relaxation.only(usable)
            ascent = Ascent(relaxation, relaxation.solve(dual.multipliers, control))


def _subgraph(graph: Graph, relaxation: Relaxation, usable: Array) -> Graph:
    if not np.any(usable):  # the incumbent's moves survive, so rounding has misled the pruning
        return graph
    return [
        [moves.only(kept) for moves, kept in zip(layers, masks, strict=True)]
        for layers, masks in zip(graph, relaxation.paths.by_cell(usable), strict=True)
    ]


def _surviving_moves(relaxation: Relaxation, dual: Dual, cutoff: float, control: Control) -> Array:
    """Return, for each move, whether a plan within the `cutoff` may make it."""
    paths = relaxation.paths
    slack = cutoff - dual.bound
    kept = relaxation.usable
    while True:
        before = kept.sum()
        reduced_costs = paths.reduced_costs(np.where(kept, dual.path_costs, np.inf))
        kept = reduced_costs <= slack
        has_empty_cell = len(np.unique(paths.cell[kept])) < paths.cell_count
        if has_empty_cell:
            return np.zeros_like(kept)
        has_pruned_before = before < relaxation.usable.sum()
        if has_pruned_before and kept.sum() >= _SHARE_LEFT_TO_STOP * before:
            return kept

        within = _least_in_a_pattern(relaxation, dual, kept, reduced_costs, control) <= slack
        within &= ~_too_worn(relaxation, kept)
        if within.sum() == kept.sum():
            return kept
        kept = within


def _least_in_a_pattern(
    relaxation: Relaxation, dual: Dual, kept: Array, reduced_costs: Array, control: Control
) -> Array:
    """Return, for each move, the least reduced cost of a pattern that has it.

    That counts the `reduced_costs` of the paths through all of the pattern's moves.
    """
    patterns = relaxation.patterns(np.flatnonzero(kept))
    hulls = relaxation.hulls(patterns, dual.charges + reduced_costs, control)
    least = np.full(len(kept), np.inf)
    for period in range(relaxation.paths.periods):
        control.check()
        to_go_bounds = relaxation.to_go_bounds(dual._replace(hulls=hulls), period)
        for component, listed in enumerate(patterns):
            rows = listed.rows_of(period)
            values = listed.values[rows]
            moves = listed.picks[rows, 0]
            risk = 1 - values[:, RELIABILITY]
            to_go = to_go_at(to_go_bounds[component], risk, values[:, IN_SERVICE])
            least[moves] = values[:, COST] + to_go
    return least


def _too_worn(relaxation: Relaxation, kept: Array) -> Array:
    """Return, for each move, whether it misses the floor with every other component at its best."""
    paths = relaxation.paths
    pm = relaxation.pm
    best = np.zeros(pm.shape)
    np.maximum.at(best, (paths.component[kept], paths.period[kept]), paths.reliability[kept])
    cells = (paths.component, paths.period)
    loss = pm.system.importance(best)[cells] * (best[cells] - paths.reliability)
    to_spare = pm.system.reliability(best) - pm.floor + 2 * TOLERANCE
    is_too_worn: Array = loss > to_spare[paths.period]
    return is_too_worn
