"""The proved optimum: each risk's own policy where no limit binds, and else a model."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from maintopt.formulations.common.milp.proving import Checker, prove
from maintopt.formulations.common.proof import Proof, searched_counterexamples
from maintopt.formulations.common.result import Outcome
from maintopt.formulations.common.runs.control import Control, LimitReached
from maintopt.formulations.proactive.candidates import (
    MOST_VARIABLES,
    Candidates,
    too_large,
    worthwhile,
)
from maintopt.formulations.proactive.decoding import choices_of
from maintopt.formulations.proactive.evaluation import Evaluator
from maintopt.formulations.proactive.model import order_model
from maintopt.formulations.proactive.policy import as_metrics, first_orders, policies
from maintopt.formulations.proactive.relaxation import lower_bounds

_INDUCTION = "our backward induction"

_LIMITS_BIND = "Uses, budget or crews bind, so the plan departs from each risk's own policy."

_MOST_CANDIDATES = 4_000_000
"""More are refused before any bound has pruned them."""

_QUICK_ORDERS = 50_000_000
"""Up to so many possible orders, the method counts as quick."""

_QUICK_ORDERS_WITH_CREWS = 200_000
"""The same, where crews can bind."""

_EVALUATIONS_A_CANDIDATE = 10
"""The search for a first incumbent evaluates so many plans for each. A better one prunes more."""

_MOST_EVALUATIONS = 60_000
"""That search evaluates no more plans than this."""

_MOST_RISKS_EVALUATED = 2_000_000
"""A limit on that search's evaluations times the number of risks."""

_START_TIME_SHARE = 0.25
"""That search has this share of the time, at the solver's expense."""

_RELAXATION_TIME_SHARE = 0.5
"""The bounds have this share of the time that is then left."""

_SECONDS_A_CANDIDATE = 2e-7
"""The bounds are not begun without this time for each candidate."""


def is_quick(evaluator: Evaluator) -> bool:
    """Whether the method can be expected to finish soon, and so may be the default."""
    orders = evaluator.orders
    most = _QUICK_ORDERS_WITH_CREWS if evaluator.crews_can_bind else _QUICK_ORDERS
    return int(orders.allowed[:, 1:].sum()) * len(orders.times) <= most


def solve(evaluator: Evaluator, control: Control) -> Outcome:
    """Solve each risk alone. If that plan breaks a limit, solve them together."""
    proof = Proof(control)
    proof.claim(0.0, "costs are never negative")
    nothing = np.zeros((2, len(evaluator.orders.risks)), dtype=int)
    proof.consider(evaluator, nothing, "doing nothing")
    metrics = {}
    notes = []
    with suppress(LimitReached):
        policy = policies(evaluator.orders, control)
        metrics = as_metrics(evaluator, policy)
        alone = first_orders(policy)
        proof.claim(float(evaluator.costs(*alone).sum()), _INDUCTION)
        proof.consider(evaluator, alone, _INDUCTION)
        if not proof.gap_closed:
            notes.append(_LIMITS_BIND)
            _solve_together(evaluator, proof, control)
    return replace(proof.outcome(evaluator, notes), metrics=metrics)


def _solve_together(evaluator: Evaluator, proof: Proof, control: Control) -> None:
    """Improve the proof by a model of the orders that the bounds leave in doubt."""
    candidates = worthwhile(evaluator, _MOST_CANDIDATES, control)
    if not candidates.size:
        proof.claim(proof.value, _INDUCTION)
        return
    if not control.comparing_solvers:
        candidates = _pruned(evaluator, candidates, proof, control)
    if proof.gap_closed:
        return
    if candidates.size > MOST_VARIABLES:
        proof.notes.append(f"No proof was tried, as {too_large(candidates.size, MOST_VARIABLES)}.")
        return
    model = order_model(evaluator, candidates, control)
    checker = Checker(evaluator.value, searched_counterexamples(evaluator, control))
    prove(model, choices_of(model, candidates), checker, control, proof)


def _pruned(
    evaluator: Evaluator, candidates: Candidates, proof: Proof, control: Control
) -> Candidates:
    """The candidates that can be part of a better plan than a search finds.

    The `proof` gains that search's plan, and the bound that does the pruning.
    """
    evaluations = min(
        _MOST_EVALUATIONS,
        _EVALUATIONS_A_CANDIDATE * candidates.size,
        _MOST_RISKS_EVALUATED // len(evaluator.orders.risks),
    )
    proof.search(evaluator, control.part(_START_TIME_SHARE, evaluations=evaluations))
    control.expect(_SECONDS_A_CANDIDATE * candidates.size)
    bound, by_candidate = lower_bounds(evaluator, candidates, control.part(_RELAXATION_TIME_SHARE))
    proof.claim(bound, "our column generation")
    return candidates.only(by_candidate <= proof.value)
