"""One period's cheapest pattern: a move for every component, at given prices.

The system's reliability is linear in each block's, and more is better. So of a block's patterns
only those on the lower convex hull of price against reliability can be part of the cheapest.
Hulls are small, and are merged up the structure.
"""

import math
from typing import NamedTuple

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.structures import gates
from maintopt.formulations.structures.system import Block, System

_MOST_COMBINATIONS = 1_500_000


class TooManyPatterns(Exception):
    """A block has too many members to combine at once."""


class Patterns(NamedTuple):
    """`up` says that the block stays in service; `moves` has a row for each pattern."""

    price: Array
    reliability: Array
    up: Array
    moves: Array

    def only(self, rows: Array) -> "Patterns":
        return Patterns(self.price[rows], self.reliability[rows], self.up[rows], self.moves[rows])


def system_patterns(system: System, components: list[Patterns], floor: float = 0.0) -> Patterns:
    """Each component's patterns must come in order of falling reliability.

    What the whole system is in series with must itself reach the `floor`, so its hull ends there.
    """
    floors = {system.root: floor}
    for slot, block in reversed(list(enumerate(system.blocks, len(components)))):
        in_series = block.needed == len(block.members)
        floors |= dict.fromkeys(block.members, floors[slot] * in_series)

    found = [own.only(_hull(*own[:3], floors[slot])) for slot, own in enumerate(components)]
    for slot, block in enumerate(system.blocks, len(components)):
        members = [found[member] for member in block.members]
        if block.needed in (1, len(members)) and not block.diagram:
            # In twos, and evenly, so that long series merge few large hulls.
            block = Block((), min(block.needed, 2))
            while len(members) > 2:
                members = [
                    *members[2:],
                    _combined(block, members[:2], floors[slot] * (block.needed - 1)),
                ]
        found.append(_combined(block, members, floors[slot]))
    return found[system.root]


def _combined(block: Block, members: list[Patterns], floor: float) -> Patterns:
    sizes = [len(member.price) for member in members]
    if math.prod(sizes) > _MOST_COMBINATIONS or not 0 < len(sizes) <= 20:
        raise TooManyPatterns
    picks = list(zip(members, np.indices(sizes).reshape(len(sizes), -1), strict=True))
    price = np.sum([member.price[rows] for member, rows in picks], axis=0)
    states = np.array([np.concatenate([m.reliability[rows], m.up[rows]]) for m, rows in picks])
    works = (
        block.diagram.reliability(states) if block.diagram else gates.at_least(block.needed, states)
    )
    reliability, up = works[: len(price)], works[len(price) :] > 0.5
    order = np.argsort(-reliability)
    kept = order[_hull(price[order], reliability[order], up[order], floor)]
    return Patterns(
        price[kept],
        reliability[kept],
        up[kept],
        np.hstack([m.moves[rows[kept]] for m, rows in picks]),
    )


def _hull(price: Array, reliability: Array, up: Array, floor: float) -> Array:
    """The rows on the hull of the patterns that are up, and those on the hull of all.

    Each hull keeps one corner under the `floor`, as patterns above it may lie over that last edge.
    """
    kept = np.zeros(len(price), dtype=bool)
    for prices in (np.where(up, price, np.inf), price):
        cheapest = np.minimum.accumulate(prices)
        rows = np.flatnonzero(np.concatenate([cheapest[:1] < np.inf, cheapest[1:] < cheapest[:-1]]))
        while len(rows) > 2:
            x, y = reliability[rows], price[rows]
            dx, dy = x[1:] - x[:-1], y[1:] - y[:-1]
            corner = dy[:-1] * dx[1:] >= dy[1:] * dx[:-1]
            if corner.all():
                break
            rows = rows[np.concatenate([[True], corner, [True]])]
        kept[rows[: np.count_nonzero(reliability[rows] >= floor) + 1]] = True
    return np.flatnonzero(kept)
