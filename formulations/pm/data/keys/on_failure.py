"""The key `on_failure`: a failure is put right, or renews the component, and may happen again."""

from functools import cache

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.lifetimes.distributions import Life
from maintopt.formulations.common.lifetimes.renewal import renewal_figures
from maintopt.formulations.pm.data.machines import TRANSITION
from maintopt.formulations.pm.data.plant import Feature, PmModel
from maintopt.instances.problems.pm import Instance


def contribute(instance: Instance, pm: PmModel) -> None:
    machines, tables, renewals = pm.machines, {}, [np.zeros((instance.periods, 2))]

    @cache
    def table_for(life: Life, age: float) -> int:
        renewals.append(renewal_figures(life, age, instance.period_length, instance.periods))
        return len(renewals) - 1

    for i, (part, life) in enumerate(zip(instance.components, machines.lives.each, strict=True)):
        if not (stated := part.on_failure or instance.on_failure):
            continue
        tables[i] = table = machines.table_of(i)
        if stated == "repair" or life.log_scale == np.inf:
            table["repaired"] = True
            continue
        table["renewals"] = table_for(life, 0.0)
        if part.age:
            tables[i] = _aged_at_first(table, table_for(life, part.age), part.age)
    if tables:
        machines.renewals = np.array(renewals)
        machines.replace_tables(tables)
        pm.note(Feature.COUNTED_FAILURES, "on_failure")
    if machines.has_modes:
        pm.note(Feature.MODES, "on_failure")


def _aged_at_first(new: Array, renewals: int, age: float) -> Array:
    """A first mode, until a planned renewal, in which the first life is conditional on the age."""
    table, keeps = np.concatenate([new, new], dtype=TRANSITION), new["kept"][0] > 0
    table["mode"] = 1
    table["mode"][0, keeps], table["renewals"][0, keeps], table["origin"][0, keeps] = (
        0,
        renewals,
        age,
    )
    return table
