"""Plans as DEAP's individuals, and a DEAP toolbox whose operators can work on many at once."""

import random
from array import array
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np
from deap import base
from numpy.random import Generator

from maintopt.formulations.common.arrays import Array, Scores


class Fitness(base.Fitness):  # type: ignore[misc]
    """The violation and then the objective, so a feasible plan beats any other (Deb, 2000)."""

    weights: tuple[float, ...] = (-1.0, -1.0)

    def clone(self) -> "Fitness":
        """A copy, made without DEAP's constructor, whose checks would take most of the time."""
        copy = object.__new__(type(self))
        copy.weights = self.weights
        copy.wvalues = self.wvalues
        return copy

    def __deepcopy__(self, memo: Any) -> "Fitness":
        return self.clone()


class FrontFitness(Fitness):
    """The violation and then several objectives."""

    def __init__(self, objectives: int) -> None:
        self.weights = (-1.0,) * (1 + objectives)
        super().__init__()

    def dominates(self, other: Any, obj: slice = slice(None)) -> bool:
        """Less violation dominates, whatever the objectives are (Deb and others, 2002)."""
        if self.wvalues[0] != other.wvalues[0]:
            return bool(self.wvalues[0] > other.wvalues[0])
        return bool(super().dominates(other, obj))


def new_fitness(objectives: int) -> Fitness:
    """A fitness for so many objectives, which has no values yet."""
    return Fitness() if objectives == 1 else FrontFitness(objectives)


class Individual(array):  # type: ignore[type-arg]
    """A plan's genes with its fitness, as `creator.create` makes from `array.array`.

    DEAP's operators treat an array as they do a list, and NumPy reads a large one a hundred times
    as fast. The class is written out so that other processes can unpickle it.

    Attributes:
        fitness: The violation and then the objectives, all minimised.
        standing: What tournaments compare in place of the fitness, if a search has set it. More
            is better.
    """

    fitness: Fitness
    standing: tuple[float, ...] = ()

    @property
    def merit(self) -> tuple[float, ...]:
        """The standing if there is one, and else the weighted fitness. More is better."""
        return self.standing or self.fitness.wvalues

    def clone(self) -> "Individual":
        """A copy with the same genes and fitness. A standing holds only in its own population."""
        copy = Individual(self.typecode, self)
        copy.fitness = self.fitness.clone()
        return copy

    def __deepcopy__(self, memo: Any) -> "Individual":
        return self.clone()


class ListIndividual(list[Any]):
    """A plan's genes as a list with a fitness, as in DEAP's tutorials."""

    def __init__(self, genes: Iterable[Any] = (), objectives: int = 1) -> None:
        super().__init__(genes)
        self.fitness = new_fitness(objectives)

    def clone(self) -> "ListIndividual":
        """A copy with the same genes and fitness."""
        copy = ListIndividual(self, len(self.fitness.weights) - 1)
        copy.fitness.wvalues = self.fitness.wvalues
        return copy


def individuals_of(genes: Array, objectives: int = 1) -> list[Individual]:
    """An individual for each row of genes, not yet evaluated."""
    individuals = [Individual(genes.dtype.char, row.tobytes()) for row in genes]
    blank = new_fitness(objectives)
    for individual in individuals:
        individual.fitness = blank.clone()
    return individuals


def genes_of(individuals: Sequence[Any]) -> Array:
    """A copy of the individuals' genes. Shape: plans by genes."""
    return np.array(individuals)


def write_genes(individuals: Sequence[Any], genes: Array) -> None:
    """Give each individual its row of genes, in place."""
    typecode = genes.dtype.char
    for individual, row in zip(individuals, genes, strict=True):
        if not isinstance(individual, array):
            individual[:] = row.tolist()
        elif individual.typecode == typecode:
            individual[:] = array(typecode, row.tobytes())
        else:
            individual[:] = array(individual.typecode, row.tolist())


def fitness_values(scores: Scores) -> list[tuple[float, ...]]:
    """For each plan, what its `fitness.values` should be."""
    table = np.column_stack([scores.violation, scores.objective])
    return [tuple(row) for row in table.tolist()]


def scores_of(individuals: Sequence[Individual]) -> Scores:
    """The fitnesses of evaluated individuals, as arrays."""
    table = -np.array([individual.fitness.wvalues for individual in individuals])
    objectives = table[:, 1:]
    if objectives.shape[1] == 1:
        return Scores(objectives[:, 0], table[:, 0])
    return Scores(objectives, table[:, 0])


def evaluate_invalid(individuals: Sequence[Any], toolbox: "Toolbox") -> None:
    """Give a fitness to each individual that has none, in one batch."""
    invalid = [individual for individual in individuals if not individual.fitness.valid]
    fitnesses = toolbox.map(toolbox.evaluate, invalid)
    for individual, values in zip(invalid, fitnesses, strict=True):
        individual.fitness.values = values


class Batched:
    """An operator that is written for lists of individuals, and can be called on one."""

    def __init__(self, on_lists: Callable[..., list[Any]]) -> None:
        self.on_lists = on_lists
        self.__doc__ = on_lists.__doc__

    def __call__(self, *arguments: Any, **settings: Any) -> Any:
        return self.on_lists(*([argument] for argument in arguments), **settings)[0]


def map_in_batches(operator: Any, *iterables: Iterable[Any]) -> Iterable[Any]:
    """Python's `map`, except that a `Batched` operator gets all its individuals in one call."""
    function = operator
    settings: dict[str, Any] = {}
    # DEAP wraps whatever is registered in a `partial`.
    while isinstance(function, partial) and not function.args:
        settings = function.keywords | settings
        function = function.func
    if isinstance(function, Batched):
        return function.on_lists(*map(list, iterables), **settings)
    return map(operator, *iterables)


class Toolbox(base.Toolbox):  # type: ignore[misc]
    """DEAP's toolbox, with a seed of its own and a `map` that keeps work in batches.

    Attributes:
        random: Stands in for Python's `random` module, which DEAP's operators draw from.
        rng: The generator that operators on arrays draw from.
        read: Gives the genes of a list of individuals, as an array of plans by genes.
    """

    def __init__(
        self, generator: random.Random, rng: Generator, read: Callable[[Sequence[Any]], Array]
    ) -> None:
        super().__init__()
        self.random = generator
        self.rng = rng
        self.read = read
        self.register("map", map_in_batches)

    def register_seeded(self, alias: str, operator: Any, **settings: Any) -> None:
        """Register one of DEAP's own operators, so that it draws from the toolbox's generator."""
        self.register(alias, drawing_from(self.random, operator), **settings)

    def register_crossover(
        self, cross: Callable[[Array, Array, Generator], tuple[Array, Array]]
    ) -> None:
        """Register as `mate` a function from two arrays of parents to two arrays of children."""

        def mate(firsts: list[Any], seconds: list[Any]) -> list[tuple[Any, Any]]:
            """Cross two individuals in place, and return them."""
            if firsts:
                daughters, sons = cross(self.read(firsts), self.read(seconds), self.rng)
                write_genes(firsts, daughters)
                write_genes(seconds, sons)
            return list(zip(firsts, seconds, strict=True))

        self.register("mate", Batched(mate))

    def register_mutation(self, change: Callable[[Array, Generator], Array]) -> None:
        """Register as `mutate` a function from an array of plans to an array of mutants."""

        def mutate(individuals: list[Any]) -> list[tuple[Any]]:
            """Mutate an individual in place, and return it in a tuple."""
            if individuals:
                write_genes(individuals, change(self.read(individuals), self.rng))
            return [(individual,) for individual in individuals]

        self.register("mutate", Batched(mutate))


def drawing_from(generator: random.Random, operator: Any) -> Any:
    """A copy of a DEAP function that draws its random numbers from this generator.

    DEAP takes no generator: it calls the `random` module, and the only way that it offers to
    repeat a run is `random.seed`. That would break two promises. A seed must give the same run
    while other threads draw numbers too, and a run must leave the caller's `random` state as it
    was. A lock cannot help, as other threads would not take it.

    So the function, and those of its module that it may call, are rebuilt with the name `random`
    bound to the generator. This uses only documented attributes of Python's functions, and leaves
    DEAP itself untouched.
    """
    names = operator.__globals__ | {"random": generator}
    for name, value in names.items():
        if isinstance(value, FunctionType) and value.__module__ == operator.__module__:
            names[name] = FunctionType(value.__code__, names, name, value.__defaults__)
    return names[operator.__name__]
