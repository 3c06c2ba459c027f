"""The move that gives a whole group of components its best schedule."""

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
"""More joint states give truer schedules, and take longer."""


class GroupMoves:
    def __init__(self, pm: PmModel, are_wanted: bool = True) -> None:
        matters = (
            are_wanted and pm.for_cost and (pm.floor + pm.failure_cost + pm.downtime_cost).any()
        )
        groups = small_groups(pm.system, MOST_MEMBERS) if matters else []
        self._pm, self._groups = pm, list(compress(groups, can_schedule(pm, groups)))
        self._schedulers: dict[int, Scheduler] = {}

    def __len__(self) -> int:
        return len(self._groups)

    def reschedule(self, plan: Array, weights: Any, rng: Generator, control: Control) -> Array:
        """With a random group rescheduled. `weights` are the floors' and the rows' penalties."""
        number, pm = int(rng.integers(len(self))), self._pm
        if number not in self._schedulers:
            self._schedulers[number] = Scheduler(pm, self._groups[number], _GROUP_STATES)
        by_row = np.broadcast_to(weights, pm.shape[1] + len(pm.rows))

        def penalty(rows: Any, overrun: Array) -> Any:
            return by_row[rows] * np.maximum(overrun, 0.0)

        return group_response(self._schedulers[number], plan, penalty, control)
