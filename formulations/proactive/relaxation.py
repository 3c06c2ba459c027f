"""Multipliers on uses, budget and crews, from the linear relaxation, and the bounds they give."""

from functools import partial

import numpy as np
from scipy import optimize, sparse

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.milp.highs_calls import in_new_thread
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.proactive.candidates import Candidates, crew_spans
from maintopt.formulations.proactive.evaluation import Evaluator

_NEW_COLUMNS_A_RISK = 20
"""In each round of column generation. More make for fewer rounds, of larger programs."""

_PRICING_TOLERANCE = 1e-9
"""A column enters only if its scaled reduced cost is below zero by more than this."""

_ROUNDING = 1e-13
"""This share of the cost of no action is taken off the bound, as savings may dwarf the optimum."""

_LONGEST_SECONDS = 1e6
"""The solver's time limit where the run has none, or a longer one."""

_AT_A_LIMIT = 1
"""The status that `linprog` gives when its time is up."""


def lower_bounds(
    evaluator: Evaluator, columns: Candidates, control: Control
) -> tuple[float, Array]:
    """A bound on every plan, and for each column one on the plans that hold it.

    The bounds are Lagrangian, worked out here from the multipliers. They hold for any multipliers,
    so they do not rest on the solver's accuracy, nor on column generation running to its end.
    """
    nothing = evaluator.orders.no_action_cost
    saving, scale = nothing[columns.risk] - columns.cost, float(nothing.max()) or 1.0
    instants, first, after = crew_spans(evaluator, columns)
    uses = np.minimum(evaluator.max_uses, len(nothing))
    budget = min(evaluator.budget, float(columns.price.max()) * len(nothing)) or 1.0
    crews, share = min(evaluator.crews, len(nothing)), columns.price / budget

    best, best_by_column = -np.inf, np.empty(0)
    crew_multipliers, use_multipliers = np.zeros(len(instants)), np.zeros(len(uses))
    risk_multipliers, budget_multiplier = np.zeros(len(nothing)), 0.0
    in_master = np.zeros(len(saving), dtype=bool)
    while True:
        cumulative = np.append(0.0, crew_multipliers.cumsum())
        crew_cost = cumulative[after] - cumulative[first]
        net = saving - use_multipliers[columns.choice] - budget_multiplier * share - crew_cost
        best_net = np.zeros(len(nothing))
        np.maximum.at(best_net, columns.risk, net)
        bound = (nothing - best_net).sum() - use_multipliers @ uses - budget_multiplier
        bound -= crews * crew_multipliers.sum()
        bound -= _ROUNDING * nothing.sum()
        if bound > best:
            best, best_by_column = float(bound), bound + best_net[columns.risk] - net

        if not control.remaining:
            return best, best_by_column
        reduced_cost = np.where(in_master, 0.0, risk_multipliers[columns.risk] - net) / scale
        new = _entering(reduced_cost, columns.risk)
        if not len(new) or not control.remaining:
            return best, best_by_column
        in_master[new] = True
        master = columns.only(in_master)
        scaled_saving = saving[in_master] / scale
        duals = _duals(
            master, scaled_saving, share[in_master], len(nothing), uses, evaluator, control
        )
        if duals is None:
            return best, best_by_column
        unscaled = (scale * part for part in duals)
        risk_multipliers, use_multipliers, (budget_multiplier,), by_instant = unscaled
        master_instants = crew_spans(evaluator, master)[0]
        crew_multipliers[:] = 0.0
        crew_multipliers[np.searchsorted(instants, master_instants)] = by_instant


def _entering(reduced_cost: Array, risk: Array) -> Array:
    """For each risk, the columns whose reduced costs are the most negative."""
    negative = np.flatnonzero(reduced_cost < -_PRICING_TOLERANCE)
    entering = []
    for own in np.split(negative, 1 + np.flatnonzero(np.diff(risk[negative]))):
        if len(own) > _NEW_COLUMNS_A_RISK:
            own = own[np.argpartition(reduced_cost[own], _NEW_COLUMNS_A_RISK)]
        entering.append(own[:_NEW_COLUMNS_A_RISK])
    return np.concatenate(entering)


def _duals(
    columns: Candidates,
    saving: Array,
    share: Array,
    risks: int,
    uses: Array,
    evaluator: Evaluator,
    control: Control,
) -> list[Array] | None:
    """The multipliers of each risk, each action's uses, the budget, and each instant's crews."""
    instants, first, after = crew_spans(evaluator, columns)
    count, loads = len(saving), len(instants)

    def incidence(rows: Array, height: int) -> sparse.csr_array:
        return sparse.csr_array((np.ones(count), (rows, np.arange(count))), (height, count))

    limited = sparse.vstack(
        [incidence(columns.risk, risks), incidence(columns.choice, len(uses)), share[None]]
    )
    # The load at an instant is the load before, plus the work that starts, less the work that ends.
    changes = (incidence(first, loads + 1) - incidence(after, loads + 1))[:loads]
    carried = sparse.eye_array(loads + 1, k=-1, format="csr") - sparse.eye_array(loads + 1)
    solve = partial(
        optimize.linprog,
        np.append(-saving, np.zeros(loads)),
        A_ub=sparse.hstack([limited, sparse.csr_array((limited.shape[0], loads))]),
        b_ub=np.concatenate([np.ones(risks), uses, [1.0]]),
        A_eq=sparse.hstack([changes, carried[:loads, :loads]]),
        b_eq=np.zeros(loads),
        bounds=[(0, None)] * count + [(None, evaluator.crews)] * loads,
        options={"time_limit": min(control.remaining, _LONGEST_SECONDS)},
    )
    solved = in_new_thread(solve).result()
    if not solved.success:
        if solved.status != _AT_A_LIMIT:
            why = f"could not solve the master problem ({solved.message})"
            control.solver_use.note(f"Column generation ended early, as highs {why}.")
        return None
    marginals = np.concatenate([solved.ineqlin.marginals, solved.upper.marginals[count:]])
    multipliers = np.maximum(-marginals, 0.0)
    return np.split(multipliers, np.cumsum([risks, len(uses), 1]))
