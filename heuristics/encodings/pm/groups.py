"""The move that gives a whole group of components its best schedule.

Components that stand in for each other must often change together, which single responses cannot
do. On systems of 40 and 50 components in small groups, `lns` and `memetic` end at least twice as
far from the best known plan without this move, in the same time.
"""

from itertools import compress
from typing import Any

import numpy as np
from numpy.random import Generator

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.pm.column_generation.group_response import group_response
from maintopt.formulations.pm.column_generation.groups import (
    MOST_MEMBERS,
    Scheduler,
    can_schedule,
    small_groups,
)
from maintopt.formulations.pm.data.plant import PmModel

_GROUP_STATES = 15_000
"""A group's scheduler has up to so many joint states. More give better schedules, more slowly."""


class GroupMoves:
    """The small groups of a system that can be rescheduled whole. It is false if there are none."""

    def __init__(self, pm: PmModel, are_wanted: bool = True) -> None:
        self._pm = pm
        system_matters = (pm.floor + pm.failure_cost + pm.downtime_cost).any()
        groups = []
        if are_wanted and pm.for_cost and system_matters:
            groups = small_groups(pm.system, MOST_MEMBERS)
        self._groups = list(compress(groups, can_schedule(pm, groups)))
        self._schedulers: dict[int, Scheduler] = {}

    def __len__(self) -> int:
        return len(self._groups)

    def reschedule(self, plan: Array, penalties: Any, rng: Generator, control: Control) -> Array:
        """Return the plan with a random group rescheduled. Shape: components by periods.

        `penalties` are for a unit of violation: one for all limits, or one for each period's floor
        followed by one for each row.
        """
        pm = self._pm
        number = int(rng.integers(len(self)))
        if number not in self._schedulers:
            self._schedulers[number] = Scheduler(pm, self._groups[number], _GROUP_STATES)
        by_limit = np.broadcast_to(penalties, pm.shape[1] + len(pm.rows))

        def penalty(limits: Any, overrun: Array) -> Any:
            return by_limit[limits] * np.maximum(overrun, 0.0)

        return group_response(self._schedulers[number], plan, penalty, control)
