"""From an instance to its compiled model. Each key, or family of keys, has a function to add it."""

import numpy as np

from maintopt.formulations.common.structures.system import System
from maintopt.formulations.pm.data.keys import (
    ageing,
    costs,
    intervals,
    limits,
    outages,
    rules,
    setups,
)
from maintopt.formulations.pm.data.plant import PmModel
from maintopt.instances.problems.pm import Instance

_KEYS = (
    ageing.add_ageing,
    ageing.add_on_failure,
    outages.add_outages,
    ageing.add_failed,
    intervals.add_intervals,
    limits.add_floors,
    costs.add_costs,
    setups.add_setups,
    limits.add_shared_limits,
    rules.add_rules,
)
"""They run in this order, as each may change what an earlier one has set."""


def compile_model(instance: Instance, for_cost: bool) -> PmModel:
    """Translate an instance into the arrays that every method reads."""
    ids = [component.id for component in instance.components]
    discount_rate = instance.discount_rate or 0.0
    pm = PmModel(
        ids=ids,
        action_ids=[action.id for action in instance.actions],
        system=System(instance.system, ids),
        for_cost=for_cost,
        discount=(1 + discount_rate) ** -np.arange(float(instance.periods)),
    )
    for add_key in _KEYS:
        add_key(instance, pm)
    return pm
