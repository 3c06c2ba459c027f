"""The relaxation in which each block chooses its schedule alone, at prices for the `Coupling`.

    bound = risk.constant - prices . capacity
          + sum over blocks and switches of the least of (cost + prices . load) over their choices

A block is a component, or a small group that is a member of the series. The components of any
other member choose alone too, but bear nothing of the system's terms.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.pm.column_generation import schedules
from maintopt.formulations.pm.column_generation.coupling import Coupling
from maintopt.formulations.pm.column_generation.groups import (
    ComponentGroup,
    Costs,
    Schedule,
    Scheduler,
)
from maintopt.formulations.pm.column_generation.risk import SystemRisk, hazard
from maintopt.formulations.pm.data.plant import PmModel
from maintopt.formulations.pm.data.stepping import tables_for
from maintopt.formulations.pm.first_bounds.best_case import best_case

_MOST_CELLS = 12_000_000
"""A group's joint points times the periods. Its costs to go take eight bytes for each."""

_ROUNDING = 1e-11
"""A bound is lowered by this share of the figures that were added up to give it."""

_FIRST_WIDTH, _WIDTH_AT_FULL_TOLERANCE = 64, 6

_STEPS_A_LABEL, _USUAL_ROUNDS = 5, 20


class BlockSchedules(NamedTuple):
    """Each block's cheapest schedule: together as a plan, and by block their true costs and
    loads."""

    bound: float
    plan: Array
    costs: Array
    loads: Any


class BlockRelaxation:
    """The `groups` are the members of the series that are scheduled whole, and are the first
    blocks.

    A component has at most `width` labels in a period. The `usual` plan only shapes the weights.
    """

    def __init__(
        self,
        pm: PmModel,
        groups: Sequence[ComponentGroup],
        width: int,
        usual: Array | None,
        control: Control,
    ) -> None:
        self.pm, self.groups = pm, groups
        self.owner = np.full(pm.shape[0], -1)
        self.schedulers: dict[int, Scheduler] = {}
        for block, group in enumerate(groups):
            control.check()
            self.owner[group.members] = block
            if len(group.members) > 1:
                self.schedulers[block] = Scheduler(pm, group, _MOST_CELLS / pm.shape[1])
        self._loose = np.flatnonzero(self.owner < 0)
        self.owner[self._loose] = len(groups) + np.arange(len(self._loose))
        self.blocks = len(groups) + len(self._loose)

        usable, best = best_case(pm)
        self._costs = np.where(usable, pm.cost, np.inf)
        typical = (
            best if usual is None else pm.machines.trajectory(usual[..., None].astype(np.intp))
        )
        least, usually = self._hazards(best.reliability), self._hazards(typical.reliability)
        self.risk = SystemRisk(pm, least, usually, best.may_stop(pm))
        self.coupling = Coupling(pm, self.risk.capacity, len(groups))

        self._machines = tables_for(pm.machines)
        self._most_width, self._width = width, 0
        self._widen(_FIRST_WIDTH)
        likely_labels = min(width, pm.shape[1], pm.choices[2] ** min(pm.shape[1], 10))
        self._steps = _STEPS_A_LABEL * likely_labels * pm.shape[1] * pm.choices[2]
        schedules.loops.expect(_USUAL_ROUNDS * self._steps * (self.blocks - len(self.schedulers)))
        self._latest: dict[int, Schedule] = {}

    def _hazards(self, reliability: Array) -> Array:
        """By period: each group's, and then that of the rest of the system."""
        reliability = reliability.reshape(self.pm.shape)
        of_groups = [group.reliability_of(reliability[group.members]) for group in self.groups]
        rest = np.where(self.owner[:, None] < len(self.groups), 1.0, reliability)
        hazards: Array = hazard([*of_groups, self.pm.system.reliability(rest)])
        return hazards

    def solve(self, prices: Array, control: Control) -> BlockSchedules:
        pm, coupling, for_a_unit = self.pm, self.coupling, prices / self.coupling.scale
        action_costs = self._costs + coupling.shared.action_prices(for_a_unit[coupling.rest])
        stop_prices = np.zeros((self.blocks, pm.shape[1]))
        stop_prices[: coupling.stopping] = for_a_unit[coupling.stops].reshape(-1, pm.shape[1])

        plan, least = np.zeros(pm.shape, dtype=np.int16), np.empty(self.blocks)
        all_members = [*(group.members for group in self.groups), *self._loose[:, None]]
        for block, members in enumerate(all_members):
            control.check()
            cheapest = self._of_group if block in self.schedulers else self._of_component
            at_prices = action_costs[members], for_a_unit[coupling.floors], stop_prices[block]
            least[block], plan[members] = cheapest(block, members, *at_prices, control)

        of_switches = np.minimum(coupling.switch_costs + coupling.switch_loads @ prices, 0.0)
        bound = least.sum() + of_switches.sum() + self.risk.constant - prices @ coupling.capacity
        magnitude = np.abs(least[least < np.inf]).sum() + pm.failure_cost.sum()
        magnitude += prices.sum() + for_a_unit[coupling.floors].sum()
        return BlockSchedules(
            float(bound - _ROUNDING * magnitude), plan, *self._costs_and_loads(plan)
        )

    def _of_group(
        self,
        block: int,
        members: Array,
        actions: Array,
        floors: Array,
        stops: Array,
        control: Control,
    ) -> tuple[float, Array]:
        def risk(period: int, reliability: Array) -> Any:
            hazards = hazard(reliability)
            return self.risk.cost(block, period, hazards) + floors[period] * hazards

        found = self._latest[block] = self.schedulers[block].best(
            Costs(actions, stops, risk), control
        )
        return found.bound, found.actions

    def _of_component(
        self,
        block: int,
        members: Array,
        actions: Array,
        floors: Array,
        stops: Array,
        control: Control,
    ) -> tuple[float, Array]:
        pm, schedule = self.pm, np.zeros(self.pm.shape[1], dtype=np.int16)
        in_series = block < len(self.groups)
        terms = (
            self.risk.terms(block, floors) if in_series else np.zeros(len(stops), schedules.TERMS)
        )
        terms["failure"], terms["stop"] = pm.component_failure_cost[members[0]], stops
        given = self._machines, int(members[0]), np.array(actions[0], order="C")
        arguments = *given, terms, True, self._labels, schedule
        return schedules.loops.run(schedules.cheapest_schedule, self._steps, *arguments), schedule

    def _costs_and_loads(self, plan: Array) -> tuple[Array, Any]:
        pm, count = self.pm, len(self.groups)
        steps = pm.machines.trajectory(plan[..., None].astype(np.intp))
        paid = np.take_along_axis(pm.cost, plan[..., None], axis=2)[..., 0]
        paid += pm.component_failure_cost * steps.failures[..., 0]
        costs = np.bincount(self.owner, paid.sum(axis=1))
        hazards = np.zeros((self.blocks, pm.shape[1]))
        hazards[:count] = self._hazards(steps.reliability)[:-1]
        costs[:count] += self.risk.cost(
            np.arange(count)[:, None], slice(None), hazards[:count]
        ).sum(1)
        stopped = self._hazards(steps.serving)[:-1] > 0
        return costs, self.coupling.loads(plan, self.owner, hazards, stopped)

    def _widen(self, width: int) -> bool:
        if is_wider := (width := min(width, self._most_width)) > self._width:
            self._width = width
            self._labels = schedules.allocate_labels(
                self._machines.parts, *self.pm.choices[1:], width
            )
        return is_wider

    def refine(self, tolerance: float) -> bool:
        """Keep more labels, and make the groups' grids truer. False if nothing changed."""
        refined = [
            self.schedulers[at].refine(found, tolerance) for at, found in self._latest.items()
        ]
        return self._widen(int(_WIDTH_AT_FULL_TOLERANCE / tolerance**2)) or any(refined)
