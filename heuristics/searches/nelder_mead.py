"""Nelder and Mead's (1965) simplex method, from SciPy."""

import math

import numpy as np
from scipy import optimize

from maintopt.formulations.common.arrays import Array
from maintopt.heuristics.operators.restarts import explore
from maintopt.heuristics.run import Run
from maintopt.heuristics.searches import OpenShare
from maintopt.heuristics.space import BoxSpace

_FIRST_PLANS = 10
"""A descent starts from the best of so many random plans."""

_MOST_PLAIN_DIMENSIONS = 4
"""Past so many, the coefficients adapt to the dimension (Gao and Han, 2012)."""


def search(run: Run[BoxSpace], *, step: OpenShare = 0.05, tolerance: OpenShare = 1e-7) -> None:
    """Descend from the best of a few random plans, again and again.

    The first simplex has edges of `step` times the box. A descent ends when its corners agree to
    the relative `tolerance`.
    """

    def objective_at(position: Array) -> float:
        scores = run.evaluate_batch(run.space.at(position[None]))
        return math.inf if scores.violation[0] else float(scores.objective[0])

    def descend(near: Array | None) -> tuple[Array, float]:
        if near is None:
            first_plans, _ = run.start(_FIRST_PLANS)
            start = first_plans[0]
            edge = step
        else:
            start = near
            edge = step / len(start)
        inward = np.diag(np.where(start > 0.5, -edge, edge))
        options = {
            "initial_simplex": np.vstack([start, start + inward]),
            "fatol": tolerance * abs(objective_at(start)),
            "xatol": 1.0,
            "adaptive": len(start) > _MOST_PLAIN_DIMENSIONS,
        }
        found = optimize.minimize(objective_at, start, method="Nelder-Mead", options=options)
        return run.space.at(found.x), float(found.fun)

    explore(run, descend)
