"""Between a repair plan and the values of the model's variables."""

from typing import Any

import numpy as np

from maintopt.formulations.bridges.evaluation.batch import RELIABILITY
from maintopt.formulations.bridges.evaluation.evaluator import Evaluator
from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.milp.building import Model
from maintopt.formulations.common.milp.proving import Choices


def choices_in(evaluator: Evaluator, model: Model) -> Choices:
    """The model's variables `assign`, and how they stand for each defect's choice."""
    choices = np.arange(1, len(evaluator.programmes))

    def decode(ones: Array) -> Array:
        is_assigned = ones.reshape(-1, len(choices))
        decisions: Array = np.where(is_assigned, choices, 0).max(axis=1)
        return decisions

    def encode(decisions: Array) -> Array:
        is_assigned: Array = decisions[:, None] == choices
        return is_assigned.ravel()

    return Choices(list(model.assign.values()), decode, encode)


def implied_by(evaluator: Evaluator, decisions: Array) -> dict[str, Any]:
    """The values that a plan gives to the model's variables for reliability and poor bridges."""
    reliability = -float(evaluator.point(decisions)[RELIABILITY])
    implied: dict[str, Any] = {"reliability": {None: reliability}}
    if evaluator.has_all_areas:
        poor = evaluator.poor_area
        poor_years = poor.poor_bridges(decisions[None])[0].tolist()
        implied["is_poor"] = {
            (evaluator.stock.names[bridge], year): is_poor
            for bridge, by_year in zip(poor.bridges, poor_years, strict=True)
            for year, is_poor in enumerate(by_year, 1)
        }
    return implied
