"""Exact reliability of a structure, for many cases at once."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.structures.blocks import (
    Block,
    BlockTree,
    k_of_n_importance,
    k_of_n_reliability,
)
from maintopt.formulations.common.structures.diagram import Diagram
from maintopt.formulations.common.structures.ordering import occurrences
from maintopt.instances.structure import Group


class _LikeBlocks(NamedTuple):
    """Blocks of one kind and one height in the tree, which are worked out in one NumPy call."""

    slots: Array
    members: Array
    """The slots of their members. Shape: members by blocks."""
    example: Block


class System(BlockTree):
    """A structure, compiled into a tree of blocks, with its reliability function.

    Arrays have the parts along their first axis, in the order of `parts`, and any other axes.
    """

    def __init__(self, structure: str | Group, parts: Sequence[str]) -> None:
        super().__init__(len(parts))
        self.structure = structure
        self.parts = {part: number for number, part in enumerate(parts)}
        self.root = self._compile(structure)
        self._batches = self._like_blocks()

    @cached_property
    def stops_alone(self) -> Array:
        """For each part, 1 if the system fails with that part alone, and else 0."""
        return self.importance(np.ones(len(self.parts)))

    @cached_property
    def diagram(self) -> Diagram:
        """The whole structure as one decision diagram."""
        return Diagram(self.structure)

    def reliability(self, parts: Array) -> Array:
        """Return the system's reliability in each case, from that of its parts.

        With parts that are true or false, this is 1 if the system works and 0 if not.
        """
        values: Array = self._slot_reliabilities(parts)[self.root]
        return values.reshape(parts.shape[1:])

    def importance(self, parts: Array) -> Array:
        """Return each part's Birnbaum importance, in the shape of `parts`.

        That is the system's reliability with the part working, less that with it failed.
        """
        values = self._slot_reliabilities(parts)
        slopes = np.zeros_like(values)
        slopes[self.root] = 1.0
        for slots, members, block in reversed(self._batches):
            if block.diagram:
                within_block = block.diagram.importance(values[members[:, 0]])[:, None]
            else:
                within_block = k_of_n_importance(block.needed, values[members])
            slopes[members] = slopes[slots] * within_block
        return slopes[: len(self.parts)].reshape(parts.shape)

    def _slot_reliabilities(self, parts: Array) -> Array:
        """Return the reliability of every part and block. Shape: slots by cases."""
        flat = parts.reshape(len(parts), -1)
        values = np.empty((len(parts) + len(self.blocks), flat.shape[1]))
        values[: len(parts)] = flat
        for slots, members, block in self._batches:
            if block.diagram:
                values[slots] = block.diagram.reliability(values[members[:, 0]])
            else:
                values[slots] = k_of_n_reliability(block.needed, values[members])
        return values

    def _compile(self, node: str | Group) -> int:
        """Add the blocks of a piece of the structure, and return its slot."""
        if isinstance(node, str):
            return self.parts[node]
        members = None if node.network else _independent_members(node)
        if members is None:
            diagram = Diagram(node)
            slots = tuple(self.parts[part] for part in diagram.parts)
            return self.add(Block(slots, diagram=diagram))
        needs_all = node.needed == len(node.members)
        needed = len(members) if needs_all else node.needed
        slots = tuple(self._compile(member) for member in members)
        return self.add(Block(slots, needed))

    def _like_blocks(self) -> list[_LikeBlocks]:
        """Sort the blocks into batches, from the bottom of the tree up."""
        heights = [0] * self.part_count
        slots_by_kind = defaultdict(list)
        for slot in self.block_slots:
            block = self.block_at(slot)
            heights.append(1 + max((heights[member] for member in block.members), default=0))
            kind = (heights[slot], len(block.members), block.needed, block.diagram)
            slots_by_kind[kind].append(slot)

        batches = []
        for slots in sorted(slots_by_kind.values(), key=lambda slots: heights[slots[0]]):
            members = np.array([self.members(slot) for slot in slots], dtype=int).T
            batches.append(_LikeBlocks(np.array(slots), members, self.block_at(slots[0])))
        return batches


def _independent_members(group: Group) -> Sequence[str | Group] | None:
    """Return a group's members, with those that share parts gathered into groups of their own.

    Return None if the group cannot be divided in that way.
    """
    parts_of = [set(occurrences(member)) for member in group.members]
    if sum(map(len, parts_of)) == len(set().union(*parts_of)):
        return group.members
    from scipy.cluster.hierarchy import DisjointSet

    sharing = DisjointSet(range(len(group.members)))
    first_member_with: dict[str, int] = {}
    for number, parts in enumerate(parts_of):
        for part in parts:
            sharing.merge(number, first_member_with.setdefault(part, number))
    modules = defaultdict(list)
    for number, member in enumerate(group.members):
        modules[sharing[number]].append(member)
    if len(modules) == 1 or group.needed not in (1, len(group.members)):
        return None
    kind = "parallel" if group.needed == 1 else "series"
    return [
        module[0] if len(module) == 1 else Group.model_validate({kind: module})
        for module in modules.values()
    ]
