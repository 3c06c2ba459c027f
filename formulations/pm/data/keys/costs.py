"""The keys `<action>_cost` and `downtime_cost`, and `failure_cost` at both its levels."""

import numpy as np

from maintopt.formulations.pm.data.keys.figures import action_figures, period_figures, spread
from maintopt.formulations.pm.data.plant import Feature, PmModel
from maintopt.instances.problems.pm import Instance


def contribute(instance: Instance, pm: PmModel) -> None:
    pm.cost = pm.undiscounted_cost = spread(action_figures(instance, "cost"), pm.lengths)
    if instance.discount_rate:
        pm.cost = pm.cost * pm.discount[:, None]
    pm.failure_cost = pm.discount * period_figures(instance, instance.failure_cost)
    pm.downtime_cost = pm.discount * period_figures(instance, instance.downtime_cost)

    pm.component_failure_cost = np.broadcast_to(0.0, pm.shape)
    stated = [part.stated("failure_cost") for part in instance.components]
    # Where an action is called failure, that key is the action's cost.
    if any(stated) and "failure" not in pm.action_ids:
        pm.component_failure_cost = pm.discount * [period_figures(instance, x) for x in stated]
        pm.note(Feature.COMPONENT_FAILURE_COSTS, "failure_cost")
