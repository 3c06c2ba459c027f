"""Between plans and the values of the model's variables."""

import math
from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.milp.declarations import Model, pyo
from maintopt.formulations.common.milp.proving import Choices
from maintopt.formulations.pm.data.machines import excess
from maintopt.formulations.pm.data.plant import PmModel
from maintopt.formulations.pm.evaluation.evaluator import Evaluator
from maintopt.formulations.pm.graph import holds
from maintopt.formulations.pm.milp.building import LOWEST_LOG
from maintopt.formulations.pm.milp.formulation import Formulation


def choices_in(evaluator: Evaluator, model: Model) -> Choices:
    """For a model from `build_model`."""
    return choices_of(evaluator.pm, model)


def choices_of(pm: PmModel, model: Model, layout: Formulation | None = None) -> Choices:
    """Given a pruned `layout`, a plan that it lacks is not handed to the solver."""
    shape = (len(model.components), len(model.periods), len(model.actions))
    paths = layout.paths if layout else {}

    def encode(decisions: Array) -> Array | None:
        held = holds(list(paths.values()), decisions[list(paths)])
        return np.eye(shape[2], dtype=bool)[decisions].ravel() if held else None

    def decode(ones: Array) -> Array:
        decisions: Array = ones.reshape(shape).argmax(axis=2)
        return decisions

    def to_blame(ones: Array) -> Array:
        """The periods up to the first in which the floor is missed, as later ones cannot mend
        it."""
        reliability = pm.unfold(decode(ones)[None]).reliability[:, 0]
        last = np.append(excess(pm.floor, reliability), 1.0).astype(bool).argmax()
        return np.broadcast_to(np.arange(shape[1])[:, None] <= last, shape).ravel()

    choices = Choices(list(model.act.values()), decode, encode, to_blame=to_blame)
    if getattr(model.component("lowest_log_reliability"), "ctype", None) is not pyo.Objective:
        return choices
    return choices._replace(true_bound=_reliability_bound)


def implied_by(evaluator: Evaluator, decisions: Array) -> dict[str, Any]:
    """The values that a plan gives to the model's variables for reliability and downtime."""
    pm, trajectory = evaluator.pm, evaluator.pm.unfold(decisions[None])
    reliability = trajectory.reliability[:, 0]
    figures = {
        "reliability": reliability,
        "log_reliability": np.log(np.maximum(reliability, math.exp(LOWEST_LOG))),
        "down": trajectory.down[:, 0].round(),
        "stopped": pm.stopped(pm.machines.field("in_outage", trajectory.components.transition))[
            :, 0
        ].round(),
    }
    return {name: dict(enumerate(values.tolist(), 1)) for name, values in figures.items()}


def _reliability_bound(bound: float) -> float:
    """From a bound on minus the logarithm to one on minus the reliability."""
    return bound if math.isinf(bound) else -math.exp(min(-bound, 0.0))
