"""Minimising a weighted sum of a plan's criteria, under a ceiling on each.

Every question that `exact` asks has this form: an optimum, a point of the front, or how far a limit
must give.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from maintopt.formulations.bridges.evaluation.batch import (
    COLUMNS,
    COST,
    PEAK_SPEND,
    PERFORMANCE,
    RELIABILITY,
)
from maintopt.formulations.bridges.evaluation.evaluator import Evaluator
from maintopt.formulations.common.algorithms.pareto import EQUAL_WITHIN
from maintopt.formulations.common.arrays import BATCH_CELLS, Array
from maintopt.formulations.common.milp.building import Model
from maintopt.formulations.common.milp.proving import Checker, Choices, prove
from maintopt.formulations.common.proof import Proof
from maintopt.formulations.common.runs.control import Control

TO_BEAT = "an earlier step"
"""The source of a plan or a bound that a program was given, and did not find."""

_MOST_NEIGHBOURS = 300
"""The descent that looks for a counterexample tries so many plans at each step."""

_MOST_STEPS = 8
"""That descent takes so many steps at most."""


def only(column: int) -> Array:
    """The weights of one criterion alone."""
    weights: Array = np.eye(len(COLUMNS))[column]
    return weights


def no_worse_than(values: Array) -> Array:
    """A ceiling that these values keep despite rounding, and that lets in only their equals."""
    ceiling: Array = values + EQUAL_WITHIN / 10 * np.abs(values)
    return ceiling


def spans_of(evaluator: Evaluator) -> Array:
    """How widely each criterion can range. A span is 1 where it would be 0, to serve as a unit."""
    spans = np.ones(len(COLUMNS))
    spans[COST] = min(evaluator.cost.max(axis=1).sum(), evaluator.limits[COST])
    spans[PERFORMANCE] = np.ptp(evaluator.performance, axis=1).sum()
    spans[PEAK_SPEND] = min(evaluator.repair_cost.sum(), evaluator.yearly_budget.max())
    spans[spans == 0] = 1.0
    return spans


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

    def true_value(self, decisions: Array) -> float:
        """The plan's value by the evaluator; infinite if it breaks a limit."""
        measures = self.evaluator.measure(decisions[None])
        if self.evaluator.violation(measures, self.ceiling)[0]:
            return math.inf
        return max(self.offset + float(self.weights @ measures.points[0]), self.enough)

    def prove(
        self,
        model: Model,
        choices: Choices,
        proof: Proof,
        control: Control,
        *,
        is_partial: bool = False,
    ) -> None:
        """Improve the proof by solving a model of this aim, and check what the solver claims.

        If the model `is_partial`, its bound holds only for its own plans, so no other refutes it.
        """

        def counterexamples(plan: Array | None) -> list[Array]:
            found = self._descend(plan)
            if is_partial and choices.encode(found) is None:
                return []
            return [found]

        prove(model, choices, Checker(self.true_value, counterexamples), control, proof)

    def _descend(self, start: Array | None) -> Array:
        """The plan at the end of a short descent, by random changes to one defect or two."""
        evaluator = self.evaluator
        rng = np.random.default_rng(0)
        defects, choices = evaluator.cost.shape
        best = evaluator.repaired.argmax(axis=1) if start is None else start
        count = min(_MOST_NEIGHBOURS, 2 + BATCH_CELLS // (_MOST_STEPS * defects))
        # Row 0 keeps the best plan as it is.
        changed = np.arange(1, count)
        changed_again = np.arange(count // 2, count)
        for _ in range(_MOST_STEPS):
            plans = np.tile(best, (count, 1))
            for rows in (changed, changed_again):
                choice = rng.integers(choices, size=len(rows))
                defect = rng.integers(defects, size=len(rows))
                plans[rows, defect] = choice
            measures = evaluator.measure(plans)
            violation = evaluator.violation(measures, self.ceiling)
            winner = np.lexsort((measures.points @ self.weights, violation))[0]
            if winner == 0:
                break
            best = plans[winner]
        return best


class Program(ABC):
    """A way to solve any `Aim` for one instance.

    Every plan must also make its mandatory repairs, and keep the yearly budgets and targets.
    """

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator
        self.spans = spans_of(evaluator)

    @abstractmethod
    def improve(self, proof: Proof, aim: Aim, control: Control) -> None:
        """Improve the proof in place, until its gap is closed or the time is up."""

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
        """Solve the `Aim` of these terms, starting from the `known` sources and their plans.

        A `recorded` proof is of the run's own objective, and shows in its history.
        """
        aim = Aim(self.evaluator, weights, ceiling, offset, enough)
        proof = Proof(control if recorded else None)
        proof.claim(enough, TO_BEAT)
        proof.claim(offset + float(weights @ self._ideal()), "our best case for each defect")
        for source, decisions in known:
            proof.offer(decisions, aim.true_value(decisions), source)
        self.improve(proof, aim, control)
        return proof

    def make_efficient(self, decisions: Array, columns: list[int], control: Control) -> Proof:
        """Find the best overall of the plans that are no worse than this in any of `columns`."""
        point = self.evaluator.point(decisions)
        ceiling = self.evaluator.ceiling.copy()
        ceiling[columns] = np.minimum(ceiling, no_worse_than(point))[columns]
        weights = np.zeros(len(COLUMNS))
        weights[columns] = 1 / self.spans[columns]
        # The given plan has the value 1, so the relative gap is a share of the spans.
        offset = 1 - float(weights @ point)
        return self.minimise(weights, ceiling, [(TO_BEAT, decisions)], control, offset=offset)

    def _ideal(self) -> Array:
        """A point that no plan beats in any column."""
        evaluator = self.evaluator
        ideal = np.zeros(len(COLUMNS))
        ideal[PERFORMANCE] = evaluator.point(evaluator.performance.argmax(axis=1))[PERFORMANCE]
        ideal[RELIABILITY] = evaluator.point(evaluator.repaired.argmax(axis=1))[RELIABILITY]
        return ideal
