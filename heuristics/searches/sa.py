"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi, 1983)."""

import math

import numpy as np

from maintopt.heuristics.operators.annealing import Chains, cooling_cycles
from maintopt.heuristics.parameters import Count, OpenShare
from maintopt.heuristics.run import Run
from maintopt.heuristics.space import ChoiceSpace

_CELLS_A_STEP = 100_000
"""Large plans get fewer chains: more steps help them more than more variety does."""

_CYCLE_GROWTH, _PENALTY_STEP, _CULLS_A_CYCLE = 2, 0.02, 12


def search(
    run: Run[ChoiceSpace],
    *,
    chains: Count = 64,
    acceptance: OpenShare = 0.1,
    coldest: OpenShare = 0.03,
    steps: Count = 100,
) -> None:
    """Random neighbours, Boltzmann acceptance, geometric cooling.

    `chains` walk at once. A cycle starts so hot that a typical step uphill is taken with
    probability `acceptance`, and cools to `coldest` times that. The first cycle has `steps` steps
    and each later one twice as many.
    """
    space, rng = run.space, run.rng
    chains = min(chains, max(2, _CELLS_A_STEP // space.cells_a_plan))
    walk = Chains(run, chains, _PENALTY_STEP, _CULLS_A_CYCLE)
    rises = np.abs(run.price(space.neighbours(walk.genes, rng)).objective - walk.objective)
    typical = float(np.median(rises[rises > 0])) if rises.any() else 1.0

    hottest = -typical / math.log(acceptance)
    for temperatures in cooling_cycles(hottest, coldest, steps, _CYCLE_GROWTH):
        walk.cool(temperatures, lambda genes, _: space.neighbours(genes, rng))
