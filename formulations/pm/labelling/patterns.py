"""Lists of patterns, and how a block's lists are made from those of its members.

A pattern is a move for every component of a block, in one period. The tree here is the system's
`in_pairs`, so that most blocks combine the patterns of only two members.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.common.structures.blocks import BlockTree
from maintopt.formulations.pm.labelling import kernels
from maintopt.formulations.pm.labelling.kernels import HULL, VALUE_COUNT, loops

_COMBINATIONS_AT_ONCE = 150_000
"""More would spare calls, and fewer would stay in the processor's cache."""

_MOST_HULL_PICKS = 3_000_000
"""The most combinations times members in one list. So many take some 150 MB."""

_ZERO_TO_GO = np.zeros((2, 1, 2))
"""A cost-to-go bound that adds nothing to any pattern."""


class TooManyPatterns(Exception):
    """There are more patterns than can be combined, or held, at once."""


class Patterns(NamedTuple):
    """Several lists of one slot's patterns, one after another."""

    values: Array
    """Shape: patterns by the columns that `kernels` names."""
    picks: Array
    """What each pattern is made of: a row of each member's patterns, or a component's move."""
    starts: Array
    """List k is the rows from `starts[k]` to `starts[k + 1]`."""

    @property
    def list_count(self) -> int:
        """The number of lists."""
        return len(self.starts) - 1

    @property
    def list_numbers(self) -> Array:
        """For each pattern, the number of its list."""
        return np.repeat(np.arange(self.list_count), np.diff(self.starts))

    def rows_of(self, number: int) -> slice:
        """Return the rows of one list."""
        return slice(self.starts[number], self.starts[number + 1])

    def select(self, keep: int, floors: Array | None = None) -> "Patterns":
        """Keep `kernels.ALL` of each list, its `FRONT`, or its `HULL` down to its floor.

        What is kept of a list is sorted by rising reduced cost.
        """
        if floors is None:
            floors = np.empty(0)
        rows = np.empty(len(self.values), dtype=np.int64)
        starts = np.empty_like(self.starts)
        loops.run(kernels.select, len(rows), self.values, self.starts, keep, floors, rows, starts)
        rows = rows[: starts[-1]]
        return Patterns(self.values.take(rows, axis=0), self.picks.take(rows, axis=0), starts)


def joined(pieces: Sequence[Patterns]) -> Patterns:
    """Return the lists of all the pieces, one after another."""
    if len(pieces) == 1:
        return pieces[0]
    return Patterns(
        np.concatenate([piece.values for piece in pieces]),
        np.concatenate([piece.picks for piece in pieces]),
        _joined_starts(pieces),
    )


def _joined_starts(pieces: Sequence[Patterns]) -> Array:
    offsets = np.cumsum([0, *(len(piece.values) for piece in pieces)])
    shifted = [piece.starts[:-1] + offsets[at] for at, piece in enumerate(pieces)]
    return np.concatenate([*shifted, offsets[-1:]])


@dataclass
class Combiner:
    """Combines the patterns of a block's members, within the limits that the block must keep.

    A pattern's reduced cost is its cost plus the `to_go_bound` at its reliability. The methods
    take `lists`, rows by members, in which each row names one list of each member. They make a
    list for each row, of the combinations whose reduced cost is within that row's `slack`.
    """

    truth_table: Array
    members: Sequence[Patterns]
    most_combinations: float
    to_go_bound: Array
    floor: float = -np.inf
    capacity: float = np.inf

    def __post_init__(self) -> None:
        # The kernels take all the members' patterns as one array.
        self._values = np.concatenate([member.values for member in self.members])
        self._starts = _joined_starts(self.members)
        self._first_list = np.cumsum([0, *(member.list_count for member in self.members[:-1])])
        self._first_row = self._starts[self._first_list].astype(np.int32)

    def pieces(
        self, lists: Array, slack: Array, control: Control
    ) -> Iterator[tuple[slice, Patterns]]:
        """Yield the rows' lists a few at a time, each piece with the rows that it is for."""
        first, count = self._within_slack(lists, slack)
        return self._pieces(first, count, slack, control)

    def stream(
        self, lists: Array, slack: Array, most_a_row: float, control: Control
    ) -> Iterator[tuple[Array, Patterns]]:
        """Yield the patterns some at a time, with the row of each. A long list comes in parts.

        So a row may have more combinations than fit in memory, up to `most_a_row`.
        """
        first, count = self._within_slack(lists, slack)
        combinations = _row_products(count)
        if combinations.max(initial=0) > most_a_row:
            raise TooManyPatterns

        # A row is cut into parts by sharing out its first member's patterns.
        parts = np.minimum(np.ceil(combinations / _COMBINATIONS_AT_ONCE), count[:, 0]).astype(int)
        rows = np.repeat(np.arange(len(lists)), parts)
        part = np.arange(len(rows)) - np.repeat(parts.cumsum() - parts, parts)
        first = first[rows]
        count = count[rows]
        begin = count[:, 0] * part // parts[rows]
        end = count[:, 0] * (part + 1) // parts[rows]
        first[:, 0] += begin
        count[:, 0] = end - begin
        for done, patterns in self._pieces(first, count, slack[rows], control):
            yield rows[done][patterns.list_numbers], patterns

    def _within_slack(self, lists: Array, slack: Array) -> tuple[Array, Array]:
        """Return where each list begins, and how many of its patterns can be used."""
        lists = np.ascontiguousarray(lists + self._first_list, dtype=np.int64)
        first = np.empty_like(lists)
        count = np.empty_like(lists)
        loops.run(
            kernels.within_slack, len(lists), self._values, self._starts, lists, slack, first, count
        )
        return first, count

    def _pieces(
        self, first: Array, count: Array, slack: Array, control: Control
    ) -> Iterator[tuple[slice, Patterns]]:
        """Combine runs of rows in turn. There is one piece even if there are no rows."""
        combinations = _row_products(count)
        if combinations.max(initial=0) > self.most_combinations:
            raise TooManyPatterns
        before = np.append(0, combinations.cumsum())
        begin = 0
        while True:
            control.check()
            limit = before[begin] + _COMBINATIONS_AT_ONCE
            end_that_fits = int(np.searchsorted(before, limit, side="right")) - 1
            end = min(max(end_that_fits, begin + 1), len(first))
            rows = slice(begin, end)
            most = int(before[end] - before[begin])
            yield rows, self._combine(first[rows], count[rows], slack[rows], most)
            if end == len(first):
                return
            begin = end

    def _combine(self, first: Array, count: Array, slack: Array, most: int) -> Patterns:
        values = np.empty((most + 1, VALUE_COUNT))
        picks = np.empty((most + 1, len(self.members)), dtype=np.int32)
        starts = np.empty(len(first) + 1, dtype=np.int64)
        offered = (self._values, first, count, slack)
        block = (self.truth_table, self.to_go_bound, self.floor, self.capacity)
        loops.run(kernels.combine, most, *offered, *block, values, picks, starts)
        found = starts[-1]
        return Patterns(values[:found], picks[:found] - self._first_row, starts)


def _row_products(count: Array) -> Array:
    """Multiply column by column, which for a few columns is far quicker than `prod`."""
    products = np.ones(len(count))
    for column in count.T:
        products *= column
    return products


def hulls(
    tree: BlockTree, components: list[Patterns], floors: Array, control: Control
) -> list[Patterns]:
    """Return, for every slot but the root, each list's convex hull of cost against reliability.

    The system's reliability is linear in each block's, and more is better. So only a pattern on
    its block's hull can be part of the cheapest. List k of the system must reach `floors[k]`.
    """
    no_floors = np.full(len(floors), -np.inf)
    # A slot that is in series with the rest must reach the floor by itself.
    floors_of = [floors if in_series else no_floors for in_series in tree.in_series]
    found = [listed.select(HULL, floors_of[slot]) for slot, listed in enumerate(components)]
    for slot in tree.inner_slots:
        pieces = all_combinations(tree, slot, found, control)
        found.append(
            joined([listed.select(HULL, floors_of[slot][rows]) for rows, listed in pieces])
        )
    return found


def all_combinations(
    tree: BlockTree, slot: int, patterns: Sequence[Patterns], control: Control
) -> Iterator[tuple[slice, Patterns]]:
    """Make list k of a block from list k of each member, and yield them as `Combiner.pieces` does.

    `patterns` is by slot.
    """
    members = [patterns[member] for member in tree.members(slot)]
    count = members[0].list_count
    lists = np.repeat(np.arange(count)[:, None], len(members), axis=1)
    most_combinations = _MOST_HULL_PICKS / len(members)
    combiner = Combiner(tree.truth_table(slot), members, most_combinations, _ZERO_TO_GO)
    return combiner.pieces(lists, np.full(count, np.inf), control)


def moves_of(tree: BlockTree, patterns: Sequence[Patterns], picks: Array) -> Array:
    """Trace some `picks` of the root down to their moves. Shape: patterns by components."""
    moves = np.empty((len(picks), tree.part_count), dtype=np.int32)
    waiting = list(zip(tree.members(tree.root), picks.T, strict=True))
    while waiting:
        slot, rows = waiting.pop()
        inner_picks = patterns[slot].picks.take(rows, axis=0)
        if tree.is_part(slot):
            moves[:, slot] = inner_picks[:, 0]
        else:
            waiting += zip(tree.members(slot), inner_picks.T, strict=True)
    return moves
