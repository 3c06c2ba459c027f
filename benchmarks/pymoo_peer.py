"""pymoo's GA and NSGA-II, on our own vectorised evaluators.

They get uniform crossover, a mutation for choices, first plans of every density, and an archive.
When `helped`, they also get our rules of thumb and our repair step, which leaves only the search
itself to differ.
"""

import time
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.mutation import Mutation
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.operators.crossover.ux import UniformCrossover
from pymoo.optimize import minimize
from pymoo.termination.max_time import TimeBasedTermination

from maintopt.formulations.control import Control
from maintopt.formulations.pareto import nondominated
from maintopt.solving.cases import open_case

_POPULATION = 100


class _Priced(Problem):
    """Keeps the best feasible objectives that it has been asked about, and when."""

    def __init__(self, space: Any, objectives: int) -> None:
        super().__init__(
            n_var=space.size,
            n_obj=objectives,
            n_ieq_constr=1,
            xl=0,
            xu=space.choices - 1,
            vtype=int,
        )
        self.space, self.archive = space, np.empty((0, objectives))

    def _evaluate(self, genes: Any, out: dict[str, Any], *_: Any, **__: Any) -> None:
        objective, violation = self.space.price(genes.astype(int))
        out["F"], out["G"] = objective, violation
        points = np.vstack([self.archive, objective[violation == 0].reshape(-1, self.n_obj)])
        self.archive = points[nondominated(points, 0.0)]


class _Rechoose(Mutation):
    """About two genes of each child take another choice."""

    def __init__(self, rng: np.random.Generator) -> None:
        super().__init__()
        self.rng = rng

    def _do(self, problem: Any, genes: Any, **_: Any) -> Any:
        genes = genes.copy()
        rows, columns = np.nonzero(self.rng.random(genes.shape) < 2 / problem.n_var)
        choices = problem.space.choices[columns]
        genes[rows, columns] = (genes[rows, columns] + self.rng.integers(1, choices)) % choices
        return genes


class _Repair(Repair):
    def __init__(self, rng: np.random.Generator) -> None:
        super().__init__()
        self.rng = rng

    def _do(self, problem: Any, genes: Any, **_: Any) -> Any:
        return problem.space.repair(genes.astype(int), self.rng)


def search(instance: Any, seed: int, seconds: float, helped: bool = False) -> tuple[Any, float]:
    """The archive, as rows of objectives to minimise, and the time taken."""
    case, rng = open_case(instance), np.random.default_rng(seed)
    space = case.problem.encoding(case.evaluator)
    problem = _Priced(space, len(case.evaluator.objectives))
    first = space.sample(_POPULATION, rng)
    if helped:
        first = np.vstack([space.constructed(Control()), space.repair(first, rng)])[:_POPULATION]
    algorithm = (NSGA2 if case.has_front else GA)(
        pop_size=_POPULATION,
        sampling=first.astype(int),
        repair=_Repair(rng) if helped else None,
        crossover=UniformCrossover(),
        mutation=_Rechoose(rng),
        eliminate_duplicates=space.size < 1_000,  # on long genes it costs more than it saves
    )
    began = time.perf_counter()
    minimize(problem, algorithm, TimeBasedTermination(seconds), seed=seed, copy_algorithm=False)
    return problem.archive, time.perf_counter() - began
