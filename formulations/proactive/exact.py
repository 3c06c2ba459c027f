"""The proved optimum: each risk's own policy where no limit binds, and else a model."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from maintopt.formulations.common.milp.proving import Checker, prove
from maintopt.formulations.common.proof import Proof, TrueValue, searched_counterexamples
from maintopt.formulations.common.result import Outcome
from maintopt.formulations.common.runs.control import Control, LimitReached
from maintopt.formulations.proactive.candidates import Candidates, too_large, worthwhile
from maintopt.formulations.proactive.decoding import choices_of
from maintopt.formulations.proactive.evaluation import Evaluator
from maintopt.formulations.proactive.model import MOST_VARIABLES, order_model
from maintopt.formulations.proactive.policy import as_metrics, first_orders, policies
from maintopt.formulations.proactive.relaxation import lower_bounds

_INDUCTION = "our backward induction"

_MOST_COLUMNS = 4_000_000
"""More are refused before any bound has pruned them."""

_QUICK_ORDERS, _QUICK_ORDERS_WITH_CREWS = 50_000_000, 200_000
"""Up to so many possible orders the method counts as quick; far fewer where crews can bind."""

_EVALUATIONS_A_COLUMN, _MOST_EVALUATIONS, _MOST_RISKS_PRICED = 10, 60_000, 2_000_000
"""For the first incumbent; the last caps evaluations times risks. A better one prunes more."""

_START_TIME_SHARE, _RELAXATION_TIME_SHARE = 0.25, 0.5
"""For the first incumbent and then the bounds, at the expense of the solver's time."""

_SECONDS_A_COLUMN = 2e-7
"""The bounds are not begun without this time."""


def is_quick(evaluator: Evaluator) -> bool:
    orders = evaluator.orders
    most = _QUICK_ORDERS_WITH_CREWS if evaluator.crews < len(orders.risks) else _QUICK_ORDERS
    return int(orders.allowed[:, 1:].sum()) * len(orders.times) <= most


def solve(evaluator: Evaluator, control: Control) -> Outcome:
    proof, judge = Proof(control), evaluator.value
    proof.claim(0.0, "costs are never negative")
    nothing = np.zeros((2, len(evaluator.orders.risks)), dtype=int)
    proof.offer(nothing, judge(nothing), "doing nothing")
    metrics, notes = {}, []
    with suppress(LimitReached):
        policy = policies(evaluator.orders, control)
        metrics, alone = as_metrics(evaluator, policy), first_orders(policy)
        proof.claim(float(evaluator.costs(*alone).sum()), _INDUCTION)
        proof.offer(alone, judge(alone), _INDUCTION)
        if not proof.gap_closed:
            notes.append(
                "Uses, budget or crews bind, so the plan departs from each risk's own policy."
            )
            notes += _solve_together(evaluator, proof, judge, control)
    return replace(proof.outcome(evaluator, notes), metrics=metrics)


def _solve_together(
    evaluator: Evaluator, proof: Proof, judge: TrueValue, control: Control
) -> list[str]:
    """Gives any notes."""
    columns = worthwhile(evaluator, _MOST_COLUMNS, control)
    if not len(columns.risk):
        proof.claim(proof.value, _INDUCTION)
        return []
    if not control.comparing_solvers:
        columns = _pruned(evaluator, columns, proof, control)
    if proof.gap_closed:
        return []
    if len(columns.risk) > MOST_VARIABLES:
        return [f"No proof was tried, as {too_large(len(columns.risk), MOST_VARIABLES)}."]
    model = order_model(evaluator, columns, control)
    checker = Checker(judge, searched_counterexamples(evaluator, control))
    prove(model, choices_of(model, columns), checker, control, proof)
    return []


def _pruned(
    evaluator: Evaluator, columns: Candidates, proof: Proof, control: Control
) -> Candidates:
    """Those that can be part of a better plan than a search finds. Improves the `proof` too."""
    evaluations = min(
        _MOST_EVALUATIONS,
        _EVALUATIONS_A_COLUMN * len(columns.risk),
        _MOST_RISKS_PRICED // len(evaluator.orders.risks),
    )
    proof.search(evaluator, control.part(_START_TIME_SHARE, evaluations=evaluations))
    control.expect(_SECONDS_A_COLUMN * len(columns.risk))
    bound, by_column = lower_bounds(evaluator, columns, control.part(_RELAXATION_TIME_SHARE))
    proof.claim(bound, "our column generation")
    return columns.only(by_column <= proof.value)
