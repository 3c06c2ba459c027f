"""Dominance and the quality of fronts. Points are rows, and every column is minimised."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import moocore
import numpy as np

from maintopt.formulations.common.arrays import Array

EQUAL_WITHIN = 1e-11
"""Of an objective's largest magnitude."""
REFERENCE_POINT = 1.1
"""Of the hypervolume, in each scaled objective. Being past 1, it lets a front's ends count."""

_BETTER_BY = 100 * EQUAL_WITHIN
"""The additive epsilon, relative to each objective's magnitude, past which a front is beaten."""

_WIDEST_RANGE = 100
"""A value's rounding is judged by its column's largest, unless that is so many times its own.
One prohibitive cost would otherwise make all small ones equal."""


def points_of(front: list[dict[str, Any]], objectives: Any, senses: Any) -> Any:
    """A front's figures as an array in which less is better."""
    rows = [[point[name] for name in objectives] for point in front]
    return np.array(rows, dtype=float).reshape(-1, len(objectives)) * senses


def ranks(points: Array, within: float = EQUAL_WITHIN) -> Array:
    """Each value's rank in its column, with values that differ only by rounding sharing one."""
    ranked = np.empty(points.shape)
    for column, values in enumerate(points.T):
        order = np.argsort(values)
        ordered = values[order]
        size = np.minimum(np.abs(values).max(), _WIDEST_RANGE * np.abs(ordered))
        margin = np.maximum(within * size, np.finfo(float).tiny)
        apart = np.diff(ordered, prepend=-np.inf) > margin
        # A long run of tiny steps is cut into lengths, or its two ends would count as equal.
        lengths = (ordered - ordered[apart][np.cumsum(apart) - 1]) // margin
        ranked[order, column] = np.cumsum(apart | (np.diff(lengths, prepend=0) > 0))
    return ranked


def nondominated(points: Array, within: float = EQUAL_WITHIN) -> Array:
    """The numbers of the rows that no other beats; of equal rows, one."""
    if not len(points):
        return np.empty(0, dtype=int)
    if points.shape[1] == 1:
        return np.array([points.argmin()])
    # Most rows fall to the plain test, which spares sorting them all.
    rows = np.flatnonzero(moocore.is_nondominated(points))
    return rows[moocore.is_nondominated(ranks(points[rows], within))] if within else rows


def crowding(points: Array) -> Array:
    """How far each point's neighbours lie apart (Deb and others, 2002); infinite at the ends."""
    distance = np.zeros(len(points))
    for values in points.T:
        order = np.argsort(values, kind="stable")
        distance[order[1:-1]] += (values[order[2:]] - values[order[:-2]]) / (np.ptp(values) or 1.0)
        distance[order[[0, -1]]] = np.inf
    return distance


@dataclass(frozen=True)
class Scale:
    """Puts each objective on 0 to 1, between a reference front's best and worst."""

    best: Array
    worst: Array

    @classmethod
    def of(cls, front: Array) -> "Scale":
        return cls(front.min(axis=0), front.max(axis=0))

    def __call__(self, points: Array) -> Any:
        size = np.maximum(np.abs(self.best), np.abs(self.worst))
        span = self.worst - self.best
        # An objective that is the same all along the front is measured against its own size.
        unit = np.where(span > EQUAL_WITHIN * size, span, size + (size == 0))
        return (points - self.best) / unit

    def describe(self, names: Sequence[str], senses: Sequence[int]) -> str:
        ends = zip(names, self.best * senses, self.worst * senses, strict=True)
        ranges = ", ".join(f"{name} {best:.7g} to {worst:.7g}" for name, best, worst in ends)
        return f"0 to 1 is {ranges}; the reference point is at {REFERENCE_POINT}"

    def hypervolume(self, points: Array) -> float:
        corner = np.full(points.shape[1], REFERENCE_POINT)
        return float(moocore.hypervolume(self(points), ref=corner)) if len(points) else 0.0

    def contributions(self, points: Array) -> Any:
        """The hypervolume that would be lost with each point."""
        return moocore.hv_contributions(self(points), ref=np.full(points.shape[1], REFERENCE_POINT))

    def igd_plus(self, points: Array, reference: Array) -> float:
        return float(moocore.igd_plus(self(points), ref=self(reference)))


def compromise(front: Array) -> int:
    """The point nearest the ideal one."""
    return int(np.linalg.norm(Scale.of(front)(front), axis=1).argmin())


def beats(points: Array, front: Array) -> bool:
    """Whether some point is better than the front can match, by more than rounding."""
    size = np.abs(front).max(axis=0) + 1e-300
    return bool(moocore.epsilon_additive(front / size, ref=points / size) > _BETTER_BY)


def share_found(points: Array, reference: Array) -> float:
    ranked = list(map(tuple, ranks(np.concatenate([reference, points])).tolist()))
    wanted = set(ranked[: len(reference)])
    return len(wanted.intersection(ranked[len(reference) :])) / len(wanted)
