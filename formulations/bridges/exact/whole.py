"""Minimising with one model of all the repairs, which is solved again and again."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from maintopt.formulations.bridges.decoding import choices_of
from maintopt.formulations.bridges.evaluation.batch import (
    COST,
    PERFORMANCE,
    POOR,
    RELIABILITY,
    SIGNS,
)
from maintopt.formulations.bridges.evaluation.budgets import affordable, allowed, worth_choosing
from maintopt.formulations.bridges.evaluation.evaluator import Evaluator
from maintopt.formulations.bridges.exact.program import Aim, Program
from maintopt.formulations.bridges.labelling.merging import Merger, TooManyPoints
from maintopt.formulations.bridges.model import limit_shares, limit_years, repair_model
from maintopt.formulations.common.algorithms.pareto import nondominated
from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.milp.declarations import pyo
from maintopt.formulations.common.milp.proving import Checker, prove
from maintopt.formulations.common.milp.slack import SLACK
from maintopt.formulations.common.proof import Proof
from maintopt.formulations.common.runs.control import Control

_MOST_BUNDLES = 150
"""Bundles tighten the model but add variables; a bridge with more is modelled by its defects."""


class WholeProgram(Program):
    """Holds, for every plan, one that is at least as good in the `columns`."""

    def __init__(self, evaluator: Evaluator, columns: list[int], control: Control) -> None:
        super().__init__(evaluator)
        self.columns = columns
        self._bundles = {}
        if RELIABILITY in columns and not evaluator.timing_matters:
            merger = Merger(evaluator, columns, control, _MOST_BUNDLES)
            for number, defects in enumerate(evaluator.defects_of):
                with suppress(TooManyPoints):
                    found = merger.bridge(number)
                    rows = found.decisions(np.arange(len(found.points)), len(evaluator.defects))
                    self._bundles[number] = rows[:, defects]
        self._model = repair_model(evaluator, columns, self._bundles, control)
        self._fix_useless_choices(control)
        limit_shares(self._model, evaluator)
        if len(evaluator.limited_years):
            units = np.where(evaluator.yearly_ceiling > 0, evaluator.yearly_ceiling, 1.0)
            limit_years(self._model, evaluator, units)

    def _fix_useless_choices(self, control: Control) -> None:
        """Plans that differ only in these would tie, and have to be ruled out one by one."""
        evaluator = self.evaluator
        bundled = {int(d) for number in self._bundles for d in evaluator.defects_of[number]}
        self._useful = affordable(evaluator, evaluator.ceiling[COST])
        if evaluator.timing_matters:
            gives = PERFORMANCE in self.columns or RELIABILITY in self.columns
            self._useful &= worth_choosing(evaluator, gives)
        self._useful = allowed(evaluator, self._useful)
        for d, defect in enumerate(self._model.defects):
            control.check()
            if not (d in bundled or evaluator.timing_matters or evaluator.commitment[d]):
                self._useful[d, 1:] &= self._unbeaten(d)[1:]
            for programme, useful in zip(self._model.programmes, self._useful[d, 1:], strict=True):
                if not useful:
                    self._model.assign[defect, programme].fix(0)

    def _unbeaten(self, defect: int) -> Array:
        evaluator = self.evaluator
        repaired: Array = evaluator.repaired[defect]
        figures = [evaluator.cost[defect], -evaluator.performance[defect], -1.0 * repaired]
        return np.isin(np.arange(len(repaired)), nondominated(np.stack(figures, axis=1), 0.0))

    def _holds(self, decisions: Array) -> bool:
        of = self.evaluator.defects_of
        in_bundle = (
            (rows == decisions[of[b]]).all(axis=1).any() for b, rows in self._bundles.items()
        )
        return bool(self._useful[self.evaluator.defects, decisions].all()) and all(in_bundle)

    def improve(self, proof: Proof, aim: Aim, control: Control) -> None:
        model, evaluator = self._model, self.evaluator
        figures: dict[int, Any] = {
            column: float(SIGNS[column]) * model.component(name)
            for column, name in enumerate(evaluator.SENSES)
            if column in self.columns
        }
        model.del_component("aim")
        model.del_component("ceilings")
        weighted = sum(float(aim.weights[c]) * figure for c, figure in figures.items())
        model.aim = pyo.Objective(expr=aim.offset + weighted)
        model.ceilings = pyo.ConstraintList()
        for column, figure in figures.items():
            span = float(self.spans[column])
            if aim.ceiling[column] < (math.inf if SIGNS[column] > 0 else 0):
                model.ceilings.add(figure / span <= float(aim.ceiling[column]) / span + SLACK)
        if POOR in self.columns:  # an earlier solution's values would spoil the first plan
            for variable in model.is_poor.values():
                variable.set_value(None)

        plain = choices_of(model)
        choices = plain._replace(encode=lambda d: plain.encode(d) if self._holds(d) else None)
        prove(model, choices, Checker(aim.judge, aim.rivals), control, proof)
