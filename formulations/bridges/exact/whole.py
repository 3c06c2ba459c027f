"""The formulation `whole`: one model of all the repairs, which is solved again for each aim.

It is the plain model, made tighter by bundles and with the useless choices fixed. A *bundle* is a
nondominated combination of choices for all the defects of one bridge.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from maintopt.formulations.bridges.decoding import choices_in
from maintopt.formulations.bridges.evaluation.batch import (
    COST,
    PEAK_SPEND,
    PERFORMANCE,
    POOR,
    RELIABILITY,
    SIGNS,
)
from maintopt.formulations.bridges.evaluation.budgets import affordable, allowed, worth_choosing
from maintopt.formulations.bridges.evaluation.evaluator import Evaluator
from maintopt.formulations.bridges.exact.program import Aim, Program
from maintopt.formulations.bridges.labelling.merging import Merger, TooManyPoints
from maintopt.formulations.bridges.model import (
    add_max_poor,
    add_peak,
    add_poor,
    add_reliability,
    add_spend,
    add_yearly_budget,
    assignment_model,
    check_size,
    declare_bundles,
)
from maintopt.formulations.common.algorithms.pareto import nondominated
from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.milp.building import Model, pyo
from maintopt.formulations.common.milp.slack import SLACK
from maintopt.formulations.common.proof import Proof
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.common.structures.flow import OneOf

_MOST_BUNDLES = 150
"""Bundles tighten the model but add variables; a bridge with more is modelled by its defects."""

_RELIABILITY_DECIMALS = 15
"""Bundles whose reliabilities agree to so many decimals share one term of the flow."""


class WholeProgram(Program):
    """Its model holds, for every plan, one that is at least as good in the `columns`."""

    def __init__(self, evaluator: Evaluator, columns: list[int], control: Control) -> None:
        super().__init__(evaluator)
        self._columns = columns
        self._bundles = _bundles(evaluator, columns, control)
        self._model = _model(evaluator, columns, self._bundles, control)
        self._useful = self._useful_choices(control)
        self._fix_useless_choices(control)
        add_max_poor(self._model, evaluator)
        units = np.where(evaluator.yearly_ceiling > 0, evaluator.yearly_ceiling, 1.0)
        add_yearly_budget(self._model, evaluator, units)

    def improve(self, proof: Proof, aim: Aim, control: Control) -> None:
        """Give the model this aim's objective and ceilings, and solve it."""
        self._state(aim)
        if POOR in self._columns:  # an earlier solution's values would spoil the first plan
            for variable in self._model.is_poor.values():
                variable.set_value(None)

        plain = choices_in(self.evaluator, self._model)

        def encode(decisions: Array) -> Array | None:
            return plain.encode(decisions) if self._holds(decisions) else None

        aim.prove(self._model, plain._replace(encode=encode), proof, control)

    def _state(self, aim: Aim) -> None:
        """Put the aim into the model, in place of any earlier one."""
        model = self._model
        point: dict[int, Any] = {
            column: float(SIGNS[column]) * model.component(name)
            for column, name in enumerate(self.evaluator.SENSES)
            if column in self._columns
        }
        model.del_component("aim")
        model.del_component("ceilings")
        weighted = sum(float(aim.weights[column]) * value for column, value in point.items())
        model.aim = pyo.Objective(expr=aim.offset + weighted)
        model.ceilings = pyo.ConstraintList()
        for column, value in point.items():
            span = float(self.spans[column])
            # A criterion that is maximised is negated, and every plan keeps its floor of 0.
            no_limit = math.inf if SIGNS[column] > 0 else 0.0
            if aim.ceiling[column] < no_limit:
                model.ceilings.add(value / span <= float(aim.ceiling[column]) / span + SLACK)

    def _useful_choices(self, control: Control) -> Array:
        """The choices that the best plans can be made of. Shape: defects by choices."""
        evaluator = self.evaluator
        useful = affordable(evaluator, evaluator.ceiling[COST])
        if evaluator.timing_matters:
            gives = PERFORMANCE in self._columns or RELIABILITY in self._columns
            return allowed(evaluator, useful & worth_choosing(evaluator, gives))

        useful = allowed(evaluator, useful)
        is_bundled = np.isin(evaluator.bridge, list(self._bundles))
        for defect in np.flatnonzero(~is_bundled & (evaluator.commitment == 0)).tolist():
            control.check()
            useful[defect, 1:] &= self._nondominated_choices(defect)[1:]
        return useful

    def _nondominated_choices(self, defect: int) -> Array:
        """By choice: whether no other is as cheap, performs as well, and repairs if it does."""
        evaluator = self.evaluator
        repaired = evaluator.repaired[defect].astype(float)
        points = np.column_stack(
            [evaluator.cost[defect], -evaluator.performance[defect], -repaired]
        )
        return np.isin(np.arange(len(points)), nondominated(points, 0.0))

    def _fix_useless_choices(self, control: Control) -> None:
        """Plans that differ only in these would tie, and have to be ruled out one by one."""
        model = self._model
        for defect, by_programme in zip(model.defects, self._useful[:, 1:], strict=True):
            control.check()
            for programme, is_useful in zip(model.programmes, by_programme, strict=True):
                if not is_useful:
                    model.assign[defect, programme].fix(0)

    def _holds(self, decisions: Array) -> bool:
        """Whether the model has this plan: only useful choices, and a bundle where one is due."""
        if not self._useful[self.evaluator.defects, decisions].all():
            return False
        for bridge, bundles in self._bundles.items():
            chosen = decisions[self.evaluator.defects_of[bridge]]
            if not (bundles == chosen).all(axis=1).any():
                return False
        return True


def _bundles(evaluator: Evaluator, columns: list[int], control: Control) -> dict[int, Array]:
    """The bundles of each bridge that has few. Shape of each: bundles by the bridge's defects."""
    bundles: dict[int, Array] = {}
    if RELIABILITY not in columns or evaluator.timing_matters:
        return bundles
    merger = Merger(evaluator, columns, control, _MOST_BUNDLES)
    for bridge, defects in enumerate(evaluator.defects_of):
        with suppress(TooManyPoints):
            found = merger.bridge(bridge)
            plans = found.decisions(np.arange(len(found.points)), len(evaluator.defects))
            bundles[bridge] = plans[:, defects]
    return bundles


def _model(
    evaluator: Evaluator, columns: list[int], bundles: Mapping[int, Array], control: Control
) -> Model:
    """The criteria in `columns` and the mandatory repairs, with no objective and no other limit."""
    check_size(evaluator, columns, control)
    model = assignment_model(evaluator, control)
    add_spend(model, evaluator, columns, control)
    if RELIABILITY in columns:
        reliabilities = _add_bundles(model, evaluator, bundles)
        add_reliability(model, evaluator, reliabilities, exact=False)
    if POOR in columns:
        add_poor(model, evaluator, control, exact=False)
    if PEAK_SPEND in columns:
        add_peak(model, evaluator)
    return model


def _add_bundles(
    model: Model, evaluator: Evaluator, bundles: Mapping[int, Array]
) -> dict[int, OneOf]:
    """Make each of these bridges take one of its bundles, and give its reliability by them."""
    declare_bundles(model, [(b, k) for b, rows in bundles.items() for k in range(len(rows))])
    reliability_of = {}
    for bridge in evaluator.system.parts.values():
        if bridge not in bundles:
            continue
        rows = bundles[bridge]
        defects = evaluator.defects_of[bridge]
        taken = np.array([model.bundle[bridge, k] for k in range(len(rows))], dtype=object)
        model.bundled.add(sum(taken) == 1)
        for defect, choices in zip(evaluator.ids[defects], rows.T, strict=True):
            for choice, programme in enumerate(model.programmes, 1):
                model.bundled.add(model.assign[defect, programme] == sum(taken[choices == choice]))

        gains = evaluator.repaired[defects, rows] @ evaluator.weight[defects]
        by_bundle = np.minimum(evaluator.base[bridge] + gains, 1).round(_RELIABILITY_DECIMALS)
        different = np.unique(by_bundle).tolist()
        reliability_of[bridge] = OneOf([(r, sum(taken[by_bundle == r])) for r in different])
    return reliability_of
