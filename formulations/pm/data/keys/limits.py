"""The keys that set limits: `min_reliability`, `max_age`, `resources` and `limits`."""

import math
from functools import cache

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.pm.data.keys.coefficients import (
    action_values,
    period_values,
    scaled,
    spread,
)
from maintopt.formulations.pm.data.limits import SharedLimit
from maintopt.formulations.pm.data.plant import Feature, PmModel
from maintopt.instances.periods import by_period
from maintopt.instances.problems.pm import Instance
from maintopt.instances.problems.pm.selection import Roster


def add_floors(instance: Instance, pm: PmModel) -> None:
    """Add the system's `min_reliability`, and each component's own and its `max_age`."""
    pm.floor = period_values(instance, instance.min_reliability)
    parts = instance.components
    machines = pm.machines
    machines.floor[:] = [part.min_reliability for part in parts]
    machines.max_age[:] = [np.inf if part.max_age is None else part.max_age for part in parts]
    if machines.floor.any():
        pm.note(Feature.COMPONENT_LIMITS, "min_reliability")
    if machines.max_age.min() < np.inf:
        pm.note(Feature.COMPONENT_LIMITS, "max_age")


def add_shared_limits(instance: Instance, pm: PmModel) -> None:
    """Add `resources`, and a shared limit for the `max` and for the `min` of each of `limits`."""
    roster = Roster.of(instance)

    @cache  # so that limits of the same thing share a table
    def use_of(name: str) -> Array:
        if name == "jobs":
            return np.broadcast_to(pm.is_job[:, None].astype(float), pm.choices)
        if name == "cost":
            return pm.undiscounted_cost
        return spread(action_values(instance, name), pm.lengths)

    capacity = period_values(instance, instance.resources, np.inf)
    pm.resources = SharedLimit("resources", roster.members(None), use_of("resource"), capacity)
    if not instance.limits:
        return
    pm.note(Feature.SHARED_ROWS, "limits")

    starts_are_jobs = not _has_amounts_called_starts(instance)
    for stated in instance.limits:
        members = roster.members(stated.components)
        is_counted = np.isin(pm.action_ids, stated.actions or pm.action_ids)
        if stated.of == "starts" and starts_are_jobs:
            use = scaled(use_of("jobs"), pm.lengths == 1)
            long_jobs = _long_jobs(pm, members, is_counted)
        else:
            use = use_of(stated.of)
            long_jobs = None
        every = min(stated.every, instance.periods)
        windows = math.ceil(instance.periods / every)
        for sign, bound in ((1, stated.max), (-1, stated.min)):
            if bound is None:
                continue
            capacity = sign * np.array(by_period(bound, windows, sign * np.inf), dtype=float)
            factors = np.where(is_counted, sign, 0)
            signed_use = use if (factors == 1).all() else scaled(use, factors)
            limit = SharedLimit(stated.id, members, signed_use, capacity, every, sign, long_jobs)
            pm.stated_limits.append(limit)


def _long_jobs(pm: PmModel, members: Array, is_counted: Array) -> Array | None:
    """The lengths of the members' counted jobs that take several periods, if there are any."""
    is_member = np.isin(np.arange(len(pm.ids)), members)
    is_long = (pm.lengths > 1) & is_counted & is_member[:, None]
    return np.where(is_long, pm.lengths, 0) if is_long.any() else None


def _has_amounts_called_starts(instance: Instance) -> bool:
    """Whether the user gives actions amounts under the name `starts`, which a limit then sums."""
    if any("starts" in action.model_fields_set for action in instance.actions):
        return True
    keys = [f"{action.id}_starts" for action in instance.actions]
    return any(part.stated(key) is not None for part in instance.components for key in keys)
