"""From an instance to its model. Each key, or family of keys, has one module that adds to it."""

import numpy as np

from maintopt.formulations.common.structures.system import System
from maintopt.formulations.pm.data.keys import (
    ageing,
    costs,
    failed,
    floors,
    intervals,
    limits,
    on_failure,
    outages,
    rules,
    setups,
)
from maintopt.formulations.pm.data.plant import PmModel
from maintopt.instances.problems.pm import Instance

_KEYS = (ageing, on_failure, outages, failed, intervals, floors, costs, setups, limits, rules)
"""In order, as a module may change what an earlier one has set."""


def compile_model(instance: Instance, for_cost: bool) -> PmModel:
    ids = [component.id for component in instance.components]
    discount = (1 + (instance.discount_rate or 0.0)) ** -np.arange(float(instance.periods))
    actions = [action.id for action in instance.actions]
    pm = PmModel(ids, actions, System(instance.system, ids), for_cost, discount)
    for module in _KEYS:
        module.contribute(instance, pm)
    return pm
