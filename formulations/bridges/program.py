"""One model of the repairs, solved again and again for different objectives and limits."""

import math
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.bridges.evaluation import COST, RELIABILITY, SIGNS, Evaluator
from maintopt.formulations.bridges.merging import Merger, TooManyPoints
from maintopt.formulations.bridges.model import choices_of, repair_model
from maintopt.formulations.control import Control
from maintopt.formulations.milp.declarations import pyo
from maintopt.formulations.milp.proving import SLACK, prove
from maintopt.formulations.pareto import EQUAL_WITHIN, nondominated
from maintopt.formulations.proof import Proof

_MOST_BUNDLES = 150
"""Bundles tighten the model but add variables; a bridge with more is modelled by its defects."""


class Program:
    """Holds, for every plan, one that is at least as good in the `columns`."""

    def __init__(self, evaluator: Evaluator, columns: list[int], control: Control) -> None:
        self.evaluator, self.columns = evaluator, columns
        self._bundles = {}
        if RELIABILITY in columns:
            merger = Merger(evaluator, columns, control, _MOST_BUNDLES)
            for number, defects in enumerate(evaluator.defects_of):
                with suppress(TooManyPoints):
                    found = merger.bridge(number)
                    rows = found.decisions(np.arange(len(found.points)), len(evaluator.defects))
                    self._bundles[number] = rows[:, defects]
        self._model = repair_model(evaluator, columns, self._bundles)
        self._fix_useless_choices()
        most_cost = min(evaluator.cost.max(axis=1).sum(), evaluator.limits[COST])
        spread = np.ptp(evaluator.performance, axis=1).sum()
        self.spans = np.array([most_cost or 1.0, spread or 1.0, 1.0])
        """How widely each figure can range."""

    def _fix_useless_choices(self) -> None:
        """Plans that differ only in these would tie, and have to be ruled out one by one."""
        evaluator = self.evaluator
        bundled = {int(d) for number in self._bundles for d in evaluator.defects_of[number]}
        self._useful = evaluator.cost <= evaluator.ceiling[COST]
        for d, defect in enumerate(self._model.defects):
            if d not in bundled:
                figures = [
                    evaluator.cost[d],
                    -evaluator.performance[d],
                    -1.0 * evaluator.repaired[d],
                ]
                order = np.arange(self._useful.shape[1])
                beaten = np.setdiff1d(order, nondominated(np.stack(figures, axis=1), 0.0))
                self._useful[d, beaten[beaten > 0]] = False
            for programme, useful in zip(self._model.programmes, self._useful[d, 1:], strict=True):
                if not useful:
                    self._model.assign[defect, programme].fix(0)

    def _holds(self, decisions: Array) -> bool:
        of = self.evaluator.defects_of
        in_bundle = (
            (rows == decisions[of[b]]).all(axis=1).any() for b, rows in self._bundles.items()
        )
        return bool(self._useful[self.evaluator.defects, decisions].all()) and all(in_bundle)

    def point(self, decisions: Array) -> Array:
        point: Array = self.evaluator.measure(decisions[None])[0][0]
        return point

    def minimise(
        self,
        weights: Array,
        ceiling: Array,
        known: Iterable[Array],
        control: Control,
        offset: float = 0.0,
    ) -> Proof:
        """The least `offset` + `weights` . point, of the plans whose point is under `ceiling`."""
        model, evaluator = self._model, self.evaluator
        figures: dict[int, Any] = {
            column: float(SIGNS[column]) * model.component(name)
            for column, name in enumerate(evaluator.SENSES)
            if column in self.columns
        }
        model.del_component("aim")
        model.del_component("ceilings")
        weighted = sum(float(weights[c]) * figure for c, figure in figures.items())
        model.aim = pyo.Objective(expr=offset + weighted)
        model.ceilings = pyo.ConstraintList()
        for column, figure in figures.items():
            span = float(self.spans[column])
            if ceiling[column] < (math.inf if column == COST else 0):
                model.ceilings.add(figure / span <= float(ceiling[column]) / span + SLACK)

        def judge(decisions: Array) -> float:
            (point,), (repairs,) = evaluator.measure(decisions[None])
            feasible = (point <= ceiling).all() and (repairs >= evaluator.min_repairs).all()
            return offset + float(weights @ point) if feasible else math.inf

        proof = Proof(bound=offset + float(weights @ self._ideal()))
        for decisions in known:
            proof.offer(decisions, judge(decisions))
        plain = choices_of(model)
        choices = plain._replace(encode=lambda d: plain.encode(d) if self._holds(d) else None)
        return prove(model, choices, judge, control, proof)

    def _ideal(self) -> Array:
        """A point that no plan beats in any column."""
        evaluator = self.evaluator
        strongest = (evaluator.performance.argmax(axis=1), evaluator.repaired.argmax(axis=1))
        return np.array([0.0, self.point(strongest[0])[1], self.point(strongest[1])[2]])

    def make_efficient(self, decisions: Array, columns: list[int], control: Control) -> Proof:
        """The best overall of the plans that are no worse than this one in any of `columns`."""
        point, ceiling = self.point(decisions), self.evaluator.ceiling.copy()
        no_worse = point + EQUAL_WITHIN / 10 * np.abs(point)
        ceiling[columns] = np.minimum(ceiling, no_worse)[columns]
        weights = np.isin(np.arange(3), columns) / self.spans
        offset = 1 - float(weights @ point)
        return self.minimise(weights, ceiling, [decisions], control, offset=offset)
