"""Translation between plans and the values of the Pyomo model's variables."""

import math
from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.milp.building import Model, pyo
from maintopt.formulations.common.milp.proving import Choices
from maintopt.formulations.pm.data.machines import excess
from maintopt.formulations.pm.data.plant import PmModel
from maintopt.formulations.pm.evaluation.evaluator import Evaluator
from maintopt.formulations.pm.graph import holds
from maintopt.formulations.pm.milp.building import clipped_log
from maintopt.formulations.pm.milp.formulation import Formulation


def choices_in(evaluator: Evaluator, model: Model) -> Choices:
    """Say how plans map to the binaries of a model from `build_model`."""
    return choices_of(evaluator.pm, model)


def choices_of(pm: PmModel, model: Model, formulation: Formulation | None = None) -> Choices:
    """Say how plans map to the binaries `act`, which run by component, period and action.

    Given the model's pruned `formulation`, a plan that it lacks is not handed to the solver.
    """
    periods = len(model.periods)
    actions = len(model.actions)
    shape = (len(model.components), periods, actions)
    paths = formulation.paths if formulation else {}

    def encode(decisions: Array) -> Array | None:
        if not holds(list(paths.values()), decisions[list(paths)]):
            return None
        return np.eye(actions, dtype=bool)[decisions].ravel()

    def decode(ones: Array) -> Array:
        decisions: Array = ones.reshape(shape).argmax(axis=2)
        return decisions

    def to_blame(ones: Array) -> Array:
        """Mark the binaries up to the first missed floor, as later periods cannot mend it."""
        reliability = pm.unfold(decode(ones)[None]).reliability[:, 0]
        missed = np.flatnonzero(excess(pm.floor, reliability))
        last = missed[0] if len(missed) else periods
        return np.broadcast_to(np.arange(periods)[:, None] <= last, shape).ravel()

    choices = Choices(list(model.act.values()), decode, encode, to_blame=to_blame)
    if isinstance(model.component("lowest_log_reliability"), pyo.Objective):
        return choices._replace(true_bound=_reliability_bound)
    return choices


def implied_by(evaluator: Evaluator, decisions: Array) -> dict[str, Any]:
    """The values that a plan gives to the variables for reliability and downtime, by period."""
    pm = evaluator.pm
    trajectory = pm.unfold(decisions[None])
    reliability = trajectory.reliability[:, 0]
    in_outage = pm.machines.field("in_outage", trajectory.components.transition)
    by_name = {
        "reliability": reliability,
        "log_reliability": clipped_log(reliability),
        "down": trajectory.down[:, 0].round(),
        "stopped": pm.stopped(in_outage)[:, 0].round(),
    }
    return {name: dict(enumerate(values.tolist(), 1)) for name, values in by_name.items()}


def _reliability_bound(bound: float) -> float:
    """Turn a bound on minus the log reliability into one on minus the reliability."""
    if math.isinf(bound):
        return bound
    return -math.exp(min(-bound, 0.0))
