"""The covariance matrix adaptation evolution strategy (Hansen and Ostermeier, 2001), from DEAP."""

import numpy as np
from deap import cma

from maintopt.formulations.common.arrays import Array, Scores
from maintopt.heuristics.individuals import ListIndividual
from maintopt.heuristics.operators.restarts import Patience, explore
from maintopt.heuristics.run import Run
from maintopt.heuristics.searches import Count, OpenShare, Size
from maintopt.heuristics.space import BoxSpace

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
    """Descend again and again, each time until `patience` generations have brought no gain.

    The first steps are `sigma` times the box. The default `population` is DEAP's, which grows with
    the logarithm of the dimension.
    """
    settings = {"lambda_": population} if population else {}

    def descend(near: Array | None) -> tuple[Array, float]:
        if near is None:
            first_plans, _ = run.start(1)
            best = first_plans[0]
            strategy = cma.Strategy(best, sigma, **settings)
        else:
            best = near
            strategy = cma.Strategy(best, sigma * _NARROWING, **settings)
        least = float(run.evaluate_batch(best[None]).objective[0])
        waiting = Patience(patience)
        while True:
            # As `Strategy.generate` does, but that draws from NumPy's global generator.
            steps = run.rng.standard_normal((strategy.lambda_, strategy.dim)) @ strategy.BD.T
            points = strategy.centroid + strategy.sigma * steps
            inside = run.space.at(points)
            scores = run.evaluate_batch(inside)
            if scores.objective.min() < least:
                best = inside[scores.objective.argmin()]
                least = float(scores.objective.min())
            if not waiting.lasts(0.0, scores.objective.min()):
                return best, least
            with np.errstate(all="ignore"):
                strategy.update(_penalised_individuals(points, inside, scores))
            if not 0 < strategy.cond < _MOST_CONDITION:
                return best, least

    explore(run, descend)


def _penalised_individuals(points: Array, inside: Array, scores: Scores) -> list[ListIndividual]:
    """The points, each scored as its nearest point `inside` the box, plus a penalty."""
    outside = np.square(points - inside).sum(axis=1)
    penalised = scores.objective + outside * np.abs(scores.objective)
    individuals = [ListIndividual(point) for point in points.tolist()]
    for row, individual in enumerate(individuals):
        individual.fitness.values = (scores.violation[row], penalised[row])
    return individuals
