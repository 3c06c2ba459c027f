"""The relaxation's multipliers as one vector, scaled so that a step in each is about as telling."""

from typing import NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.pm.data.plant import PmModel
from maintopt.formulations.pm.labelling.paths import Paths

_PIECES = 16
"""More pieces allow a higher bound, and take more steps to reach it."""

# How far a subgradient step moves each kind of multiplier, beside the term for an action.
_PIECE_SCALE, _FLOOR_SCALE, _RESOURCE_SCALE = 0.6, 3.0, 2.4


class MovePrices(NamedTuple):
    """What the multipliers put on each move, and in each period on the floor and on a resource."""

    moves: Array
    floor: Array
    resource: Array


class Multipliers:
    """A move's price is a rising, piecewise linear function of its reliability, plus a term for its
    action. So what is learnt about one move holds for those near it, however many there are.
    """

    def __init__(self, pm: PmModel, paths: Paths, incumbent: Array) -> None:
        self._paths = paths
        self._shape = (len(paths.edges) - 1, _PIECES + pm.choices[2])
        self._floor_scale = _FLOOR_SCALE / pm.floor_unit * (pm.floor > 0)
        limited = pm.resources.capacity < np.inf
        self._resource_scale = _RESOURCE_SCALE / pm.resources.unit * limited
        signed = np.broadcast_to(np.arange(self._shape[1]) >= _PIECES, self._shape)
        self.lowest = np.where(np.append(signed, np.zeros(2 * paths.periods)), -np.inf, 0.0)
        """Only the terms for actions may be negative."""

        self.piece, self._along = self._pieces(pm, incumbent)
        self._piece_index = paths.cell * _PIECES + self.piece
        self._action_index = paths.cell * self._shape[1] + _PIECES + paths.action

    def _pieces(self, pm: PmModel, incumbent: Array) -> tuple[Array, Array]:
        """Each move's piece, and how far along it the move lies.

        Pieces are finest around the reliabilities that the component has in the incumbent.
        """
        component, unreliability = self._paths.component, 1 - self._paths.reliability
        in_incumbent = pm.unfold(incumbent[None]).components.reliability[..., 0]
        usual = 2 * np.sqrt(1 - in_incumbent).mean(axis=1) + 1e-4
        steps = np.linspace(1, 0, _PIECES + 1) / (1 + usual[:, None])
        knots = (usual[:, None] * steps / (1 - steps)) ** 2
        root, middle = np.sqrt(unreliability), usual[component]
        place = _PIECES * (1 - (1 + middle) * root / (root + middle))
        piece = place.astype(int).clip(0, _PIECES - 1)
        start, end = knots[component, piece], knots[component, piece + 1]
        return piece, (start - unreliability) / (start - end)

    def prices(self, multipliers: Array) -> MovePrices:
        for_moves, for_limits = np.split(multipliers, [-2 * self._paths.periods])
        rises = for_moves.reshape(self._shape)[:, :_PIECES] * _PIECE_SCALE
        heights = rises.cumsum(axis=1) - rises
        moves = heights.take(self._piece_index) + rises.take(self._piece_index) * self._along
        moves += for_moves.take(self._action_index)
        floor, resource = for_limits.reshape(2, -1)
        return MovePrices(moves, floor * self._floor_scale, resource * self._resource_scale)

    def subgradient(
        self, in_patterns: Array, in_paths: Array, shortfall: Array, overuse: Array
    ) -> Array:
        """From the move that the patterns chose in each cell, and the one that the paths chose."""
        by_cell = self._features(in_patterns) - self._features(in_paths)
        return np.concatenate(
            [by_cell.ravel(), shortfall * self._floor_scale, overuse * self._resource_scale]
        )

    def _features(self, moves: Array) -> Array:
        place = self.piece[moves] + self._along[moves]
        rising = (place[:, None] - np.arange(_PIECES)).clip(0, 1) * _PIECE_SCALE
        return np.hstack([rising, np.eye(self._shape[1] - _PIECES)[self._paths.action[moves]]])
