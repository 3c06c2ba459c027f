"""The textbook genetic algorithm: DEAP's `eaSimple`, as a baseline."""

import random
import sys

from deap import algorithms

from maintopt.heuristics.individuals import drawing_from
from maintopt.heuristics.parameters import OpenShare, Share, Size
from maintopt.heuristics.run import Run
from maintopt.heuristics.space import Space
from maintopt.heuristics.textbook import textbook_toolbox


def search(
    run: Run[Space], *, population: Size = 100, crossover: Share = 0.5, mutation: OpenShare = 0.2
) -> None:
    """Whole generations, with no elitism, repair or restart.

    A pair mates with probability `crossover`, and a child mutates with probability `mutation`.
    """
    generator = random.Random(run.control.seed)
    toolbox = textbook_toolbox(run.space, 1, run.first_plans, run.evaluate_batch, generator)
    members = toolbox.population(run.fit_memory(population, least=4))
    evolve = drawing_from(generator, algorithms.eaSimple)
    evolve(members, toolbox, crossover, mutation, sys.maxsize, verbose=False)
