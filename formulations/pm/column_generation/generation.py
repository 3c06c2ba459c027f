"""Column generation: the prices at which the blocks' relaxation gives its highest bound.

In each round the blocks answer the master's prices with their cheapest schedules.
"""

import numpy as np

from maintopt.formulations.common.algorithms.boxstep import Master, Settings, best_prices
from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.proof import Proof
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.pm.column_generation.coupling import Coupling
from maintopt.formulations.pm.column_generation.relaxation import BlockRelaxation
from maintopt.formulations.pm.first_bounds.first import cost_ceiling, raise_bound
from maintopt.instances.limits import TOLERANCE

COLUMNS = "our column generation"

_BOXSTEP = Settings(
    activity="pricing the limits",
    most_rounds=300,
    first_box=0.1,
    growth=1.5,
    shrinkage=0.6,
    moves_on_a_tie=True,
    grows_only_as_promised=True,
)

_CONVERGED = 2e-4
"""The search ends when the bound can rise by no more than this share."""

_COARSEST = 0.3
"""The share of a period's wear that the groups' grids may round away at first."""

_FINER = 0.7
"""That share is multiplied by this each time that the grids are made finer."""

_FINEST = 0.02
"""That share falls no lower than this."""


def generate_columns(
    relaxation: BlockRelaxation, proof: Proof, control: Control, even_shares: bool = False
) -> tuple[Array, Array] | None:
    """Raise the proof's bound. Gives the best prices and their plan, if a round was finished.

    With `even_shares`, the prices of the rows that a switch opens stay as they are at first.
    """
    coupling = relaxation.coupling
    ceiling = cost_ceiling(relaxation.pm)
    a_period = min(proof.value, ceiling / 10) / relaxation.pm.shape[1] or 1.0
    master = _master(coupling, relaxation.blocks, a_period, even_shares)
    subproblem = _Subproblem(relaxation, master, proof, ceiling, control)
    prices = best_prices(master, subproblem, _first_prices(coupling, a_period), _BOXSTEP, control)
    if not subproblem.plans:
        return None
    return prices, subproblem.cheapest_plan(prices)


class _Subproblem:
    """Gives the master the blocks' cheapest schedules, and the proof each round's bound."""

    def __init__(
        self,
        relaxation: BlockRelaxation,
        master: Master,
        proof: Proof,
        ceiling: float,
        control: Control,
    ) -> None:
        self._relaxation = relaxation
        self._master = master
        self._proof = proof
        self._ceiling = ceiling
        self._control = control
        self._tolerance = _COARSEST
        self._bound = -np.inf
        """The bound at the latest prices."""
        self.plans: list[Array] = []
        """By round: the plan that the blocks' schedules make up."""
        self._first_columns: list[int] = []
        """By round: the master's number for the first column that the round added."""

    def add_columns(self, prices: Array) -> bool:
        """Add the schedules that beat the master's own. False if there is no plan at all."""
        columns = self._relaxation.solve(prices, self._control)
        self._bound = columns.bound
        raise_bound(self._proof, columns.bound, self._ceiling, COLUMNS)
        if self._proof.impossible or columns.bound == np.inf:
            return False
        priced = columns.costs + columns.loads @ prices
        caps = self._master.caps(prices)[: len(priced)]
        new = np.flatnonzero(priced + TOLERANCE * np.abs(priced) < caps)
        self.plans.append(columns.plan)
        self._first_columns.append(len(self._master))
        self._master.add(new, columns.costs[new], columns.loads[new])
        return True

    def end_round(self, value: float, to_gain: float) -> bool:
        """Refine the grids. False once neither they nor the prices can raise the bound much."""
        # The grids get finer once they lose more of the bound than the prices do.
        lost_to_grids = value + self._relaxation.risk.constant - self._bound
        if lost_to_grids > to_gain:
            self._tolerance = max(_FINEST, _FINER * self._tolerance)
        refined = self._relaxation.refine(self._tolerance)
        enough = _CONVERGED * abs(self._bound)
        fine_enough = lost_to_grids <= enough or (self._tolerance == _FINEST and not refined)
        converged = to_gain <= enough and fine_enough
        return not (self._proof.gap_closed or converged)

    def cheapest_plan(self, prices: Array) -> Array:
        """The plan in which each block has its cheapest column so far, at these prices."""
        columns = self._master.cheapest(prices)
        round_of = np.searchsorted(self._first_columns, columns, side="right") - 1
        owners = enumerate(self._relaxation.owner)
        return np.array([self.plans[round_of[block]][component] for component, block in owners])


def _master(coupling: Coupling, blocks: int, a_period: float, even_shares: bool) -> Master:
    """Each switch that costs anything is a block too, whose two columns are off and on."""
    # A window's price is spread over its periods, so it must be able to move as much further.
    reach = np.where(
        np.isnan(coupling.shared_cost),
        a_period * coupling.periods,
        coupling.shared_cost * (not even_shares),
    )
    switches = np.flatnonzero(coupling.switch_costs)
    master = Master(
        coupling.capacity, blocks + len(switches), reach * coupling.is_limited, a_period
    )
    for on in (0, 1):
        costs, loads = coupling.switch_costs[switches], coupling.switch_loads[switches]
        master.add(blocks + np.arange(len(switches)), on * costs, on * loads)
    return master


def _first_prices(coupling: Coupling, a_period: float) -> Array:
    """Those who need a switch share its cost evenly."""
    prices = np.nan_to_num(coupling.shared_cost) / np.maximum(coupling.sharers, 1)
    prices[coupling.floors] = a_period / 4
    limited: Array = prices * coupling.is_limited
    return limited
