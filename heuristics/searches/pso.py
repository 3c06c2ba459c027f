"""Particle swarm optimisation, with Clerc and Kennedy's (2002) coefficients."""

from deap import tools

from maintopt.formulations.common.arrays import Array
from maintopt.heuristics.individuals import ranked
from maintopt.heuristics.operators.restarts import Patience, explore, first_population
from maintopt.heuristics.operators.swarm import Swarm
from maintopt.heuristics.parameters import Count, Share, Size, Weight
from maintopt.heuristics.run import Run
from maintopt.heuristics.space import Space


def search(
    run: Run[Space],
    *,
    particles: Size = 24,
    inertia: Share = 0.7298,
    c1: Weight = 1.4962,
    c2: Weight = 1.4962,
    patience: Count = 15,
) -> None:
    """`c1` pulls a particle to its own best place and `c2` to the swarm's.

    The swarm starts afresh after `patience` steps with no gain.
    """
    space = run.space

    def flight(near: Array | None) -> tuple[Array, float]:
        genes, prices = first_population(run, particles, near)
        swarm, waiting = Swarm(space.position(genes), prices, inertia, c1, c2), Patience(patience)
        while True:
            (leader,) = tools.selBest(ranked(swarm.own_prices), 1)
            if not waiting.lasts(*leader.fitness.values):
                return space.at(swarm.own_best[leader.row]), leader.fitness.values[1]
            swarm.fly(swarm.own_best[leader.row], run.rng)
            prices = run.evaluate_batch(space.at(swarm.positions))
            swarm.remember(prices, prices.objective <= swarm.own_prices.objective)

    explore(run, flight)
