"""A plan and a valid bound where the exact model is too large, from a graph of merged states."""

from typing import Annotated

from pydantic import Field

from maintopt.formulations.control import Control
from maintopt.formulations.pm.evaluation import Evaluator
from maintopt.formulations.pm.exact import finish, first_proof
from maintopt.formulations.pm.graph import state_graph
from maintopt.formulations.pm.infeasibility import plainly_infeasible
from maintopt.formulations.result import Outcome

_USUAL_MOVES, _MOST_MOVES = 1_000_000, 3_000_000


def is_quick(evaluator: Evaluator) -> bool:
    return False


def solve(
    evaluator: Evaluator, control: Control, *, states: Annotated[int, Field(ge=2)] | None = None
) -> Outcome:
    """A component has at most `states` states in a period. By default, the size decides."""
    if outcome := plainly_infeasible(evaluator):
        return outcome
    proof = first_proof(evaluator, control.part(0.25, 500 * evaluator.cost.size))
    width = states or min(400, max(16, _USUAL_MOVES // evaluator.cost.size))
    if width * evaluator.cost.size > _MOST_MOVES:
        return proof.outcome(evaluator, ["At this size only the simplest bound can be had."])
    return finish(evaluator, state_graph(evaluator, width=width), proof, control, pruned=True)
