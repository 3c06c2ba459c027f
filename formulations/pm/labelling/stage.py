"""One period of label setting: the states that labels are in, and the moves that lead on."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.pm.graph import number_states
from maintopt.formulations.pm.labelling import kernels
from maintopt.formulations.pm.labelling.cost_to_go import linear_to_go_bound, to_go_at
from maintopt.formulations.pm.labelling.kernels import (
    COST,
    IN_SERVICE,
    REDUCED_COST,
    RELIABILITY,
    USE,
)
from maintopt.formulations.pm.labelling.lagrangian import Dual, Relaxation
from maintopt.formulations.pm.labelling.patterns import Patterns
from maintopt.instances.limits import TOLERANCE

_LIMIT_ROUNDING = 1e-14
"""The evaluator multiplies in another order, and no plan that it accepts may be lost here."""


class States(NamedTuple):
    """States of all components, sorted by component and then by rising wear."""

    component: Array
    wear: Array
    """The true wear, even where the relaxation's graph has merged states."""
    in_graph: Array
    """A state of the relaxation's graph that covers this one."""

    def only(self, kept: Array) -> "States":
        """Return the states that a mask or some indices select."""
        return States(*(column[kept] for column in self))


class Guide:
    """What the relaxation says of the periods still to come, at fixed multipliers."""

    def __init__(self, relaxation: Relaxation, dual: Dual) -> None:
        self.relaxation = relaxation
        self.dual = dual
        self.pm = relaxation.pm
        self.tree = relaxation.tree
        self.paths_to_go = relaxation.paths.costs_to_go(dual.path_costs)
        """For each period and for the end, the cost of the cheapest path on from each state."""
        self.periods_to_go = np.append(dual.period_terms[::-1].cumsum()[::-1], 0.0) - dual.rounding
        """For each period and for the end, what the patterns from there on add to a bound."""
        self._to_go_bounds: dict[int, dict[int, Array]] = {}

    def to_go_bounds(self, period: int) -> dict[int, Array]:
        """Return each slot's cost-to-go bound within a period.

        The system's own has the true failure cost, as labels keep its floor outright.
        """
        if period not in self._to_go_bounds:
            pm = self.pm
            allowed_risk = 1 - pm.floor[period] + TOLERANCE
            for_floor = self.dual.prices.floor[period] * allowed_risk
            bounds = self.relaxation.to_go_bounds(self.dual, period)
            bounds[self.tree.root] = linear_to_go_bound(
                risk_price=pm.failure_cost[period],
                downtime_cost=pm.downtime_cost[period],
                constant=for_floor - self.dual.cheapest_pattern[period],
            )
            self._to_go_bounds[period] = bounds
        return self._to_go_bounds[period]


class Stage:
    """The moves of one period, from the `states` that its labels are in.

    Moves are sorted by state and then by action. `action`, `cost` and `target` are by move, and a
    target is one of the `following` states.
    """

    def __init__(self, guide: Guide, period: int, states: States) -> None:
        """Work out the moves from the true wear, and list the allowed ones as patterns."""
        pm = guide.pm
        paths = guide.relaxation.paths
        components, _, actions = pm.choices
        self.guide = guide
        self.period = period
        self.to_go_bounds = guide.to_go_bounds(period)
        self.floor = pm.floor[period] - TOLERANCE - _LIMIT_ROUNDING
        self.capacity = pm.resources.allowance[period] * (1 + _LIMIT_ROUNDING)
        self.path_to_go = guide.paths_to_go[period][states.in_graph]
        """For each state, the cost of the relaxation's cheapest path from it."""
        self.first_state = np.searchsorted(states.component, np.arange(components + 1))
        """Where each component's states begin, and where the last one's end."""

        # Take every action from every state.
        state, self.action = np.divmod(np.arange(len(states.wear) * actions), actions)
        component = states.component[state]
        mode = component  # as no component here has a second mode
        step = pm.machines.step(component, mode, states.wear[state], self.action)
        in_graph = paths.spans[period].start + states.in_graph[state] * actions + self.action
        failure_cost = pm.component_failure_cost[component, period]
        self.cost = paths.action_cost[in_graph] + failure_cost * step.failures
        allowed = pm.machines.violations(component, step) == 0
        allowed &= (self.cost < np.inf) & (self.path_to_go[state] < np.inf)
        reached = States(component, step.wear, paths.target[in_graph])
        self.target, self.following = _distinct_states(reached, allowed)

        # The moves that lead anywhere become patterns, which cost what they add to a bound.
        onward = guide.paths_to_go[period + 1][self.following.in_graph[self.target]]
        moves = np.flatnonzero(allowed & (onward < np.inf))
        use = paths.use[in_graph[moves]]
        values = np.zeros((len(moves), kernels.VALUE_COUNT))
        values[:, USE] = use
        values[:, RELIABILITY] = step.reliability[moves]
        values[:, IN_SERVICE] = self.action[moves] == 0
        values[:, COST] = (self.cost + onward)[moves] - self.path_to_go[state[moves]]
        values[:, COST] += guide.dual.prices.resource[period] * use
        starts = np.searchsorted(state[moves], np.arange(len(states.wear) + 1))
        self.patterns = self._by_component(Patterns(values, moves[:, None], starts))
        """For each component, a list of moves for each of its states."""

    def _by_component(self, patterns: Patterns) -> list[Patterns]:
        """Split the states' lists by component, and sort each list by its reduced costs."""
        by_component = []
        for component, (first, end) in enumerate(pairwise(self.first_state)):
            starts = patterns.starts[first : end + 1]
            rows = slice(starts[0], starts[-1])
            values = patterns.values[rows]
            risk = 1 - values[:, RELIABILITY]
            to_go = to_go_at(self.to_go_bounds[component], risk, values[:, IN_SERVICE])
            values[:, REDUCED_COST] = values[:, COST] + to_go
            listed = Patterns(values, patterns.picks[rows], starts - starts[0])
            by_component.append(listed.select(kernels.ALL))
        return by_component


def _distinct_states(reached: States, allowed: Array) -> tuple[Array, States]:
    """Number the distinct states that moves have `reached`. Return each move's, and the states.

    In a merged graph, equal wears may lie in different states, and one that only forbidden moves
    reach has no cost to go. So an `allowed` move speaks for its wear, wherever there is one.
    """
    target = np.empty(len(reached.wear), dtype=np.int32)
    component_starts = np.flatnonzero(np.diff(reached.component)) + 1
    first = 0
    for moves in np.split(np.arange(len(target)), component_starts):
        target[moves] = first + number_states(reached.wear[moves])
        first = target[moves].max() + 1
    allowed_first = np.argsort(~allowed, kind="stable")
    _, speakers = np.unique(target[allowed_first], return_index=True)
    return target, reached.only(allowed_first[speakers])
