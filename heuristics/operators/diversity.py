"""The biased fitness of hybrid genetic search, which values a plan for being unlike the others."""

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.heuristics.individuals import Fitness, Ranked

_ELITE, _NEAREST = 4, 3
"""So many of the best are sure to survive, and a plan's distance is that to so many others."""


def _distances(genes: Array) -> Array:
    """How many genes each two plans differ in."""
    distances = np.array([(genes != plan).sum(axis=1) for plan in genes], dtype=float)
    np.fill_diagonal(distances, np.inf)
    return distances


def _biased_fitness(distances: Array, energy: Array) -> Array:
    """Less is better: the rank by energy, plus nearly as much for the rank by distance."""
    apart = np.sort(distances, axis=1)[:, : min(_NEAREST, len(energy) - 1)].sum(axis=1)
    by_energy, by_distance = (np.argsort(x, kind="stable").argsort() for x in (energy, -apart))
    fitness: Array = by_energy + max(0.0, 1 - _ELITE / len(energy)) * by_distance
    return fitness


def ranked_with_diversity(genes: Array, energy: Array) -> list[Ranked]:
    fitness = _biased_fitness(_distances(genes), energy)
    return [Ranked(row, Fitness((0.0, value))) for row, value in enumerate(fitness.tolist())]


def survivors(genes: Array, energy: Array, count: int) -> Array:
    """The rows that are left when clones, and then the least fit, are dropped one by one."""
    rows, distances = np.arange(len(genes)), _distances(genes)
    while len(rows) > count:
        among = distances[np.ix_(rows, rows)]
        worst = np.lexsort((_biased_fitness(among, energy[rows]), among.min(axis=1) == 0))[-1]
        rows = np.delete(rows, worst)
    return rows
