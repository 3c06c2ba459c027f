"""The keys `resources` and `limits`."""

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.pm.data.keys.figures import (
    action_figures,
    period_figures,
    scaled,
    spread,
)
from maintopt.formulations.pm.data.limits import SharedLimit
from maintopt.formulations.pm.data.plant import Feature, PmModel
from maintopt.instances.periods import by_period
from maintopt.instances.problems.pm import Instance
from maintopt.instances.problems.pm.selection import Roster


def contribute(instance: Instance, pm: PmModel) -> None:
    roster, capacity = Roster.of(instance), period_figures(instance, instance.resources, np.inf)
    is_work = np.broadcast_to(1.0 * (np.arange(len(pm.action_ids)) > 0), pm.choices)
    tables = {"jobs": is_work, "cost": pm.undiscounted_cost}

    def table(name: str) -> Array:
        if name not in tables:
            tables[name] = spread(action_figures(instance, name), pm.lengths)
        return tables[name]

    pm.resources = SharedLimit("resources", roster.members(None), table("resource"), capacity)
    of_starts = any(stated.of == "starts" for stated in instance.limits or ()) and not _has_starts(
        instance
    )
    for stated in instance.limits or ():
        members, long_jobs = roster.members(stated.components), None
        counted = np.isin(pm.action_ids, stated.actions or pm.action_ids)
        if stated.of == "starts" and of_starts:
            use, is_member = (
                scaled(is_work, pm.lengths == 1),
                np.isin(np.arange(pm.shape[0]), members),
            )
            lengths = pm.lengths * (pm.lengths > 1) * counted * is_member[:, None]
            long_jobs = lengths if lengths.any() else None
        else:
            use = table(stated.of)
        every = min(stated.every, instance.periods)
        for sign, end in ((1, stated.max), (-1, stated.min)):
            if end is not None:
                ends = sign * np.array(by_period(end, -(-instance.periods // every), sign * np.inf))
                signed = use if sign > 0 and counted.all() else scaled(use, sign * counted)
                limit = SharedLimit(stated.id, members, signed, 1.0 * ends, every, sign, long_jobs)
                pm.stated_limits.append(limit)
    if instance.limits:
        pm.note(Feature.SHARED_ROWS, "limits")


def _has_starts(instance: Instance) -> bool:
    """Whether `starts` is a figure of the user's, which then keeps that meaning."""
    keys = [f"{action.id}_starts" for action in instance.actions]
    return any("starts" in action.model_fields_set for action in instance.actions) or any(
        part.stated(key) is not None for part in instance.components for key in keys
    )
