"""The proved optimum by a MILP solver; or, when time runs out, the best plan and a bound."""

from contextlib import suppress
from typing import Literal

from maintopt.formulations.control import Control, LimitReached
from maintopt.formulations.milp.proving import prove
from maintopt.formulations.pm.graph import Graph, GraphTooLarge, count_moves, state_graph
from maintopt.formulations.pm.model.flow import exact_graph, fits_in_memory, flow_model
from maintopt.formulations.pm.model.schedules import choices_of
from maintopt.formulations.pm.pricing.evaluation import Evaluator
from maintopt.formulations.pm.proofs.first import first_proof
from maintopt.formulations.pm.proofs.infeasibility import conclude, plainly_infeasible
from maintopt.formulations.pm.proofs.patterns.merging import TooManyPatterns
from maintopt.formulations.pm.proofs.pruned import pruned_graph
from maintopt.formulations.pm.proofs.relaxation.lagrangian import why_not_relax
from maintopt.formulations.proof import Proof, true_value
from maintopt.formulations.result import Outcome
from maintopt.instances.errors import UnsuitableError

_QUICK_MOVES = 1_000

_TINY_MOVES, _DWARFING = 120, 100
"""So small a model is not worth pruning, unless a cost is so many times the optimum."""

_EVALUATIONS_A_MOVE, _MOST_EVALUATIONS = 25, 400_000
"""For the first plan. A better one prunes more."""


def is_quick(evaluator: Evaluator) -> bool:
    with suppress(GraphTooLarge):
        return bool(state_graph(evaluator, _QUICK_MOVES))
    return False


def fits(evaluator: Evaluator) -> bool:
    """Whether the plain model is small enough to build."""
    with suppress(UnsuitableError):
        return bool(exact_graph(evaluator))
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
    evaluations = min(_EVALUATIONS_A_MOVE * moves, _MOST_EVALUATIONS) if warm_start else 0
    proof = first_proof(evaluator, control, evaluations)
    # Costs that dwarf the optimum blur the solver's bound, but not the relaxation's.
    dearest = max(evaluator.cost.max(), evaluator.failure_cost.max(), evaluator.downtime_cost.max())
    easy = moves <= _TINY_MOVES and dearest <= _DWARFING * proof.value
    prunes = formulation == "pruned" or (formulation == "auto" and not easy)
    prunes &= proof.decisions is not None and not why_not_relax(evaluator)
    with suppress(LimitReached):
        if prunes and not proof.settled:
            with suppress(TooManyPatterns):
                graph = pruned_graph(evaluator, graph, proof, control)
        prove_on(evaluator, graph, proof, control, explore=not prunes)
    return conclude(evaluator, proof, control)


def prove_on(
    evaluator: Evaluator, graph: Graph, proof: Proof, control: Control, explore: bool = True
) -> None:
    """Improve `proof` in place with the model on this graph, if there is need, time and memory."""
    if not proof.settled and control.remaining and fits_in_memory(evaluator, graph):
        control.activity.step = f"a model of {count_moves(graph):,} moves"
        model = flow_model(evaluator, graph, control)
        judge = true_value(evaluator)
        prove(model, choices_of(model, graph), judge, control, proof, explore=explore)
