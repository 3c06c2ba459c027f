"""Lagrangian bounds, from dual prices on uses, budget and crews found by column generation.

The master problem is the model's linear relaxation over some of the candidate orders. It maximises
their saving against no action. Each round adds the candidates of most negative reduced cost.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.milp.highs_calls import in_new_thread
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.proactive.candidates import Candidates, crew_spans
from maintopt.formulations.proactive.evaluation import Evaluator

_NEW_COLUMNS_A_RISK = 20
"""So many enter in each round. More make for fewer rounds, of larger programs."""

_PRICING_TOLERANCE = 1e-9
"""A column enters only if its scaled reduced cost is below zero by more than this."""

_ROUNDING = 1e-13
"""This share of the cost of no action is taken off the bound, as savings may dwarf the optimum."""

_LONGEST_SECONDS = 1e6
"""The solver's time limit where the run has none, or a longer one."""

_AT_A_LIMIT = 1
"""The status that `linprog` gives when its time is up."""


class _Duals(NamedTuple):
    """The dual prices of the master's rows, in money."""

    risks: Array
    uses: Array
    """By choice."""
    budget: float
    """The price of the whole budget."""
    crews: Array
    """By instant, of all the candidates."""


def lower_bounds(
    evaluator: Evaluator, candidates: Candidates, control: Control
) -> tuple[float, Array]:
    """A bound on every plan, and for each candidate one on the plans that hold it.

    The bounds are Lagrangian, worked out here from the dual prices. They hold for any prices, so
    they do not rest on the solver's accuracy, nor on column generation running to its end.
    """
    relaxation = _Relaxation(evaluator, candidates)
    best = -np.inf
    best_by_candidate = np.empty(0)
    in_master = np.zeros(candidates.size, dtype=bool)
    duals: _Duals | None = relaxation.zero_duals()
    while duals is not None:
        net_saving = relaxation.net_saving(duals)
        bound, best_saving = relaxation.bound(duals, net_saving)
        if bound > best:
            best = bound
            best_by_candidate = bound + best_saving[candidates.risk] - net_saving
        if not control.remaining:
            break

        reduced_cost = np.where(in_master, 0.0, duals.risks[candidates.risk] - net_saving)
        new = _entering(reduced_cost / relaxation.unit, candidates.risk)
        if not len(new) or not control.remaining:
            break
        in_master[new] = True
        duals = relaxation.solve_master(in_master, control)
    return best, best_by_candidate


def _entering(reduced_cost: Array, risk: Array) -> Array:
    """For each risk, the candidates whose reduced costs are the most negative."""
    negative = np.flatnonzero(reduced_cost < -_PRICING_TOLERANCE)
    where_risk_changes = 1 + np.flatnonzero(np.diff(risk[negative]))
    entering = []
    for of_risk in np.split(negative, where_risk_changes):
        if len(of_risk) > _NEW_COLUMNS_A_RISK:
            best_first = np.argpartition(reduced_cost[of_risk], _NEW_COLUMNS_A_RISK)
            entering.append(of_risk[best_first[:_NEW_COLUMNS_A_RISK]])
        else:
            entering.append(of_risk)
    return np.concatenate(entering)


class _Relaxation:
    """The linear relaxation's data, in which every limit is finite."""

    def __init__(self, evaluator: Evaluator, candidates: Candidates) -> None:
        self._evaluator = evaluator
        self._candidates = candidates
        self._no_action_cost = evaluator.orders.no_action_cost
        self._risk_count = len(self._no_action_cost)
        self.unit = float(self._no_action_cost.max()) or 1.0
        """The unit of money in which the solver gets the savings."""

        # No plan has more than one order for each risk.
        self._max_uses = np.minimum(evaluator.max_uses, self._risk_count)
        self._crews = min(evaluator.crews, self._risk_count)
        budget = min(evaluator.budget, float(candidates.price.max()) * self._risk_count) or 1.0

        # By candidate.
        self._saving = self._no_action_cost[candidates.risk] - candidates.cost
        self._budget_share = candidates.price / budget
        self._spans = crew_spans(evaluator, candidates)

    def zero_duals(self) -> _Duals:
        """The prices at which no limit binds."""
        return _Duals(
            risks=np.zeros(self._risk_count),
            uses=np.zeros(len(self._max_uses)),
            budget=0.0,
            crews=np.zeros(len(self._spans.instants)),
        )

    def net_saving(self, duals: _Duals) -> Array:
        """By candidate: its saving, less what it pays at these prices for the limits it uses."""
        cumulative = np.append(0.0, duals.crews.cumsum())
        for_crew = cumulative[self._spans.after] - cumulative[self._spans.first]
        for_use = duals.uses[self._candidates.choice]
        for_budget = duals.budget * self._budget_share
        net: Array = self._saving - for_use - for_budget - for_crew
        return net

    def bound(self, duals: _Duals, net_saving: Array) -> tuple[float, Array]:
        """The Lagrangian bound at these prices, and the best net saving of each risk."""
        best_saving = np.zeros(self._risk_count)
        np.maximum.at(best_saving, self._candidates.risk, net_saving)
        bound = (self._no_action_cost - best_saving).sum()
        bound -= duals.uses @ self._max_uses
        bound -= duals.budget
        bound -= self._crews * duals.crews.sum()
        bound -= _ROUNDING * self._no_action_cost.sum()
        return float(bound), best_saving

    def solve_master(self, in_master: Array, control: Control) -> _Duals | None:
        """The dual prices of the master over these candidates; None if it could not be solved.

        Its variables are the orders, and then the crews at work at each of their instants.
        """
        columns = self._candidates.only(in_master)
        spans = crew_spans(self._evaluator, columns)
        instants = len(spans.instants)

        one_action = _incidence(columns.risk, self._risk_count)
        max_uses = _incidence(columns.choice, len(self._max_uses))
        limits = sparse.vstack([one_action, max_uses, self._budget_share[in_master][None]])
        # The crews at work are those before, plus the work that starts, less the work that ends.
        changes = _incidence(spans.first, instants + 1) - _incidence(spans.after, instants + 1)
        carried = sparse.eye_array(instants + 1, k=-1, format="csr") - sparse.eye_array(
            instants + 1
        )
        solve = partial(
            optimize.linprog,
            np.append(-self._saving[in_master] / self.unit, np.zeros(instants)),
            A_ub=sparse.hstack([limits, sparse.csr_array((limits.shape[0], instants))]),
            b_ub=np.concatenate([np.ones(self._risk_count), self._max_uses, [1.0]]),
            A_eq=sparse.hstack([changes[:instants], carried[:instants, :instants]]),
            b_eq=np.zeros(instants),
            bounds=[(0, None)] * columns.size + [(None, self._evaluator.crews)] * instants,
            options={"time_limit": min(control.remaining, _LONGEST_SECONDS)},
        )
        solved = in_new_thread(solve).result()
        if not solved.success:
            if solved.status != _AT_A_LIMIT:
                why = f"could not solve the master problem ({solved.message})"
                control.solver_use.note(f"Column generation ended early, as highs {why}.")
            return None

        of_rows = self.unit * np.maximum(-solved.ineqlin.marginals, 0.0)
        risks, uses, budget = np.split(of_rows, np.cumsum([self._risk_count, len(self._max_uses)]))
        of_bounds = self.unit * np.maximum(-solved.upper.marginals[columns.size :], 0.0)
        crews = np.zeros(len(self._spans.instants))
        crews[np.searchsorted(self._spans.instants, spans.instants)] = of_bounds
        return _Duals(risks, uses, budget.item(), crews)


def _incidence(rows: Array, height: int) -> sparse.csr_array:
    """A matrix in which each column has a single 1, in its entry of `rows`."""
    count = len(rows)
    return sparse.csr_array((np.ones(count), (rows, np.arange(count))), (height, count))
