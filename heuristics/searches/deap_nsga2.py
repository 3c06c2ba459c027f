"""Textbook NSGA-II from DEAP's own parts, as a baseline."""

from deap import algorithms, tools

from maintopt.heuristics.individuals import drawing_from, evaluate_invalid
from maintopt.heuristics.run import Run
from maintopt.heuristics.searches import OpenShare, Share, Size
from maintopt.heuristics.space import Space
from maintopt.heuristics.toolboxes import textbook_toolbox


def search(
    run: Run[Space], *, population: Size = 100, crossover: Share = 0.9, mutation: OpenShare = 0.9
) -> None:
    """Breed a front with no repair, and no parents from the archive.

    The front that it reports is the archive's, as ours is. DEAP's tournament needs a `population`
    that is a multiple of four, so it is rounded up to one.
    """
    toolbox = textbook_toolbox(run)
    tournaments = drawing_from(toolbox.random, tools.selTournamentDCD)
    vary = drawing_from(toolbox.random, algorithms.varAnd)
    size = run.fit_memory(population, least=4)
    size += -size % 4

    individuals = toolbox.population(size)
    evaluate_invalid(individuals, toolbox)
    individuals = toolbox.select(individuals, size)
    while True:
        offspring = vary(tournaments(individuals, size), toolbox, crossover, mutation)
        evaluate_invalid(offspring, toolbox)
        individuals = toolbox.select(individuals + offspring, size)
