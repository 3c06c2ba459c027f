"""Removing the moves that no plan under a given cost can make."""

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.control import Control
from maintopt.formulations.pm.patterns import Patterns, system_patterns
from maintopt.formulations.pm.relaxation import Priced, Relaxation
from maintopt.instances.limits import TOLERANCE

_ANCHORS = 5


def surviving_moves(
    relaxation: Relaxation, priced: Priced, cutoff: float, control: Control
) -> Array:
    """A plan costs the bound, plus what its paths and its patterns cost over the cheapest ones.

    So a move can go if, with the best that its period's other moves can do, that passes `cutoff`.
    """
    paths, weights, room = relaxation.paths, priced.path_weights.copy(), cutoff - priced.bound
    for n, usable in enumerate(relaxation.by_period(np.flatnonzero(relaxation.usable))):
        regrets = paths.regrets(weights)
        options = [moves[regrets[moves] <= room] for moves in usable]
        if not all(map(len, options)):
            return np.zeros(len(weights), dtype=bool)
        prices = priced.charges + regrets
        patterns = [relaxation.patterns(moves, prices) for moves in options]
        for component, moves in enumerate(options):
            for up in (True, False):
                control.check()
                if len(alike := moves[(paths.action[moves] == 0) == up]):
                    rest, best = _around(relaxation, priced, n, patterns, component, alike)
                    too_worn = best < relaxation.evaluator.floor[n] - 2 * TOLERANCE
                    weights[alike[too_worn | (prices[alike] + rest - priced.least[n] > room)]] = (
                        np.inf
                    )
    weights[paths.regrets(weights) > room] = np.inf
    survivors: Array = paths.regrets(weights) < np.inf
    everyone = len(np.unique(paths.component[survivors])) == paths.components
    return survivors if everyone else np.zeros_like(survivors)


def _around(
    relaxation: Relaxation,
    priced: Priced,
    n: int,
    patterns: list[Patterns],
    component: int,
    moves: Array,
) -> tuple[Array, Array]:
    """For each move: the least that the rest of its pattern costs, and the most reliability.

    The first is concave in the move's reliability and the second linear, so chords between a few
    anchors never overstate the one, and give the other.
    """
    reliability = relaxation.paths.reliability[moves]
    anchors = np.unique(np.quantile(reliability, np.linspace(0, 1, _ANCHORS), method="nearest"))
    free = relaxation.patterns(moves[:1], priced.charges)._replace(price=np.zeros(1))
    costs, bests = [], []
    for anchor in anchors:
        fixed = free._replace(reliability=np.array([anchor]))
        whole = system_patterns(
            relaxation.evaluator.system, [*patterns[:component], fixed, *patterns[component + 1 :]]
        )
        costs.append(relaxation.period_costs(n, whole, priced.worth).min())
        bests.append(whole.reliability.max())
    return np.interp(reliability, anchors, costs), np.interp(reliability, anchors, bests)
