"""A lower bound by Lagrangian decomposition (Guignard and Kim, 1987).

Each component chooses a path, and each period a pattern, on its own. A path is paid for each move
what a pattern is charged for it; the reliability floor and the resources have prices too. At any
multipliers, the sum of all the cheapest choices is a bound:

    bound = sum over components of the least path cost, at  cost[m] - prices.moves[m]  for move m
          + sum over periods n of the least pattern cost, which is
                sum of (prices.moves[m] + prices.resource[n] * use[m]) over its moves
                + (failure_cost[n] + prices.floor[n]) * (1 - R) + downtime_cost[n] * down
          - sum over n of (prices.floor[n] * (1 - floor[n]) + prices.resource[n] * capacity[n])
"""

import copy
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.pm.data.plant import Feature, PmModel, why_unsupported
from maintopt.formulations.pm.graph import Graph, count_moves
from maintopt.formulations.pm.labelling import kernels
from maintopt.formulations.pm.labelling.cost_to_go import linear_to_go_bound, to_go_bounds
from maintopt.formulations.pm.labelling.kernels import COST, IN_SERVICE, RELIABILITY
from maintopt.formulations.pm.labelling.multipliers import DualPrices, Multipliers
from maintopt.formulations.pm.labelling.paths import Paths
from maintopt.formulations.pm.labelling.patterns import Patterns, all_combinations, hulls, moves_of
from maintopt.instances.limits import TOLERANCE

RELAXATION = "our Lagrangian relaxation"
"""What a result says that this bound is from."""

_SUPPORTED_FEATURES = {
    Feature.BARRED_ACTIONS,
    Feature.COMPONENT_FAILURE_COSTS,
    Feature.COMPONENT_LIMITS,
    Feature.COUNTED_FAILURES,
}

_MOST_MEMBERS = 20
"""A k-of-n group or a network cannot be split, and its truth table doubles with each member."""

_ROUNDING = 1e-12
"""A bound is lowered by this share of the values that were added up to give it."""

# Within both of these sizes, a proof is usually over before the compiled loops could be had.
_SMALL_MOVES = 3_000
_SMALL_COMPONENTS = 6


class Dual(NamedTuple):
    """The relaxation, solved at one vector of `multipliers`."""

    multipliers: Array
    bound: float
    subgradient: Array
    prices: DualPrices
    charges: Array
    """What a pattern is charged for each move, its resources included."""
    path_costs: Array
    """What each move costs a path, after it has been paid."""
    hulls: list[Patterns]
    """For every slot but the root, its hull in each period."""
    cheapest_pattern: Array
    """The cost of the system's cheapest pattern in each period."""
    period_terms: Array
    """What each period adds to the bound: its cheapest pattern, less the price of its limits."""
    rounding: float
    """By how much the bound was lowered, to be safe from rounding errors."""


def why_not_relax(pm: PmModel) -> str | None:
    """Say what in the instance is beyond the relaxation, or return None if nothing is."""
    if not pm.for_cost:
        return "its objective is reliability"
    if reason := why_unsupported(pm.features, _SUPPORTED_FEATURES):
        return reason
    if not all(block.members for block in pm.system.blocks):
        return "one of its networks depends on no component"
    members = pm.system.widest_block
    if members > _MOST_MEMBERS:
        group = "a k-of-n group, a network or a block with shared parts"
        return f"{group} has {members} members, and the most is {_MOST_MEMBERS}"
    return None


class Relaxation:
    """The Lagrangian decomposition of the plans that make only `usable` moves of a graph.

    The incumbent plan only shapes the multipliers, so any plan will do for it.
    """

    def __init__(self, pm: PmModel, graph: Graph, incumbent: Array) -> None:
        self.is_small = count_moves(graph) <= _SMALL_MOVES and len(graph) <= _SMALL_COMPONENTS
        if not self.is_small:
            kernels.loops.expect(np.inf)
        self.pm = pm
        self.tree = pm.system.in_pairs()
        self.paths = Paths(pm, graph)
        self.multipliers = Multipliers(pm, self.paths, incumbent)
        self._capacity = np.where(pm.resources.capacity < np.inf, pm.resources.allowance, 0.0)
        self._restrict_to(self.paths.reduced_costs(self.paths.cost) < np.inf)

    def _restrict_to(self, usable: Array) -> None:
        paths = self.paths
        self.usable = usable
        self._cost = np.where(usable, paths.cost, np.inf)
        # Along one piece of the multipliers a price is linear, so only its ends can be cheapest.
        line = np.array([paths.cell, paths.action, self.multipliers.piece])
        moves = np.flatnonzero(usable)
        moves = moves[np.lexsort((paths.reliability[moves], *line[:, moves]))]
        line_changes = (np.diff(line[:, moves]) != 0).any(axis=0)
        is_end = np.ones(len(moves), dtype=bool)
        is_end[1:-1] = line_changes[:-1] | line_changes[1:]
        self._end_patterns = self.patterns(moves[is_end])

    @property
    def has_paths(self) -> bool:
        """Whether every component has a path of usable moves."""
        return all(len(listed.picks) for listed in self._end_patterns)

    def only(self, usable: Array) -> "Relaxation":
        """Return the same relaxation with only these moves usable."""
        narrower = copy.copy(self)
        narrower._restrict_to(usable)
        return narrower

    def patterns(self, moves: Array) -> list[Patterns]:
        """Return these moves as each component's patterns, with a list for each period."""
        paths = self.paths
        moves = moves[np.lexsort((paths.period[moves], paths.component[moves]))]
        ends = np.searchsorted(paths.component[moves], np.arange(1, paths.components))
        by_component = []
        for its_moves in np.split(moves, ends):
            values = np.zeros((len(its_moves), kernels.VALUE_COUNT))
            values[:, RELIABILITY] = paths.reliability[its_moves]
            values[:, IN_SERVICE] = paths.action[its_moves] == 0
            starts = np.searchsorted(paths.period[its_moves], np.arange(paths.periods + 1))
            by_component.append(Patterns(values, its_moves[:, None], starts))
        return by_component

    def hulls(self, patterns: list[Patterns], charges: Array, control: Control) -> list[Patterns]:
        """Set the components' `patterns` to cost these charges, and return every slot's hulls."""
        for listed in patterns:
            listed.values[:, COST] = charges[listed.picks[:, 0]]
        return hulls(self.tree, patterns, self.pm.floor - 2 * TOLERANCE, control)

    def to_go_bounds(self, dual: Dual, period: int) -> dict[int, Array]:
        """Return, for every slot, what the rest of a pattern must add to its reduced cost."""
        of_system = linear_to_go_bound(
            risk_price=self.pm.failure_cost[period] + dual.prices.floor[period],
            downtime_cost=self.pm.downtime_cost[period],
            constant=-dual.cheapest_pattern[period],
        )
        return to_go_bounds(self.tree, dual.hulls, period, of_system)

    def solve(self, multipliers: Array | None, control: Control) -> Dual:
        """Find the bound and its subgradient at these multipliers, or with all of them at zero."""
        pm = self.pm
        paths = self.paths
        if multipliers is None:
            multipliers = np.zeros(len(self.multipliers.lowest))
        prices = self.multipliers.prices(multipliers)

        # Each period chooses a pattern.
        charges = prices.moves + prices.resource[paths.period] * paths.use
        risk_price = pm.failure_cost + prices.floor
        slot_hulls = self.hulls(self._end_patterns, charges, control)
        pattern_costs, reliability, picks = self._cheapest_patterns(slot_hulls, risk_price, control)
        in_patterns = moves_of(self.tree, slot_hulls, picks)

        # Each component chooses a path.
        path_costs = self._cost - prices.moves
        cost_of_paths, in_paths = paths.cheapest(path_costs)

        period_terms = pattern_costs - prices.floor * (1 - pm.floor + TOLERANCE)
        period_terms -= prices.resource * self._capacity
        bound = cost_of_paths + period_terms.sum()
        magnitude = risk_price.sum() + np.abs(charges).max() * len(in_paths) + abs(bound)
        rounding = _ROUNDING * float(magnitude)

        shortfall = pm.floor - reliability
        overuse = paths.use[in_patterns].sum(axis=1) - self._capacity
        subgradient = self.multipliers.subgradient(
            in_patterns.ravel(), in_paths, shortfall, overuse
        )
        return Dual(
            multipliers=multipliers,
            bound=float(bound) - rounding,
            subgradient=subgradient,
            prices=prices,
            charges=charges,
            path_costs=path_costs,
            hulls=slot_hulls,
            cheapest_pattern=pattern_costs,
            period_terms=period_terms,
            rounding=rounding,
        )

    def _cheapest_patterns(
        self, slot_hulls: list[Patterns], risk_price: Array, control: Control
    ) -> tuple[Array, Array, Array]:
        """Return the cost, reliability and picks of the system's cheapest pattern, by period."""
        least_costs = []
        reliabilities = []
        picks = []
        for periods, patterns in all_combinations(self.tree, self.tree.root, slot_hulls, control):
            for period, (begin, end) in enumerate(pairwise(patterns.starts), periods.start):
                values = patterns.values[begin:end]
                costs = values[:, COST] + risk_price[period] * (1 - values[:, RELIABILITY])
                costs += self.pm.downtime_cost[period] * (1 - values[:, IN_SERVICE])
                row = costs.argmin()
                least_costs.append(costs[row])
                reliabilities.append(values[row, RELIABILITY])
                picks.append(patterns.picks[begin + row])
        return np.array(least_costs), np.array(reliabilities), np.array(picks)
