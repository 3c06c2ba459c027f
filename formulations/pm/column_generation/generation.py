"""Column generation: the prices at which the blocks' relaxation gives its highest bound.

In each round the blocks answer the master's prices with their cheapest schedules. Those prices
would swing from round to round, so they are kept in a box around the best so far, the centre.
"""

from contextlib import suppress

import numpy as np

from maintopt.formulations.common.algorithms.boxstep import Master
from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.proof import Proof
from maintopt.formulations.common.runs.control import Control, LimitReached
from maintopt.formulations.pm.column_generation.coupling import Coupling
from maintopt.formulations.pm.column_generation.relaxation import BlockRelaxation
from maintopt.formulations.pm.first_bounds.first import cost_ceiling, raise_bound
from maintopt.instances.limits import TOLERANCE

COLUMNS = "our column generation"

# The box's half width, as a share of each price's reach, and how it changes after a step.
_FIRST_BOX, _AFTER_GOOD_STEP, _AFTER_BAD_STEP = 0.1, 1.5, 0.6

_SETTLED = 2e-4
"""The search ends when the bound can rise by no more than this share."""

_COARSEST, _FINER, _FINEST = 0.3, 0.7, 0.02
"""The share of a period's wear that the groups' grids may round away, at first and at last."""

_MOST_ROUNDS = 300


def generate_columns(
    relaxation: BlockRelaxation, proof: Proof, control: Control, even_shares: bool = False
) -> tuple[Array, Array] | None:
    """Raise the proof's bound. Gives the best prices and their plan, if a round was finished.

    With `even_shares`, the prices of the rows that a switch opens stay as they are at first.
    """
    coupling, ceiling = relaxation.coupling, cost_ceiling(relaxation.pm)
    a_period = min(proof.value, ceiling / 10) / relaxation.pm.shape[1] or 1.0
    master = _master(coupling, relaxation.blocks, a_period, even_shares)
    centre = trial = _first_prices(coupling, a_period)
    box, tolerance, promised = _FIRST_BOX, _COARSEST, -np.inf
    plans, first_columns = [], []

    with suppress(LimitReached):
        for number in range(1, _MOST_ROUNDS + 1):
            control.activity.step = f"pricing the limits, round {number}"
            columns = relaxation.solve(trial, control)
            raise_bound(proof, columns.bound, ceiling, COLUMNS)
            if proof.impossible or columns.bound == np.inf:
                break
            priced = columns.costs + columns.loads @ trial
            is_new = priced + TOLERANCE * np.abs(priced) < master.caps(trial)[: len(priced)]
            new = np.flatnonzero(is_new)
            plans.append(columns.plan)
            first_columns.append(len(master))
            master.add(new, columns.costs[new], columns.loads[new])
            at_centre, at_trial = master.value(centre), master.value(trial)
            if at_trial >= at_centre:
                centre = trial
                box *= _AFTER_GOOD_STEP if 2 * at_trial > at_centre + promised else 1.0
            else:
                box *= _AFTER_BAD_STEP

            trial = master.highest(centre, box, control)
            promised = master.value(trial)
            to_gain = promised - max(at_centre, at_trial)
            # The grids get finer once they lose more of the bound than the prices do.
            lost_to_grids = at_trial + relaxation.risk.constant - columns.bound
            if lost_to_grids > to_gain:
                tolerance = max(_FINEST, _FINER * tolerance)
            refined, enough = relaxation.refine(tolerance), _SETTLED * abs(columns.bound)
            true_enough = lost_to_grids <= enough or (tolerance == _FINEST and not refined)
            if proof.gap_closed or (to_gain <= enough and true_enough):
                break
    if not plans:
        return None
    rounds = np.searchsorted(first_columns, master.cheapest(centre), side="right") - 1
    return centre, np.array([plans[rounds[block]][i] for i, block in enumerate(relaxation.owner)])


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
