"""The keys that say how a component wears and fails."""

from functools import cache

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.lifetimes.distributions import Life, Lives
from maintopt.formulations.common.lifetimes.renewal import renewal_table
from maintopt.formulations.pm.data.machines import TRANSITION, Machines
from maintopt.formulations.pm.data.plant import Feature, PmModel
from maintopt.instances.problems.pm import Instance


def add_ageing(instance: Instance, pm: PmModel) -> None:
    """Make the machines, from `ageing`, `age`, `restoration`, `life_factor` and the lives."""
    parts = instance.components
    lives = Lives(parts)

    def by_component_and_action(name: str) -> Array:
        return np.array([[part.figure(a, name) for a in instance.actions] for part in parts])

    first_wear = np.array([part.age for part in parts], dtype=float)
    kept = 1 - by_component_and_action("restoration")
    factor = kept
    added = instance.period_length / by_component_and_action("life_factor")
    if instance.ageing == "improvement_factor":  # wear is then a chance of failure, not an age
        everyone = np.arange(len(parts))
        first_wear = -np.expm1(lives.log_survival(everyone, first_wear))
        added = -np.expm1(lives.log_survival(everyone[:, None], added))
        factor = kept * (1 - added)

    transitions = np.zeros(kept.shape, TRANSITION)
    transitions["factor"] = factor
    transitions["added"] = added
    transitions["kept"] = kept
    transitions["works"] = True
    transitions["serving"] = ~pm.is_job
    transitions["starts"] = pm.is_job
    pm.machines = Machines(instance.ageing, lives, first_wear, transitions, instance.period_length)


def add_on_failure(instance: Instance, pm: PmModel) -> None:
    """Add `on_failure`: a failure is put right, or renews the component, and may happen again."""
    machines = pm.machines
    tables = {}
    renewals = [np.zeros((instance.periods, 2))]  # number 0 stands for no table

    @cache
    def renewals_from(life: Life, age: float) -> int:
        renewals.append(renewal_table(life, age, instance.period_length, instance.periods))
        return len(renewals) - 1

    for i, (part, life) in enumerate(zip(instance.components, machines.lives.each, strict=True)):
        on_failure = part.on_failure or instance.on_failure
        if not on_failure:
            continue
        table = machines.table_of(i)
        if on_failure == "repair" or life.never_fails:
            table["repaired"] = True
        else:
            table["renewals"] = renewals_from(life, 0.0)
            if part.age:
                table = _aged_at_first(table, renewals_from(life, part.age), part.age)
        tables[i] = table
    if tables:
        machines.renewals = np.array(renewals)
        machines.replace_tables(tables)
        pm.note(Feature.COUNTED_FAILURES, "on_failure")
    if machines.has_modes:
        pm.note(Feature.MODES, "on_failure")


def _aged_at_first(new: Array, renewals: int, age: float) -> Array:
    """Put a mode before a new component's, in which the first life is conditional on an age.

    The component leaves it at its first planned renewal.
    """
    table = np.concatenate([new, new], dtype=TRANSITION)
    table["mode"] = 1
    aged = table[0]
    keeps_age = aged["kept"] > 0
    aged["mode"][keeps_age] = 0
    aged["renewals"][keeps_age] = renewals
    aged["origin"][keeps_age] = age
    return table


def add_failed(instance: Instance, pm: PmModel) -> None:
    """Add `failed`: a component stands still, and does not age, until it is worked on."""
    failed = [i for i, part in enumerate(instance.components) if part.failed]
    if failed:
        pm.machines.replace_tables({i: _broken_at_first(pm.machines.table_of(i)) for i in failed})
        pm.note(Feature.MODES, "failed")


def _broken_at_first(sound: Array) -> Array:
    """Put a broken mode first. A job leaves it just as it would leave the first sound mode."""
    table = np.concatenate([sound[:1], sound], dtype=TRANSITION)
    table["mode"] += 1
    running = sound[0, 0]
    lying_broken = np.zeros((), TRANSITION)
    lying_broken["factor"] = 1.0
    lying_broken["kept"] = 1.0
    lying_broken["down_is_failure"] = not (running["repaired"] or running["renewals"])
    table[0, 0] = lying_broken
    return table
