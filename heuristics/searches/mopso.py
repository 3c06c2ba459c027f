"""Multi-objective particle swarm optimisation (Coello, Pulido and Lechuga, 2004)."""

import numpy as np

from maintopt.formulations.common.algorithms.pareto import crowding
from maintopt.formulations.common.arrays import Array
from maintopt.heuristics.run import Run
from maintopt.heuristics.searches import Count, Share, Size, Weight
from maintopt.heuristics.searches.pso import Swarm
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
    """Fly swarms for `iterations` steps each, led from the archive, until the run's limit.

    `c1` pulls a particle to its own best position and `c2` to its leader. With probability
    `mutation`, it then steps to a neighbouring plan.
    """
    assert run.archive is not None
    run.archive.report_at_most(max_points)
    space = run.space
    rng = run.rng
    size = run.fit_memory(particles, least=4)
    while True:
        genes, scores = run.start(size)
        rows = rng.choice(len(genes), size, replace=False)
        swarm = Swarm(space.position(genes[rows]), scores.only(rows), inertia, c1, c2)
        for _ in range(iterations):
            swarm.fly(space.position(_leaders(run, size)), rng)
            landed = space.at(swarm.positions)
            mutates = rng.random((size, 1)) < mutation
            genes = run.repaired(np.where(mutates, space.neighbours(landed, rng), landed))
            swarm.positions = np.where(genes == landed, swarm.positions, space.position(genes))
            scores = run.evaluate_batch(genes)
            gains_somewhere = (scores.objective < swarm.best_scores.objective).any(axis=1)
            swarm.remember(scores, np.asarray(gains_somewhere))


def _leaders(run: Run[Space], count: int) -> Array:
    """Plans of the archive, by binary tournaments that favour the thin parts of the front."""
    assert run.archive is not None
    genes, objectives = run.archive.sample(2 * count, run.rng)
    if not len(genes):
        return np.tile(run.best, (count, 1))
    distance = crowding(objectives).tolist()
    rows = range(len(genes))
    winners = []
    for _ in range(count):
        one = run.random.choice(rows)
        other = run.random.choice(rows)
        winners.append(other if distance[other] > distance[one] else one)
    return genes[winners]
