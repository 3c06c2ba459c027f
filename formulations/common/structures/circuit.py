"""A structure as a circuit of if-then-else gates, so that one part's change is cheap to follow.

    value[gate] = value[otherwise] + value[condition] * (value[then] - value[otherwise])

This is exact, as no gate's condition shares a part with its other inputs. Nodes are numbered: the
parts, then the constants 0 and 1, and then the gates, each after its inputs.
"""

from collections.abc import Sequence

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.structures.system import Block, System


class TooManyGates(Exception):
    pass


class Circuit:
    def __init__(self, system: System, most_work: int) -> None:
        """`most_work` limits the gates that depend on a part, summed over the parts."""
        parts = len(system.parts)
        self.zero, self.one, self._work_left = parts, parts + 1, most_work
        self.gates: list[tuple[int, int, int]] = []
        self._under = [frozenset([part]) for part in range(parts)] + [frozenset[int]()] * 2
        self.affected: list[list[int]] = [[] for _ in range(parts)]
        """For each part, the nodes that depend on it, in order."""
        nodes = list(range(parts))
        for block in system.blocks:
            nodes.append(self._of_block(block, [nodes[member] for member in block.members]))
        self.root = nodes[system.root]

    def inputs(self) -> Array:
        """By node: its condition, then and otherwise. Those of parts and constants mean nothing."""
        return np.array([(0, 0, 0)] * (self.one + 1) + self.gates, dtype=np.int64)

    def _gate(self, condition: int, then: int, otherwise: int) -> int:
        if condition in (self.zero, self.one) or then == otherwise:
            return otherwise if condition == self.zero else then
        if (then, otherwise) == (self.one, self.zero):
            return condition
        under = self._under[condition] | self._under[then] | self._under[otherwise]
        self._work_left -= len(under)
        if self._work_left < 0:
            raise TooManyGates
        for part in under:
            self.affected[part].append(len(self._under))
        self.gates.append((condition, then, otherwise))
        self._under.append(under)
        return len(self._under) - 1

    def _of_block(self, block: Block, members: list[int]) -> int:
        if block.diagram:
            nodes = {0: self.zero, 1: self.one}
            for part, places, if_failed, if_working in reversed(block.diagram.levels):
                for place, exits in enumerate(
                    zip(if_working, if_failed, strict=True), places.start
                ):
                    nodes[place] = self._gate(members[part], *(nodes[each] for each in exits))
            return nodes[block.diagram.root]
        if block.splits:
            return self._halves(members, in_series=block.needed > 1)
        enough = {0: self.one}
        for at in reversed(range(len(members))):
            counts = range(max(1, block.needed - at), min(block.needed, len(members) - at) + 1)
            enough = {0: self.one} | {
                count: self._gate(members[at], enough[count - 1], enough.get(count, self.zero))
                for count in counts
            }
        return enough[block.needed]

    def _halves(self, members: Sequence[int], in_series: bool) -> int:
        """A balanced tree, in which a member has few gates above it."""
        if len(members) == 1:
            return members[0]
        cut = len(members) // 2
        left, right = self._halves(members[:cut], in_series), self._halves(members[cut:], in_series)
        return (
            self._gate(left, right, self.zero) if in_series else self._gate(left, self.one, right)
        )
