"""The keys `ageing`, `age`, `restoration` and `life_factor`, and the distributions."""

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.lifetimes.distributions import Lives
from maintopt.formulations.pm.data.machines import TRANSITION, Machines
from maintopt.formulations.pm.data.plant import PmModel
from maintopt.instances.problems.pm import Instance


def contribute(instance: Instance, pm: PmModel) -> None:
    parts, lives = instance.components, Lives(instance.components)

    def table(name: str) -> Array:
        return np.array([[part.figure(a, name) for a in instance.actions] for part in parts])

    kept, added = 1 - table("restoration"), instance.period_length / table("life_factor")
    first_wear, factor = np.array([part.age for part in parts], dtype=float), kept
    if instance.ageing == "improvement_factor":
        everyone = np.arange(len(parts))
        first_wear = -np.expm1(lives.log_survival(everyone, first_wear))
        added = -np.expm1(lives.log_survival(everyone[:, None], added))
        factor = kept * (1 - added)

    transitions = np.zeros(kept.shape, TRANSITION)
    transitions["factor"], transitions["added"], transitions["kept"] = factor, added, kept
    transitions["works"], transitions["serving"][:, 0] = True, True
    transitions["starts"][:, 1:] = True
    pm.machines = Machines(instance.ageing, lives, first_wear, transitions, instance.period_length)
