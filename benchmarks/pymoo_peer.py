"""pymoo's GA and NSGA-II, as a user's own method, and so on the same terms as ours.

They get uniform crossover, a mutation for choices, and the trial's first plans and repair step.
"""

from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.mutation import Mutation
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination
from pymoo.operators.crossover.ux import UniformCrossover
from pymoo.optimize import minimize

import maintopt

_POPULATION = 100

_LONGEST_TO_COMPARE = 1_000
"""On longer genes, removing duplicates costs more time than it saves."""


def search(instance: Any, trial: maintopt.Trial) -> None:
    choices, objectives, rng = trial.choices, len(trial.objectives), trial.rng

    class Priced(Problem):
        def _evaluate(self, genes: Any, out: dict[str, Any], *_: Any, **__: Any) -> None:
            out["F"], out["G"] = trial.price(genes)

    class Rechoose(Mutation):
        """About two genes of each child take another choice."""

        def _do(self, problem: Any, genes: Any, **_: Any) -> Any:
            genes = genes.copy()
            cells = np.nonzero(rng.random(genes.shape) < 2 / len(choices))
            own = choices[cells[1]]
            genes[cells] = (genes[cells] + rng.integers(1, own)) % own
            return trial.repair(genes)

    problem = Priced(n_var=len(choices), n_obj=objectives, n_ieq_constr=1, xl=0, xu=choices - 1)
    algorithm = (NSGA2 if objectives > 1 else GA)(
        pop_size=_POPULATION,
        sampling=trial.start(_POPULATION).astype(int),
        crossover=UniformCrossover(),
        mutation=Rechoose(),
        eliminate_duplicates=len(choices) < _LONGEST_TO_COMPARE,
    )
    minimize(problem, algorithm, NoTermination(), seed=trial.seed, copy_algorithm=False)
