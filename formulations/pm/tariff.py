"""The relaxation's prices as one vector, in units that make a step in each about as telling."""

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.pm.evaluation import Evaluator
from maintopt.formulations.pm.paths import Paths

_PIECES = 16
_PIECE_UNIT = 0.6


class Tariff:
    """A move's price is a rising, piecewise linear function of its reliability, plus a term for its
    action. So what is learnt about one move holds for those near it, however many there are.
    """

    def __init__(self, evaluator: Evaluator, paths: Paths, incumbent: Array) -> None:
        self._paths = paths
        self._shape = (len(paths.edges) - 1, _PIECES + evaluator.cost.shape[2])
        self._floor_unit = 3 / evaluator.floor_unit * (evaluator.floor > 0)
        self._use_unit = 2.4 / evaluator.resource_unit * (evaluator.capacity < np.inf)
        signed = np.broadcast_to(np.arange(self._shape[1]) >= _PIECES, self._shape)
        self.lowest = np.where(np.append(signed, np.zeros(2 * paths.periods)), -np.inf, 0.0)

        # Pieces are finest around the reliabilities that the component has in a good plan.
        components = evaluator.unfold(incumbent[None]).components[..., 0]
        usual = 2 * np.sqrt(1 - components).mean(axis=1) + 1e-4
        steps = np.linspace(1, 0, _PIECES + 1) / (1 + usual[:, None])
        knots = (usual[:, None] * steps / (1 - steps)) ** 2
        risk, own = np.sqrt(1 - paths.reliability), usual[paths.component]
        self.piece = (
            (_PIECES * (1 - (1 + own) * risk / (risk + own))).astype(int).clip(0, _PIECES - 1)
        )
        start, end = knots[paths.component, self.piece], knots[paths.component, self.piece + 1]
        self._place = self.piece + (start - (1 - paths.reliability)) / (start - end)
        self.first = np.zeros(len(self.lowest))

    def read(self, prices: Array) -> tuple[Array, Array, Array]:
        """The price of each move; and in each period, of reliability and of a unit of resource."""
        paths, periods = self._paths, self._paths.periods
        table = prices[: -2 * periods].reshape(self._shape)
        rises, piece = table[:, :_PIECES] * _PIECE_UNIT, (paths.cell, self.piece)
        paid = (rises.cumsum(axis=1) - rises)[piece] + rises[piece] * (self._place - self.piece)
        paid += table[paths.cell, _PIECES + paths.action]
        for_floor, for_use = prices[-2 * periods :].reshape(2, -1)
        return paid, for_floor * self._floor_unit, for_use * self._use_unit

    def slope(self, charged: Array, paid: Array, shortfall: Array, overuse: Array) -> Array:
        """A subgradient, from the move in each cell that the pattern and the path chose."""
        by_cell = self._features(charged) - self._features(paid)
        return np.concatenate(
            [by_cell.ravel(), shortfall * self._floor_unit, overuse * self._use_unit]
        )

    def _features(self, moves: Array) -> Array:
        rising = (self._place[moves, None] - np.arange(_PIECES)).clip(0, 1) * _PIECE_UNIT
        return np.hstack([rising, np.eye(self._shape[1] - _PIECES)[self._paths.action[moves]]])
