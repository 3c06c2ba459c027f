"""Textbook NSGA-II from DEAP's own parts, as a baseline."""

import random
from typing import Any

from deap import algorithms, tools

from maintopt.heuristics.individuals import drawing_from
from maintopt.heuristics.parameters import OpenShare, Share, Size
from maintopt.heuristics.run import Run
from maintopt.heuristics.space import Space
from maintopt.heuristics.textbook import textbook_toolbox


def search(
    run: Run[Space], *, population: Size = 100, crossover: Share = 0.9, mutation: OpenShare = 0.9
) -> None:
    """With no repair, and no parents from the archive. Its front is the archive's, as ours is.

    DEAP's tournament needs a `population` that is a multiple of four, so it is rounded up to one.
    """
    generator = random.Random(run.control.seed)
    toolbox = textbook_toolbox(
        run.space, run.objectives, run.first_plans, run.evaluate_batch, generator
    )
    tournaments = drawing_from(generator, tools.selTournamentDCD)
    vary = drawing_from(generator, algorithms.varAnd)
    size = run.fit_memory(population, least=4)
    size += -size % 4

    def priced(members: list[Any]) -> list[Any]:
        new = [member for member in members if not member.fitness.valid]
        for member, values in zip(new, toolbox.map(toolbox.evaluate, new), strict=True):
            member.fitness.values = values
        return members

    members = toolbox.select(priced(toolbox.population(size)), size)
    while True:
        children = vary(tournaments(members, size), toolbox, crossover, mutation)
        members = toolbox.select(members + priced(children), size)
