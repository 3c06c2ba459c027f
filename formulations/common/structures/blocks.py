"""The compiled form of a structure: a tree of blocks that share no part.

Every method reads a structure through this tree. Its nodes are numbered by *slots*: the parts come
first, and then the blocks, each after its members.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import BATCH_CELLS, Array
from maintopt.formulations.common.structures.diagram import Diagram

_MOST_DISTRIBUTION_CELLS = 10 * BATCH_CELLS
"""Cases are split in halves while their distributions of counts would be larger than this."""

_TRUTH_CASES_AT_ONCE = 20_000
"""A truth table is filled in pieces of this length, to save memory."""


class Block(NamedTuple):
    """A piece of a system that shares no part with the rest.

    It works if `needed` of its `members` do. Where parts repeat or form a network, it works if its
    `diagram` says so instead. The members are slots of the tree that the block belongs to.
    """

    members: tuple[int, ...]
    needed: int = 0
    diagram: Diagram | None = None

    @property
    def splits(self) -> bool:
        """Whether it is a series or a parallel group, whose members can be taken two at a time."""
        return not self.diagram and self.needed in (1, len(self.members))

    @property
    def is_series(self) -> bool:
        """Whether it is a group that needs all of its members."""
        return not self.diagram and self.needed == len(self.members)

    def reliability(self, members: Array) -> Array:
        """Return its reliability in each case, from an array of members by cases."""
        if self.diagram:
            return self.diagram.reliability(members)
        return np.asarray(k_of_n_reliability(self.needed, members), dtype=float)


class BlockTree:
    """Blocks over so many parts. The slot `root` is the whole system."""

    def __init__(self, part_count: int) -> None:
        self.part_count = part_count
        self.blocks: list[Block] = []
        self.root = 0
        self._truth_tables: dict[int, Array] = {}

    def add(self, block: Block) -> int:
        """Add a block whose members are in the tree already, and return its slot."""
        self.blocks.append(block)
        return self.part_count + len(self.blocks) - 1

    def is_part(self, slot: int) -> bool:
        """Whether the slot is a single part rather than a block."""
        return slot < self.part_count

    def block_at(self, slot: int) -> Block:
        """Return the block in a slot that is not a part."""
        return self.blocks[slot - self.part_count]

    def members(self, slot: int) -> tuple[int, ...]:
        """Return the slots of a block's members."""
        return self.block_at(slot).members

    @property
    def block_slots(self) -> range:
        """The slots of all the blocks, each after its members."""
        return range(self.part_count, self.part_count + len(self.blocks))

    @property
    def inner_slots(self) -> range:
        """The slots of the blocks under the root, each after its members."""
        return range(self.part_count, self.root)

    def parts_under(self, slot: int) -> list[int]:
        """Return the parts that a slot is made of, from left to right."""
        if self.is_part(slot):
            return [slot]
        return [part for member in self.members(slot) for part in self.parts_under(member)]

    @property
    def is_series(self) -> bool:
        """Whether the system fails with any one part."""
        return all(block.is_series for block in self.blocks)

    @property
    def widest_block(self) -> int:
        """The most members of any block that cannot be taken two members at a time."""
        return max((len(block.members) for block in self.blocks if not block.splits), default=2)

    @cached_property
    def in_series(self) -> Array:
        """For each slot, whether only series groups lie between it and the root."""
        in_series = np.zeros(self.block_slots.stop, dtype=bool)
        in_series[self.root] = True
        for slot in reversed(self.block_slots):
            if in_series[slot] and self.block_at(slot).is_series:
                in_series[list(self.members(slot))] = True
        return in_series

    def series_members(self, slot: int) -> list[int]:
        """Return the smallest pieces that a slot is a series of, which may be itself alone."""
        if self.is_part(slot) or not self.block_at(slot).is_series:
            return [slot]
        return [piece for member in self.members(slot) for piece in self.series_members(member)]

    def truth_table(self, slot: int) -> Array:
        """Return 1 for each set of working members with which a block works, and else 0.

        An index to the table has a bit for each member, and the first member's is the highest.
        """
        if slot not in self._truth_tables:
            block = self.block_at(slot)
            bits = np.arange(len(block.members))[::-1, None]
            cases = np.arange(2 ** len(block.members))
            pieces = np.array_split(cases, 1 + len(cases) // _TRUTH_CASES_AT_ONCE)
            works = [block.reliability((piece >> bits) & 1) for piece in pieces]
            self._truth_tables[slot] = np.concatenate(works).round()
        return self._truth_tables[slot]

    def truth_table_by_parts(self, slot: int) -> Array:
        """Return 1 for each set of working parts with which a slot works, and else 0.

        The table has an axis for each of `parts_under`, on which 0 is failed and 1 is working.
        """
        parts = self.parts_under(slot)
        shape = (2,) * len(parts)
        states = dict(zip(parts, np.indices(shape).reshape(len(parts), -1), strict=True))

        def works(inner: int) -> Array:
            if self.is_part(inner):
                return np.asarray(states[inner], dtype=float)
            block = self.block_at(inner)
            members = np.array([works(member) for member in block.members])
            # The shape is spelt out because a network may have no member at all.
            return block.reliability(members.reshape(len(block.members), 2 ** len(parts)))

        return works(slot).round().reshape(shape)

    def in_pairs(self) -> "BlockTree":
        """Return the same system with two members in each series and parallel group.

        Its root is always a block, even if the system is a single part.
        """
        paired = BlockTree(self.part_count)
        paired.root = paired._add_in_pairs(self, self.root)
        if paired.is_part(paired.root):
            paired.root = paired.add(Block((paired.root,), needed=1))
        return paired

    def _add_in_pairs(self, original: "BlockTree", slot: int) -> int:
        """Add a slot of the `original` tree with all that is under it, and return its new slot."""
        if original.is_part(slot):
            return slot
        block = original.block_at(slot)
        members = [self._add_in_pairs(original, member) for member in block.members]
        if block.splits:
            return self._add_halves(members, in_series=block.needed > 1)
        return self.add(block._replace(members=tuple(members)))

    def _add_halves(self, members: list[int], in_series: bool) -> int:
        """Add a group as two halves of about as many parts, which keeps each of them small."""
        if len(members) == 1:
            return members[0]
        sizes = np.cumsum([len(self.parts_under(member)) for member in members])
        cut = 1 + int(np.abs(2 * sizes[:-1] - sizes[-1]).argmin())
        left = self._add_halves(members[:cut], in_series)
        right = self._add_halves(members[cut:], in_series)
        return self.add(Block((left, right), needed=2 if in_series else 1))


def k_of_n_reliability(needed: int, members: Array) -> Any:
    """Return the probability that at least `needed` of some independent members work.

    Their reliabilities lie along the first axis of `members`, and the other axes are cases.
    """
    count = len(members)
    if needed == count:
        return members.prod(axis=0)
    if needed == 1:
        return 1 - (1 - members).prod(axis=0)
    if needed == 2 and count == 3:
        first, second, third = members
        both = first * second
        return both + third * (first + second - 2 * both)
    # Count whichever decides the outcome sooner: the members that work, or those that fail.
    fatal_failures = count - needed + 1
    if fatal_failures < needed:
        return _chance_of_fewer(1 - members, fatal_failures)
    return 1 - _chance_of_fewer(members, needed)


def k_of_n_importance(needed: int, members: Array) -> Array:
    """Return, for each member, the probability that exactly `needed` - 1 of the others work.

    Shape: that of `members`, which lie along the first axis.
    """
    fatal_failures = len(members) - needed + 1
    if fatal_failures < needed:
        members = 1 - members
        needed = fatal_failures
    if needed == 1:
        return _product_of_others(1 - members)
    if members.size * needed > _MOST_DISTRIBUTION_CELLS and members.shape[-1] > 1:
        halves = np.array_split(members, 2, axis=-1)
        return np.concatenate([k_of_n_importance(needed, half) for half in halves], axis=-1)
    among_earlier = list(_count_distributions(members[:-1], needed))
    among_later = list(_count_distributions(members[:0:-1], needed))[::-1]
    pairs = zip(among_earlier, among_later, strict=True)
    return np.array([(earlier * later[::-1]).sum(axis=0) for earlier, later in pairs])


def _product_of_others(factors: Array) -> Array:
    products = np.ones_like(factors)
    products[1:] = factors[:-1].cumprod(axis=0)
    products[:-1] *= factors[:0:-1].cumprod(axis=0)[::-1]
    return products


def _chance_of_fewer(events: Array, count: int) -> Any:
    """Return the probability that fewer than `count` of some independent events happen."""
    for distribution in _count_distributions(events, count):
        after_all = distribution
    return np.minimum(after_all.sum(axis=0), 1.0)


def _count_distributions(events: Array, most: int) -> Iterator[Array]:
    """Yield the probabilities of 0 to `most` - 1 events: before the first, and after each."""
    distribution = np.zeros((most, *events.shape[1:]))
    distribution[0] = 1.0
    yield distribution
    for event in events:
        moved = distribution * event
        distribution = distribution - moved
        distribution[1:] += moved[:-1]
        yield distribution
