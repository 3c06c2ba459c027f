"""What is known before any relaxation: the plainest bounds, and a search's plan."""

import numpy as np

from maintopt.formulations.common.proof import Proof
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.pm.data.plant import PmModel
from maintopt.formulations.pm.evaluation.evaluator import Evaluator
from maintopt.formulations.pm.first_bounds.best_case import BEST_CASE, best_case

_ROUNDING = 1e-15

_SHARE_FOR_SEARCH, _SHARE_WITH_NO_PLAN = 0.25, 0.8
"""Of the time. A plan matters more than a bound, so the search may go on until it has one."""


def first_proof(evaluator: Evaluator, control: Control, evaluations: int) -> Proof:
    """The bound of every component at its best and cheapest at once, and a search's plan.

    The search has so many `evaluations`.
    """
    pm, (usable, best) = evaluator.pm, best_case(evaluator.pm)
    reliability = best.of_system(pm)
    bound = pm.cost.min(axis=2, where=usable, initial=np.inf).sum()
    bound += pm.failure_cost @ (1 - reliability - _ROUNDING).clip(0)
    bound += np.vdot(pm.component_failure_cost, (best.failures - _ROUNDING).clip(0))
    proof = Proof(control)
    proof.claim(float(bound if pm.for_cost else -reliability.min()), BEST_CASE)
    if control.start.decisions is not None:
        proof.consider(evaluator, control.start.decisions, "start")
    if evaluations:
        search = control.part(_SHARE_FOR_SEARCH, evaluations)
        search.time_limit_with_no_plan = _SHARE_WITH_NO_PLAN * control.remaining
        proof.search(evaluator, search)
    return proof


def cost_ceiling(pm: PmModel) -> float:
    """Well over what any plan can cost. A bound that comes near it shows that there is no plan."""
    dearest = (
        pm.cost.max(axis=2).sum()
        + pm.rows.charge.sum()
        + pm.component_failure_cost.sum(axis=1) @ pm.machines.most_failures(pm.shape[1])
    )
    dearest += pm.failure_cost.sum() + pm.downtime_cost.sum()
    return 2 * float(dearest) or 1.0


def raise_bound(proof: Proof, bound: float, ceiling: float, source: str) -> None:
    """Take a new bound, given the `cost_ceiling`."""
    impossible = proof.decisions is None and bound > 0.75 * ceiling
    proof.claim(np.inf if impossible else bound, source)
