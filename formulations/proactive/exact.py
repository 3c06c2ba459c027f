"""The proved optimum: each risk's own policy where no limit binds, and else a model."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from maintopt.formulations.control import Control, LimitReached
from maintopt.formulations.milp.proving import prove
from maintopt.formulations.proactive.columns import too_large, worthwhile
from maintopt.formulations.proactive.evaluation import Evaluator
from maintopt.formulations.proactive.model import MOST_VARIABLES, choices_of, order_model
from maintopt.formulations.proactive.policy import as_metrics, first_orders, policies
from maintopt.formulations.proactive.relaxation import lower_bounds
from maintopt.formulations.proof import Judge, Proof, true_value
from maintopt.formulations.result import Outcome

_MOST_COLUMNS = 4_000_000


def is_quick(evaluator: Evaluator) -> bool:
    orders = evaluator.orders
    most = 200_000 if evaluator.crews < len(orders.risks) else 50_000_000
    return int(orders.allowed[:, 1:].sum()) * len(orders.times) <= most


def solve(evaluator: Evaluator, control: Control) -> Outcome:
    proof, judge = Proof(bound=0.0), true_value(evaluator)
    nothing = np.zeros((2, len(evaluator.orders.risks)), dtype=int)
    proof.offer(nothing, judge(nothing))
    metrics, notes = {}, []
    with suppress(LimitReached):
        policy = policies(evaluator.orders, control)
        metrics, alone = as_metrics(evaluator, policy), first_orders(policy)
        proof.bound = float(evaluator.costs(*alone).sum())
        proof.offer(alone, judge(alone))
        if not proof.settled:
            notes.append(
                "Uses, budget or crews bind, so the plan departs from each risk's own policy."
            )
            _solve_together(evaluator, proof, judge, control)
    return replace(proof.outcome(evaluator, notes), metrics=metrics)


def _solve_together(evaluator: Evaluator, proof: Proof, judge: Judge, control: Control) -> None:
    columns = worthwhile(evaluator, _MOST_COLUMNS, control)
    if not len(columns.risk):
        proof.bound = proof.value
        return
    effort = min(60_000, 10 * len(columns.risk), 2_000_000 // len(evaluator.orders.risks))
    proof.start(evaluator, control.part(0.25, evaluations=effort), control)
    bound, by_column = lower_bounds(evaluator, columns, control.part(0.5))
    proof.bound = max(proof.bound, bound)
    if proof.settled:
        return
    columns = columns.only(by_column <= proof.value)
    if len(columns.risk) > MOST_VARIABLES:
        raise too_large(len(columns.risk), MOST_VARIABLES)
    control.check()
    model = order_model(evaluator, columns)
    prove(model, choices_of(model, columns), judge, control, proof)
