"""Genes in the form that DEAP's operators take. Plain classes, so that they can be pickled."""

import random
from collections.abc import Sequence
from types import FunctionType
from typing import Any

import numpy as np
from deap import base, tools

from maintopt.formulations.common.arrays import Array, Scores
from maintopt.heuristics.space import BoxSpace, Space


class Fitness(base.Fitness):  # type: ignore[misc]
    """Violation, then objective: any feasible plan beats any other (Deb, 2000)."""

    weights: tuple[float, ...] = (-1.0, -1.0)


class Ranked:
    """A row of a population, with the fitness that selection looks at."""

    __slots__ = ("fitness", "row")

    def __init__(self, row: int, fitness: Any) -> None:
        self.row, self.fitness = row, fitness


def ranked(prices: Scores) -> list[Ranked]:
    pairs = zip(prices.violation.tolist(), prices.objective.tolist(), strict=True)
    return [Ranked(row, Fitness(pair)) for row, pair in enumerate(pairs)]


def rows_of(chosen: Sequence[Ranked]) -> list[int]:
    return [member.row for member in chosen]


def toolbox_for(space: Space, seed: int) -> Any:
    generator, toolbox = random.Random(seed), base.Toolbox()
    if isinstance(space, BoxSpace):
        toolbox.register("mate", drawing_from(generator, tools.cxBlend), alpha=0.5)
    else:
        toolbox.register("mate", drawing_from(generator, tools.cxTwoPoint))
        toolbox.register("mix", drawing_from(generator, tools.cxUniform), indpb=0.5)
    toolbox.register("select", drawing_from(generator, tools.selTournament), tournsize=2)
    return toolbox


def drawing_from(generator: random.Random, operator: Any) -> Any:
    """A copy of a DEAP operator, and of its module's other functions, with its own random numbers.

    DEAP draws from the global generator. Seeding that is not enough: other threads draw from it
    too, as a Dask worker's do, and it belongs to the caller.
    """
    names = operator.__globals__ | {"random": generator}
    for name, value in names.items():
        if isinstance(value, FunctionType) and value.__module__ == operator.__module__:
            names[name] = FunctionType(value.__code__, names, name, value.__defaults__)
    return names[operator.__name__]


def offspring(
    parents: Array,
    toolbox: Any,
    space: Space,
    rng: np.random.Generator,
    crossover: float,
    mutation: float,
) -> Array:
    """Children of neighbouring rows, not yet repaired."""
    children = parents.copy()
    for pair in np.flatnonzero((rng.random(len(parents) // 2) < crossover) & (space.size > 1)):
        # Lists, because DEAP swaps slices, which NumPy would share rather than copy.
        couple = slice(2 * pair, 2 * pair + 2)
        children[couple] = toolbox.mate(*parents[couple].tolist())
    if isinstance(space, BoxSpace):
        children = space.at(children)
    mutating = (rng.random(len(children)) < mutation) | (children == parents).all(axis=1)
    if mutating.any():
        children[mutating] = space.neighbours(children[mutating], rng)
    return children
