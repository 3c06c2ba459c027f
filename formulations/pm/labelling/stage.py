"""One period of label setting: the states that labels are in, and the moves that lead on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.pm.graph import number_states
from maintopt.formulations.pm.labelling import kernels
from maintopt.formulations.pm.labelling.cost_to_go import (
    completion_at,
    system_completion,
)
from maintopt.formulations.pm.labelling.kernels import COST, REDUCED_COST
from maintopt.formulations.pm.labelling.lagrangian import Dual, Relaxation
from maintopt.formulations.pm.labelling.patterns import Patterns
from maintopt.instances.limits import TOLERANCE

_FLOOR_ROUNDING = 1e-14
"""The evaluator multiplies in another order, and no plan that it accepts may be lost here."""


class States(NamedTuple):
    """States of all components, by component and then by rising wear.

    Labels carry their true wear. `in_graph` is a state of the relaxation's graph that covers it.
    """

    component: Array
    wear: Array
    in_graph: Array

    def only(self, kept: Array) -> "States":
        return States(*(column[kept] for column in self))


class Guide:
    """What the relaxation says of the periods still to come, at fixed multipliers."""

    def __init__(self, relaxation: Relaxation, dual: Dual) -> None:
        self.relaxation, self.dual = relaxation, dual
        self.pm, self.tree = relaxation.pm, relaxation.tree
        self.costs_to_go = relaxation.paths.costs_to_go(dual.path_costs)
        self.later_periods = np.append(dual.constants[::-1].cumsum()[::-1], 0.0) - dual.rounding
        """For each period and for the end, what the patterns from there on add to a bound."""
        self._completions: dict[int, dict[int, Array]] = {}

    def completions(self, period: int) -> dict[int, Array]:
        """By slot. The system's own has the true failure cost, as its floor is kept outright."""
        if period not in self._completions:
            pm, dual = self.pm, self.dual
            failure, downtime = pm.failure_cost[period], pm.downtime_cost[period]
            floor_price, cheapest = dual.prices.floor[period], dual.cheapest_pattern[period]
            found = self.relaxation.completions(dual, period)
            allowed_risk = 1 - pm.floor[period] + TOLERANCE
            constant = floor_price * allowed_risk - cheapest
            found[self.tree.root.slot] = system_completion(failure, downtime, constant)
            self._completions[period] = found
        return self._completions[period]


class Stage:
    """A move's number is its state's, times the number of actions, plus its action's."""

    def __init__(self, guide: Guide, period: int, states: States) -> None:
        pm, paths = guide.pm, guide.relaxation.paths
        self.guide, self.period = guide, period
        self.completions = guide.completions(period)
        self.floor = pm.floor[period] - TOLERANCE - _FLOOR_ROUNDING
        self.capacity = pm.resources.allowance[period] * (1 + _FLOOR_ROUNDING)
        self.cost_to_go = guide.costs_to_go[period][states.in_graph]

        actions = pm.choices[2]
        state, self.action = np.divmod(np.arange(len(states.wear) * actions), actions)
        component = states.component[state]
        # No component here has a second mode, so a mode has its component's number.
        step = pm.machines.step(component, component, states.wear[state], self.action)
        after, reliability, failures = step.wear, step.reliability, step.failures
        in_graph = paths.spans[period].start + states.in_graph[state] * actions + self.action
        self.cost = (
            paths.action_cost[in_graph] + pm.component_failure_cost[component, period] * failures
        )
        allowed = pm.machines.violations(component, step) == 0
        allowed &= (self.cost < np.inf) & (self.cost_to_go[state] < np.inf)
        reached = States(component, after, paths.target[in_graph])
        self.target, self.following = _following(reached, allowed)

        onward = guide.costs_to_go[period + 1][self.following.in_graph[self.target]]
        moves = np.flatnonzero(allowed & (onward < np.inf))
        figures = np.zeros((len(moves), kernels.FIGURES))
        figures[:, kernels.USE] = use = paths.use[in_graph[moves]]
        figures[:, kernels.RELIABILITY] = reliability[moves]
        figures[:, kernels.IN_SERVICE] = self.action[moves] == 0
        figures[:, COST] = (self.cost + onward)[moves] - self.cost_to_go[state[moves]]
        figures[:, COST] += guide.dual.prices.resource[period] * use

        self.first_state = np.searchsorted(states.component, np.arange(pm.shape[0] + 1))
        starts = np.searchsorted(state[moves], np.arange(len(states.wear) + 1))
        self.patterns = self._by_component(Patterns(figures, moves[:, None], starts))
        """For each component, a list of moves for each of its states."""

    def _by_component(self, everyone: Patterns) -> Sequence[Patterns]:
        found = []
        for component in range(len(self.first_state) - 1):
            starts = everyone.starts[
                self.first_state[component] : self.first_state[component + 1] + 1
            ]
            rows = slice(starts[0], starts[-1])
            figures = everyone.figures[rows]
            risk, in_service = 1 - figures[:, kernels.RELIABILITY], figures[:, kernels.IN_SERVICE]
            rest = completion_at(self.completions[component], risk, in_service)
            figures[:, REDUCED_COST] = figures[:, COST] + rest
            listed = Patterns(figures, everyone.picks[rows], starts - starts[0])
            found.append(listed.select(kernels.ALL))
        return found


def _following(reached: States, allowed: Array) -> tuple[Array, States]:
    """The state that each move leads to, and those states.

    In a merged graph, equal wears may lie in different states, and one that only forbidden moves
    reach has no cost to go. So an `allowed` move speaks for its wear, wherever there is one.
    """
    target, first = np.empty(len(reached.wear), dtype=np.int32), 0
    breaks = np.flatnonzero(np.diff(reached.component)) + 1
    for moves in np.split(np.arange(len(target)), breaks):
        target[moves] = first + number_states(reached.wear[moves])
        first = target[moves].max() + 1
    allowed_first = np.argsort(~allowed, kind="stable")
    firsts = np.unique(target[allowed_first], return_index=True)[1]
    return target, reached.only(allowed_first[firsts])
