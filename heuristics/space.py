"""What a search knows of a problem. Genes are rows of an array, a row for each plan."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from maintopt.formulations.common.arrays import Array, Scores
from maintopt.formulations.common.result import Plan
from maintopt.formulations.common.runs.control import Control
from maintopt.instances.algebra import Algebra

_SHARE_INTERCHANGES, _SHARE_DOUBLE_CHANGES = 0.4, 0.25
"""Of a choice space's random neighbours. The rest are single changes."""

_LOG_STEPS = (-6, -0.5)
"""A continuous neighbour lies from a millionth to a third of the box away, as powers of ten."""


class Space(ABC):
    """Objectives are minimised. With several, `Prices.objective` has a column for each,
    and genes must be the evaluator's own decisions.
    """

    size: int
    cells_a_plan: int = 1
    """Roughly how many numbers pricing one plan takes."""

    @abstractmethod
    def evaluate_batch(self, genes: Array) -> Scores: ...

    added: Callable[[Array], Scores] | None = None
    """What a variant adds to the prices, from plans' decisions."""
    algebra: Algebra | None = None
    """The expressions that it is worked out from."""

    def scores(self, genes: Array) -> Scores:
        prices = self.evaluate_batch(genes)
        return prices.plus(self.added(self.decisions(genes))) if self.added else prices

    def decisions(self, genes: Array) -> Array:
        """For each row, its evaluator's decisions."""
        return genes

    @abstractmethod
    def plan(self, genes: Array) -> Plan: ...

    @abstractmethod
    def genes(self, decisions: Array) -> Array:
        """The genes of a plan, given as its evaluator's decisions; or of the nearest plan."""

    @abstractmethod
    def sample(self, count: int, rng: Generator) -> Array:
        """Random plans."""

    @abstractmethod
    def neighbours(self, genes: Array, rng: Generator) -> Array:
        """A random neighbour of each plan."""

    @abstractmethod
    def at(self, positions: Array) -> Array:
        """The plans at points of the unit cube."""

    @abstractmethod
    def position(self, genes: Array) -> Array:
        """The reverse of `at`."""

    def constructed(self, control: Control) -> Array | None:
        """Plans built by rule of thumb, to start from beside random ones."""
        return None

    def repair(self, genes: Array, rng: Generator) -> Array:
        """Plans near these that are likelier to keep the limits."""
        return genes


class ChoiceSpace(Space):
    """Each gene is one of a few choices, numbered from 0, which is the choice to do nothing."""

    def __init__(self, choices: Array, alike: int | None = None) -> None:
        """Genes come in runs of `alike` that are of one kind, and so can trade places."""
        self.choices, self.alike = choices, alike or len(choices)
        self.size = self.cells_a_plan = len(choices)
        self.layout = (len(choices) // max(1, alike or 1), alike or 1)
        """The genes as items by stages, such as components by periods, for crossover."""
        self.dtype = np.int16 if choices.max(initial=0) < 2**15 else np.int32

    def sample(self, count: int, rng: Generator) -> Array:
        busy = rng.random((count, self.size)) < rng.random((count, 1))
        return self.at(rng.random((count, self.size)) * busy)

    def neighbours(self, genes: Array, rng: Generator) -> Array:
        """One change, two changes, or an interchange."""
        genes, rows = genes.copy(), np.arange(len(genes))
        first, second = self._genes_to_change((2, len(genes)), rng)
        kind = rng.random(len(genes))
        partner = first - first % self.alike + second % self.alike
        swapped = (kind < _SHARE_INTERCHANGES) & (genes[rows, first] != genes[rows, partner])
        self._swap(genes, rows[swapped], first[swapped], partner[swapped])
        for changed, gene in ((~swapped, first), (kind > 1 - _SHARE_DOUBLE_CHANGES, second)):
            cells = rows[changed], gene[changed]
            genes[cells] = self._other(genes, *cells, rng)
        return genes

    def changes(self, genes: Array, most: int, rng: Generator) -> Array:
        """Every plan that differs from this one in one gene, or a sample of `most`."""
        ends = np.cumsum(self.choices - 1)
        numbers = _up_to(int(ends[-1]), most, rng)
        gene = np.searchsorted(ends, numbers, side="right")
        plans = np.tile(genes, (len(gene), 1))
        steps = ends[gene] - numbers
        plans[np.arange(len(gene)), gene] = (genes[gene] + steps) % self.choices[gene]
        return plans

    def interchanges(self, genes: Array, most: int, rng: Generator) -> Array:
        """Every plan in which two unlike genes trade places, or a sample of up to `most`."""
        busy = np.flatnonzero(genes)
        first, second = np.divmod(_up_to(len(busy) * self.alike, most, rng), self.alike)
        first = busy[first]
        second += first - first % self.alike
        once = genes[first] > genes[second]
        plans = np.tile(genes, (int(once.sum()), 1))
        self._swap(plans, np.arange(len(plans)), first[once], second[once])
        return plans

    def at(self, positions: Array) -> Array:
        genes: Array = np.minimum(positions * self.choices, self.choices - 1).astype(self.dtype)
        return genes

    def position(self, genes: Array) -> Array:
        positions: Array = (genes + 0.5) / self.choices
        return positions

    def _genes_to_change(self, shape: tuple[int, int], rng: Generator) -> Array:
        return rng.integers(self.size, size=shape)

    def _other(self, genes: Array, rows: Array, gene: Array, rng: Generator) -> Any:
        steps = 1 + (rng.random(len(rows)) * (self.choices[gene] - 1)).astype(int)
        return (genes[rows, gene] + steps) % self.choices[gene]

    def _swap(self, genes: Array, rows: Array, first: Array, second: Array) -> None:
        genes[rows, first], genes[rows, second] = genes[rows, second], genes[rows, first]


class RebuildingSpace(ChoiceSpace):
    """A space that can make part of a plan the best it can be, given the rest."""

    evaluations_a_rebuild: int

    @abstractmethod
    def rebuild(self, genes: Array, penalty: Array, rng: Generator, control: Control) -> Array:
        """Each plan with a part undone and rebuilt, at its `penalty` for a unit of violation."""


class BoxSpace(Space):
    """Genes lie in the unit cube; the space maps them to real or whole numbers."""

    def sample(self, count: int, rng: Generator) -> Array:
        return rng.random((count, self.size))

    def neighbours(self, genes: Array, rng: Generator) -> Array:
        """Steps of every size."""
        reach = 10 ** rng.uniform(*_LOG_STEPS, (len(genes), 1))
        return self.at(genes + reach * rng.normal(size=genes.shape))

    def at(self, positions: Array) -> Array:
        return np.clip(positions, 0.0, 1.0)

    def position(self, genes: Array) -> Array:
        return genes

    def explore(self, search: Callable[[Array | None], tuple[Array, float]]) -> None:
        """Call `search` until it is stopped. It takes a plan to start near, and gives its best.

        A space whose dimension is itself to be found changes `size` between the calls.
        """
        while True:
            search(None)


def _up_to(count: int, most: int, rng: Generator) -> Array:
    return np.arange(count) if count <= most else rng.choice(count, most, replace=False)
