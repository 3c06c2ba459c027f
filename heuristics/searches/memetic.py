"""A memetic algorithm, after hybrid genetic search (Vidal, Crainic, Gendreau and others, 2012).

It is a DEAP program like `ga`, and `evolve` is its main loop. In place of mutation, each child is
educated: `toolbox.improve` anneals it, at a temperature that falls over the run.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from deap import tools

from maintopt.formulations.common.arrays import Array
from maintopt.heuristics.individuals import (
    Individual,
    Toolbox,
    evaluate_invalid,
    genes_of,
    individuals_of,
    scores_of,
)
from maintopt.heuristics.operators.cooling import affordable_chains, cool, heat_for
from maintopt.heuristics.operators.local_search import LocalSearch, Plans
from maintopt.heuristics.run import Run
from maintopt.heuristics.searches import Count
from maintopt.heuristics.space import ChoiceSpace
from maintopt.heuristics.toolboxes import Improver, toolbox_for

_SHARE_FOR_FIRST_PLANS = 0.4
"""So much of the run goes to annealing the first plans, before any of them mate."""

_GENERATIONS = 12
_FEWEST_EVALUATIONS = 5
"""A child's education is as long as allows so many generations, but has at least this length."""

_EVALUATIONS_A_GENE = 200
_FEWEST_PLANS = 2
_MOST_PLANS = 32
"""The population is as large as leaves each plan so many evaluations, within these sizes."""

_HOTTEST = 0.4
_FIRST_CHILDREN = 0.15
_LAST_CHILDREN = 0.04
_COLDEST = 0.01
"""Temperatures, as shares of a move's typical effect. The first plans cool from the hottest to
that of the first children. Each child cools from that of its generation to the coldest."""

_ELITE = 4
"""So many of the best are sure to survive, however like the others they are."""

_NEAREST = 3
"""A plan's diversity is its distance from so many of its nearest neighbours."""


def evolve(
    population: list[Individual],
    offspring: list[Individual],
    toolbox: Toolbox,
    education: int,
    penalised: Callable[[list[Individual]], Array],
) -> None:
    """Educate the offspring, let the fittest survive, and breed them, until the run's limit.

    `penalised` gives the individuals' objectives with a penalty for any violation.
    """
    size = len(offspring)
    educate = partial(toolbox.improve, evaluations=education)
    while True:
        offspring = list(toolbox.map(educate, offspring))
        evaluate_invalid(offspring, toolbox)

        candidates = population + offspring
        rows = survivors(genes_of(candidates), penalised(candidates), size)
        population = [candidates[row] for row in rows]
        biased = biased_fitness(genes_of(population), penalised(population))
        for individual, value in zip(population, biased.tolist(), strict=True):
            individual.standing = (-value,)

        parents = [toolbox.clone(parent) for parent in toolbox.select(population, 2 * size)]
        couples = toolbox.map(toolbox.mate, parents[::2], parents[1::2])
        offspring = list(toolbox.map(toolbox.repair, [child for child, _ in couples]))
        for child in offspring:
            del child.fitness.values


def biased_fitness(genes: Array, penalised: Array) -> Array:
    """For each plan, a rank that also values being unlike the others. Less is better."""
    return _biased_fitness(_distances(genes), penalised)


def survivors(genes: Array, penalised: Array, count: int) -> Array:
    """The rows that are left when clones, and then the least fit, are dropped one by one."""
    rows = np.arange(len(genes))
    distances = _distances(genes)
    while len(rows) > count:
        among_rest = distances[np.ix_(rows, rows)]
        is_clone = among_rest.min(axis=1) == 0
        worst = np.lexsort((_biased_fitness(among_rest, penalised[rows]), is_clone))[-1]
        rows = np.delete(rows, worst)
    return rows


def _distances(genes: Array) -> Array:
    """How many genes each two plans differ in, and infinity from a plan to itself."""
    distances = np.array([(genes != plan).sum(axis=1) for plan in genes], dtype=float)
    np.fill_diagonal(distances, np.inf)
    return distances


def _biased_fitness(distances: Array, penalised: Array) -> Array:
    """The rank by penalised objective, plus nearly as much for the rank by diversity."""
    count = len(penalised)
    nearest = np.sort(distances, axis=1)[:, : min(_NEAREST, count - 1)]
    by_objective = np.argsort(penalised, kind="stable").argsort()
    by_diversity = np.argsort(-nearest.sum(axis=1), kind="stable").argsort()
    fitness: Array = by_objective + max(0.0, 1 - _ELITE / count) * by_diversity
    return fitness


class _Cooling:
    """The temperatures of one run: first for the first plans, and then for each generation."""

    def __init__(self, run: Run[ChoiceSpace], local_search: LocalSearch) -> None:
        self._run = run
        self._local_search = local_search
        self._rebuilds = local_search.usual_rebuilds()
        self.budget = run.budget(local_search.rate_with(self._rebuilds))
        """About how many evaluations the run has."""
        self._heat = heat_for(local_search, self.budget)

    def anneal_first(self, plans: Plans) -> Plans:
        """Cool the first plans side by side, for their share of the run."""
        temperature = partial(self._temperature, _HOTTEST, _FIRST_CHILDREN)
        share = _SHARE_FOR_FIRST_PLANS
        evaluations = share * self.budget / len(plans.genes)
        return cool(self._local_search, plans, temperature, evaluations, share, self._rebuilds)

    def educate(self, children: Plans, evaluations: int) -> Plans:
        """Anneal each child, and give its best plan or its last, whichever is penalised less."""
        local_search = self._local_search
        done = (self._run.progress - _SHARE_FOR_FIRST_PLANS) / (1 - _SHARE_FOR_FIRST_PLANS)
        hot = self._temperature(_FIRST_CHILDREN, _LAST_CHILDREN, done)
        cold = self._temperature(_FIRST_CHILDREN, _COLDEST, done=1.0)
        last, best = local_search.anneal(children, hot, cold, evaluations, self._rebuilds)
        best.take(last, local_search.energy(last) < local_search.energy(best))
        return best

    def _temperature(self, hot: float, cold: float, done: float) -> float:
        """The temperature when this share of a geometric cooling is `done`."""
        done = min(max(done, 0.0), 1.0)
        return float(self._heat * self._local_search.typical_rise * hot * (cold / hot) ** done)


def search(
    run: Run[ChoiceSpace],
    toolbox: Toolbox | None = None,
    *,
    population: Count | None = None,
    education: Count | None = None,
) -> None:
    """Anneal the first plans, and then evolve them.

    The `population`, and the evaluations of a child's `education`, are fitted to the run by
    default.
    """
    toolbox = toolbox or toolbox_for(run)
    improver = Improver.of(run)
    local_search = improver.local_search
    cooling = _Cooling(run, local_search)
    improver.anneal = cooling.educate

    affordable = affordable_chains(local_search, cooling.budget, _EVALUATIONS_A_GENE)
    size = run.fit_memory(population or int(np.clip(affordable, _FEWEST_PLANS, _MOST_PLANS)))
    for_children = (1 - _SHARE_FOR_FIRST_PLANS) * cooling.budget
    education = education or max(_FEWEST_EVALUATIONS, int(for_children / size / _GENERATIONS))

    def plans_of(individuals: list[Individual]) -> Plans:
        return Plans.of(toolbox.read(individuals), scores_of(individuals))

    def penalised(individuals: list[Individual]) -> Array:
        return np.asarray(local_search.energy(plans_of(individuals)))

    first = toolbox.population(n=len(run.given_plans()) + size)
    evaluate_invalid(first, toolbox)
    first = tools.selBest(first, size)
    annealed = individuals_of(cooling.anneal_first(plans_of(first)).genes)
    # One more evaluation, as `improve` begins by evaluating the child as it is.
    evolve(first, annealed, toolbox, education + 1, penalised)
