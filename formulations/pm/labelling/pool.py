"""One period's labels: those that no other dominates, and at most so many."""

from typing import NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.pm.labelling import kernels
from maintopt.formulations.pm.labelling.tree import Tree

_FEWEST_TO_SIFT = 200
_GROWTH_BEFORE_SIFTING = 3
"""A pool is sifted when it has so many times its width. More takes memory, and saves time."""


class Labels(NamedTuple):
    """Plans up to some period: each component's state, the cost so far, a bound on the whole
    cost, and the label and the actions of the period before."""

    states: Array
    cost: Array
    bound: Array
    parent: Array
    actions: Array

    def only(self, rows: Array) -> "Labels":
        return Labels(*(column.take(rows, axis=0) for column in self))


class Dominance:
    """A label dominates another if it is no dearer, and no component of it is worse off."""

    def __init__(self, tree: Tree, wear_harms: Array) -> None:
        # Where wear may help or harm, a state is ranked both ways, so that it must be equal.
        self._columns = np.concatenate(
            [np.flatnonzero(wear_harms >= 0), np.flatnonzero(wear_harms <= 0)]
        )
        rising = np.arange(len(self._columns)) < np.count_nonzero(wear_harms >= 0)
        self._signs = np.where(rising, 1, -1).astype(np.int32)
        # Comparing all pairs is too slow, so labels are compared if they differ in one block only.
        # They are grouped by a hash of the rest, and a clash merely adds a comparison.
        weights = np.random.default_rng(0).integers(2**63, size=tree.components, dtype=np.uint64)
        self._hashes = [weights]
        for side in tree.root.block.members:
            free = np.isin(np.arange(tree.components), tree.parts[side]) & (wear_harms != 0)
            self._hashes.append(weights * ~free)

    def survivors(self, labels: Labels, control: Control) -> Array:
        """The rows that are not found to be dominated."""
        rows = np.argsort(labels.cost)
        for weights in self._hashes:
            control.check()
            states = labels.states.take(rows, axis=0)
            # The low bits hold the place by cost, so that a plain sort keeps that order in a kind.
            bits = np.uint64(len(rows).bit_length())
            kinds = np.einsum("ij,j->i", states, weights, dtype=np.uint64, casting="unsafe")
            keys = np.sort(kinds >> bits << bits | np.arange(len(rows), dtype=np.uint64))
            order = (keys - (keys >> bits << bits)).astype(np.int64)
            ranks = states.take(order, axis=0).take(self._columns, axis=1) * self._signs
            kept = np.empty(len(rows), dtype=bool)
            kernels.loops.run(kernels.undominated, 4 * len(rows), ranks, keys >> bits, kept)
            rows = rows[np.sort(order[kept])]
        return rows


class Pool:
    """Keeps the `width` labels of least bound. No label under the `cutoff` has been dropped for
    want of room, so the cutoff falls as the pool overflows."""

    def __init__(self, width: int, cutoff: float, dominance: Dominance, control: Control) -> None:
        self.width, self.cutoff = width, cutoff
        self.overflowed = False
        self.cramped = False
        """Whether the cutoff was lowered because a label had too many extensions."""
        self._dominance, self._control = dominance, control
        self._pieces: list[Labels] = []
        self._size = 0

    def add(self, labels: Labels) -> None:
        self._pieces.append(labels.only(np.flatnonzero(labels.bound < self.cutoff)))
        self._size += len(self._pieces[-1].cost)
        if self._size > max(_FEWEST_TO_SIFT, _GROWTH_BEFORE_SIFTING * self.width):
            self.sift()

    def sift(self) -> Labels | None:
        """The labels that stay, by rising bound."""
        if not self._size:
            return None
        labels = Labels(*map(np.concatenate, zip(*self._pieces, strict=True)))
        self._pieces.clear()
        rows = self._dominance.survivors(labels, self._control)
        rows = rows[np.argsort(labels.bound[rows])]
        if len(rows) > self.width:
            self.cutoff = min(self.cutoff, float(labels.bound[rows[self.width]]))
            self.overflowed = True
        self._pieces, self._size = [labels.only(rows[: self.width])], min(len(rows), self.width)
        return self._pieces[0]
