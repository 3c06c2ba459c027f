"""Many integrals against one density at once, by Gauss's rule on panels in log time."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.lifetimes.distributions import Life

_EARLY_SHARES = [1e-14, 1e-11, 1e-8, 1e-6, 1e-4, 3e-3, 0.03, 0.15, 0.4]
"""Panels end at these quantiles. Mass before the first is left out."""

_LATE_HAZARDS = [1, 2, 3.5, 6, 10, 15, 21, 28, 36]
"""Panels also end at these cumulative hazards. Mass after the last is left out."""

_WIDEST_PANEL = 1.2
"""In log time. Narrower panels are more accurate, and take more nodes."""


def landmarks(life: Life) -> Array:
    """Times between which the density is gentle. Next to no mass lies outside them."""
    logs = np.concatenate([np.log1p(-np.array(_EARLY_SHARES)), -np.array(_LATE_HAZARDS)])
    marks = np.log(np.maximum(life.time_at(logs), 1e-300))
    panels = (np.linspace(a, b, 2 + int((b - a) / _WIDEST_PANEL)) for a, b in pairwise(marks))
    return np.unique(np.exp(np.concatenate(list(panels))))


class Nodes(NamedTuple):
    """Panels by nodes; `owner` is the integral that each panel belongs to."""

    owner: Array
    times: Array
    weights: Array

    def integrate(self, values: Array, count: int) -> Array:
        """From panels by nodes by functions, to functions by integrals."""
        panels = np.einsum("pn,pnf->fp", self.weights, values)
        return np.array([np.bincount(self.owner, row, count) for row in panels])


class GaussRule:
    def __init__(self, life: Life, order: int) -> None:
        self.life, self.marks = life, landmarks(life)
        points, weights = np.polynomial.legendre.leggauss(order)
        self._points, self._weights = (points + 1) / 2, weights / 2

    def nodes(self, starts: Array, ends: Array, breaks: Array) -> Nodes:
        """For integrals from `starts` to `ends`, each with a row of times at which it bends."""
        edges = np.empty((len(starts), breaks.shape[1] + len(self.marks)))
        edges[:, : len(self.marks)], edges[:, len(self.marks) :] = self.marks, breaks
        low, high = np.maximum(starts, self.marks[0]), np.minimum(ends, self.marks[-1])
        edges = np.sort(np.minimum(np.maximum(edges, low[:, None]), high[:, None]), axis=1)
        owner, panel = np.nonzero(edges[:, 1:] > edges[:, :-1])
        left = edges[owner, panel]
        width = np.log(edges[owner, panel + 1] / left)[:, None]
        times = left[:, None] * np.exp(width * self._points)
        return Nodes(owner, times, self.life.density_of_log(times) * width * self._weights)
