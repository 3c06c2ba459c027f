"""Prices on uses, budget and crews, from the linear relaxation, and the bounds that they give."""

import numpy as np
from scipy import optimize, sparse

from maintopt.formulations.arrays import Array
from maintopt.formulations.control import Control
from maintopt.formulations.proactive.columns import Columns, crew_spans
from maintopt.formulations.proactive.evaluation import Evaluator

_NEW_COLUMNS_A_RISK = 20


def lower_bounds(evaluator: Evaluator, columns: Columns, control: Control) -> tuple[float, Array]:
    """A bound on every plan, and for each column one on the plans that hold it.

    The bounds are Lagrangian, worked out here from the prices. They hold for any prices, so they
    do not rest on the solver's accuracy, nor on column generation running to its end.
    """
    nothing = evaluator.orders.no_action_cost
    saving, scale = nothing[columns.risk] - columns.cost, float(nothing.max()) or 1.0
    instants, first, after = crew_spans(evaluator, columns)
    uses = np.minimum(evaluator.max_uses, len(nothing))
    budget = min(evaluator.budget, float(columns.price.max()) * len(nothing)) or 1.0
    crews, share = min(evaluator.crews, len(nothing)), columns.price / budget

    best, best_by_column = -np.inf, np.empty(0)
    rents, use_prices, money_price = np.zeros(len(instants)), np.zeros(len(uses)), 0.0
    risk_prices, held = np.zeros(len(nothing)), np.zeros(len(saving), dtype=bool)
    while True:
        rent_by = np.append(0.0, rents.cumsum())
        net = (
            saving
            - use_prices[columns.choice]
            - money_price * share
            - (rent_by[after] - rent_by[first])
        )
        most = np.zeros(len(nothing))
        np.maximum.at(most, columns.risk, net)
        bound = (nothing - most).sum() - use_prices @ uses - money_price - crews * rents.sum()
        bound -= 1e-13 * nothing.sum()  # for rounding, as savings may dwarf the optimum
        if bound > best:
            best, best_by_column = float(bound), bound + most[columns.risk] - net

        new = _most_gainful(
            np.where(held, 0.0, net - risk_prices[columns.risk]) / scale, columns.risk
        )
        if not len(new) or not control.remaining:
            return best, best_by_column
        held[new] = True
        mine = columns.only(held)
        prices = _duals(
            mine, saving[held] / scale, share[held], len(nothing), uses, evaluator, control
        )
        if prices is None:
            return best, best_by_column
        risk_prices, use_prices, (money_price,), some_rents = (scale * part for part in prices)
        rents[:] = 0.0
        rents[np.searchsorted(instants, crew_spans(evaluator, mine)[0])] = some_rents


def _most_gainful(gain: Array, risk: Array) -> Array:
    gainful = np.flatnonzero(gain > 1e-9)
    gainful = gainful[np.lexsort((-gain[gainful], risk[gainful]))]
    place = np.arange(len(gainful)) - np.searchsorted(risk[gainful], risk[gainful])
    return gainful[place < _NEW_COLUMNS_A_RISK]


def _duals(
    columns: Columns,
    saving: Array,
    share: Array,
    risks: int,
    uses: Array,
    evaluator: Evaluator,
    control: Control,
) -> list[Array] | None:
    """The prices of each risk, each action's uses, the whole budget, and a crew at each instant."""
    instants, first, after = crew_spans(evaluator, columns)
    count, loads = len(saving), len(instants)

    def marks(rows: Array, height: int) -> sparse.csr_array:
        return sparse.csr_array((np.ones(count), (rows, np.arange(count))), (height, count))

    limited = sparse.vstack(
        [marks(columns.risk, risks), marks(columns.choice, len(uses)), share[None]]
    )
    # The load at an instant is the load before, plus the work that starts, less the work that ends.
    changes = (marks(first, loads + 1) - marks(after, loads + 1))[:loads]
    carried = sparse.eye_array(loads + 1, k=-1, format="csr") - sparse.eye_array(loads + 1)
    solved = optimize.linprog(
        np.append(-saving, np.zeros(loads)),
        A_ub=sparse.hstack([limited, sparse.csr_array((limited.shape[0], loads))]),
        b_ub=np.concatenate([np.ones(risks), uses, [1.0]]),
        A_eq=sparse.hstack([changes, carried[:loads, :loads]]),
        b_eq=np.zeros(loads),
        bounds=[(0, None)] * count + [(None, evaluator.crews)] * loads,
        options={"time_limit": min(control.remaining, 1e6)},
    )
    if not solved.success:
        return None
    prices = np.maximum(
        -np.concatenate([solved.ineqlin.marginals, solved.upper.marginals[count:]]), 0.0
    )
    return np.split(prices, np.cumsum([risks, len(uses), 1]))
