"""One period's labels: those that no other dominates, and at most so many."""

from typing import NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.common.structures.blocks import BlockTree
from maintopt.formulations.pm.labelling import kernels

_FEWEST_TO_SIFT = 200
"""A pool with no more labels than this is not worth sifting before the period's end."""

_GROWTH_BEFORE_SIFTING = 3
"""A pool is sifted when it has so many times its width. More takes memory, and saves time."""

_STEPS_A_LABEL = 4
"""About so many steps of plain Python compare one label with the others."""


class Labels(NamedTuple):
    """Plans up to some period. Every array has the labels along its first axis."""

    states: Array
    """The state of each component."""
    cost: Array
    """The cost so far."""
    bound: Array
    """No plan that continues the label costs less than this."""
    parent: Array
    """The label of the period before, which this one extends."""
    actions: Array
    """The action of each component in the latest period."""

    def only(self, rows: Array) -> "Labels":
        """Return the labels with these numbers."""
        return Labels(*(column.take(rows, axis=0) for column in self))


class Dominance:
    """A label dominates another if it is no dearer, and no component of it is worse off."""

    def __init__(self, tree: BlockTree, wear_harms: Array) -> None:
        """`wear_harms` is by component, as `Machines.wear_harms` gives it."""
        # Where wear may help or harm, a state is ranked both ways, so that it must be equal.
        may_harm = np.flatnonzero(wear_harms >= 0)
        may_help = np.flatnonzero(wear_harms <= 0)
        self._ranked_components = np.concatenate([may_harm, may_help])
        self._signs = np.repeat([1, -1], [len(may_harm), len(may_help)]).astype(np.int32)

        # Comparing all pairs is too slow, so labels are compared if they differ in one block only.
        # They are grouped by a hash of the rest, and a clash merely adds a comparison.
        weights = np.random.default_rng(0).integers(2**63, size=tree.part_count, dtype=np.uint64)
        self._hash_weights = [weights]
        for side in tree.members(tree.root):
            in_side = np.isin(np.arange(tree.part_count), tree.parts_under(side))
            of_the_rest = weights.copy()
            of_the_rest[in_side & (wear_harms != 0)] = 0
            self._hash_weights.append(of_the_rest)

    def survivors(self, labels: Labels, control: Control) -> Array:
        """Return the rows of the labels that are not found to be dominated."""
        rows = np.argsort(labels.cost)
        for weights in self._hash_weights:
            control.check()
            states = labels.states.take(rows, axis=0)
            order, kinds = _sort_by_hash(states, weights)
            ranks = states.take(order, axis=0).take(self._ranked_components, axis=1) * self._signs
            kept = np.empty(len(rows), dtype=bool)
            kernels.loops.run(kernels.undominated, _STEPS_A_LABEL * len(rows), ranks, kinds, kept)
            rows = rows[np.sort(order[kept])]
        return rows


def _sort_by_hash(states: Array, weights: Array) -> tuple[Array, Array]:
    """Return the stable order of the rows by a hash of their states, and the sorted hashes.

    A key holds the hash in its high bits and the row in its low bits, so that a plain sort will
    do, which is much quicker than a stable `argsort`.
    """
    row_bits = np.uint64(len(states).bit_length())
    hashes = np.einsum("ij,j->i", states, weights, dtype=np.uint64, casting="unsafe") >> row_bits
    keys = np.sort((hashes << row_bits) | np.arange(len(states), dtype=np.uint64))
    sorted_hashes = keys >> row_bits
    order = keys - (sorted_hashes << row_bits)
    return order.astype(np.int64), sorted_hashes


class Pool:
    """Keeps the `width` labels of least bound.

    No label under the `cutoff` has been dropped for lack of space, so the cutoff falls as the pool
    overflows.
    """

    def __init__(self, width: int, cutoff: float, dominance: Dominance, control: Control) -> None:
        self.width = width
        self.cutoff = cutoff
        self.overflowed = False
        self.skipped_extensions = False
        """Whether the cutoff was lowered because a label had too many extensions."""
        self._dominance = dominance
        self._control = control
        self._pieces: list[Labels] = []
        self._size = 0

    def add(self, labels: Labels) -> None:
        """Take in the labels that are under the cutoff."""
        admitted = labels.only(np.flatnonzero(labels.bound < self.cutoff))
        self._pieces.append(admitted)
        self._size += len(admitted.cost)
        if self._size > max(_FEWEST_TO_SIFT, _GROWTH_BEFORE_SIFTING * self.width):
            del admitted  # so that sifting can free it with the other pieces
            self.sift()

    def sift(self) -> Labels | None:
        """Drop the dominated labels and any beyond the width. Return the rest, by rising bound."""
        if not self._size:
            return None
        labels = Labels(*map(np.concatenate, zip(*self._pieces, strict=True)))
        self._pieces.clear()
        rows = self._dominance.survivors(labels, self._control)
        rows = rows[np.argsort(labels.bound[rows])]
        if len(rows) > self.width:
            self.cutoff = min(self.cutoff, float(labels.bound[rows[self.width]]))
            self.overflowed = True
        kept = labels.only(rows[: self.width])
        self._pieces.append(kept)
        self._size = len(kept.cost)
        return kept
