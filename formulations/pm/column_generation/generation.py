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
"""What a result says that this bound is from."""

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
    """Raise the proof's bound. Return the best prices and their plan, if a round was finished.

    With `even_shares`, the prices of the rows that a setup opens stay as they are at first.
    """
    coupling = relaxation.coupling
    ceiling = cost_ceiling(relaxation.pm)
    _, periods = relaxation.pm.shape
    # About what a period costs, which sets the scale of the prices.
    period_cost = min(proof.value, ceiling / 10) / periods
    if not period_cost:
        period_cost = 1.0
    master = _master(coupling, relaxation.blocks, period_cost, even_shares)
    subproblem = _Subproblem(relaxation, master, proof, ceiling, control)
    prices = best_prices(
        master, subproblem, _first_prices(coupling, period_cost), _BOXSTEP, control
    )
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
        """Return the plan in which each block has its cheapest column so far, at these prices."""
        columns = self._master.cheapest(prices)
        round_of = np.searchsorted(self._first_columns, columns, side="right") - 1
        owners = enumerate(self._relaxation.owner)
        return np.array([self.plans[round_of[block]][component] for component, block in owners])


def _master(coupling: Coupling, blocks: int, period_cost: float, even_shares: bool) -> Master:
    """Set up the master. Each setup that costs anything is a block, with a column off and on."""
    # A window's price is spread over its periods, so it must be able to move as much further.
    reach = period_cost * coupling.periods
    reach[coupling.has_setup] = 0.0 if even_shares else coupling.cost_of_setup[coupling.has_setup]
    reach[~coupling.is_limited] = 0.0

    setups = np.flatnonzero(coupling.setup_costs)
    costs = coupling.setup_costs[setups]
    loads = coupling.setup_loads[setups]
    master = Master(coupling.capacity, blocks + len(setups), reach, period_cost)
    for binary in (0, 1):
        master.add(blocks + np.arange(len(setups)), binary * costs, binary * loads)
    return master


def _first_prices(coupling: Coupling, period_cost: float) -> Array:
    """Guess the prices. The rows that a setup opens share its cost evenly."""
    prices = coupling.cost_of_setup / np.maximum(coupling.sharers, 1)
    prices[coupling.floors] = period_cost / 4
    return np.where(coupling.is_limited, prices, 0.0)
