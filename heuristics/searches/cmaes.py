"""The covariance matrix adaptation evolution strategy (Hansen and Ostermeier, 2001), from DEAP."""

import numpy as np
from deap import cma

from maintopt.formulations.common.arrays import Array
from maintopt.heuristics.operators.restarts import Patience, explore
from maintopt.heuristics.parameters import Count, OpenShare, Size
from maintopt.heuristics.run import Run
from maintopt.heuristics.space import BoxSpace
from maintopt.heuristics.textbook import Individual

_NARROWING = 0.05
"""Near a plan that is already good, the first steps are this share of the usual ones."""

_MOST_CONDITION = 1e12
"""Past this, the covariance matrix is too near singular to go on with."""


def search(
    run: Run[BoxSpace],
    *,
    sigma: OpenShare = 0.2,
    population: Size | None = None,
    patience: Count = 30,
) -> None:
    """The first steps are `sigma` times the box. It restarts after `patience` idle generations.

    The default `population` is DEAP's, which grows with the logarithm of the dimension.
    """

    def descent(near: Array | None) -> tuple[Array, float]:
        best = run.start(1)[0][0] if near is None else near
        step = sigma if near is None else sigma * _NARROWING
        strategy = cma.Strategy(best, step, **({"lambda_": population} if population else {}))
        least, waiting = float(run.evaluate_batch(best[None]).objective[0]), Patience(patience)
        while True:
            # As `Strategy.generate` does, but that draws from NumPy's global generator.
            steps = run.rng.standard_normal((strategy.lambda_, strategy.dim)) @ strategy.BD.T
            points = strategy.centroid + strategy.sigma * steps
            inside = run.space.at(points)
            objective, violation = run.evaluate_batch(inside)
            if objective.min() < least:
                best, least = inside[objective.argmin()], float(objective.min())
            if not waiting.lasts(0.0, objective.min()):
                return best, least
            members = [Individual(point) for point in points.tolist()]
            outside = np.square(points - inside).sum(axis=1)
            penalised = objective + outside * np.abs(objective)
            for member, *values in zip(members, violation, penalised, strict=True):
                member.fitness.values = values
            with np.errstate(all="ignore"):
                strategy.update(members)
            if not 0 < strategy.cond < _MOST_CONDITION:
                return best, least

    explore(run, descent)
