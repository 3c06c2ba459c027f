"""A DEAP toolbox of DEAP's own operators, on which `deap.algorithms` runs as it is."""

import random
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from deap import base, tools

from maintopt.formulations.common.arrays import BATCH_CELLS, Array, Scores
from maintopt.heuristics.individuals import Fitness, drawing_from
from maintopt.heuristics.space import ChoiceSpace, Space

_TOURNAMENT, _CROWDING_DEGREE = 3, 20.0
"""The values that DEAP's own examples use."""


class FrontFitness(Fitness):
    """Violation, then several objectives. Less violation dominates (Deb and others, 2002)."""

    def __init__(self, objectives: int) -> None:
        self.weights = (-1.0,) * (1 + objectives)
        super().__init__()

    def dominates(self, other: Any, obj: slice = slice(None)) -> bool:
        if self.wvalues[0] != other.wvalues[0]:
            return bool(self.wvalues[0] > other.wvalues[0])
        return bool(super().dominates(other, obj))

    def __deepcopy__(self, memo: Any) -> "FrontFitness":
        copy = FrontFitness(len(self.weights) - 1)
        copy.wvalues = self.wvalues
        return copy


class Individual(list[Any]):
    """A list of genes, with the fitness that DEAP expects."""

    def __init__(self, genes: Iterable[Any] = (), objectives: int = 1) -> None:
        super().__init__(genes)
        self.fitness = Fitness() if objectives == 1 else FrontFitness(objectives)

    def clone(self) -> "Individual":
        copy = Individual(self, len(self.fitness.weights) - 1)
        copy.fitness.wvalues = self.fitness.wvalues
        return copy


def textbook_toolbox(
    space: Space,
    objectives: int,
    start: Callable[[int], Array],
    price: Callable[[Array], Scores],
    generator: random.Random,
) -> Any:
    """Its `map` prices a whole generation at once, and its operators draw from `generator`."""

    def population(n: int) -> list[Individual]:
        return [Individual(genes, objectives) for genes in start(n).tolist()]

    def fitnesses(individuals: Iterable[Any]) -> list[tuple[float, ...]]:
        # A few at a time if they are very large, so that the time limit is seen.
        listed, at_once = list(individuals), max(1, BATCH_CELLS // max(1, space.size))
        found: list[tuple[float, ...]] = []
        for at in range(0, max(1, len(listed)), at_once):
            objective, violation = price(
                np.array(listed[at : at + at_once]).reshape(-1, space.size)
            )
            found += map(tuple, np.column_stack([violation, objective]).tolist())
        return found

    def evaluate(individual: Any) -> tuple[float, ...]:
        return fitnesses([individual])[0]

    def apply(function: Any, *arguments: Any) -> Iterable[Any]:
        pricing = getattr(function, "func", function) is evaluate
        return fitnesses(*arguments) if pricing else map(function, *arguments)

    toolbox = base.Toolbox()
    toolbox.register("population", population)
    toolbox.register("evaluate", evaluate)
    toolbox.register("map", apply)
    toolbox.register("clone", Individual.clone)
    if objectives > 1:
        toolbox.register("select", tools.selNSGA2)
    else:
        select = drawing_from(generator, tools.selTournament)
        toolbox.register("select", select, tournsize=_TOURNAMENT)
    _register_variation(toolbox, space, generator)
    return toolbox


def _register_variation(toolbox: Any, space: Space, generator: random.Random) -> None:
    """A mutation changes one gene on average."""

    def register(name: str, operator: Any, **settings: Any) -> None:
        toolbox.register(name, drawing_from(generator, operator), **settings)

    share = 1 / max(1, space.size)
    if isinstance(space, ChoiceSpace):
        register("mutate", tools.mutUniformInt, low=0, up=(space.choices - 1).tolist(), indpb=share)
        if space.size > 1:
            register("mate", tools.cxTwoPoint)
        else:
            register("mate", tools.cxUniform, indpb=0.5)
    else:
        box = {"low": 0.0, "up": 1.0, "eta": _CROWDING_DEGREE}
        register("mutate", tools.mutPolynomialBounded, indpb=share, **box)
        register("mate", tools.cxSimulatedBinaryBounded, **box)
