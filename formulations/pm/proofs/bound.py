"""A plan and a valid bound for a system that is too large to prove."""

from contextlib import suppress
from dataclasses import replace
from typing import Annotated

from pydantic import Field

from maintopt.formulations.control import Control, LimitReached
from maintopt.formulations.pm.graph import FEWEST_STATES, state_graph
from maintopt.formulations.pm.groups.schedule import schedulable_series
from maintopt.formulations.pm.model.layout import Layout
from maintopt.formulations.pm.pricing.evaluation import Evaluator
from maintopt.formulations.pm.proofs.best_case import plainly_infeasible
from maintopt.formulations.pm.proofs.by_groups.search import bound_by_groups
from maintopt.formulations.pm.proofs.dp import USUAL_GIGABYTES
from maintopt.formulations.pm.proofs.exact import prove_on
from maintopt.formulations.pm.proofs.first import first_proof
from maintopt.formulations.pm.proofs.infeasibility import conclude
from maintopt.formulations.pm.proofs.labels.memory import Memory
from maintopt.formulations.pm.proofs.labels.widening import widen
from maintopt.formulations.pm.proofs.patterns.merging import TooManyPatterns
from maintopt.formulations.pm.proofs.relaxation.lagrangian import why_not_relax
from maintopt.formulations.proof import Proof
from maintopt.formulations.result import Outcome
from maintopt.instances.errors import UnsuitableError

_USUAL_MOVES, _MOST_MOVES, _MOST_STATES = 1_000_000, 3_000_000, 400

_SMALL_CELLS, _LARGE_GAP = 600, 0.05
"""After the groups, merged states are tried on few components times periods, or a large gap.

If that gap is still there, a search has whatever time is left.
"""

_SHARE_FOR_GROUPS = 0.6
"""Of the time, where merged states or a search may have to follow."""

_EVALUATIONS_A_CHOICE, _EVALUATIONS_BEFORE_GROUPS = 500, 20
"""For the first plan. The groups make a better one than a search, so there it is only in case."""


def solve(
    evaluator: Evaluator, control: Control, *, states: Annotated[int, Field(ge=2)] | None = None
) -> Outcome:
    """A series of small groups is bounded group by group, and any other system by merged states.

    There, a component has at most `states` states in a period. By default, the size decides.
    """
    if not evaluator.for_cost:
        raise UnsuitableError("bound does not take the objective reliability; use exact or lns")
    if outcome := plainly_infeasible(evaluator):
        return outcome
    groups = schedulable_series(evaluator)
    searched = _EVALUATIONS_A_CHOICE * evaluator.cost.size
    proof = first_proof(evaluator, control, _EVALUATIONS_BEFORE_GROUPS if groups else searched)
    notes = []
    with suppress(LimitReached):
        small = evaluator.shape[0] * evaluator.shape[1] <= _SMALL_CELLS
        if groups and not proof.settled:
            with suppress(LimitReached):
                share = _SHARE_FOR_GROUPS if small or proof.decisions is None else 1.0
                bound_by_groups(evaluator, groups, proof, control.part(share))
            if proof.decisions is None and not proof.impossible:
                proof.search(evaluator, control.part(1.0, searched))
        if (
            not proof.settled
            and control.remaining
            and (small or not groups or proof.gap > _LARGE_GAP)
        ):
            notes = _bound_by_merged_states(evaluator, states, proof, control)
    if proof.decisions is not None and control.remaining and proof.gap > _LARGE_GAP:
        control.activity.step = "searching"
        search = control.part(1.0, searched)
        search.start = replace(control.start, decisions=proof.decisions)
        proof.search(evaluator, search)
    return conclude(evaluator, proof, control, notes)


def _bound_by_merged_states(
    evaluator: Evaluator, states: int | None, proof: Proof, control: Control
) -> list[str]:
    width = states or min(_MOST_STATES, max(FEWEST_STATES, _USUAL_MOVES // evaluator.cost.size))
    if width * evaluator.cost.size > _MOST_MOVES:
        return ["At this size no higher bound can be had."]
    graph = state_graph(evaluator, width=width, control=control)
    if not why_not_relax(evaluator):
        with suppress(TooManyPatterns):
            return widen(evaluator, graph, proof, Memory(evaluator, USUAL_GIGABYTES), control)
    prove_on(evaluator, Layout.full(graph), proof, control)
    return []
