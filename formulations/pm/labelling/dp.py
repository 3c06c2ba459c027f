"""The proved optimum by label setting, with a Lagrangian bound on the periods still to come."""

from contextlib import suppress
from typing import Annotated

from pydantic import Field

from maintopt.formulations.common.result import Outcome
from maintopt.formulations.common.runs.control import Control, LimitReached
from maintopt.formulations.pm.data.plant import PmModel
from maintopt.formulations.pm.evaluation.evaluator import Evaluator
from maintopt.formulations.pm.first_bounds.best_case import plainly_infeasible
from maintopt.formulations.pm.first_bounds.first import first_proof
from maintopt.formulations.pm.first_bounds.infeasibility import conclude
from maintopt.formulations.pm.graph import FEWEST_STATES, affordable_graph
from maintopt.formulations.pm.labelling.lagrangian import why_not_relax
from maintopt.formulations.pm.labelling.patterns import TooManyPatterns
from maintopt.formulations.pm.labelling.widening import MemoryBudget, widen
from maintopt.instances.errors import UnsuitableError

USUAL_GIGABYTES = 4.0
"""The memory that label setting may use, unless the user says otherwise."""

_FEWEST_EVALUATIONS = 200
"""Labels find good plans too, so the first search is short, and shortest where they are few."""

_MOST_MOVES = 1_500_000
"""A larger graph would give a slightly higher bound, and make each subgradient step slow."""


def solve(
    evaluator: Evaluator,
    control: Control,
    *,
    memory: Annotated[float, Field(ge=0.5, le=1e6)] = USUAL_GIGABYTES,
) -> Outcome:
    """The run keeps within `memory` gigabytes. Out of memory or time, it has a plan and a bound."""
    pm = evaluator.pm
    if reason := objection(pm, memory):
        raise UnsuitableError(reason)
    budget = MemoryBudget(pm, memory)
    if outcome := plainly_infeasible(evaluator):
        return outcome
    evaluations = _FEWEST_EVALUATIONS + pm.cost.size**2 // 8
    proof = first_proof(evaluator, control, evaluations)
    notes = []
    with suppress(LimitReached):
        if not proof.gap_closed:
            graph = affordable_graph(pm, min(budget.most_moves, _MOST_MOVES), control)
            try:
                notes = widen(evaluator, graph, proof, budget, control)
            except TooManyPatterns:
                notes = ["A group has too many members for a higher bound; try the method exact."]
    return conclude(evaluator, proof, control, notes)


def objection(pm: PmModel, gigabytes: float = USUAL_GIGABYTES) -> str | None:
    """Say why label setting cannot take this instance, and what can. Return None if it applies."""
    if reason := why_not_relax(pm):
        other = "bound" if pm.for_cost else "lns"
        return f"dp cannot take this instance, as {reason}; use the method exact or {other}"
    components, periods = pm.shape
    too_large = f"{components:,} components by {periods:,} periods is too large for dp"
    moves = FEWEST_STATES * pm.cost.size
    if moves > _MOST_MOVES:
        return f"{too_large}; use the method bound"
    if moves > MemoryBudget(pm, gigabytes).most_moves:
        return f"{too_large} in {gigabytes:g} GB; raise the parameter memory, or use bound"
    return None
