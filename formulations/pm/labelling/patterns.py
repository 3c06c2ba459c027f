"""Lists of patterns, and how a block's lists are made from those of its members."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.pm.labelling import kernels
from maintopt.formulations.pm.labelling.kernels import FIGURES, HULL, loops
from maintopt.formulations.pm.labelling.tree import Node, Tree

_COMBINATIONS_AT_ONCE = 150_000
"""More would spare calls, and fewer would stay in the processor's cache."""

_MOST_HULL_PICKS = 3_000_000
"""Combinations times members, in one list. So many take some 150 MB."""

_NO_COMPLETION = np.zeros((2, 1, 2))


class TooManyPatterns(Exception):
    """There are more patterns than can be combined, or held, at once."""


class Patterns(NamedTuple):
    """Lists of one slot's patterns; list k is the rows from `starts[k]` to `starts[k + 1]`.

    `picks` say what each pattern is made of: a row of each member, or for a component its move.
    """

    figures: Array
    picks: Array
    starts: Array

    @property
    def lists(self) -> Array:
        """For each pattern, the number of its list."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def select(self, keep: int, floors: Array | None = None) -> "Patterns":
        """`kernels.ALL` of each list, its `FRONT`, or its `HULL` down to its floor."""
        rows, starts = np.empty(len(self.figures), dtype=np.int64), np.empty_like(self.starts)
        floors = np.empty(0) if floors is None else floors
        arguments = self.figures, self.starts, keep, floors, rows, starts
        loops.run(kernels.select, len(rows), *arguments)
        rows = rows[: starts[-1]]
        return Patterns(self.figures.take(rows, axis=0), self.picks.take(rows, axis=0), starts)


def joined(pieces: Sequence[Patterns]) -> Patterns:
    """The lists of all the pieces, one after another."""
    if len(pieces) == 1:
        return pieces[0]
    return Patterns(
        np.concatenate([piece.figures for piece in pieces]),
        np.concatenate([piece.picks for piece in pieces]),
        _joined_starts(pieces),
    )


def _joined_starts(pieces: Sequence[Patterns]) -> Array:
    offsets = np.cumsum([0, *(len(piece.figures) for piece in pieces)])
    shifted = [piece.starts[:-1] + offsets[at] for at, piece in enumerate(pieces)]
    return np.concatenate([*shifted, offsets[-1:]])


@dataclass
class Combiner:
    """Combines the patterns of a node's members, within the limits that the node must keep.

    A pattern's reduced cost is its cost plus the `completion` at its reliability.
    """

    node: Node
    members: Sequence[Patterns]
    most_combinations: float
    completion: Array
    floor: float = -np.inf
    capacity: float = np.inf

    def __post_init__(self) -> None:
        self._figures = np.concatenate([member.figures for member in self.members])
        self._starts = _joined_starts(self.members)
        self._first_list = np.cumsum([0, *(len(m.starts) - 1 for m in self.members[:-1])])
        self._first_row = self._starts[self._first_list].astype(np.int32)

    def pieces(
        self, lists: Array, slack: Array, control: Control
    ) -> Iterator[tuple[slice, Patterns]]:
        """A list for each row of `lists`, which names one list of each member.

        It has the combinations whose reduced cost is within the row's `slack`. The lists come in
        pieces, each with the rows that it is for.
        """
        return self._pieces(*self._within(lists, slack), slack, control)

    def stream(
        self, lists: Array, slack: Array, most_a_row: float, control: Control
    ) -> Iterator[tuple[Array, Patterns]]:
        """Like `pieces`, but a long list comes in parts, and each pattern comes with its row.

        So a row may have more combinations than fit in memory, up to `most_a_row`.
        """
        first, count = self._within(lists, slack)
        combinations = _products(count)
        if combinations.max(initial=0) > most_a_row:
            raise TooManyPatterns
        parts = np.minimum(np.ceil(combinations / _COMBINATIONS_AT_ONCE), count[:, 0]).astype(int)
        rows = np.repeat(np.arange(len(lists)), parts)
        part = np.arange(len(rows)) - np.repeat(parts.cumsum() - parts, parts)
        first, count = first[rows], count[rows]
        begin, end = (count[:, 0] * at // parts[rows] for at in (part, part + 1))
        first[:, 0] += begin
        count[:, 0] = end - begin
        for done, patterns in self._pieces(first, count, slack[rows], control):
            yield rows[done][patterns.lists], patterns

    def _within(self, lists: Array, slack: Array) -> tuple[Array, Array]:
        """Rows by members: where each list begins, and how many of its patterns can be used."""
        lists = np.ascontiguousarray(lists + self._first_list, dtype=np.int64)
        first, count = np.empty_like(lists), np.empty_like(lists)
        arguments = self._figures, self._starts, lists, slack, first, count
        loops.run(kernels.within_slack, len(lists), *arguments)
        return first, count

    def _pieces(
        self, first: Array, count: Array, slack: Array, control: Control
    ) -> Iterator[tuple[slice, Patterns]]:
        combinations = _products(count)
        if combinations.max(initial=0) > self.most_combinations:
            raise TooManyPatterns
        total, begin = np.append(0, combinations.cumsum()), 0
        while True:
            control.check()
            end = int(np.searchsorted(total, total[begin] + _COMBINATIONS_AT_ONCE, side="right"))
            rows = slice(begin, min(max(end - 1, begin + 1), len(first)))
            most = int(total[rows.stop] - total[begin])
            yield rows, self._combine(first[rows], count[rows], slack[rows], most)
            if (begin := rows.stop) == len(first):
                return

    def _combine(self, first: Array, count: Array, slack: Array, most: int) -> Patterns:
        figures = np.empty((most + 1, FIGURES))
        picks = np.empty((most + 1, len(self.members)), dtype=np.int32)
        starts = np.empty(len(first) + 1, dtype=np.int64)
        given = self._figures, first, count, slack, self.node.truth, self.completion
        loops.run(kernels.combine, most, *given, self.floor, self.capacity, figures, picks, starts)
        return Patterns(figures[: starts[-1]], picks[: starts[-1]] - self._first_row, starts)


def _products(count: Array) -> Array:
    """Of each row. Column by column, which for a few columns is far quicker than `prod`."""
    products = np.ones(len(count))
    for column in count.T:
        products *= column
    return products


def hulls(
    tree: Tree, components: list[Patterns], floors: Array, control: Control
) -> list[Patterns]:
    """For every slot but the system, each list's lower convex hull of cost against reliability.

    The system's reliability is linear in each block's, and more is better. So only a pattern on
    its block's hull can be part of the cheapest. List k of the system must reach `floors[k]`.
    """
    no_floors = np.full(len(floors), -np.inf)
    floors_of = [floors if in_series else no_floors for in_series in tree.in_series]
    found = [listed.select(HULL, floors_of[slot]) for slot, listed in enumerate(components)]
    for node in tree.nodes[:-1]:
        pieces = all_combinations(node, found, control)
        found.append(
            joined([listed.select(HULL, floors_of[node.slot][rows]) for rows, listed in pieces])
        )
    return found


def all_combinations(
    node: Node, patterns: Sequence[Patterns], control: Control
) -> Iterator[tuple[slice, Patterns]]:
    """List k of the node, from list k of each member; in pieces, as `Combiner.pieces` gives
    them."""
    members = [patterns[member] for member in node.block.members]
    count = len(members[0].starts) - 1
    lists = np.repeat(np.arange(count)[:, None], len(members), axis=1)
    combiner = Combiner(node, members, _MOST_HULL_PICKS / len(members), _NO_COMPLETION)
    return combiner.pieces(lists, np.full(count, np.inf), control)


def moves_of(tree: Tree, patterns: Sequence[Patterns], picks: Array) -> Array:
    """Each component's move, in the system's patterns that have these `picks`."""
    moves = np.empty((len(picks), tree.components), dtype=np.int32)
    waiting = list(zip(tree.root.block.members, picks.T, strict=True))
    while waiting:
        slot, rows = waiting.pop()
        inner = patterns[slot].picks.take(rows, axis=0)
        if slot < tree.components:
            moves[:, slot] = inner[:, 0]
        else:
            waiting += zip(tree.nodes[slot - tree.components].block.members, inner.T, strict=True)
    return moves
