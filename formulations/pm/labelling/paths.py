"""Every component's cheapest path through its states, at given weights for the moves."""

from functools import reduce
from itertools import pairwise

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.pm.data.plant import PmModel
from maintopt.formulations.pm.graph import Graph, Moves


class Paths:
    """A whole graph's moves in one row, sorted by period, component, state and action.

    A cell is one component in one period. Arrays such as `cost` and `target`, and the `weights`
    that methods take, have an entry for each move.
    """

    def __init__(self, pm: PmModel, graph: Graph) -> None:
        """Flatten the graph. A move that breaks a limit by itself gets an infinite cost."""
        self.components, self.periods, self._actions = pm.choices
        by_cell = [layers[period] for period in range(self.periods) for layers in graph]
        sizes = np.array([len(moves.source) for moves in by_cell])
        moves = Moves(*map(np.concatenate, zip(*by_cell, strict=True)))
        self.cell_count = len(by_cell)
        self._cell_starts = np.append(0, sizes.cumsum())
        self.spans = [slice(*ends) for ends in pairwise(self._cell_starts[:: self.components])]
        """The moves of each period."""

        self.cell = np.repeat(np.arange(self.cell_count), sizes)
        self.period, self.component = np.divmod(self.cell, self.components)
        self.action = moves.action
        self.reliability = moves.reliability
        choices = (self.component, self.period, self.action)
        self.use = pm.resources.use[choices]

        forbidden = pm.machines.violations(self.component, moves.step) > 0
        forbidden |= self.use > pm.resources.allowance[self.period]
        forbidden |= ~pm.allowed[choices]
        self.action_cost = np.where(forbidden, np.inf, pm.cost[choices])
        failure_cost = pm.component_failure_cost[self.component, self.period]
        self.cost = self.action_cost + failure_cost * moves.failures

        # States are numbered within their period, across components. All last moves end in state 0.
        states = (sizes // self._actions).reshape(self.periods, self.components)
        first_state = np.vstack([states.cumsum(axis=1) - states, np.zeros_like(states[0])])
        target = moves.target + first_state[self.period + 1, self.component]
        self.target = np.where(self.period < self.periods - 1, target, 0)

    def _onward(self, weights: Array) -> list[Array]:
        """Return each period's least weights to the end, by state and first action."""
        tables = []
        to_go = np.zeros(1)
        for span in reversed(self.spans):
            table = (weights[span] + to_go[self.target[span]]).reshape(-1, self._actions)
            tables.append(table)
            to_go = _row_minima(table)
        return tables[::-1]

    def costs_to_go(self, weights: Array) -> list[Array]:
        """Return, for each period and for the end, the least weight from each state onward."""
        return [*map(_row_minima, self._onward(weights)), np.zeros(1)]

    def cheapest(self, weights: Array) -> tuple[float, Array]:
        """Return the total weight of the cheapest paths, and the move they take in each cell."""
        states = np.arange(self.components)
        taken = []
        for span, table in zip(self.spans, self._onward(weights), strict=True):
            moves = span.start + states * self._actions + table[states].argmin(axis=1)
            taken.append(moves)
            states = self.target[moves]
        moves = np.concatenate(taken)
        return float(weights[moves].sum()), moves

    def reduced_costs(self, weights: Array) -> Array:
        """Return, for each move, how much the best path through it weighs over the cheapest."""
        tables = self._onward(weights)
        state_counts = [*map(len, tables), 1]
        least = tables[0].min(axis=1)
        to_state = np.where(least < np.inf, -least, np.inf)
        reduced_costs = []
        for period, span in enumerate(self.spans):
            to_move = np.repeat(to_state, self._actions)
            reduced_costs.append(to_move + tables[period].ravel())
            to_state = np.full(state_counts[period + 1], np.inf)
            np.minimum.at(to_state, self.target[span], to_move + weights[span])
        return np.concatenate(reduced_costs)

    def by_cell(self, values: Array) -> list[list[Array]]:
        """Arrange a value for each move as the graph is: by component, and then by period."""
        cells = np.split(values, self._cell_starts[1:-1])
        return [cells[component :: self.components] for component in range(self.components)]


def _row_minima(table: Array) -> Array:
    """Compare column by column, which for a few columns is ten times as quick as `min`."""
    minima: Array = reduce(np.minimum, table.T)
    return minima
