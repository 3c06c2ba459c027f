"""A (mu + lambda) genetic algorithm, for choices and for continuous or mixed spaces alike.

It is an ordinary DEAP program, and `evolve` is its main loop. Three things may be new:

- A fitness is (violation, objective). Both are minimised, and a feasible plan has no violation.
- Operators are applied through `toolbox.map`, which hands ours a whole generation at once.
- There is no last generation. At the run's limit `toolbox.evaluate` raises an exception, and the
  best plan that it has seen is the answer.

`toolboxes.toolbox_for` registers the operators. Draw random numbers from `toolbox.random`, in place
of the `random` module, so that a seed repeats a run.
"""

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

_CONTINUOUS_POPULATION = 24
_CONTINUOUS_PATIENCE = 10
"""A continuous space has few genes, so a population converges soon and had better start again."""

_FEWEST_GENERATIONS = 50
_FEWEST_PLANS = 10
"""With few evaluations, the population shrinks to allow so many generations, down to this size."""

_SHARE_INFEASIBLE = 0.25
"""Of the survivors, at most. More explores beyond the limits, and less refines within them."""


def evolve(
    population: list[Individual], toolbox: Toolbox, crossover: float, mutation: float, patience: int
) -> Individual:
    """Breed until `patience` generations have brought no gain, and return the best individual."""
    size = len(population)
    evaluate_invalid(population, toolbox)
    (best,) = tools.selBest(population, 1)
    waiting = Patience(patience)
    while waiting.lasts(*best.fitness.values):
        parents = toolbox.select(population, size)
        offspring = vary(parents, toolbox, crossover, mutation)
        evaluate_invalid(offspring, toolbox)
        population = survivors(population + offspring, size)
        best = population[0]
    return best  # type: ignore[no-any-return]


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


def survivors(candidates: list[Individual], size: int) -> list[Individual]:
    """The best individuals of distinct fitness, with the very best first.

    A share is kept for infeasible ones that cost less than the best, as they breed good children.
    """
    distinct = {candidate.fitness.wvalues: candidate for candidate in candidates}
    best, *others = tools.selBest(list(distinct.values()), len(distinct))
    _, best_objective = best.fitness.values
    places = int(_SHARE_INFEASIBLE * size)
    promising: list[Individual] = []
    rest = []
    for candidate in others:
        violation, objective = candidate.fitness.values
        if violation > 0 and objective < best_objective and len(promising) < places:
            promising.append(candidate)
        else:
            rest.append(candidate)
    return [best, *promising, *rest][:size]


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
    if isinstance(run.space, BoxSpace):
        usual_size = _CONTINUOUS_POPULATION
        idle_generations = patience or _CONTINUOUS_PATIENCE
    else:
        usual_size = _POPULATION
        idle_generations = patience or _PATIENCE
    usual_size = run.fit_limit(usual_size, _FEWEST_GENERATIONS, _FEWEST_PLANS)
    size = run.fit_memory(population or usual_size, least=4)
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
        best = evolve(individuals, operators, crossover, mutation, idle_generations)
        _, objective = best.fitness.values
        return genes_of([best])[0], objective

    explore(run, evolve_afresh)
