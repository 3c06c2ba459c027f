"""A structure as a tree in which series and parallel groups have two members each."""

from typing import NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.structures.blocks import Block
from maintopt.formulations.common.structures.system import System

MOST_MEMBERS = 20
"""A k-of-n group or a network cannot be split, and its truth table doubles with each member."""

_CASES_AT_ONCE = 20_000


class Node(NamedTuple):
    """`slot` is the node's own number, and `truth` says for which working members it works.

    In an index to `truth`, the first member is the highest bit.
    """

    slot: int
    block: Block
    truth: Array


class Tree:
    """Slots below the number of components are components. Nodes come after their members."""

    def __init__(self, system: System) -> None:
        self._system = system
        self.components = len(system.parts)
        self.nodes: list[Node] = []
        self.parts: list[list[int]] = [[part] for part in range(self.components)]
        """For each slot, the components under it."""
        if (top := self._add(system.root)) < self.components:
            self._node(Block((top,), needed=1))
        self.root = self.nodes[-1]

        self.in_series = np.zeros(len(self.parts), dtype=bool)
        """Whether the system fails with this slot, which must then reach the floor by itself."""
        self.in_series[self.root.slot] = True
        for slot, block, _ in reversed(self.nodes):
            if self.in_series[slot] and block.needed == len(block.members):
                self.in_series[list(block.members)] = True

    def _add(self, slot: int) -> int:
        if slot < self.components:
            return slot
        block = self._system.blocks[slot - self.components]
        members = [self._add(member) for member in block.members]
        if block.members and block.splits:
            return self._halves(members, in_series=block.needed > 1)
        return self._node(block._replace(members=tuple(members)))

    def _halves(self, members: list[int], in_series: bool) -> int:
        """Halves of about as many components, so that each has few patterns."""
        if len(members) == 1:
            return members[0]
        sizes = np.cumsum([len(self.parts[member]) for member in members])
        cut = 1 + int(np.abs(2 * sizes[:-1] - sizes[-1]).argmin())
        halves = self._halves(members[:cut], in_series), self._halves(members[cut:], in_series)
        return self._node(Block(halves, needed=2 if in_series else 1))

    def _node(self, block: Block) -> int:
        bits, cases = np.arange(len(block.members))[::-1, None], np.arange(2 ** len(block.members))
        pieces = np.array_split(cases, 1 + len(cases) // _CASES_AT_ONCE)
        truth = np.concatenate([block.reliability((piece >> bits) & 1) for piece in pieces])
        self.nodes.append(Node(len(self.parts), block, truth.round()))
        self.parts.append([part for member in block.members for part in self.parts[member]])
        return self.nodes[-1].slot
