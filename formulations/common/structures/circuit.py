"""A structure as a circuit of if-then-else gates, so that one part's change is cheap to follow.

    value[gate] = value[otherwise] + value[condition] * (value[then] - value[otherwise])

This is exact, as no gate's condition shares a part with its other inputs. Nodes are numbered: the
parts, then the constants 0 and 1, and then the gates, each after its inputs.
"""

from collections.abc import Sequence

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.structures.blocks import Block
from maintopt.formulations.common.structures.diagram import Diagram
from maintopt.formulations.common.structures.network import FAILS, WORKS
from maintopt.formulations.common.structures.system import System


class TooManyGates(Exception):
    """The circuit would be too large for following a change in it to be cheap."""


class Circuit:
    """The gates that work out a system's reliability. The node `root` holds the result."""

    def __init__(self, system: System, most_work: int) -> None:
        """`most_work` limits the gates that depend on a part, summed over the parts."""
        parts = system.part_count
        self.zero = parts
        self.one = parts + 1
        self.gates: list[tuple[int, int, int]] = []
        self.affected: list[list[int]] = [[] for _ in range(parts)]
        """For each part, the nodes that depend on it, in order."""
        self._work_left = most_work
        self._parts_under = [frozenset([part]) for part in range(parts)]
        self._parts_under += [frozenset(), frozenset()]  # the two constants

        node_of_slot = list(range(parts))
        for block in system.blocks:
            members = [node_of_slot[member] for member in block.members]
            node_of_slot.append(self._add_block(block, members))
        self.root = node_of_slot[system.root]

    def inputs(self) -> Array:
        """Return each node's condition, then and otherwise. Shape: nodes by those three.

        The rows of the parts and the constants mean nothing.
        """
        before_gates = [(0, 0, 0)] * (self.one + 1)
        return np.array(before_gates + self.gates, dtype=np.int64)

    def _gate(self, condition: int, then: int, otherwise: int) -> int:
        """Return a node for if-then-else, which is a new gate unless an input will do."""
        if condition == self.zero:
            return otherwise
        if condition == self.one or then == otherwise:
            return then
        if then == self.one and otherwise == self.zero:
            return condition
        parts = self._parts_under[condition] | self._parts_under[then]
        parts |= self._parts_under[otherwise]
        self._work_left -= len(parts)
        if self._work_left < 0:
            raise TooManyGates
        node = len(self._parts_under)
        for part in parts:
            self.affected[part].append(node)
        self.gates.append((condition, then, otherwise))
        self._parts_under.append(parts)
        return node

    def _add_block(self, block: Block, members: list[int]) -> int:
        """Add the gates of a block whose members are these nodes, and return the top one."""
        if block.diagram:
            return self._add_diagram(block.diagram, members)
        if block.splits:
            return self._add_halves(members, in_series=block.needed > 1)
        return self._add_k_of_n(block.needed, members)

    def _add_diagram(self, diagram: Diagram, members: list[int]) -> int:
        """Add a gate for each node of a decision diagram."""
        gate_of = {FAILS: self.zero, WORKS: self.one}
        for level in reversed(diagram.levels):
            condition = members[level.part]
            exits = zip(level.if_working, level.if_failed, strict=True)
            for node, (if_working, if_failed) in enumerate(exits, level.nodes.start):
                gate_of[node] = self._gate(condition, gate_of[if_working], gate_of[if_failed])
        return gate_of[diagram.root]

    def _add_k_of_n(self, needed: int, members: list[int]) -> int:
        enough = {0: self.one}  # by count: whether so many of the members taken so far work
        for at in reversed(range(len(members))):
            counts = range(max(1, needed - at), min(needed, len(members) - at) + 1)
            enough = {0: self.one} | {
                count: self._gate(members[at], enough[count - 1], enough.get(count, self.zero))
                for count in counts
            }
        return enough[needed]

    def _add_halves(self, members: Sequence[int], in_series: bool) -> int:
        """Add a series or parallel group as a balanced tree, so that few gates lie above a part."""
        if len(members) == 1:
            return members[0]
        cut = len(members) // 2
        left = self._add_halves(members[:cut], in_series)
        right = self._add_halves(members[cut:], in_series)
        if in_series:
            return self._gate(left, right, self.zero)
        return self._gate(left, self.one, right)
