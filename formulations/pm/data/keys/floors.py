"""The keys `min_reliability`, of the system and of a component, and `max_age`."""

import numpy as np

from maintopt.formulations.pm.data.keys.figures import period_figures
from maintopt.formulations.pm.data.plant import Feature, PmModel
from maintopt.instances.problems.pm import Instance


def contribute(instance: Instance, pm: PmModel) -> None:
    pm.floor = period_figures(instance, instance.min_reliability)
    parts, machines = instance.components, pm.machines
    machines.floor[:] = [part.min_reliability for part in parts]
    machines.max_age[:] = [np.inf if part.max_age is None else part.max_age for part in parts]
    if machines.floor.any():
        pm.note(Feature.COMPONENT_LIMITS, "min_reliability")
    if machines.max_age.min() < np.inf:
        pm.note(Feature.COMPONENT_LIMITS, "max_age")
