"""Removing the moves that no plan under a given cost can make."""

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.pm.labelling.patterns.kernels import COST, IN_SERVICE, RELIABILITY
from maintopt.formulations.pm.labelling.relaxation.completion import completion_at
from maintopt.formulations.pm.labelling.relaxation.lagrangian import Dual, Relaxation
from maintopt.instances.limits import TOLERANCE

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
