"""Between a repair plan and the values of the model's variables."""

from typing import Any

import numpy as np

from maintopt.formulations.bridges.evaluation.batch import RELIABILITY
from maintopt.formulations.bridges.evaluation.evaluator import Evaluator
from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.milp.declarations import Model
from maintopt.formulations.common.milp.proving import Choices


def implied_by(evaluator: Evaluator, decisions: Array) -> dict[str, Any]:
    """The values that a plan gives to the model's variables for reliability and poor bridges."""
    reliability = -float(evaluator.measure(decisions[None]).points[0, RELIABILITY])
    implied: dict[str, Any] = {"reliability": {None: reliability}}
    if evaluator.has_all_areas:
        poor, names = evaluator.poor_area, evaluator.stock.names
        by_bridge = zip(poor.bridges, poor.poor_bridges(decisions[None])[0].tolist(), strict=True)
        implied["is_poor"] = {
            (names[b], year): is_poor for b, row in by_bridge for year, is_poor in enumerate(row, 1)
        }
    return implied


def choices_in(evaluator: Evaluator, model: Model) -> Choices:
    """For a model from `build_model`."""
    return choices_of(model)


def choices_of(model: Model) -> Choices:
    programmes = np.arange(1, len(model.programmes) + 1)
    return Choices(
        list(model.assign.values()),
        lambda ones: (ones.reshape(-1, len(programmes)) * programmes).max(axis=1),
        lambda decisions: (decisions[:, None] == programmes).ravel(),
    )
