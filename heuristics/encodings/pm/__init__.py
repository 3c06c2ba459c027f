"""A maintenance plan as genes: an action number for each component and period."""

from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
from numpy.random import Generator

from maintopt.formulations.arrays import Array, Prices
from maintopt.formulations.control import Control
from maintopt.formulations.pm.groups.partition import MOST_MEMBERS, Group, small_groups
from maintopt.formulations.pm.groups.response import group_response
from maintopt.formulations.pm.groups.schedule import Scheduler, can_schedule
from maintopt.formulations.pm.pricing.evaluation import Evaluator
from maintopt.formulations.result import Plan
from maintopt.heuristics.encodings.pm.construction import construct
from maintopt.heuristics.encodings.pm.moves import Mover
from maintopt.heuristics.encodings.pm.response import best_response
from maintopt.heuristics.encodings.pm.shutdowns import has_shutdowns, move_shutdowns
from maintopt.heuristics.space import RebuildingSpace

_CHAINS_A_GROUP_MOVE = 6
"""With up to so many chains, every step has a group move. With more it pays less, and is rarer."""

_SHUTDOWN_SHARES = (0.9, 0.25)
"""Of the steps, where shutdowns are all that ties the components together, and where not."""

_GROUP_STATES = 15_000
"""More joint states give truer schedules, and take longer."""


class Encoding(RebuildingSpace):
    evaluations_a_rebuild = 4  # each of two best responses prices the system twice

    def __init__(self, evaluator: Evaluator) -> None:
        components, periods, actions = evaluator.cost.shape
        super().__init__(np.full(components * periods, actions))
        self.evaluator = evaluator
        self._mover = Mover(evaluator)
        share = _SHUTDOWN_SHARES[bool(evaluator.limits or evaluator.floor.any())]
        self._shutdown_share = share * has_shutdowns(evaluator)
        self._schedulers: dict[int, Scheduler] = {}

    def _grids(self, genes: Array) -> Array:
        return genes.reshape(-1, *self.evaluator.shape)

    def price(self, genes: Array) -> Prices:
        return self.evaluator.price(self._grids(genes))

    def plan(self, genes: Array) -> Plan:
        return self.evaluator.plan(self._grids(genes)[0])

    def genes(self, decisions: Array) -> Array:
        return decisions.ravel().astype(self.dtype)

    def repair(self, genes: Array, rng: Generator) -> Array:
        return self._within_rules(self._grids(genes)).reshape(genes.shape)

    def _within_rules(self, plans: Array) -> Array:
        """With the first action that is allowed in place of each that is not."""
        if "rules" not in self.evaluator.uses:
            return plans
        allowed, cells = self.evaluator.allowed, np.indices(self.evaluator.shape, sparse=True)
        return np.where(allowed[*cells, plans], plans, allowed.argmax(axis=2)).astype(plans.dtype)

    def constructed(self, control: Control) -> Array:
        return construct(self.evaluator, control).reshape(-1, self.size)

    def neighbours(self, genes: Array, rng: Generator) -> Array:
        components = rng.integers(self.evaluator.shape[0], size=len(genes))
        moved = self._mover.move(self._grids(genes), components, rng)
        return self._within_rules(moved).reshape(genes.shape)

    def rebuild(self, genes: Array, penalty: Array, rng: Generator, control: Control) -> Array:
        """Disturb one component, let a related one answer, then let the first answer that.

        Now and then one plan has a whole group rescheduled instead, or all have a shutdown moved.
        """
        if self._shutdown_share and rng.random() < self._shutdown_share:
            moved = move_shutdowns(self.evaluator, self._grids(genes), penalty, rng)
            return self._within_rules(moved).reshape(genes.shape)
        disturbed = self._mover.busy(self._grids(genes), rng)
        plans = self._mover.move(self._grids(genes), disturbed, rng)
        for components in (self._mover.related(disturbed, rng), disturbed):
            schedules = best_response(self.evaluator, plans, components, penalty)
            plans[np.arange(len(plans)), components] = schedules
        if self._groups and rng.random() * len(plans) < _CHAINS_A_GROUP_MOVE:
            chain = rng.integers(len(plans))
            plan = self._grids(genes)[chain]
            plans[chain] = self._reschedule_group(plan, penalty[chain], rng, control)
        return self._within_rules(plans).reshape(genes.shape)

    def _reschedule_group(
        self, plan: Array, weight: float, rng: Generator, control: Control
    ) -> Array:
        number = int(rng.integers(len(self._groups)))
        if number not in self._schedulers:
            self._schedulers[number] = Scheduler(
                self.evaluator, self._groups[number], _GROUP_STATES
            )

        def penalty(rows: Any, overrun: Array) -> Array:
            return weight * np.maximum(overrun, 0.0)

        return group_response(self.evaluator, self._schedulers[number], plan, penalty, control)

    @cached_property
    def _groups(self) -> list[Group]:
        groups = small_groups(self.evaluator.system, MOST_MEMBERS) * self.evaluator.for_cost
        return list(compress(groups, can_schedule(self.evaluator, groups)))
