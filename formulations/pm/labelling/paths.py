"""Every component's cheapest path through its states, at given prices for the moves."""

from functools import reduce
from itertools import pairwise

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.pm.data.plant import PmModel
from maintopt.formulations.pm.graph import Graph, Moves


class Paths:
    """A whole graph's moves in one row: by period, component, state and action.

    A cell is one component in one period, and `edges` are where each cell's moves begin.
    """

    def __init__(self, pm: PmModel, graph: Graph) -> None:
        self.components, self.periods, self._actions = pm.choices
        by_cell = [layers[n] for n in range(self.periods) for layers in graph]
        sizes = np.array([len(moves.source) for moves in by_cell])
        moves = Moves(*map(np.concatenate, zip(*by_cell, strict=True)))
        self.edges = np.append(0, sizes.cumsum())
        self.cell = np.repeat(np.arange(len(by_cell)), sizes)
        self.period, self.component = np.divmod(self.cell, self.components)
        self.action, self.reliability = moves.action, moves.reliability
        self.use = pm.resources.use[self.component, self.period, self.action]
        cells, choices = (self.component, self.period), (self.component, self.period, self.action)
        forbidden = pm.machines.violations(self.component, moves.step) > 0
        forbidden |= self.use > pm.resources.allowance[self.period]
        self.action_cost = np.where(forbidden | ~pm.allowed[choices], np.inf, pm.cost[choices])
        self.cost = self.action_cost + pm.component_failure_cost[cells] * moves.failures

        # States are numbered within their period, across components. All last moves end in state 0.
        states = (sizes // self._actions).reshape(self.periods, self.components)
        first_state = np.vstack([states.cumsum(axis=1) - states, 0 * states[0]])
        ongoing = self.period < self.periods - 1
        self.target = (moves.target + first_state[self.period + 1, self.component]) * ongoing
        self.spans = [slice(*ends) for ends in pairwise(self.edges[:: self.components])]

    def _onward(self, weights: Array) -> list[Array]:
        """For each period, states by actions: the least weight from there to the end."""
        tables, rest = [], np.zeros(1)
        for span in reversed(self.spans):
            tables.append((weights[span] + rest[self.target[span]]).reshape(-1, self._actions))
            rest = _row_minima(tables[-1])
        return tables[::-1]

    def costs_to_go(self, weights: Array) -> list[Array]:
        """For each period and for the end, the least weight from each state onward."""
        return [*map(_row_minima, self._onward(weights)), np.zeros(1)]

    def cheapest(self, weights: Array) -> tuple[float, Array]:
        """The total weight, and the move taken in each cell."""
        state, taken = np.arange(self.components), []
        for span, table in zip(self.spans, self._onward(weights), strict=True):
            taken.append(span.start + state * self._actions + table[state].argmin(axis=1))
            state = self.target[taken[-1]]
        moves = np.concatenate(taken)
        return float(weights[moves].sum()), moves

    def reduced_costs(self, weights: Array) -> Array:
        """For each move, how much more than its component's cheapest a path through it weighs."""
        tables = self._onward(weights)
        least = tables[0].min(axis=1)
        so_far, reduced_costs = np.where(least < np.inf, -least, np.inf), []
        for span, table, following in zip(
            self.spans, tables, [*tables[1:], np.zeros(1)], strict=True
        ):
            before = np.repeat(so_far, self._actions)
            reduced_costs.append(before + table.ravel())
            so_far = np.full(len(following), np.inf)
            np.minimum.at(so_far, self.target[span], before + weights[span])
        return np.concatenate(reduced_costs)

    def by_cell(self, values: Array) -> list[list[Array]]:
        """A figure for each move, arranged like the graph."""
        cells = np.split(values, self.edges[1:-1])
        return [cells[component :: self.components] for component in range(self.components)]


def _row_minima(table: Array) -> Array:
    """Column by column, which for a few columns is ten times as quick as `min`."""
    minima: Array = reduce(np.minimum, table.T)
    return minima
