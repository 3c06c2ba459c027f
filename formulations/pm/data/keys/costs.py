"""The keys `<action>_cost`, `downtime_cost` and `failure_cost`."""

import numpy as np

from maintopt.formulations.pm.data.keys.coefficients import action_values, period_values, spread
from maintopt.formulations.pm.data.plant import Feature, PmModel
from maintopt.instances.problems.pm import Instance


def add_costs(instance: Instance, pm: PmModel) -> None:
    """Add the costs of actions, of downtime, and of the system's and the components' failures."""
    pm.undiscounted_cost = spread(action_values(instance, "cost"), pm.lengths)
    pm.cost = pm.undiscounted_cost
    if instance.discount_rate:
        pm.cost = pm.cost * pm.discount[:, None]
    pm.failure_cost = pm.discount * period_values(instance, instance.failure_cost)
    pm.downtime_cost = pm.discount * period_values(instance, instance.downtime_cost)

    pm.component_failure_cost = np.broadcast_to(0.0, pm.shape)
    stated = [part.stated("failure_cost") for part in instance.components]
    # Where an action is called failure, that key is the action's cost.
    if any(stated) and "failure" not in pm.action_ids:
        pm.component_failure_cost = pm.discount * [period_values(instance, cost) for cost in stated]
        pm.note(Feature.COMPONENT_FAILURE_COSTS, "failure_cost")
