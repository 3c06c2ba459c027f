"""The relaxation's multipliers as one vector, scaled so that a step in each is about as telling."""

from typing import NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.pm.data.plant import PmModel
from maintopt.formulations.pm.labelling.paths import Paths

_PIECES = 16
"""More pieces allow a higher bound, and take more steps to reach it."""

# How far a subgradient step moves each kind of multiplier, beside the term for an action.
_PIECE_SCALE = 0.6
_FLOOR_SCALE = 3.0
_RESOURCE_SCALE = 2.4


class DualPrices(NamedTuple):
    """What the multipliers put on each move, and in each period on the floor and on a resource."""

    moves: Array
    floor: Array
    resource: Array


class Multipliers:
    """Turns a vector of multipliers into prices, and the relaxation's choices into a subgradient.

    A move's price is a rising, piecewise linear function of its reliability, plus a term for its
    action. So what is learnt about one move holds for those near it, however many there are.

    The vector holds, for each cell, the rise over each piece and then the term for each action.
    After the cells come the periods' floors, and then their resources.
    """

    def __init__(self, pm: PmModel, paths: Paths, incumbent: Array) -> None:
        self._paths = paths
        self._actions = len(pm.action_ids)
        self._cells_shape = (paths.cell_count, _PIECES + self._actions)
        has_capacity = pm.resources.capacity < np.inf
        self._floor_scale = np.where(pm.floor > 0, _FLOOR_SCALE / pm.floor_unit, 0.0)
        self._resource_scale = np.where(has_capacity, _RESOURCE_SCALE / pm.resources.unit, 0.0)

        lowest_in_cells = np.zeros(self._cells_shape)
        lowest_in_cells[:, _PIECES:] = -np.inf
        self.lowest = np.append(lowest_in_cells, np.zeros(2 * paths.periods))
        """The least value of each multiplier. Only the terms for actions may be negative."""

        self.piece, self._along = self._place_moves(pm, incumbent)
        # These are flat indices, as `take` with them is quicker than indexing by pairs.
        self._piece_index = np.ravel_multi_index(
            (paths.cell, self.piece), (paths.cell_count, _PIECES)
        )
        self._action_index = np.ravel_multi_index(
            (paths.cell, _PIECES + paths.action), self._cells_shape
        )

    def _place_moves(self, pm: PmModel, incumbent: Array) -> tuple[Array, Array]:
        """Return each move's piece, and how far along that piece the move lies.

        Pieces are even in root / (root + usual), with root the square root of the unreliability.
        That makes them finest around the reliabilities that the component has in the incumbent.
        """
        in_incumbent = pm.unfold(incumbent[None]).components.reliability[..., 0]
        usual = 2 * np.sqrt(1 - in_incumbent).mean(axis=1) + 1e-4
        steps = np.linspace(1, 0, _PIECES + 1) / (1 + usual[:, None])
        knots = (usual[:, None] * steps / (1 - steps)) ** 2

        component = self._paths.component
        unreliability = 1 - self._paths.reliability
        root = np.sqrt(unreliability)
        usual_root = usual[component]
        place = _PIECES * (1 - (1 + usual_root) * root / (root + usual_root))
        piece = place.astype(int).clip(0, _PIECES - 1)
        start = knots[component, piece]
        end = knots[component, piece + 1]
        return piece, (start - unreliability) / (start - end)

    def prices(self, multipliers: Array) -> DualPrices:
        """Return the prices that a vector of multipliers stands for."""
        for_cells, for_limits = np.split(multipliers, [-2 * self._paths.periods])
        rises = for_cells.reshape(self._cells_shape)[:, :_PIECES] * _PIECE_SCALE
        heights = rises.cumsum(axis=1) - rises
        moves = heights.take(self._piece_index) + rises.take(self._piece_index) * self._along
        moves += for_cells.take(self._action_index)
        floor, resource = for_limits.reshape(2, -1)
        return DualPrices(moves, floor * self._floor_scale, resource * self._resource_scale)

    def subgradient(
        self, in_patterns: Array, in_paths: Array, shortfall: Array, overuse: Array
    ) -> Array:
        """Return the direction in which the bound rises, as a vector of multipliers.

        `in_patterns` and `in_paths` are the moves that each side chose, by cell. `shortfall` and
        `overuse` are by how much the patterns miss each period's floor and capacity.
        """
        by_cell = self._price_slopes(in_patterns) - self._price_slopes(in_paths)
        return np.concatenate(
            [by_cell.ravel(), shortfall * self._floor_scale, overuse * self._resource_scale]
        )

    def _price_slopes(self, moves: Array) -> Array:
        """Return how each move's price changes with each multiplier of its cell."""
        place = self.piece[moves] + self._along[moves]
        for_pieces = (place[:, None] - np.arange(_PIECES)).clip(0, 1) * _PIECE_SCALE
        for_actions = np.eye(self._actions)[self._paths.action[moves]]
        return np.hstack([for_pieces, for_actions])
