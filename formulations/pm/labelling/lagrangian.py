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
from maintopt.formulations.pm.labelling.cost_to_go import completions, system_completion
from maintopt.formulations.pm.labelling.kernels import COST, IN_SERVICE, RELIABILITY
from maintopt.formulations.pm.labelling.multipliers import MovePrices, Multipliers
from maintopt.formulations.pm.labelling.paths import Paths
from maintopt.formulations.pm.labelling.patterns import (
    Patterns,
    all_combinations,
    hulls,
    moves_of,
)
from maintopt.formulations.pm.labelling.tree import MOST_MEMBERS, Tree
from maintopt.instances.limits import TOLERANCE

RELAXATION = "our Lagrangian relaxation"

_TAKES = {
    Feature.BARRED_ACTIONS,
    Feature.COMPONENT_FAILURE_COSTS,
    Feature.COMPONENT_LIMITS,
    Feature.COUNTED_FAILURES,
}

_ROUNDING = 1e-12
"""A bound is lowered by this share of the figures that were added up to give it."""

_SMALL_MOVES, _SMALL_COMPONENTS = 3_000, 6
"""Up to this size, a proof is usually over before the compiled loops could be had."""


class Dual(NamedTuple):
    """The relaxation, solved at one vector of `multipliers`."""

    multipliers: Array
    bound: float
    subgradient: Array
    prices: MovePrices
    charges: Array
    """What a pattern is charged for each move, its resources included."""
    path_costs: Array
    """What each move costs a path, after it has been paid."""
    hulls: list[Patterns]
    cheapest_pattern: Array
    constants: Array
    """What each period adds to the bound: its cheapest pattern, less the price of its limits."""
    rounding: float


def why_not_relax(pm: PmModel) -> str | None:
    """What in the instance is beyond the relaxation, if anything is."""
    if not pm.for_cost:
        return "its objective is reliability"
    if reason := why_unsupported(pm.features, _TAKES):
        return reason
    if not all(block.members for block in pm.system.blocks):
        return "one of its networks depends on no component"
    members = pm.system.widest_block
    if members > MOST_MEMBERS:
        group = "a k-of-n group, a network or a block with shared parts"
        return f"{group} has {members} members, and the most is {MOST_MEMBERS}"
    return None


class Relaxation:
    """Of the plans that make only `usable` moves. The incumbent only shapes the multipliers."""

    def __init__(self, pm: PmModel, graph: Graph, incumbent: Array) -> None:
        self.is_small = count_moves(graph) <= _SMALL_MOVES and len(graph) <= _SMALL_COMPONENTS
        if not self.is_small:
            kernels.loops.expect(np.inf)
        self.pm, self.tree = pm, Tree(pm.system)
        self.paths = Paths(pm, graph)
        self.multipliers = Multipliers(pm, self.paths, incumbent)
        self._capacity = np.where(pm.resources.capacity < np.inf, pm.resources.allowance, 0.0)
        self._use(self.paths.reduced_costs(self.paths.cost) < np.inf)

    def _use(self, usable: Array) -> None:
        paths, moves = self.paths, np.flatnonzero(usable)
        self.usable, self._cost = usable, np.where(usable, paths.cost, np.inf)
        # Along one piece of the multipliers a price is linear, so only its ends can be cheapest.
        line = np.array([paths.cell, paths.action, self.multipliers.piece])
        moves = moves[np.lexsort((paths.reliability[moves], *line[:, moves]))]
        is_end = np.ones(len(moves), dtype=bool)
        breaks = (np.diff(line[:, moves]) != 0).any(axis=0)
        is_end[1:-1] = breaks[:-1] | breaks[1:]
        self._ends = self.patterns(moves[is_end])

    @property
    def has_paths(self) -> bool:
        """Whether every component has a path of usable moves."""
        return all(len(listed.picks) for listed in self._ends)

    def only(self, usable: Array) -> "Relaxation":
        narrower = copy.copy(self)
        narrower._use(usable)
        return narrower

    def patterns(self, moves: Array) -> list[Patterns]:
        """For each component, its ones among these moves, in a list for each period."""
        paths = self.paths
        moves = moves[np.lexsort((paths.period[moves], paths.component[moves]))]
        ends = np.searchsorted(paths.component[moves], np.arange(1, paths.components))
        found = []
        for listed in np.split(moves, ends):
            figures = np.zeros((len(listed), kernels.FIGURES))
            figures[:, RELIABILITY] = paths.reliability[listed]
            figures[:, IN_SERVICE] = paths.action[listed] == 0
            starts = np.searchsorted(paths.period[listed], np.arange(paths.periods + 1))
            found.append(Patterns(figures, listed[:, None], starts))
        return found

    def hulls(self, patterns: list[Patterns], charges: Array, control: Control) -> list[Patterns]:
        """Every slot's hull in each period, at these charges for the moves."""
        for listed in patterns:
            listed.figures[:, COST] = charges[listed.picks[:, 0]]
        return hulls(self.tree, patterns, self.pm.floor - 2 * TOLERANCE, control)

    def completions(self, dual: Dual, period: int) -> dict[int, Array]:
        """For every slot, what the rest of a pattern adds to its reduced cost in this period."""
        risk_price = self.pm.failure_cost[period] + dual.prices.floor[period]
        downtime_cost, cheapest = (
            self.pm.downtime_cost[period],
            dual.cheapest_pattern[period],
        )
        system = system_completion(risk_price, downtime_cost, -cheapest)
        return completions(self.tree, dual.hulls, period, system)

    def solve(self, multipliers: Array | None, control: Control) -> Dual:
        """At these multipliers, or with all at zero."""
        pm, paths = self.pm, self.paths
        multipliers = np.zeros(len(self.multipliers.lowest)) if multipliers is None else multipliers
        prices = self.multipliers.prices(multipliers)
        charges = prices.moves + prices.resource[paths.period] * paths.use
        risk_price = pm.failure_cost + prices.floor

        found = self.hulls(self._ends, charges, control)
        costs, reliability, picks = self._cheapest_patterns(found, risk_price, control)
        in_patterns = moves_of(self.tree, found, picks)

        path_costs = self._cost - prices.moves
        on_paths, in_paths = paths.cheapest(path_costs)

        constants = costs - prices.floor * (1 - pm.floor + TOLERANCE)
        constants -= prices.resource * self._capacity
        bound = on_paths + constants.sum()
        magnitude = risk_price.sum() + np.abs(charges).max() * len(in_paths) + abs(bound)
        rounding = _ROUNDING * float(magnitude)
        shortfall = pm.floor - reliability
        overuse = paths.use[in_patterns].sum(axis=1) - self._capacity
        return Dual(
            multipliers,
            float(bound) - rounding,
            self.multipliers.subgradient(in_patterns.ravel(), in_paths, shortfall, overuse),
            prices,
            charges,
            path_costs,
            found,
            costs,
            constants,
            rounding,
        )

    def _cheapest_patterns(
        self, found: list[Patterns], risk_price: Array, control: Control
    ) -> tuple[Array, Array, Array]:
        """For each period, the system's cheapest pattern: its cost, reliability and picks."""
        cheapest = []
        for periods, (figures, picks, starts) in all_combinations(self.tree.root, found, control):
            for period, (begin, end) in enumerate(pairwise(starts), periods.start):
                listed = figures[begin:end]
                costs = listed[:, COST] + risk_price[period] * (1 - listed[:, RELIABILITY])
                costs += self.pm.downtime_cost[period] * (1 - listed[:, IN_SERVICE])
                row = costs.argmin()
                cheapest.append((costs[row], listed[row, RELIABILITY], picks[begin + row]))
        costs, reliability, picks = map(np.array, zip(*cheapest, strict=True))
        return costs, reliability, picks
