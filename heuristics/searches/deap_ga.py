"""The textbook genetic algorithm: DEAP's `eaSimple`, as a baseline."""

import sys

from deap import algorithms

from maintopt.heuristics.individuals import drawing_from
from maintopt.heuristics.run import Run
from maintopt.heuristics.searches import OpenShare, Share, Size
from maintopt.heuristics.space import Space
from maintopt.heuristics.toolboxes import textbook_toolbox


def search(
    run: Run[Space], *, population: Size = 100, crossover: Share = 0.5, mutation: OpenShare = 0.2
) -> None:
    """Replace whole generations, with no elitism, repair or restart.

    A pair mates with probability `crossover`, and a child mutates with probability `mutation`.
    """
    toolbox = textbook_toolbox(run)
    individuals = toolbox.population(run.fit_memory(population, least=4))
    evolve = drawing_from(toolbox.random, algorithms.eaSimple)
    evolve(individuals, toolbox, crossover, mutation, ngen=sys.maxsize, verbose=False)
