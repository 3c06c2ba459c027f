"""A declared problem's plans as genes. Binaries of which a row picks one are a single gene."""

from typing import Any

import numpy as np
from numpy.random import Generator

from maintopt.formulations.common.arrays import Array, Scores
from maintopt.formulations.common.result import Plan
from maintopt.formulations.declared.evaluation import DeclaredEvaluator
from maintopt.heuristics.space import BoxSpace, ChoiceSpace, Space

_MOST_CHOICES = 10_000
"""A whole number with a wider range is searched like a continuous one."""

_SHARE_SMALL_STEPS, _CHANCE_OF_ONE_STEP = 0.4, 0.5


class Genes:
    """The groups come first, and then a gene for each other decision."""

    def __init__(self, evaluator: DeclaredEvaluator) -> None:
        self.evaluator, variables = evaluator, evaluator.variables
        self.groups: list[list[int]] = []
        """Each one's decisions, after a -1 if it may have none."""
        free = {
            at for at, each in enumerate(variables) if each.is_binary and each.lower < each.upper
        }
        sums = [row for row in evaluator.checked.rows if set(row.body.weights) == {1.0}]
        for row in sorted(sums, key=lambda row: (row.lower < row.upper, -len(row.body.nodes))):
            if row.upper - row.body.constant == 1 and free.issuperset(row.body.nodes):
                self.groups.append([-1] * (row.lower <= row.body.constant) + list(row.body.nodes))
                free -= set(row.body.nodes)
        grouped = {at for group in self.groups for at in group}
        self._rest = np.array([at for at in range(len(variables)) if at not in grouped], dtype=int)
        self._lower, upper, is_whole = (
            np.array([variables[at][3:] for at in self._rest]).reshape(-1, 3).T
        )
        sizes = np.array([len(group) for group in self.groups], dtype=int)
        self._firsts, self._members = (
            sizes.cumsum() - sizes,
            np.array([at for g in self.groups for at in g], dtype=int),
        )
        self.is_whole = np.append(sizes > 0, is_whole > 0)
        self.ranges = np.append(sizes, upper - self._lower + is_whole)
        """For a whole number or a group, how many values it has."""

    @property
    def are_choices(self) -> bool:
        return bool(self.is_whole.all() and self.ranges.max() <= _MOST_CHOICES)

    def decisions(self, numbers: Array) -> Array:
        """From each gene's distance above its least value."""
        values, count = (
            np.zeros((len(self.evaluator.variables) + 1, len(numbers))),
            len(self.groups),
        )
        chosen = self._members[self._firsts + numbers[:, :count].astype(int)]
        values[chosen, np.arange(len(numbers))[:, None]] = 1.0
        values[self._rest] = (self._lower + numbers[:, count:]).T
        return values[:-1].T

    def numbers(self, decisions: Array) -> Array:
        picks = [int(np.append(decisions, 0.0)[group].argmax()) for group in self.groups]
        return np.append(picks, decisions[self._rest] - self._lower).clip(
            0, self.ranges - self.is_whole
        )


class _Declared(Space):
    def __init__(self, genes: Genes) -> None:
        self._genes, self.size = genes, len(genes.ranges)
        self.cells_a_plan = len(genes.evaluator.variables) + len(genes.evaluator.checked.rows)
        self.cells_a_plan = max(self.size, self.cells_a_plan // 4)

    def evaluate_batch(self, genes: Array) -> Scores:
        return self._genes.evaluator.evaluate_batch(self.decisions(genes))

    def plan(self, genes: Array) -> Plan:
        return self._genes.evaluator.plan(self.decisions(genes[None])[0])


class ChoiceEncoding(_Declared, ChoiceSpace):
    def __init__(self, genes: Genes) -> None:
        ChoiceSpace.__init__(self, genes.ranges.astype(int))
        _Declared.__init__(self, genes)

    def decisions(self, genes: Array) -> Array:
        return self._genes.decisions(genes)

    def genes(self, decisions: Array) -> Array:
        return self._genes.numbers(decisions).astype(self.dtype)

    def sample(self, count: int, rng: Generator) -> Array:
        """Choice 0 of a group may be like any other, so some plans are drawn evenly."""
        even = self.at(rng.random((count, self.size)))
        return np.where(rng.random((count, 1)) < 0.5, even, super().sample(count, rng))

    def _other(self, genes: Array, rows: Array, gene: Array, rng: Generator) -> Any:
        """Choices are often in order, as dates are, so small steps are common."""
        steps = rng.geometric(_CHANCE_OF_ONE_STEP, len(rows)) * rng.choice([-1, 1], len(rows))
        near = (genes[rows, gene] + steps) % self.choices[gene]
        return np.where(
            rng.random(len(rows)) < _SHARE_SMALL_STEPS, near, super()._other(genes, rows, gene, rng)
        )

    def _swap(self, genes: Array, rows: Array, first: Array, second: Array) -> None:
        super()._swap(genes, rows, first, second)
        np.minimum(genes, self.choices - 1, out=genes, casting="unsafe")


class BoxEncoding(_Declared, BoxSpace):
    def decisions(self, genes: Array) -> Array:
        ranges, numbers = self._genes.ranges, genes * self._genes.ranges
        whole = np.minimum(np.floor(numbers), ranges - 1)
        return self._genes.decisions(np.where(self._genes.is_whole, whole, numbers))

    def genes(self, decisions: Array) -> Array:
        middle = self._genes.numbers(decisions) + 0.5 * self._genes.is_whole
        return np.asarray(middle / np.maximum(self._genes.ranges, 1e-300))


def encoding(evaluator: DeclaredEvaluator) -> Space:
    evaluator.check_searchable()
    genes = Genes(evaluator)
    return ChoiceEncoding(genes) if genes.are_choices else BoxEncoding(genes)
