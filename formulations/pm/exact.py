"""The proved optimum."""

from contextlib import suppress

from maintopt.formulations.control import Control, LimitReached
from maintopt.formulations.milp.proof import Proof, prove, true_value
from maintopt.formulations.pm.evaluation import Evaluator
from maintopt.formulations.pm.graph import GraphTooLarge, state_graph
from maintopt.formulations.pm.infeasibility import explain, plainly_infeasible
from maintopt.formulations.pm.model import choices_of, exact_graph, flow_model
from maintopt.formulations.result import Outcome


def is_quick(evaluator: Evaluator) -> bool:
    with suppress(GraphTooLarge):
        return bool(state_graph(evaluator, 1400))
    return False


def solve(evaluator: Evaluator, control: Control) -> Outcome:
    if outcome := plainly_infeasible(evaluator):
        return outcome
    graph = exact_graph(evaluator)
    proof, judge = Proof(bound=0.0), true_value(evaluator)
    with suppress(LimitReached):
        model = flow_model(evaluator, graph, control)
        prove(model, choices_of(model, graph), judge, control, proof)
    return explain(evaluator, graph, control) if proof.impossible else proof.outcome(evaluator)
