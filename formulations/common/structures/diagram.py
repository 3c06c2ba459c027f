"""A decision diagram as arrays, for reliability on any structure."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import BATCH_CELLS, Array
from maintopt.formulations.common.structures.compilation import compile_structure
from maintopt.formulations.common.structures.network import FAILS, WORKS
from maintopt.instances.structure import Group

_VALUES_AT_ONCE = 4 * BATCH_CELLS
"""Nodes times cases in one pass: memory against the number of passes over the levels."""


class Level(NamedTuple):
    """The nodes that ask about one part, and where each leads."""

    part: int
    nodes: slice
    if_failed: Array
    if_working: Array


class Diagram:
    """`parts` are the ids it asks about, from the top. Node 0 is "fails" and 1 is "works"."""

    def __init__(self, structure: str | Group) -> None:
        compiled = compile_structure(structure)
        reached, waiting = {FAILS, WORKS}, [compiled.root]
        while waiting:
            if (node := waiting.pop()) not in reached:
                reached.add(node)
                waiting += compiled.nodes[node][1:]
        inner = sorted(reached - {FAILS, WORKS}, key=lambda node: (compiled.nodes[node][0], node))
        number = {old: new for new, old in enumerate([FAILS, WORKS, *inner])}

        self.parts = list(compiled.levels)
        self.size = len(number)
        self.root = number[compiled.root]
        self.levels = []
        for part, run in groupby(inner, key=lambda node: compiled.nodes[node][0]):
            nodes = list(run)
            low, high = np.array([[number[n] for n in compiled.nodes[k][1:]] for k in nodes]).T
            first = number[nodes[0]]
            self.levels.append(Level(part, slice(first, first + len(nodes)), low, high))

    def reliability(self, parts: Array) -> Array:
        """From an array of parts by cases."""
        return np.concatenate([self._values(piece)[self.root] for piece in self._pieces(parts)])

    def importance(self, parts: Array) -> Array:
        return np.concatenate([self._importance(piece) for piece in self._pieces(parts)], axis=1)

    def exits(self) -> Iterator[tuple[str, dict[int, tuple[int, int]]]]:
        """Each part asked about, with its nodes, and their failing and working exits."""
        for level in self.levels:
            pairs = zip(level.if_failed.tolist(), level.if_working.tolist(), strict=True)
            yield self.parts[level.part], dict(enumerate(pairs, level.nodes.start))

    def _pieces(self, parts: Array) -> list[Array]:
        width = max(1, _VALUES_AT_ONCE // self.size)
        return [parts[:, start : start + width] for start in range(0, parts.shape[1], width)]

    def _values(self, parts: Array) -> Array:
        values = np.empty((self.size, parts.shape[1]))
        values[FAILS], values[WORKS] = 0.0, 1.0
        for part, nodes, if_failed, if_working in reversed(self.levels):
            low = values[if_failed]
            values[nodes] = low + parts[part] * (values[if_working] - low)
        return values

    def _importance(self, parts: Array) -> Array:
        values = self._values(parts)
        mass, importance = np.zeros_like(values), np.zeros_like(parts)
        mass[self.root] = 1.0
        for part, nodes, if_failed, if_working in self.levels:
            importance[part] = (mass[nodes] * (values[if_working] - values[if_failed])).sum(axis=0)
            np.add.at(mass, if_working, mass[nodes] * parts[part])
            np.add.at(mass, if_failed, mass[nodes] * (1 - parts[part]))
        return importance
