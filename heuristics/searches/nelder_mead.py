"""Nelder and Mead's (1965) simplex method, from SciPy."""

import math

import numpy as np
from scipy import optimize

from maintopt.formulations.common.arrays import Array
from maintopt.heuristics.operators.restarts import explore
from maintopt.heuristics.parameters import OpenShare
from maintopt.heuristics.run import Run
from maintopt.heuristics.space import BoxSpace

_FIRST_PLANS = 10

_MOST_PLAIN_DIMENSIONS = 4
"""Past so many, the coefficients adapt to the dimension (Gao and Han, 2012)."""


def search(run: Run[BoxSpace], *, step: OpenShare = 0.05, tolerance: OpenShare = 1e-7) -> None:
    """From the best of a few random plans, again and again.

    The first simplex has edges of `step` times the box. A descent ends when its corners agree to
    the relative `tolerance`.
    """

    def value(position: Array) -> float:
        (objective,), (violation,) = run.evaluate_batch(run.space.at(position[None]))
        return math.inf if violation else float(objective)

    def descent(near: Array | None) -> tuple[Array, float]:
        start = run.start(_FIRST_PLANS)[0][0] if near is None else near
        edge = step if near is None else step / len(start)
        inward = np.diag(np.where(start > 0.5, -edge, edge))
        options = {
            "initial_simplex": np.vstack([start, start + inward]),
            "fatol": tolerance * abs(value(start)),
            "xatol": 1.0,
            "adaptive": len(start) > _MOST_PLAIN_DIMENSIONS,
        }
        found = optimize.minimize(value, start, method="Nelder-Mead", options=options)
        return run.space.at(found.x), float(found.fun)

    explore(run, descent)
