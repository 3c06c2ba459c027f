"""A (mu + lambda) genetic algorithm, for choices and for continuous or mixed spaces alike.

It is an ordinary DEAP program, and `evolve` is its main loop. Four things may be new:

- A fitness is (violation, objective). Both are minimised, and a feasible plan has no violation.
- Operators are applied through `toolbox.map`, which hands ours a whole generation at once.
- `toolbox.select` is DEAP's `selTournament`. It compares each individual's `merit`, which here is
  its `standing`: its objective with a `Penalty`.
- There is no last generation. At the run's limit `toolbox.evaluate` raises an exception, and the
  best plan that it has seen is the answer.

`toolboxes.toolbox_for` registers the operators. Draw random numbers from `toolbox.random`, in place
of the `random` module, so that a seed repeats a run.
"""

import math
from statistics import median

from deap import tools

from maintopt.formulations.common.arrays import Array
from maintopt.heuristics.individuals import (
    Individual,
    Toolbox,
    evaluate_invalid,
    genes_of,
    individuals_of,
)
from maintopt.heuristics.operators.restarts import Patience, explore, plans_near
from maintopt.heuristics.run import Run
from maintopt.heuristics.searches import Count, Share, Size
from maintopt.heuristics.space import BoxSpace, Space
from maintopt.heuristics.toolboxes import toolbox_for

_POPULATION = 100
_PATIENCE = 40
"""The defaults in a space of choices."""

_MANY_GENES = 1_200
_POPULATION_FOR_MANY_GENES = 24
_PATIENCE_FOR_MANY_GENES = 200
"""A large plan needs many small changes in turn, so more generations help it more than variety."""

_CONTINUOUS_POPULATION = 24
_CONTINUOUS_PATIENCE = 10
"""A continuous space has few genes, so a population converges soon and had better start again."""

_EVALUATIONS_A_SECOND = 20_000
"""A run with a time limit is planned for this speed."""

_FEWEST_GENERATIONS = 50
_GENERATIONS_A_GENE = 1.5
_FEWEST_PLANS = 10
"""In a short run, the population shrinks to allow so many generations, down to this size."""

_PENALTY_FALL = 1.2
"""The penalty is divided by this in a generation whose leader is feasible."""

_FASTEST_PENALTY_RISE = 1.2
_PENALTY_RISES_A_RUN = 12
"""Otherwise it rises by the factor e in as many evaluations as there are genes, so that a large
plan has time to adapt. But it can do that so many times in any run, and has this greatest step."""

_MOST_PENALTY = 1e100
"""At this, any violation outweighs any objective."""


class Penalty:
    """The cost of a unit of violation, which adapts to keep the population near the limits.

    Where a budget binds, hardly any single change is both feasible and better. A population that
    may overspend for a while can first add what is worth most, and then drop what is worth least.
    """

    def __init__(self, rise: float) -> None:
        self.weight = _MOST_PENALTY
        self._rise = rise

    def standing(self, individual: Individual) -> tuple[float, ...]:
        """The penalised objective, negated as DEAP maximises. The fitness settles ties."""
        violation, objective = individual.fitness.wvalues
        return (objective + self.weight * violation, violation, objective)

    def adapt(self, ranked: list[Individual]) -> None:
        """Rise if the first of these is infeasible, and else fall."""
        leader_violation, leader_objective = ranked[0].fitness.values
        if leader_violation > 0:
            self.weight = min(self.weight * self._rise, _MOST_PENALTY)
            return
        # The weights at which cheaper, infeasible plans would draw level with the leader.
        break_even = [
            (leader_objective - objective) / violation
            for violation, objective in (individual.fitness.values for individual in ranked)
            if violation > 0 and objective < leader_objective
        ]
        if self.weight == _MOST_PENALTY and break_even:
            self.weight = min(median(break_even), _MOST_PENALTY)
        elif break_even:
            self.weight /= _PENALTY_FALL


def evolve(
    population: list[Individual],
    toolbox: Toolbox,
    crossover: float,
    mutation: float,
    patience: Patience,
    penalty: Penalty,
) -> Individual:
    """Breed until the patience runs out, and return the best individual."""
    size = len(population)
    evaluate_invalid(population, toolbox)
    while True:
        parents = toolbox.select(population, size)
        offspring = vary(parents, toolbox, crossover, mutation)
        evaluate_invalid(offspring, toolbox)
        population = survivors(population + offspring, size, penalty)

        # No gain is to be expected while the population explores beyond the limits.
        best = max(population, key=_weighted_fitness)
        if best is population[0] and not patience.lasts(*best.fitness.values):
            return best


def vary(
    parents: list[Individual], toolbox: Toolbox, crossover: float, mutation: float
) -> list[Individual]:
    """A child for each parent, by crossover and mutation as in DEAP's `varAnd`, and then repair."""
    offspring = [toolbox.clone(parent) for parent in parents]

    mating = [i for i in range(1, len(offspring), 2) if toolbox.random.random() < crossover]
    firsts = [offspring[i - 1] for i in mating]
    seconds = [offspring[i] for i in mating]
    for i, children in zip(mating, toolbox.map(toolbox.mate, firsts, seconds), strict=True):
        offspring[i - 1], offspring[i] = children

    # A copy of its parent would waste an evaluation, so it always mutates.
    mutating = [
        i
        for i, child in enumerate(offspring)
        if toolbox.random.random() < mutation or child == parents[i]
    ]
    mutants = toolbox.map(toolbox.mutate, [offspring[i] for i in mutating])
    for i, (mutant,) in zip(mutating, mutants, strict=True):
        offspring[i] = mutant

    offspring = list(toolbox.map(toolbox.repair, offspring))
    for child in offspring:
        del child.fitness.values
    return offspring


def survivors(candidates: list[Individual], size: int, penalty: Penalty) -> list[Individual]:
    """The individuals of distinct fitness that have the best standing, in that order.

    The fittest survives too, even if infeasible ones stand above it.
    """
    distinct = list({candidate.fitness.wvalues: candidate for candidate in candidates}.values())
    for individual in distinct:
        individual.standing = penalty.standing(individual)
    ranked: list[Individual] = tools.selBest(distinct, len(distinct), fit_attr="standing")
    penalty.adapt(ranked)

    chosen = ranked[:size]
    fittest = max(ranked, key=_weighted_fitness)
    if fittest.standing < chosen[-1].standing:
        chosen[-1] = fittest
    return chosen


def _weighted_fitness(individual: Individual) -> tuple[float, ...]:
    """A key that orders individuals as their fitnesses do, and compares several times as fast."""
    values: tuple[float, ...] = individual.fitness.wvalues
    return values


def search(
    run: Run[Space],
    toolbox: Toolbox | None = None,
    *,
    population: Size | None = None,
    crossover: Share = 0.7,
    mutation: Share = 0.6,
    patience: Count | None = None,
) -> None:
    """Evolve one population after another, until the run's limit.

    A pair mates with probability `crossover` and a child mutates with probability `mutation`.
    The `population` starts afresh after `patience` generations with no gain.
    """
    operators = toolbox or toolbox_for(run)
    usual_size, usual_patience = _defaults(run)
    size = run.fit_memory(population or usual_size, least=4)
    idle_generations = patience or usual_patience
    rise = _penalty_rise(run, size)
    is_first = True

    def evolve_afresh(near: Array | None) -> tuple[Array, float]:
        nonlocal is_first
        if near is not None:
            individuals = individuals_of(plans_near(run, near, size))
        elif is_first:
            individuals = operators.population(n=size)
        else:  # the built plans would lead to the same place again
            individuals = individuals_of(run.random_plans(size))
        is_first = False
        best = evolve(
            individuals, operators, crossover, mutation, Patience(idle_generations), Penalty(rise)
        )
        _, objective = best.fitness.values
        return genes_of([best])[0], objective

    explore(run, evolve_afresh)


def _defaults(run: Run[Space]) -> tuple[int, int]:
    """The population's size and the patience that suit this space and the run's limits."""
    genes = run.space.size
    if isinstance(run.space, BoxSpace):
        size = _CONTINUOUS_POPULATION
        patience = _CONTINUOUS_PATIENCE
    elif genes > _MANY_GENES:
        size = _POPULATION_FOR_MANY_GENES
        patience = _PATIENCE_FOR_MANY_GENES
    else:
        size = _POPULATION
        patience = _PATIENCE
    generations = max(_FEWEST_GENERATIONS, _GENERATIONS_A_GENE * genes)
    affordable = run.budget(_EVALUATIONS_A_SECOND) / generations
    return int(min(size, max(_FEWEST_PLANS, affordable))), patience


def _penalty_rise(run: Run[Space], size: int) -> float:
    """The factor by which the penalty rises in a generation of this size."""
    budget = run.budget(_EVALUATIONS_A_SECOND)
    evaluations_a_rise = max(1, min(run.space.size, budget / _PENALTY_RISES_A_RUN))
    return math.exp(min(size / evaluations_a_rise, math.log(_FASTEST_PENALTY_RISE)))
