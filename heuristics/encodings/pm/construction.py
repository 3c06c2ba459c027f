"""Plans by rule of thumb: in each period, do the most useful work while it is worth its cost.

Several plans are built side by side. They differ in how eager they are to do work before a limit
forces it.
"""

from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.pm.data.limits import SharedLimit
from maintopt.formulations.pm.data.machines import MachineStep
from maintopt.formulations.pm.data.plant import PmModel

_EAGERNESS = np.array([0.0, 0.1, 0.3, 1.0, 3.0, 100.0])
"""How highly each plan values reliability beyond the cost of failure. Eager plans keep floors."""

_LARGE_CELLS = 15_000
"""Past so many components times periods, only the two most eager plans are built, to save time."""

_MOST_ROUNDS = 40
"""The actions of a period are chosen in up to so many rounds."""

_COMPONENTS_A_LEADER = 20
"""A round acts on one component in so many. Acting on fewer at once chooses better."""

_HURRIED_COMPONENTS_A_LEADER = 5
"""In a hurry, it acts on one in so many."""

_SECONDS_A_CELL = 1e-4
"""With less time than this for each component and period, there is a hurry."""

_PERIODS_OF_BENEFIT = 2
"""Work is taken to lower the risk for about so many periods."""

_MOST_FORESIGHT = 6
"""An eager plan looks up to so many periods further ahead."""

_JOBS_A_SETUP = 3
"""A setup is taken to serve so many jobs, which share its charge."""

_BARRED_VIOLATION = 1e9
"""What an action against the rules counts as, so that any other violation is preferred to it."""

_LEAST_COST_SHARE = 1e-9
"""No divisor falls below this share of an action's usual cost."""


def construct(pm: PmModel, control: Control) -> Array:
    """Build a plan for each degree of eagerness. Shape: plans by components by periods.

    If the time runs out, the remaining periods get the routine action.
    """
    components, periods, actions = pm.choices
    eagerness = _EAGERNESS[-2:] if components * periods > _LARGE_CELLS else _EAGERNESS
    is_hurried = control.remaining < _SECONDS_A_CELL * components * periods
    components_a_leader = _HURRIED_COMPONENTS_A_LEADER if is_hurried else _COMPONENTS_A_LEADER
    leaders = 1 + components // components_a_leader
    block_of = _block_of_each_component(pm)

    # Only these limits hold work back.
    limits = [limit for limit in pm.binding_limits if limit.only_grows]
    spent = [np.zeros(len(eagerness)) for _ in limits]

    plans = np.zeros((len(eagerness), components, periods), dtype=np.int16)
    every_component = np.arange(components)[:, None, None]
    mode = np.tile(pm.machines.first_mode[:, None, None], (1, len(eagerness), 1))
    wear = np.tile(pm.machines.first_wear[:, None, None], (1, len(eagerness), 1))
    for n in range(periods):
        outcomes = pm.machines.step(every_component, mode, wear, np.arange(actions))
        for limit, used in zip(limits, spent, strict=True):
            if n % limit.every == 0:  # a new window begins
                used[:] = 0.0
        choices = _PeriodChoices(pm, n, outcomes, eagerness, limits, spent)
        chosen = choices.choose(block_of, leaders, control)

        plans[:, :, n] = chosen.T
        mode = _at_chosen(outcomes.mode, chosen)
        wear = _at_chosen(outcomes.wear, chosen)
        for limit, used in zip(limits, spent, strict=True):
            used += np.take_along_axis(limit.use_in(n), chosen, axis=1).sum(axis=0)
        if not control.remaining:
            break
    return plans


def _block_of_each_component(pm: PmModel) -> Array:
    """Number each component by the block of the structure that it belongs to."""
    components = pm.shape[0]
    block_of = np.zeros(components, dtype=int)
    for number, block in enumerate(pm.system.blocks):
        block_of[[member for member in block.members if member < components]] = number
    return block_of


def _at_chosen(table: Array, chosen: Array) -> Array:
    """Pick the chosen actions' entries from a table. Shape: components by plans by 1."""
    return np.take_along_axis(table, chosen[..., None], axis=2)


class _PeriodChoices:
    """The actions open to every plan in one period. Tables are components by plans by actions."""

    def __init__(
        self,
        pm: PmModel,
        n: int,
        outcomes: MachineStep,
        eagerness: Array,
        limits: list[SharedLimit],
        spent: list[Array],
    ) -> None:
        """`spent` is what each plan has used so far of each limit's present window."""
        self._pm = pm
        self._n = n
        self._limits = limits
        shape = outcomes.reliability.shape
        components, _, actions = shape

        self._reliability = outcomes.reliability
        self._serving = outcomes.serving
        self._stays_down = ~outcomes.serving & (np.arange(actions) == 0)
        self._cost = np.broadcast_to(pm.cost[:, n, None], shape)
        self._component_cost = self._component_costs(outcomes, eagerness)
        every_component = np.arange(components)[:, None, None]
        for_rules = np.where(pm.allowed[:, n, None], 0.0, _BARRED_VIOLATION)
        self._violation = (
            pm.machines.violations(every_component, outcomes, pm.is_last[n]) + for_rules
        )
        self._uses = [np.broadcast_to(limit.use_in(n)[:, None], shape) for limit in limits]
        self._available = [
            _paced_capacity(limit, n) - used for limit, used in zip(limits, spent, strict=True)
        ]

        # What each plan takes a unit of reliability to be worth, and a unit of each limit.
        self._usual_cost = float(self._cost.mean()) or 1.0
        urgency = 0.0
        if pm.floor[n] > 0 or not pm.for_cost:
            urgency = self._usual_cost * components / pm.floor_unit[n]
        worth = _PERIODS_OF_BENEFIT * pm.failure_cost[n] + eagerness * urgency
        self._reliability_worth = worth[:, None]
        self._limit_worths: list[Any] = []
        for limit in limits:
            if limit.capacity[limit.window[n]] < np.inf:
                self._limit_worths.append(eagerness[:, None] * self._usual_cost / limit.unit)
            else:
                self._limit_worths.append(0.0)

    def _component_costs(self, outcomes: MachineStep, eagerness: Array) -> Any:
        """Estimate what a component's failures will cost, and its nearness to its max_age."""
        pm = self._pm
        machines = pm.machines
        horizon = _PERIODS_OF_BENEFIT + eagerness.clip(max=_MOST_FORESIGHT)[:, None]
        costs = horizon * pm.component_failure_cost[:, self._n, None, None] * outcomes.failures
        if machines.max_age.min() < np.inf:
            age_left = machines.max_age[:, None, None] - outcomes.wear
            periods_left = age_left / machines.period_length
            lateness = (horizon - _PERIODS_OF_BENEFIT - periods_left).clip(0)
            costs += lateness * self._cost.max(axis=2, keepdims=True)
        return costs

    def choose(self, block_of: Array, leaders: int, control: Control) -> Array:
        """Choose the period's actions. Shape: components by plans.

        Each round gives a better action to up to so many `leaders`, as far as the limits allow.
        """
        chosen = self._least_work()
        for _ in range(_MOST_ROUNDS):
            extra_uses = []
            slacks = []
            for use, available in zip(self._uses, self._available, strict=True):
                chosen_use = _at_chosen(use, chosen)
                extra_uses.append(use - chosen_use)
                slacks.append(available[:, None] - chosen_use.sum(axis=0))
            merit = self._merit(chosen, extra_uses, slacks)
            if not merit.any() or not control.remaining:
                break

            for plan in np.flatnonzero(merit.any(axis=(0, 2))):
                components = _leaders(merit[:, plan].max(axis=1), block_of, leaders)
                actions = merit[components, plan].argmax(axis=1)
                fits = np.ones(len(components), dtype=bool)
                for extra_use, slack in zip(extra_uses, slacks, strict=True):
                    fits &= extra_use[components, plan, actions].cumsum() <= max(slack[plan, 0], 0)
                chosen[components[fits], plan] = actions[fits]
        return chosen

    def _least_work(self) -> Array:
        """Choose by least violation, then by least use of the limits, and then by least cost."""
        total_use = np.zeros(self._cost.shape)
        for use, limit in zip(self._uses, self._limits, strict=True):
            total_use += use / limit.unit
        chosen: Array = np.lexsort((self._cost, total_use, self._violation))[..., 0]
        return chosen

    def _merit(self, chosen: Array, extra_uses: list[Array], slacks: list[Array]) -> Any:
        """Rate each action by its benefit over the chosen one, for each unit of its extra cost.

        The merit is 0 if the action is not worth its cost, has a violation or does not fit.
        """
        pm = self._pm
        n = self._n
        reliability = _at_chosen(self._reliability, chosen)
        serving = _at_chosen(self._serving, chosen)
        importances = pm.system.importance(np.concatenate([reliability, serving], axis=2))
        for_reliability, for_service = np.split(importances, 2, axis=2)
        downtime_cost = pm.downtime_cost[n] * for_service

        reliability_gain = (for_reliability + 1e-12) * (self._reliability - reliability)
        restores_service = _at_chosen(self._stays_down, chosen) & ~self._stays_down
        saving = _at_chosen(self._component_cost, chosen) - self._component_cost
        saving += np.where(restores_service, downtime_cost, 0.0)
        extra_cost = self._extra_cost(chosen, np.where(serving, downtime_cost, 0.0))

        pays = self._reliability_worth * reliability_gain + saving > extra_cost
        helps_floor = (pm.system.reliability(reliability) < pm.floor[n]) & (reliability_gain > 0)
        least_cost = _LEAST_COST_SHARE * self._usual_cost
        benefit = reliability_gain + saving / np.maximum(self._reliability_worth, least_cost)
        is_usable = (pays | helps_floor) & (benefit > 0) & (self._violation == 0)
        for extra_use, slack, worth in zip(extra_uses, slacks, self._limit_worths, strict=True):
            is_usable &= extra_use <= slack.clip(min=0)
            extra_cost += worth * extra_use
        return np.where(is_usable, benefit, 0.0) / np.maximum(extra_cost, least_cost)

    def _extra_cost(self, chosen: Array, downtime_cost: Array) -> Any:
        """Find what each action costs beyond the chosen one, with its share of any new setup."""
        extra_cost = self._cost - _at_chosen(self._cost, chosen) + downtime_cost
        for charge in self._pm.charges:
            is_paid = np.take_along_axis(charge.incurs, chosen, axis=1).sum(axis=0) > 0
            unpaid = np.where(is_paid, 0.0, charge.cost[self._n])
            extra_cost += unpaid[:, None] * charge.incurs[:, None] / _JOBS_A_SETUP
        return extra_cost


def _paced_capacity(limit: SharedLimit, n: int) -> float:
    """Return how much of a window may be used by the end of period n, if it is to last."""
    window = limit.window[n]
    share = (n % limit.every + 1) / np.count_nonzero(limit.window == window)
    return float(limit.capacity[window] * share)


def _leaders(merit: Array, block_of: Array, wanted: int) -> Array:
    """Pick the components of most merit to act on in one round, each from a different block."""
    by_merit = np.argsort(-merit, kind="stable")[: np.count_nonzero(merit)]
    if block_of.max() < wanted:
        # A system of a few large blocks would take too many rounds at one from each.
        return by_merit[:wanted]
    _, first_of_each_block = np.unique(block_of[by_merit], return_index=True)
    return by_merit[np.sort(first_of_each_block)][:wanted]
