"""The relaxation in which each block chooses its schedule alone, at prices for the `Coupling`.

    bound = risk.constant - prices . capacity
          + sum over blocks and setup binaries of the least of (cost + prices . load)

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
    GroupCosts,
    GroupSchedule,
    Scheduler,
)
from maintopt.formulations.pm.column_generation.risk import SystemRisk, hazard
from maintopt.formulations.pm.data.plant import PmModel
from maintopt.formulations.pm.data.stepping import tables_for
from maintopt.formulations.pm.first_bounds.best_case import best_case

_MOST_CELLS = 12_000_000
"""The most joint points times periods of a group. Its costs to go take eight bytes for each."""

_ROUNDING = 1e-11
"""A bound is lowered by this share of the values that were added up to give it."""

_FIRST_WIDTH = 64
"""A component starts with so many labels a period, as the first prices are rough anyway."""

_WIDTH_AT_FULL_TOLERANCE = 6
"""Later it has this many, divided by the square of the tolerance for the groups' grids."""

# These estimate the work in plain Python, to tell whether compiling the loops would pay.
_STEPS_A_LABEL = 5
_USUAL_ROUNDS = 20


class BlockSchedules(NamedTuple):
    """Each block's cheapest schedule at some prices, and the `bound` that they give."""

    bound: float
    plan: Array
    """All the schedules together. Shape: components by periods."""
    costs: Array
    """What each block's schedule truly costs, without the prices."""
    loads: Any
    """A sparse matrix of blocks by the coupling rows."""


class _BlockPrices(NamedTuple):
    """What one block pays at the master's prices."""

    actions: Array
    """Shape: members by periods by actions."""
    hazard: Array
    """By period, for a unit of hazard."""
    stop: Array
    """By period, for being out of service."""


class BlockRelaxation:
    """The pricing subproblem of column generation.

    The first blocks are the `groups`: the members of the series that are scheduled whole. Each
    other component is a block of its own. `owner` has the block of each component.
    """

    def __init__(
        self,
        pm: PmModel,
        groups: Sequence[ComponentGroup],
        width: int,
        usual: Array | None,
        control: Control,
    ) -> None:
        """A component has at most `width` labels a period. The `usual` plan only shapes weights."""
        components, periods, actions = pm.choices
        self.pm = pm
        self.groups = groups
        self.schedulers: dict[int, Scheduler] = {}
        """By block, for the groups that have several members."""
        self._is_in_group = np.zeros(components, dtype=bool)
        for block, group in enumerate(groups):
            control.check()
            self._is_in_group[group.members] = True
            if len(group.members) > 1:
                self.schedulers[block] = Scheduler(pm, group, _MOST_CELLS / periods)
        self._latest: dict[int, GroupSchedule] = {}

        ungrouped = np.flatnonzero(~self._is_in_group)
        self._members = [*(group.members for group in groups), *ungrouped[:, None]]
        self.blocks = len(self._members)
        self.owner = np.empty(components, dtype=int)
        for block, members in enumerate(self._members):
            self.owner[members] = block

        usable, best = best_case(pm)
        self._costs = np.where(usable, pm.cost, np.inf)
        usual_reliability = best.reliability
        if usual is not None:
            usual_reliability = pm.machines.trajectory(usual[..., None].astype(np.intp)).reliability
        least_hazards = self._hazards(best.reliability)
        usual_hazards = self._hazards(usual_reliability)
        self.risk = SystemRisk(pm, least_hazards, usual_hazards, best.may_stop(pm))
        self.coupling = Coupling(pm, self.risk.capacity, len(groups))

        self._machines = tables_for(pm.machines)
        self._most_width = width
        self._width = 0
        self._widen(_FIRST_WIDTH)
        likely_labels = min(width, periods, actions ** min(periods, 10))
        self._steps = _STEPS_A_LABEL * likely_labels * periods * actions
        single_blocks = self.blocks - len(self.schedulers)
        schedules.loops.expect(_USUAL_ROUNDS * self._steps * single_blocks)

    def solve(self, prices: Array, control: Control) -> BlockSchedules:
        """Find every block's cheapest schedule at these prices for the coupling rows."""
        pm = self.pm
        coupling = self.coupling
        _, periods = pm.shape
        unit_prices = prices / coupling.scale
        action_costs = self._costs + coupling.shared.action_prices(unit_prices[coupling.rest])
        hazard_prices = unit_prices[coupling.floors]
        stop_prices = np.zeros((self.blocks, periods))
        stop_prices[: coupling.stopping_blocks] = unit_prices[coupling.stops].reshape(-1, periods)

        plan = np.zeros(pm.shape, dtype=np.int16)
        least = np.empty(self.blocks)
        for block, members in enumerate(self._members):
            control.check()
            its_prices = _BlockPrices(action_costs[members], hazard_prices, stop_prices[block])
            if block in self.schedulers:
                least[block], plan[members] = self._schedule_group(block, its_prices, control)
            else:
                least[block], plan[members] = self._schedule_component(block, its_prices)

        of_setups = np.minimum(coupling.setup_costs + coupling.setup_loads @ prices, 0.0)
        bound = least.sum() + of_setups.sum() + self.risk.constant - prices @ coupling.capacity
        magnitude = np.abs(least[least < np.inf]).sum() + pm.failure_cost.sum()
        magnitude += prices.sum() + hazard_prices.sum()
        costs, loads = self._costs_and_loads(plan)
        return BlockSchedules(float(bound - _ROUNDING * magnitude), plan, costs, loads)

    def refine(self, tolerance: float) -> bool:
        """Keep more labels, and make the groups' grids truer. Return whether anything changed."""
        refined = [
            self.schedulers[block].refine(schedule, tolerance)
            for block, schedule in self._latest.items()
        ]
        widened = self._widen(int(_WIDTH_AT_FULL_TOLERANCE / tolerance**2))
        return widened or any(refined)

    def _schedule_group(
        self, block: int, prices: _BlockPrices, control: Control
    ) -> tuple[float, Array]:
        """Return a bound on a group's least cost, and a schedule of members by periods."""

        def risk(period: int, reliability: Array) -> Any:
            hazards = hazard(reliability)
            return self.risk.cost(block, period, hazards) + prices.hazard[period] * hazards

        costs = GroupCosts(prices.actions, prices.stop, risk)
        schedule = self.schedulers[block].best(costs, control)
        self._latest[block] = schedule
        return schedule.bound, schedule.actions

    def _schedule_component(self, block: int, prices: _BlockPrices) -> tuple[float, Array]:
        """Return a bound on a single component's least cost, and its action in each period."""
        _, periods = self.pm.shape
        component = int(self._members[block][0])
        if self._is_in_group[component]:
            terms = self.risk.terms(block, prices.hazard)
        else:
            terms = np.zeros(periods, schedules.TERMS)
        terms["failure"] = self.pm.component_failure_cost[component]
        terms["stop"] = prices.stop

        action_costs = np.array(prices.actions[0], order="C")
        relax = True
        schedule = np.zeros(periods, dtype=np.int16)
        arguments = (self._machines, component, action_costs, terms, relax, self._labels, schedule)
        bound = schedules.loops.run(schedules.cheapest_schedule, self._steps, *arguments)
        return bound, schedule

    def _costs_and_loads(self, plan: Array) -> tuple[Array, Any]:
        """Return the true cost and the loads of each block's schedule in a plan."""
        pm = self.pm
        _, periods = pm.shape
        steps = pm.machines.trajectory(plan[..., None].astype(np.intp))
        paid = np.take_along_axis(pm.cost, plan[..., None], axis=2)[..., 0]
        paid += pm.component_failure_cost * steps.failures[..., 0]
        costs = np.bincount(self.owner, paid.sum(axis=1))

        groups = np.arange(len(self.groups))
        hazards = np.zeros((self.blocks, periods))
        hazards[groups] = self._hazards(steps.reliability)[groups]
        costs[groups] += self.risk.cost(groups[:, None], slice(None), hazards[groups]).sum(axis=1)
        stopped = self._hazards(steps.serving)[groups] > 0
        return costs, self.coupling.loads(plan, self.owner, hazards, stopped)

    def _hazards(self, reliability: Array) -> Array:
        """Return each group's hazard by period, and last that of the rest of the system."""
        reliability = reliability.reshape(self.pm.shape)
        of_groups = [group.reliability(reliability[group.members]) for group in self.groups]
        with_perfect_groups = np.where(self._is_in_group[:, None], 1.0, reliability)
        hazards: Array = hazard([*of_groups, self.pm.system.reliability(with_perfect_groups)])
        return hazards

    def _widen(self, width: int) -> bool:
        """Allow a component up to so many labels a period. Return whether that is more."""
        width = min(width, self._most_width)
        if width <= self._width:
            return False
        _, periods, actions = self.pm.choices
        self._width = width
        self._labels = schedules.allocate_labels(self._machines.parts, periods, actions, width)
        return True
