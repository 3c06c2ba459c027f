"""What is known before any relaxation: the plainest bounds, and a search's plan."""

from maintopt.formulations.control import Control
from maintopt.formulations.milp.proof import Proof
from maintopt.formulations.pm.evaluation import Evaluator
from maintopt.formulations.pm.infeasibility import best_reliabilities


def first_proof(evaluator: Evaluator, control: Control, search: Control | None) -> Proof:
    """The bound of every component at its best and cheapest at once, and a search's plan."""
    risk = 1 - evaluator.system.reliability(best_reliabilities(evaluator))
    bound = evaluator.cost.min(axis=2).sum() + evaluator.failure_cost @ (risk - 1e-15).clip(0)
    proof = Proof(bound=float(bound))
    if search:
        proof.start(evaluator, search, control)
    return proof


def cost_ceiling(evaluator: Evaluator) -> float:
    """Well over what any plan can cost. A bound that comes near it shows that there is no plan."""
    dearest = evaluator.cost.max(axis=2).sum()
    dearest += evaluator.failure_cost.sum() + evaluator.downtime_cost.sum()
    return 2 * float(dearest) or 1.0


def raise_bound(proof: Proof, bound: float, ceiling: float, control: Control) -> None:
    """Take a new bound, given the `cost_ceiling`."""
    impossible = proof.decisions is None and bound > 0.75 * ceiling
    proof.bound = float("inf") if impossible else max(proof.bound, bound)
    control.activity.bound = proof.bound
