"""Any structure as a reduced, ordered binary decision diagram (Bryant, 1986).

Each node of a diagram asks whether one part works, and leads on by one of two exits, until a path
ends at the node `FAILS` or the node `WORKS`.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import groupby
from typing import NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import BATCH_CELLS, Array
from maintopt.formulations.common.structures.network import (
    FAILS,
    FIRST_STATE,
    WORKS,
    Exits,
    sweep,
    sweep_order,
    too_tangled,
)
from maintopt.formulations.common.structures.ordering import occurrences, parts_on, promising_orders
from maintopt.instances import limits
from maintopt.instances.structure import Group, Link, Network

_VALUES_AT_ONCE = 4 * BATCH_CELLS
"""Nodes times cases in one pass. More takes memory, and saves passes over the levels."""

_FIRST_STEPS = 1_000
"""The parts' order as written is kept if compiling takes no more steps than this..."""

_STEPS_AN_OCCURRENCE = 20
"""...and this many more for each time that a part is named."""

_ALLOWANCE_GROWTH = 4
"""The allowance of steps grows by this factor whenever no order has fitted it."""

_RACE_UP_TO = 70_000
"""Up to so many steps, all orders are tried. Beyond, only the likeliest and the written one."""

_TERMINAL_LEVEL = 1 << 60
"""The level of the two terminal nodes, below that of any part."""

_AS_WRITTEN: Sequence[str] = ()
"""The order that asks about parts as the structure names them."""

# These are plain tuples, as a large diagram makes millions of them.
_Node = tuple[int, int, int]
"""A level, the node that follows if that level's part fails, and the one if it works."""

_Choice = tuple[int, int, int]
"""The three nodes of "if condition, then this, otherwise that"."""

_Sweeps = dict[int, tuple[list[Link], list[list[Exits]]]]
"""Each network's links and their sweep, by its `id`. They hold for any order of the parts."""


class Level(NamedTuple):
    """The nodes that ask about one part, and where each of them leads."""

    part: int
    nodes: slice
    if_failed: Array
    if_working: Array


class Diagram:
    """A decision diagram as arrays. `parts` are the ids that it asks about, from the top."""

    def __init__(self, structure: str | Group) -> None:
        compiled = _compile_in_a_good_order(structure)
        inner = compiled.reachable_nodes()
        number = {old: new for new, old in enumerate([FAILS, WORKS, *inner])}

        self.parts = list(compiled.levels)
        self.size = len(number)
        self.root = number[compiled.root]
        self.levels = []
        for part, run in groupby(inner, key=compiled.level_of):
            nodes = list(run)
            exits = [[number[following] for following in compiled.exits_of(node)] for node in nodes]
            if_failed, if_working = np.array(exits).T
            first = number[nodes[0]]
            self.levels.append(Level(part, slice(first, first + len(nodes)), if_failed, if_working))

    def reliability(self, parts: Array) -> Array:
        """Return the reliability in each case, from an array of parts by cases."""
        return np.concatenate([self._values(piece)[self.root] for piece in self._pieces(parts)])

    def importance(self, parts: Array) -> Array:
        """Return each part's Birnbaum importance. Shape, as of `parts`: parts by cases."""
        return np.concatenate([self._importance(piece) for piece in self._pieces(parts)], axis=1)

    def exits(self) -> Iterator[tuple[str, dict[int, tuple[int, int]]]]:
        """Yield each part that is asked about, with its nodes' failing and working exits."""
        for level in self.levels:
            pairs = zip(level.if_failed.tolist(), level.if_working.tolist(), strict=True)
            yield self.parts[level.part], dict(enumerate(pairs, level.nodes.start))

    def _pieces(self, parts: Array) -> list[Array]:
        """Split the cases into pieces whose nodes' values fit in memory."""
        width = max(1, _VALUES_AT_ONCE // self.size)
        return [parts[:, start : start + width] for start in range(0, parts.shape[1], width)]

    def _values(self, parts: Array) -> Array:
        """Return the probability of getting from each node to `WORKS`. Shape: nodes by cases."""
        values = np.empty((self.size, parts.shape[1]))
        values[FAILS] = 0.0
        values[WORKS] = 1.0
        for part, nodes, if_failed, if_working in reversed(self.levels):
            without = values[if_failed]
            values[nodes] = without + parts[part] * (values[if_working] - without)
        return values

    def _importance(self, parts: Array) -> Array:
        values = self._values(parts)
        importance = np.zeros_like(parts)
        mass = np.zeros_like(values)  # the probability of reaching each node
        mass[self.root] = 1.0
        for part, nodes, if_failed, if_working in self.levels:
            importance[part] = (mass[nodes] * (values[if_working] - values[if_failed])).sum(axis=0)
            np.add.at(mass, if_working, mass[nodes] * parts[part])
            np.add.at(mass, if_failed, mass[nodes] * (1 - parts[part]))
        return importance


class _OutOfStepsError(Exception):
    """One order of the parts has used up its allowance of steps."""


def _compile_in_a_good_order(structure: str | Group) -> "_Compiler":
    """Compile in the first of several orders of the parts that fits its allowance of steps."""
    sweeps: _Sweeps = {}
    for order, most_steps in _attempts(structure):
        with suppress(_OutOfStepsError):
            return _Compiler(structure, order, min(most_steps, limits.DIAGRAM_NODES), sweeps)
    raise too_tangled()


def _attempts(structure: str | Group) -> Iterator[tuple[Sequence[str], int]]:
    """Yield orders to try, with growing allowances. If no part repeats, the written one will do."""
    named = list(occurrences(structure))
    if len(set(named)) < len(named):
        steps = _FIRST_STEPS + _STEPS_AN_OCCURRENCE * len(named)
        yield _AS_WRITTEN, steps
        orders = promising_orders(structure)
        while steps <= _RACE_UP_TO:
            for order in orders:
                yield order, steps
            steps *= _ALLOWANCE_GROWTH
            yield _AS_WRITTEN, steps
        if orders:
            yield orders[0], limits.DIAGRAM_NODES
    yield _AS_WRITTEN, limits.DIAGRAM_NODES


class _Compiler:
    """Builds the nodes of one structure's diagram, for one order of its parts."""

    def __init__(
        self, structure: str | Group, order: Sequence[str], most_steps: int, sweeps: _Sweeps
    ) -> None:
        self.levels = {part: level for level, part in enumerate(order)}
        self._is_reordered = bool(order)
        self._most_steps = most_steps
        self._sweeps = sweeps
        self._nodes: list[_Node] = [
            (_TERMINAL_LEVEL, FAILS, FAILS),
            (_TERMINAL_LEVEL, WORKS, WORKS),
        ]
        self._numbers: dict[_Node, int] = {}
        self._answers: dict[_Choice, int] = {}
        self.root = self._compile(structure)

    def level_of(self, node: int) -> int:
        """Return the level of the part that a node asks about."""
        level, _, _ = self._nodes[node]
        return level

    def exits_of(self, node: int) -> tuple[int, int]:
        """Return where a node leads if its part fails, and where if it works."""
        _, if_failed, if_working = self._nodes[node]
        return if_failed, if_working

    def reachable_nodes(self) -> list[int]:
        """Return the nodes that the root leads to, level by level, without the two terminals."""
        reached = {FAILS, WORKS}
        waiting = [self.root]
        while waiting:
            node = waiting.pop()
            if node not in reached:
                reached.add(node)
                waiting += self.exits_of(node)
        return sorted(reached - {FAILS, WORKS}, key=lambda node: (self.level_of(node), node))

    def _compile(self, structure: str | Group) -> int:
        if isinstance(structure, str):
            level = self.levels.setdefault(structure, len(self.levels))
            return self._node(level, FAILS, WORKS)
        if structure.network:
            return self._connected(structure.network)
        members = [self._compile(member) for member in structure.members]
        return self._at_least(structure.needed, members)

    def _at_least(self, needed: int, members: list[int]) -> int:
        """Return the node that works if at least so many of these nodes do."""
        if self._is_reordered:  # from the bottom up, so that each step adds to the top
            members = sorted(members, key=self.level_of)
        enough = {0: WORKS}  # by count: whether so many of the members taken so far work
        for at in reversed(range(len(members))):
            counts = range(max(1, needed - at), min(needed, len(members) - at) + 1)
            enough = {0: WORKS} | {
                count: self._choose(members[at], enough[count - 1], enough.get(count, FAILS))
                for count in counts
            }
        return enough[needed]

    def _connected(self, network: Network) -> int:
        """Return the node that works if usable links join the network's source to its target."""
        if id(network) not in self._sweeps:
            links = sweep_order(network)
            self._sweeps[id(network)] = (links, sweep(network, links))
        links, exits_by_link = self._sweeps[id(network)]
        usable = [self._usable(link) for link in links]
        for link in network.links:
            for part in parts_on(link):
                self._compile(part)  # one that is out of the source's reach is still a part

        node_at = [FAILS, WORKS, FAILS]  # for each destination of the sweep
        for is_usable, exits in zip(reversed(usable), reversed(exits_by_link), strict=True):
            nodes = [
                self._choose(is_usable, node_at[if_usable], node_at[if_unusable])
                for if_unusable, if_usable in exits
            ]
            node_at = [FAILS, WORKS, *nodes]
        return node_at[FIRST_STATE]

    def _usable(self, link: Link) -> int:
        return self._at_least(len(link.via), [self._compile(member) for member in link.via])

    def _node(self, level: int, if_failed: int, if_working: int) -> int:
        """Return the one node with these exits, which is made if it is new."""
        if if_failed == if_working:
            return if_failed
        node = (level, if_failed, if_working)
        number = self._numbers.setdefault(node, len(self._nodes))
        if number == len(self._nodes):
            self._nodes.append(node)
        return number

    def _known(self, choice: _Choice) -> int | None:
        """Return the node for a choice if it is plain or was worked out before."""
        condition, then, otherwise = choice
        if condition == WORKS or then == otherwise:
            return then
        if condition == FAILS:
            return otherwise
        if then == WORKS and otherwise == FAILS:
            return condition
        return self._answers.get(choice)

    def _choose(self, condition: int, then: int, otherwise: int) -> int:
        """Return the node for if-then-else. It has its own stack, as diagrams can be very deep."""
        wanted = (condition, then, otherwise)
        stack = [wanted]
        while (answer := self._known(wanted)) is None:
            if len(self._answers) > self._most_steps:
                raise _OutOfStepsError
            level, if_failed, if_working = self._cofactors(stack[-1])
            if (failed_node := self._known(if_failed)) is None:
                stack.append(if_failed)
            elif (working_node := self._known(if_working)) is None:
                stack.append(if_working)
            else:
                self._answers[stack.pop()] = self._node(level, failed_node, working_node)
        return answer

    def _cofactors(self, choice: _Choice) -> tuple[int, _Choice, _Choice]:
        """Return a choice's top level, and what is left of it if that part fails or works."""
        condition, then, otherwise = choice
        condition_level, condition_failed, condition_working = self._nodes[condition]
        then_level, then_failed, then_working = self._nodes[then]
        otherwise_level, otherwise_failed, otherwise_working = self._nodes[otherwise]
        top = min(condition_level, then_level, otherwise_level)
        if_failed = (
            condition_failed if condition_level == top else condition,
            then_failed if then_level == top else then,
            otherwise_failed if otherwise_level == top else otherwise,
        )
        if_working = (
            condition_working if condition_level == top else condition,
            then_working if then_level == top else then,
            otherwise_working if otherwise_level == top else otherwise,
        )
        return top, if_failed, if_working
