"""A lower bound by Lagrangian decomposition (Guignard and Kim, 1987).

Each component chooses a path, and each period a pattern, on its own. A path is paid for each move
what a pattern is charged for it; the reliability floor and the resources have prices too. At any
prices, the sum of all the cheapest choices is a bound. The volume algorithm (Barahona and Anbil,
2000) looks for prices that make it high.
"""

import copy
from contextlib import suppress
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.control import Control, LimitReached
from maintopt.formulations.pm.evaluation import Evaluator
from maintopt.formulations.pm.graph import Graph
from maintopt.formulations.pm.paths import Paths
from maintopt.formulations.pm.patterns import Patterns, TooManyPatterns, system_patterns
from maintopt.formulations.pm.tariff import Tariff
from maintopt.instances.limits import TOLERANCE

_ROUNDING = 1e-12
_TRIFLING_MOVES = 150
_FIRST_PACE, _LAST_PACE = 0.15, 3e-3


class Priced(NamedTuple):
    """The relaxation at one vector of `prices`. `least` is each period's cheapest pattern."""

    prices: Array
    bound: float
    slope: Array
    charges: Array
    worth: Array
    least: Array
    path_weights: Array


class Relaxation:
    """Of the plans that make only `usable` moves. The incumbent only shapes the tariff."""

    def __init__(self, evaluator: Evaluator, graph: Graph, incumbent: Array) -> None:
        self.evaluator, self.paths = evaluator, Paths(evaluator, graph)
        self._tariff = Tariff(evaluator, self.paths, incumbent)
        self._capacity = np.where(evaluator.capacity < np.inf, evaluator.capacity + TOLERANCE, 0.0)
        self._use(self.paths.regrets(self.paths.cost) < np.inf)

    def _use(self, usable: Array) -> None:
        paths, moves = self.paths, np.flatnonzero(usable)
        self.usable, self._cost = usable, np.where(usable, paths.cost, np.inf)
        # Along a piece of the tariff price is linear, so only its ends can be cheapest.
        line = np.array([paths.cell, paths.action, self._tariff.piece])
        moves = moves[np.lexsort((paths.reliability[moves], *line[:, moves]))]
        breaks = (np.diff(line[:, moves]) != 0).any(axis=0)
        self._ends = self.by_period(moves[np.append(True, breaks) | np.append(breaks, True)])

    def by_period(self, moves: Array) -> list[list[Array]]:
        """Moves by period and component, the most reliable first."""
        paths = self.paths
        moves = moves[np.lexsort((-paths.reliability[moves], paths.cell[moves]))]
        cells = np.split(
            moves, np.searchsorted(paths.cell[moves], np.arange(1, len(paths.edges) - 1))
        )
        return [
            cells[first : first + paths.components]
            for first in range(0, len(cells), paths.components)
        ]

    def only(self, usable: Array) -> "Relaxation":
        narrower = copy.copy(self)
        narrower._use(usable)
        return narrower

    def patterns(self, moves: Array, prices: Array) -> Patterns:
        paths = self.paths
        return Patterns(
            prices[moves], paths.reliability[moves], paths.action[moves] == 0, moves[:, None]
        )

    def period_costs(self, n: int, whole: Patterns, worth: Array) -> Any:
        downtime = self.evaluator.downtime_cost[n] * ~whole.up
        return whole.price + worth[n] * (1 - whole.reliability) + downtime

    def solve(self, prices: Array | None, control: Control) -> Priced:
        evaluator, paths = self.evaluator, self.paths
        prices = self._tariff.first if prices is None else prices
        paid, for_floor, for_use = self._tariff.read(prices)
        charges, worth = (
            paid + for_use[paths.period] * paths.use,
            evaluator.failure_cost + for_floor,
        )

        least, reliability, chosen = np.empty(paths.periods), np.empty(paths.periods), []
        for n in range(paths.periods):
            control.check()
            own = [self.patterns(moves, charges) for moves in self._ends[n]]
            whole = system_patterns(evaluator.system, own, evaluator.floor[n] - 2 * TOLERANCE)
            costs = self.period_costs(n, whole, worth)
            least[n], reliability[n] = costs.min(), whole.reliability[costs.argmin()]
            chosen.append(np.sort(whole.moves[costs.argmin()]))
        weights = self._cost - paid
        on_paths, taken = paths.cheapest(weights)

        bound = (
            on_paths
            + least.sum()
            - for_floor @ (1 - evaluator.floor + TOLERANCE)
            - for_use @ self._capacity
        )
        bound -= _ROUNDING * (worth.sum() + np.abs(charges).max() * len(taken) + abs(bound))
        overuse = paths.use[chosen].sum(axis=1) - self._capacity
        slope = self._tariff.slope(
            np.concatenate(chosen), taken, evaluator.floor - reliability, overuse
        )
        return Priced(prices, float(bound), slope, charges, worth, least, weights)

    def moves_under(self, priced: Priced, cutoff: float) -> int:
        """How many moves the paths alone cannot rule out of plans under the cutoff."""
        return int((priced.bound + self.paths.regrets(priced.path_weights) <= cutoff).sum())

    def ascend(self, best: Priced, target: float, patience: int, control: Control) -> Priced:
        """Raise the bound towards `target`, until it settles, leaves few moves, or time is up.

        The step shrinks after `patience` steps with no gain. More is slower, and ends higher.
        """
        heading, pace, misses = best.slope.copy(), _FIRST_PACE, 0
        trifle = min(_TRIFLING_MOVES, self.usable.sum() // 4)
        with suppress(LimitReached, TooManyPatterns):
            for step in count(2):
                free = np.where((best.prices <= self._tariff.lowest) & (heading < 0), 0.0, heading)
                if pace < _LAST_PACE or best.bound >= target * (1 - 1e-7) or free @ free < 1e-12:
                    break
                if step % 20 == 0 and self.moves_under(best, target) <= trifle:
                    break
                prices = best.prices + pace * (target - best.bound) / (free @ free) * free
                priced = self.solve(np.maximum(prices, self._tariff.lowest), control)
                heading += max(1 / step, min(0.1, patience / step), 0.2 / patience) * (
                    priced.slope - heading
                )
                misses += 1
                if priced.bound > best.bound + 1e-6 * (target - best.bound):
                    best, misses = priced, 0
                    pace = min(2.0, pace * 1.1) if heading @ priced.slope > 0 else pace
                elif misses >= patience:
                    pace, misses = pace * 0.67, 0
        return best
