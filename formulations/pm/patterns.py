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


def system_patterns(system: System, components: list[Patterns]) -> Patterns:
    """Each component's patterns must come in order of falling reliability."""
    found = [own.only(_hull(own.price, own.reliability, own.up)) for own in components]
    for block in system.blocks:
        members = [found[member] for member in block.members]
        if block.diagram or 1 < block.needed < len(members):
            found.append(_combined(block, members))
        else:
            # In twos, and evenly, so that long series merge few large hulls.
            while len(members) > 1:
                members = [*members[2:], _combined(Block((), min(block.needed, 2)), members[:2])]
            found.append(members[0])
    return found[system.root]


def _combined(block: Block, members: list[Patterns]) -> Patterns:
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
    kept = order[_hull(price[order], reliability[order], up[order])]
    return Patterns(
        price[kept],
        reliability[kept],
        up[kept],
        np.hstack([m.moves[rows[kept]] for m, rows in picks]),
    )


def _hull(price: Array, reliability: Array, up: Array) -> Array:
    """The rows on the hull of the patterns that are up, and those on the hull of all."""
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
        kept[rows] = True
    return np.flatnonzero(kept)
