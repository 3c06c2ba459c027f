"""Multi-objective particle swarm optimisation (Coello, Pulido and Lechuga, 2004)."""

import numpy as np

from maintopt.formulations.common.algorithms.pareto import crowding
from maintopt.formulations.common.arrays import Array, Scores
from maintopt.heuristics.individuals import ranked, rows_of
from maintopt.heuristics.operators.swarm import Swarm
from maintopt.heuristics.parameters import Count, Share, Size, Weight
from maintopt.heuristics.run import Run
from maintopt.heuristics.space import Space


def search(
    run: Run[Space],
    *,
    particles: Size = 100,
    c1: Weight = 2.0,
    c2: Weight = 2.0,
    iterations: Count = 50,
    inertia: Share = 0.4,
    mutation: Share = 0.5,
    max_points: Size | None = None,
) -> None:
    """Flights of `iterations` steps, led from the archive, until the run's limit.

    `c1` pulls a particle to its own best place and `c2` to its leader. With probability
    `mutation`, it then steps to a neighbouring plan.
    """
    assert run.archive is not None
    run.archive.report_at_most(max_points)
    space, rng, size = run.space, run.rng, run.fit_memory(particles, least=4)
    while True:
        genes, prices = run.start(size)
        rows = rng.choice(len(genes), size, replace=False)
        genes, prices = genes[rows], prices.only(rows)
        swarm = Swarm(space.position(genes), prices, inertia, c1, c2)
        for _ in range(iterations):
            swarm.fly(space.position(_leaders(run, len(genes))), rng)
            landed = space.at(swarm.positions)
            mutating = rng.random((len(landed), 1)) < mutation
            genes = run.repaired(np.where(mutating, space.neighbours(landed, rng), landed))
            swarm.positions = np.where(genes == landed, swarm.positions, space.position(genes))
            prices = run.evaluate_batch(genes)
            swarm.remember(prices, (prices.objective < swarm.own_prices.objective).any(axis=1))


def _leaders(run: Run[Space], count: int) -> Array:
    """By tournaments that favour the thin parts of the front."""
    assert run.archive is not None
    genes, objectives = run.archive.sample(2 * count, run.rng)
    if not len(genes):
        return np.tile(run.best, (count, 1))
    members = ranked(Scores(-crowding(objectives), np.zeros(len(genes))))
    return genes[rows_of(run.toolbox.select(members, count))]
