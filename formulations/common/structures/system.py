"""Exact reliability of a structure, for many cases at once."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.structures import gates
from maintopt.formulations.common.structures.diagram import Diagram
from maintopt.formulations.common.structures.ordering import occurrences
from maintopt.instances.structure import Group


class Block(NamedTuple):
    """A piece of a system that shares no part with the rest.

    It works if `needed` of its members do, or, where parts repeat or form a network, if its
    `diagram` says so. Members below the number of parts are parts; the others are earlier blocks.
    """

    members: tuple[int, ...]
    needed: int = 0
    diagram: Diagram | None = None

    @property
    def splits(self) -> bool:
        """Whether it is a series or a parallel group, whose members can be taken two at a time."""
        return not self.diagram and self.needed in (1, len(self.members))

    def reliability(self, members: Array) -> Array:
        """From an array of members by cases."""
        if self.diagram:
            return self.diagram.reliability(members)
        return np.asarray(gates.at_least(self.needed, members), dtype=float)


class System:
    """Arrays have the parts along their first axis, in the order of `parts`, and any other axes."""

    def __init__(self, structure: str | Group, parts: Sequence[str]) -> None:
        self.structure = structure
        self.parts = {part: number for number, part in enumerate(parts)}
        self.blocks: list[Block] = []
        self.root = self._add(structure)

        # Like gates at one height are worked out in one step.
        heights = [0] * len(parts)
        alike = defaultdict(list)
        for slot, block in enumerate(self.blocks, len(parts)):
            heights.append(1 + max((heights[member] for member in block.members), default=0))
            kind = (heights[slot], len(block.members), block.needed, block.diagram and slot)
            alike[kind].append(slot)
        self._steps = []
        for key in sorted(alike, key=lambda key: key[0]):
            blocks = [self.blocks[slot - len(parts)] for slot in alike[key]]
            members = np.array([block.members for block in blocks], dtype=int).T
            self._steps.append((np.array(alike[key]), members, blocks[0]))

    @property
    def is_series(self) -> bool:
        """Whether it fails with any one part."""
        return all(not own.diagram and own.needed == len(own.members) for own in self.blocks)

    @property
    def widest_block(self) -> int:
        """The most members of any k-of-n group or network, whose patterns are combined at once."""
        return max((len(block.members) for block in self.blocks if not block.splits), default=2)

    @cached_property
    def stops_alone(self) -> Array:
        """For each part, 1 if the system fails with that part alone, and else 0."""
        return self.importance(np.ones(len(self.parts)))

    @cached_property
    def diagram(self) -> Diagram:
        """The whole structure as one diagram."""
        return Diagram(self.structure)

    def reliability(self, parts: Array) -> Array:
        """With parts that are true or false, this is 1 if the system works and 0 if not."""
        values: Array = self._values(parts)[self.root]
        return values.reshape(parts.shape[1:])

    def importance(self, parts: Array) -> Array:
        """Birnbaum's: the system's reliability with each part working, less that with it failed."""
        values = self._values(parts)
        slopes = np.zeros_like(values)
        slopes[self.root] = 1.0
        for slots, members, block in reversed(self._steps):
            if block.diagram:
                inner = block.diagram.importance(values[members[:, 0]])[:, None]
            else:
                inner = gates.importance(block.needed, values[members])
            slopes[members] = slopes[slots] * inner
        return slopes[: len(self.parts)].reshape(parts.shape)

    def _values(self, parts: Array) -> Array:
        flat = parts.reshape(len(parts), -1)
        values = np.empty((len(parts) + len(self.blocks), flat.shape[1]))
        values[: len(parts)] = flat
        for slots, members, block in self._steps:
            if block.diagram:
                values[slots] = block.diagram.reliability(values[members[:, 0]])
            else:
                values[slots] = gates.at_least(block.needed, values[members])
        return values

    def _add(self, node: str | Group) -> int:
        if isinstance(node, str):
            return self.parts[node]
        if node.network or (members := _independent_members(node)) is None:
            diagram = Diagram(node)
            block = Block(tuple(self.parts[part] for part in diagram.parts), diagram=diagram)
        else:
            needed = len(members) if node.needed == len(node.members) else node.needed
            block = Block(tuple(self._add(member) for member in members), needed)
        self.blocks.append(block)
        return len(self.parts) + len(self.blocks) - 1


def _independent_members(node: Group) -> Sequence[str | Group] | None:
    """Its members, with those that share parts gathered into modules; None if it does not split."""
    inside = [set(occurrences(member)) for member in node.members]
    if sum(map(len, inside)) == len(set().union(*inside)):
        return node.members
    from scipy.cluster.hierarchy import DisjointSet

    sharing = DisjointSet(range(len(node.members)))
    first_with: dict[str, int] = {}
    for at, parts in enumerate(inside):
        for part in parts:
            sharing.merge(at, first_with.setdefault(part, at))
    modules = defaultdict(list)
    for at, member in enumerate(node.members):
        modules[sharing[at]].append(member)
    if len(modules) == 1 or node.needed not in (1, len(node.members)):
        return None
    kind = "parallel" if node.needed == 1 else "series"
    return [
        own[0] if len(own) == 1 else Group.model_validate({kind: own}) for own in modules.values()
    ]
