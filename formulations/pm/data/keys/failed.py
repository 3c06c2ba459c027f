"""The key `failed`: a component stands still, and does not age, until it is worked on."""

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.pm.data.machines import TRANSITION
from maintopt.formulations.pm.data.plant import Feature, PmModel
from maintopt.instances.problems.pm import Instance


def contribute(instance: Instance, pm: PmModel) -> None:
    failed = [number for number, part in enumerate(instance.components) if part.failed]
    if failed:
        pm.machines.replace_tables({i: _broken_at_first(pm.machines.table_of(i)) for i in failed})
        pm.note(Feature.MODES, "failed")


def _broken_at_first(sound: Array) -> Array:
    """A new first mode, which any work leaves as it would leave the former first."""
    table = np.concatenate([sound[:1], sound], dtype=TRANSITION)
    table["mode"] += 1
    table[0, 0] = np.zeros((), TRANSITION)
    table["factor"][0, 0] = table["kept"][0, 0] = 1.0
    table["down_is_failure"][0, 0] = not (sound["repaired"][0, 0] or sound["renewals"][0, 0])
    return table
