"""The key `setup_cost`: paid once in each period in which any work is done."""

import numpy as np

from maintopt.formulations.pm.data.keys.figures import period_figures
from maintopt.formulations.pm.data.limits import Charge
from maintopt.formulations.pm.data.plant import Feature, PmModel
from maintopt.instances.problems.pm import Instance


def contribute(instance: Instance, pm: PmModel) -> None:
    cost = pm.discount * period_figures(instance, instance.setup_cost)
    if cost.any():
        is_work = np.broadcast_to(np.arange(len(pm.action_ids)) > 0, pm.choices[::2])
        pm.charges.append(Charge("setup", cost, is_work))
        pm.note(Feature.CHARGES, "setup_cost")
