"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi, 1983)."""

import math

import numpy as np

from maintopt.heuristics.annealing import Chains, cooling_cycles
from maintopt.heuristics.parameters import Count, OpenShare
from maintopt.heuristics.run import Run
from maintopt.heuristics.space import ChoiceSpace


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
    walk = Chains(*run.start(min(chains, max(2, 100_000 // space.cells_a_plan))))
    rises = np.abs(run.price(space.neighbours(walk.genes, rng)).objective - walk.objective)
    typical = float(np.median(rises[rises > 0])) if rises.any() else 1.0

    for temperatures in cooling_cycles(-typical / math.log(acceptance), coldest, steps, growth=2):
        for step, temperature in enumerate(temperatures, 1):
            neighbours = space.neighbours(walk.genes, rng)
            walk.step(neighbours, run.price(neighbours), temperature, rng)
            walk.adapt(pace=0.02)
            if step % (len(temperatures) // 12 + 1) == 0:
                walk.cull(share=0.25)
