"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002), with an archive."""

import moocore
import numpy as np

from maintopt.formulations.common.algorithms.pareto import crowding
from maintopt.formulations.common.arrays import Array, Scores
from maintopt.heuristics.individuals import offspring, ranked, rows_of
from maintopt.heuristics.parameters import Share, Size
from maintopt.heuristics.run import Run
from maintopt.heuristics.space import Space


def search(
    run: Run[Space],
    *,
    population: Size = 100,
    crossover: Share = 0.6,
    mutation: Share = 0.7,
    from_archive: Share = 0.5,
    max_points: Size | None = None,
) -> None:
    """Tournaments and survival by rank, then by crowding.

    The share `from_archive` of the parents comes from the archive, so that the search also fills
    in the front between the few points that a population can hold.
    """
    assert run.archive is not None
    run.archive.report_at_most(max_points)
    toolbox, size = run.toolbox, run.fit_memory(population, least=4)
    genes, prices = run.start(size)
    while True:
        standing = _standing(prices)
        survivors = np.lexsort(standing)[:size]
        genes, prices = genes[survivors], prices.only(survivors)
        archived, _ = run.archive.sample(round(from_archive * size), run.rng)
        winners = rows_of(toolbox.select(ranked(standing.only(survivors)), size - len(archived)))
        parents = run.rng.permutation(np.concatenate([genes[winners], archived]))
        children = run.repaired(
            offspring(parents, toolbox, run.space, run.rng, crossover, mutation)
        )
        genes, prices = (
            np.concatenate([genes, children]),
            prices.joined(run.evaluate_batch(children)),
        )


def _standing(prices: Scores) -> Scores:
    """Rank in place of violation, and lack of room in place of objective. Infeasible plans last."""
    feasible = np.flatnonzero(prices.violation == 0)
    rank: Array = len(prices.violation) + 1 + prices.violation
    room = np.zeros(len(rank))
    if len(feasible):
        rank[feasible] = moocore.pareto_rank(prices.objective[feasible])
    for level in np.unique(rank[feasible]):
        room[rank == level] = crowding(prices.objective[rank == level])
    return Scores(-room, rank)
