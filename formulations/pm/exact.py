"""The proved optimum; or, when time runs out, the best plan and a bound."""

from contextlib import suppress
from typing import Literal

from maintopt.formulations.control import Control, LimitReached
from maintopt.formulations.milp.proof import Proof, prove, true_value
from maintopt.formulations.pm.deepening import deepen
from maintopt.formulations.pm.evaluation import Evaluator
from maintopt.formulations.pm.graph import Graph, GraphTooLarge, count_moves, state_graph
from maintopt.formulations.pm.infeasibility import best_reliabilities, explain, plainly_infeasible
from maintopt.formulations.pm.model import choices_of, exact_graph, fits_in_memory, flow_model
from maintopt.formulations.pm.patterns import TooManyPatterns
from maintopt.formulations.result import Outcome

_QUICK_MOVES = 1_000
_TINY_MOVES = 120


def is_quick(evaluator: Evaluator) -> bool:
    with suppress(GraphTooLarge):
        return bool(state_graph(evaluator, _QUICK_MOVES))
    return False


def solve(
    evaluator: Evaluator,
    control: Control,
    *,
    formulation: Literal["auto", "plain", "pruned"] = "auto",
    warm_start: bool = True,
) -> Outcome:
    """The `plain` model has every reachable state. `pruned` first removes what a bound rules out.

    Pruning needs a first plan, and a structure of small blocks; else the plain model serves.
    """
    if outcome := plainly_infeasible(evaluator):
        return outcome
    graph = exact_graph(evaluator)
    moves = count_moves(graph)
    proof = first_proof(
        evaluator, control.part(0.25, min(25 * moves, 400_000)) if warm_start else None
    )
    # Costs that dwarf the optimum blur the solver's bound, but not the relaxation's.
    dearest = max(evaluator.cost.max(), evaluator.failure_cost.max(), evaluator.downtime_cost.max())
    easy = moves <= _TINY_MOVES and dearest <= 100 * proof.value
    pruned = formulation == "pruned" or (formulation == "auto" and not easy)
    return finish(evaluator, graph, proof, control, pruned)


def first_proof(evaluator: Evaluator, search: Control | None) -> Proof:
    """The bound of every component at its best and cheapest at once, and a search's plan."""
    risk = 1 - evaluator.system.reliability(best_reliabilities(evaluator))
    bound = evaluator.cost.min(axis=2).sum() + evaluator.failure_cost @ (risk - 1e-15).clip(0)
    proof = Proof(bound=float(bound))
    if search and (plan := search.warm_start(search)) is not None:
        proof.offer(decisions := evaluator.decisions(plan), true_value(evaluator)(decisions))
    return proof


def finish(
    evaluator: Evaluator, graph: Graph, proof: Proof, control: Control, pruned: bool
) -> Outcome:
    judge = true_value(evaluator)
    with suppress(LimitReached):
        if pruned and proof.decisions is not None and not proof.settled:
            with suppress(TooManyPatterns):
                deepen(evaluator, graph, judge, control, proof)
        if not proof.settled and control.remaining and fits_in_memory(evaluator, graph):
            model = flow_model(evaluator, graph, control)
            prove(model, choices_of(model, graph), judge, control, proof)
    return explain(evaluator, control) if proof.impossible else proof.outcome(evaluator)
