"""What is known before any relaxation: the plainest bounds, and a search's plan."""

import numpy as np

from maintopt.formulations.common.proof import Proof
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.pm.data.plant import PmModel
from maintopt.formulations.pm.evaluation.evaluator import Evaluator
from maintopt.formulations.pm.first_bounds.best_case import BEST_CASE, best_case

_ROUNDING = 1e-15
"""A risk is lowered by this much, as the evaluator may round it differently."""

_SHARE_FOR_SEARCH = 0.25
"""The first search may take this share of the time."""

_SHARE_WITH_NO_PLAN = 0.8
"""A plan matters more than a bound, so until the search has one it may take this share."""

_NEAR_THE_CEILING = 0.75
"""No plan costs over half the `cost_ceiling`, so a bound over this share shows there is none."""


def first_proof(evaluator: Evaluator, control: Control, evaluations: int) -> Proof:
    """Start a proof with the best case's bound, and the plan of a search of so many evaluations."""
    proof = Proof(control)
    proof.claim(_best_case_bound(evaluator.pm), BEST_CASE)
    if control.start.decisions is not None:
        proof.consider(evaluator, control.start.decisions, "start")
    if evaluations:
        search = control.part(_SHARE_FOR_SEARCH, evaluations)
        search.time_limit_with_no_plan = _SHARE_WITH_NO_PLAN * control.remaining
        proof.search(evaluator, search)
    return proof


def _best_case_bound(pm: PmModel) -> float:
    """Return the objective if every component were at its best and its cheapest at once."""
    usable, best = best_case(pm)
    reliability = best.of_system(pm)
    if not pm.for_cost:
        return float(-reliability.min())
    bound = pm.cost.min(axis=2, where=usable, initial=np.inf).sum()
    bound += pm.failure_cost @ (1 - reliability - _ROUNDING).clip(0)
    bound += np.vdot(pm.component_failure_cost, (best.failures - _ROUNDING).clip(0))
    return float(bound)


def cost_ceiling(pm: PmModel) -> float:
    """Return a positive cost that is well over what any plan can cost."""
    dearest = (
        pm.cost.max(axis=2).sum()
        + pm.rows.charge.sum()
        + pm.component_failure_cost.sum(axis=1) @ pm.machines.most_failures(pm.shape[1])
    )
    dearest += pm.failure_cost.sum() + pm.downtime_cost.sum()
    return 2 * float(dearest) if dearest else 1.0


def raise_bound(proof: Proof, bound: float, ceiling: float, source: str) -> None:
    """Give the proof a bound. One that is near the `cost_ceiling` shows that there is no plan."""
    impossible = proof.decisions is None and bound > _NEAR_THE_CEILING * ceiling
    proof.claim(np.inf if impossible else bound, source)
