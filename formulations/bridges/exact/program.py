"""Minimising a weighted sum of a plan's figures, under a ceiling on each."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from maintopt.formulations.bridges.evaluation.batch import COLUMNS, COST, PERFORMANCE, RELIABILITY
from maintopt.formulations.bridges.evaluation.evaluator import Evaluator
from maintopt.formulations.common.algorithms.pareto import EQUAL_WITHIN
from maintopt.formulations.common.arrays import BATCH_CELLS, Array
from maintopt.formulations.common.proof import Proof
from maintopt.formulations.common.runs.control import Control

TO_BEAT = "an earlier step"

_MOST_NEIGHBOURS, _MOST_STEPS = 300, 8
"""Of the descent that looks for a rival."""


def only(column: int) -> Array:
    """The weights of one figure alone."""
    weights: Array = np.eye(len(COLUMNS))[column]
    return weights


def spans_of(evaluator: Evaluator) -> Array:
    """How widely each figure can range."""
    most_cost = min(evaluator.cost.max(axis=1).sum(), evaluator.limits[COST])
    spread = np.ptp(evaluator.performance, axis=1).sum()
    most_spend = min(evaluator.repair_cost.sum(), evaluator.yearly_budget.max())
    return np.array([most_cost or 1.0, spread or 1.0, 1.0, 1.0, most_spend or 1.0])


@dataclass(frozen=True)
class Aim:
    """The least `offset` + `weights` . point, of the plans whose point is under the `ceiling`.

    A value that is low `enough` counts as just that, so that the first such plan ends the work.
    """

    evaluator: Evaluator
    weights: Array
    ceiling: Array
    offset: float = 0.0
    enough: float = -math.inf

    def judge(self, decisions: Array) -> float:
        measures = self.evaluator.measure(decisions[None])
        if self.evaluator.violation(measures, self.ceiling)[0]:
            return math.inf
        return max(self.offset + float(self.weights @ measures.points[0]), self.enough)

    def rivals(self, plan: Array | None) -> Iterator[Array]:
        """The end of a short descent, by changes to one defect or two."""
        evaluator, rng = self.evaluator, np.random.default_rng(0)
        defects, choices = evaluator.cost.shape
        best = evaluator.repaired.argmax(axis=1) if plan is None else plan
        count = min(_MOST_NEIGHBOURS, 2 + BATCH_CELLS // (_MOST_STEPS * defects))
        for _ in range(_MOST_STEPS):
            plans = np.tile(best, (count, 1))
            for rows in (np.arange(1, count), np.arange(count // 2, count)):
                plans[rows, rng.integers(defects, size=len(rows))] = rng.integers(
                    choices, size=len(rows)
                )
            measures = evaluator.measure(plans)
            violation = evaluator.violation(measures, self.ceiling)
            if not (row := np.lexsort((measures.points @ self.weights, violation))[0]):
                break
            best = plans[row]
        yield best


class Program(ABC):
    """Every plan must also do its duties, and keep the yearly budgets and targets."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator, self.spans = evaluator, spans_of(evaluator)

    @abstractmethod
    def improve(self, proof: Proof, aim: Aim, control: Control) -> None:
        """In place, until the proof is settled or the time is up."""

    def point(self, decisions: Array) -> Array:
        point: Array = self.evaluator.measure(decisions[None]).points[0]
        return point

    def minimise(
        self,
        weights: Array,
        ceiling: Array,
        known: Iterable[tuple[str, Array]],
        control: Control,
        offset: float = 0.0,
        *,
        recorded: bool = False,
        enough: float = -math.inf,
    ) -> Proof:
        """The `known` plans come with their sources. A `recorded` proof is the run's own."""
        aim = Aim(self.evaluator, weights, ceiling, offset, enough)
        proof = Proof(control if recorded else None)
        proof.claim(enough, TO_BEAT)
        proof.claim(offset + float(weights @ self._ideal()), "our best case for each defect")
        for source, decisions in known:
            proof.offer(decisions, aim.judge(decisions), source)
        self.improve(proof, aim, control)
        return proof

    def _ideal(self) -> Array:
        """A point that no plan beats in any column."""
        evaluator, ideal = self.evaluator, np.zeros(len(COLUMNS))
        ideal[PERFORMANCE] = self.point(evaluator.performance.argmax(axis=1))[PERFORMANCE]
        ideal[RELIABILITY] = self.point(evaluator.repaired.argmax(axis=1))[RELIABILITY]
        return ideal

    def make_efficient(self, decisions: Array, columns: list[int], control: Control) -> Proof:
        """The best overall of the plans that are no worse than this one in any of `columns`."""
        point, ceiling = self.point(decisions), self.evaluator.ceiling.copy()
        no_worse = point + EQUAL_WITHIN / 10 * np.abs(point)
        ceiling[columns] = np.minimum(ceiling, no_worse)[columns]
        weights = np.isin(COLUMNS, columns) / self.spans
        offset = 1 - float(weights @ point)
        return self.minimise(weights, ceiling, [(TO_BEAT, decisions)], control, offset=offset)
