"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002), with an archive.

It is a DEAP program like `ga`, whose variation it shares. A fitness is the violation and then each
objective.
"""

import moocore
import numpy as np

from maintopt.formulations.common.algorithms.pareto import crowding
from maintopt.heuristics.individuals import (
    Individual,
    Toolbox,
    evaluate_invalid,
    individuals_of,
    scores_of,
)
from maintopt.heuristics.run import Run
from maintopt.heuristics.searches import Share, Size
from maintopt.heuristics.searches.ga import vary
from maintopt.heuristics.space import Space
from maintopt.heuristics.toolboxes import toolbox_for


def search(
    run: Run[Space],
    toolbox: Toolbox | None = None,
    *,
    population: Size = 100,
    crossover: Share = 0.6,
    mutation: Share = 0.7,
    from_archive: Share = 0.5,
    max_points: Size | None = None,
) -> None:
    """Breed a front, with tournaments and survival by rank and then by crowding.

    The share `from_archive` of the parents comes from the archive, so that the search also fills
    in the front between the few points that a population can hold.
    """
    assert run.archive is not None
    run.archive.report_at_most(max_points)
    toolbox = toolbox or toolbox_for(run)
    size = run.fit_memory(population, least=4)

    # Every given plan takes part, as each may lie on a different stretch of the front.
    individuals = toolbox.population(n=len(run.given_plans()) + size)
    evaluate_invalid(individuals, toolbox)
    while True:
        individuals = survivors(individuals, size)
        archived, _ = run.archive.sample(round(from_archive * size), run.rng)
        parents = individuals_of(archived, run.objectives)
        parents += toolbox.select(individuals, size - len(parents))
        toolbox.rng.shuffle(parents)
        offspring = vary(parents, toolbox, crossover, mutation)
        evaluate_invalid(offspring, toolbox)
        individuals += offspring


def survivors(candidates: list[Individual], size: int) -> list[Individual]:
    """The best by nondominated rank and then by crowding distance, which become their standing.

    Infeasible plans come last, in order of violation. DEAP's `selNSGA2` makes the same choice, but
    its sorting takes far longer than evaluating the plans.
    """
    objectives, violation = scores_of(candidates)
    feasible = np.flatnonzero(violation == 0)
    rank = len(candidates) + 1 + violation
    if len(feasible):
        rank[feasible] = moocore.pareto_rank(objectives[feasible])
    distance = np.zeros(len(candidates))
    for level in np.unique(rank[feasible]):
        distance[rank == level] = crowding(objectives[rank == level])

    chosen = []
    for row in np.lexsort((-distance, rank))[:size].tolist():
        individual = candidates[row]
        individual.standing = (-rank.item(row), distance.item(row))
        individual.fitness.crowding_dist = distance.item(row)  # for DEAP's `selTournamentDCD`
        chosen.append(individual)
    return chosen
