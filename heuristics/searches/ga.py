"""A genetic algorithm, for choices and for continuous or mixed spaces alike."""

from functools import partial

import numpy as np
from deap import tools

from maintopt.formulations.common.arrays import Array, Scores
from maintopt.heuristics.individuals import offspring, ranked, rows_of
from maintopt.heuristics.operators.restarts import Patience, explore, first_population
from maintopt.heuristics.parameters import Count, Share, Size
from maintopt.heuristics.run import Run
from maintopt.heuristics.space import BoxSpace, Space

_SHARE_INFEASIBLE = 0.25
"""Of the survivors, at most. More explores beyond the limits, and less refines within them."""

_FEWEST_GENERATIONS, _FEWEST_PLANS = 50, 10


def search(
    run: Run[Space],
    *,
    population: Size | None = None,
    crossover: Share = 0.7,
    mutation: Share = 0.6,
    patience: Count | None = None,
) -> None:
    """Binary tournaments; the best distinct parents and children survive.

    A pair mates with probability `crossover` and a child mutates with probability `mutation`.
    The population starts afresh after `patience` generations with no gain. The defaults of
    `population` and `patience` are 100 and 40 for choices, and 24 and 10 in a continuous space.
    A run of few evaluations has a smaller population.
    """
    usual_size, usual_patience = (24, 10) if isinstance(run.space, BoxSpace) else (100, 40)
    fitted = run.fit_limit(usual_size, _FEWEST_GENERATIONS, _FEWEST_PLANS)
    size, patience = run.fit_memory(population or fitted, least=4), patience or usual_patience
    explore(run, partial(_evolve, run, size, crossover, mutation, patience))


def _evolve(
    run: Run[Space], size: int, crossover: float, mutation: float, patience: int, near: Array | None
) -> tuple[Array, float]:
    toolbox = run.toolbox
    genes, prices = first_population(run, size, near)
    members, waiting = ranked(prices), Patience(patience)
    while waiting.lasts(*max(member.fitness for member in members).values):
        parents = genes[rows_of(toolbox.select(members, size))]
        children = run.repaired(
            offspring(parents, toolbox, run.space, run.rng, crossover, mutation)
        )
        genes = np.concatenate([genes, children])
        prices = prices.joined(run.evaluate_batch(children))
        survivors = _survivors(prices, size)
        genes, prices = genes[survivors], prices.only(survivors)
        members = ranked(prices)
    return genes[0], float(prices.objective[0])


def _survivors(prices: Scores, size: int) -> list[int]:
    """The best, but with a share kept for cheap plans just past a limit, which breed good ones."""
    members = list({member.fitness.wvalues: member for member in ranked(prices)}.values())
    best = tools.selBest(members, len(members))
    record = prices.objective[best[0].row]
    tempting = [m for m in best if prices.violation[m.row] and prices.objective[m.row] < record]
    return list(
        dict.fromkeys(rows_of([best[0], *tempting[: int(_SHARE_INFEASIBLE * size)], *best]))
    )[:size]
