"""From a structure to a reduced, ordered binary decision diagram (Bryant, 1986)."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from maintopt.formulations.common.structures.network import (
    FAILS,
    WORKS,
    sweep,
    sweep_order,
    too_tangled,
)
from maintopt.formulations.common.structures.ordering import occurrences, parts_on, promising_orders
from maintopt.instances import limits
from maintopt.instances.structure import Group, Link, Network

_TERMINAL_LEVEL = 1 << 60
"""The level of the two terminal nodes, below that of any part."""


Triple = tuple[int, int, int]
Sweeps = dict[int, tuple[list[Link], Any]]
"""By a network's identity. They are the same in any order of the parts."""


_FIRST_STEPS, _STEPS_A_PLACE = 1_000, 20
"""The order as written is kept if it takes no more, with so many for each time a part is named."""

_RACE_UP_TO = 70_000
"""Up to so many steps, all orders are tried. Beyond, only the likeliest and the written one."""


class _OutOfStepsError(Exception):
    pass


def compile_structure(structure: str | Group) -> "Compiler":
    """Where parts repeat, in the first of several orders that fits a growing allowance of steps."""
    named = list(occurrences(structure))
    sweeps: Sweeps = {}

    def attempts() -> Iterator[tuple[Sequence[str], int]]:
        if len(set(named)) < len(named):
            yield (), (steps := _FIRST_STEPS + _STEPS_A_PLACE * len(named))
            orders = promising_orders(structure)
            while steps <= _RACE_UP_TO:
                yield from ((order, steps) for order in orders)
                yield (), (steps := 4 * steps)
            yield from ((order, limits.DIAGRAM_NODES) for order in orders[:1])
        yield (), limits.DIAGRAM_NODES

    for order, most_steps in attempts():
        with suppress(_OutOfStepsError):
            return Compiler(structure, order, min(most_steps, limits.DIAGRAM_NODES), sweeps)
    raise too_tangled()


class Compiler:
    """Builds one structure's nodes: (level, node if the part fails, node if it works).

    With no `order`, parts are asked about as they are written.
    """

    def __init__(
        self, structure: str | Group, order: Sequence[str], most_steps: int, sweeps: Sweeps
    ) -> None:
        self.levels = {part: level for level, part in enumerate(order)}
        self._is_reordered, self._most_steps, self._sweeps = bool(order), most_steps, sweeps
        self.nodes: list[Triple] = [
            (_TERMINAL_LEVEL, FAILS, FAILS),
            (_TERMINAL_LEVEL, WORKS, WORKS),
        ]
        self._numbers: dict[Triple, int] = {}
        self._choices: dict[Triple, int] = {}
        self.root = self._compile(structure)

    def _compile(self, node: str | Group) -> int:
        if isinstance(node, str):
            return self._node(self.levels.setdefault(node, len(self.levels)), FAILS, WORKS)
        if node.network:
            return self._connected(node.network)
        return self._at_least(node.needed, [self._compile(member) for member in node.members])

    def _at_least(self, needed: int, members: list[int]) -> int:
        if self._is_reordered:  # from the bottom up, so that each step adds to the top
            members = sorted(members, key=lambda member: self.nodes[member][0])
        enough = {0: WORKS}
        for at in reversed(range(len(members))):
            counts = range(max(1, needed - at), min(needed, len(members) - at) + 1)
            enough = {0: WORKS} | {
                count: self._choose(members[at], enough[count - 1], enough.get(count, FAILS))
                for count in counts
            }
        return enough[needed]

    def _connected(self, network: Network) -> int:
        if id(network) not in self._sweeps:
            self._sweeps[id(network)] = (links := sweep_order(network)), sweep(network, links)
        links, levels = self._sweeps[id(network)]
        usable = [self._at_least(len(k.via), [self._compile(p) for p in k.via]) for k in links]
        for part in (part for link in network.links for part in parts_on(link)):
            self._compile(part)  # one that is out of the source's reach is still a part
        below = [FAILS, WORKS, FAILS]
        for link, level in zip(usable[::-1], levels[::-1], strict=True):
            nodes = [self._choose(link, below[on], below[off]) for off, on in level]
            below = [FAILS, WORKS, *nodes]
        return below[2]

    def _node(self, level: int, low: int, high: int) -> int:
        if low == high:
            return low
        number = self._numbers.setdefault((level, low, high), len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append((level, low, high))
        return number

    def _known(self, choice: Triple) -> int | None:
        condition, then, otherwise = choice
        if condition == WORKS or then == otherwise:
            return then
        if condition == FAILS:
            return otherwise
        return condition if (then, otherwise) == (WORKS, FAILS) else self._choices.get(choice)

    def _choose(self, condition: int, then: int, otherwise: int) -> int:
        """If-then-else, with a stack of its own because a diagram may be thousands deep."""
        first = (condition, then, otherwise)
        stack = [first]
        while (answer := self._known(first)) is None:
            if len(self._choices) > self._most_steps:
                raise _OutOfStepsError
            choice = stack[-1]
            a, b, c = (self.nodes[number] for number in choice)
            top = min(a[0], b[0], c[0])
            low, high = (
                (
                    a[side] if a[0] == top else choice[0],
                    b[side] if b[0] == top else choice[1],
                    c[side] if c[0] == top else choice[2],
                )
                for side in (1, 2)
            )
            if (low_node := self._known(low)) is None:
                stack.append(low)
            elif (high_node := self._known(high)) is None:
                stack.append(high)
            else:
                self._choices[stack.pop()] = self._node(top, low_node, high_node)
        return answer
