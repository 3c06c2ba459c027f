"""Dominance and the quality of fronts. Points are rows, and every column is minimised."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import moocore
import numpy as np

from maintopt.formulations.common.arrays import Array

EQUAL_WITHIN = 1e-11
"""Two values are equal if they differ by less than this share of their objective's largest."""

REFERENCE_POINT = 1.1
"""The hypervolume's corner in each scaled objective. Being past 1, it lets the ends count."""

_BETTER_BY = 100 * EQUAL_WITHIN
"""The additive epsilon, relative to each objective's magnitude, past which a front is beaten."""

_WIDEST_RANGE = 100
"""A value's rounding is judged by its column's largest, unless that is so many times its own.

One prohibitive cost would otherwise make all small ones equal.
"""


def points_of(front: list[dict[str, Any]], objectives: Any, senses: Any) -> Any:
    """Turn a reported front into an array in which less is better. Shape: points by objectives."""
    rows = [[point[name] for name in objectives] for point in front]
    return np.array(rows, dtype=float).reshape(-1, len(objectives)) * senses


def ranks(points: Array, within: float = EQUAL_WITHIN) -> Array:
    """Rank the values in each column, giving one rank to those that differ only by rounding."""
    ranked = np.empty(points.shape)
    for column, values in enumerate(points.T):
        order = np.argsort(values)
        ordered = values[order]
        size = np.minimum(np.abs(values).max(), _WIDEST_RANGE * np.abs(ordered))
        margin = np.maximum(within * size, np.finfo(float).tiny)
        starts_run = np.diff(ordered, prepend=-np.inf) > margin
        first_of_run = ordered[starts_run][np.cumsum(starts_run) - 1]
        # A long run of tiny steps is cut into lengths, or its two ends would count as equal.
        lengths_into_run = (ordered - first_of_run) // margin
        starts_length = np.diff(lengths_into_run, prepend=0) > 0
        ranked[order, column] = np.cumsum(starts_run | starts_length)
    return ranked


def nondominated(points: Array, within: float = EQUAL_WITHIN) -> Array:
    """Return the numbers of the points that no other dominates. Equal points count only once."""
    if not len(points):
        return np.empty(0, dtype=int)
    if points.shape[1] == 1:
        return np.array([points.argmin()])
    # Most rows fall to the plain test, which spares sorting them all.
    rows = np.flatnonzero(moocore.is_nondominated(points))
    if within:
        rows = rows[moocore.is_nondominated(ranks(points[rows], within))]
    return rows


def crowding(points: Array) -> Array:
    """Return each point's crowding distance (Deb and others, 2002), which is infinite at an end."""
    distance = np.zeros(len(points))
    for values in points.T:
        order = np.argsort(values, kind="stable")
        between_neighbours = values[order[2:]] - values[order[:-2]]
        distance[order[1:-1]] += between_neighbours / (np.ptp(values) or 1.0)
        distance[order[[0, -1]]] = np.inf
    return distance


@dataclass(frozen=True)
class Scale:
    """Puts each objective on 0 to 1, between a reference front's best and worst."""

    best: Array
    worst: Array

    @classmethod
    def of(cls, front: Array) -> "Scale":
        """Make the scale that a reference front spans."""
        return cls(front.min(axis=0), front.max(axis=0))

    def __call__(self, points: Array) -> Any:
        """Return the points in scaled objectives."""
        size = np.maximum(np.abs(self.best), np.abs(self.worst))
        span = self.worst - self.best
        # An objective that is the same all along the front is measured against its own size.
        if_constant = np.where(size == 0, 1.0, size)
        unit = np.where(span > EQUAL_WITHIN * size, span, if_constant)
        return (points - self.best) / unit

    def describe(self, names: Sequence[str], senses: Sequence[int]) -> str:
        """Tell a user what 0 and 1 stand for, in the objectives' own units."""
        ends = zip(names, self.best * senses, self.worst * senses, strict=True)
        ranges = ", ".join(f"{name} {best:.7g} to {worst:.7g}" for name, best, worst in ends)
        return f"0 to 1 is {ranges}; the reference point is at {REFERENCE_POINT}"

    def hypervolume(self, points: Array) -> float:
        """Return the scaled volume that the points dominate, up to the reference point."""
        if not len(points):
            return 0.0
        corner = np.full(points.shape[1], REFERENCE_POINT)
        return float(moocore.hypervolume(self(points), ref=corner))

    def contributions(self, points: Array) -> Any:
        """Return the hypervolume that would be lost with each point."""
        return moocore.hv_contributions(self(points), ref=np.full(points.shape[1], REFERENCE_POINT))

    def igd_plus(self, points: Array, reference: Array) -> float:
        """Return IGD+: how far the points fall short of the reference front, on average."""
        return float(moocore.igd_plus(self(points), ref=self(reference)))


def compromise(front: Array) -> int:
    """Return the number of the point that is nearest the ideal one, in scaled objectives."""
    scale = Scale.of(front)
    return int(np.linalg.norm(scale(front), axis=1).argmin())


def beats(points: Array, front: Array) -> bool:
    """Say whether some point is better than the front can match, by more than rounding."""
    size = np.abs(front).max(axis=0) + 1e-300
    return bool(moocore.epsilon_additive(front / size, ref=points / size) > _BETTER_BY)


def share_found(points: Array, reference: Array) -> float:
    """Return the share of the reference front that is among the points, apart from rounding."""
    ranked = [tuple(row) for row in ranks(np.concatenate([reference, points])).tolist()]
    wanted = set(ranked[: len(reference)])
    found = set(ranked[len(reference) :])
    return len(wanted & found) / len(wanted)
