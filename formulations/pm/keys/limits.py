"""The keys `resources` and `limits`."""

import numpy as np

from maintopt.formulations.pm.keys.figures import action_figures, period_figures
from maintopt.formulations.pm.model.features import Feature
from maintopt.formulations.pm.model.limits import Limit
from maintopt.formulations.pm.model.pm_model import PmModel
from maintopt.instances.periods import by_period
from maintopt.instances.problems.pm import Instance
from maintopt.instances.problems.pm.selection import Roster


def contribute(instance: Instance, pm: PmModel) -> None:
    roster, capacity = Roster.of(instance), period_figures(instance, instance.resources, np.inf)
    tables = {
        "jobs": np.broadcast_to(1.0 * (np.arange(len(pm.action_ids)) > 0), pm.choices),
        "cost": pm.undiscounted_cost,
        "resource": action_figures(instance, "resource"),
    }
    pm.resources = Limit("resources", roster.members(None), tables["resource"], capacity)
    for stated in instance.limits or ():
        if stated.of not in tables:
            tables[stated.of] = action_figures(instance, stated.of)
        members, every = roster.members(stated.components), min(stated.every, instance.periods)
        capacity = np.array(by_period(stated.max, -(-instance.periods // every), np.inf), float)
        pm.stated_limits.append(Limit(stated.id, members, tables[stated.of], capacity, every))
    if instance.limits:
        pm.note(Feature.SHARED_ROWS, "limits")
