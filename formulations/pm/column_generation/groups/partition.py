"""Cutting a structure into small groups that share no component."""

from typing import NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.structures.system import System

MOST_MEMBERS = 4
"""A group's joint states multiply with each member."""


class Group(NamedTuple):
    """`truth` has an axis for each of the `members`: 0 if it has failed, and 1 if it works."""

    members: Array
    truth: Array

    def reliability(self, members: list[Array]) -> Array:
        """With an axis for each member: the group's, for every choice of one figure from each."""
        table = self.truth
        for works in members:
            table = table.reshape(2, -1).T @ np.array([1 - works, works])
        return np.minimum(table, 1.0).reshape([len(works) for works in members])

    def reliability_of(self, members: Array) -> Array:
        """By period, from the members' own."""
        table = self.truth.reshape(-1, 1)
        for works in members:
            failed, working = table[: len(table) // 2], table[len(table) // 2 :]
            table = failed + works * (working - failed)
        reliability: Array = np.minimum(table[0], 1.0)
        return reliability


def groups_in_series(system: System) -> list[Group]:
    """The small ones among the pieces that the system is a series of."""
    slots = _series_members(system, system.root)
    return [_group(system, s) for s in slots if 0 < len(_components(system, s)) <= MOST_MEMBERS]


def small_groups(system: System, most_members: int) -> list[Group]:
    """The largest blocks, anywhere in the system, of two to `most_members` components."""
    found, waiting = [], [system.root]
    while waiting:
        slot = waiting.pop()
        size = len(_components(system, slot))
        if size > most_members:
            waiting += system.blocks[slot - len(system.parts)].members
        elif size > 1:
            found.append(_group(system, slot))
    return found


def _series_members(system: System, slot: int) -> list[int]:
    if slot >= len(system.parts):
        block = system.blocks[slot - len(system.parts)]
        if block.splits and block.needed == len(block.members):
            return [inner for member in block.members for inner in _series_members(system, member)]
    return [slot]


def _components(system: System, slot: int) -> list[int]:
    if slot < len(system.parts):
        return [slot]
    members = system.blocks[slot - len(system.parts)].members
    return [component for member in members for component in _components(system, member)]


def _group(system: System, slot: int) -> Group:
    members = _components(system, slot)
    shape = (2,) * len(members)
    working = dict(zip(members, np.indices(shape).reshape(len(members), -1), strict=True))

    def works(slot: int) -> Array:
        if slot in working:
            return np.asarray(working[slot], dtype=float)
        block = system.blocks[slot - len(system.parts)]
        # A network may have no part at all.
        inputs = np.array([works(member) for member in block.members])
        return block.reliability(inputs.reshape(len(block.members), 2 ** len(members)))

    return Group(np.array(members), works(slot).round().reshape(shape))
