"""A plan and a valid bound for a system that is too large to prove."""

import math
from contextlib import suppress
from typing import Annotated

from pydantic import Field

from maintopt.formulations.common.proof import Proof
from maintopt.formulations.common.result import Outcome
from maintopt.formulations.common.runs.control import Control, LimitReached
from maintopt.formulations.pm.column_generation.generation import COLUMNS, generate_columns
from maintopt.formulations.pm.column_generation.groups import (
    ComponentGroup,
    can_schedule,
    groups_in_series,
)
from maintopt.formulations.pm.column_generation.plans import settle_plan
from maintopt.formulations.pm.column_generation.relaxation import BlockRelaxation
from maintopt.formulations.pm.data.plant import Feature, PmModel, why_unsupported
from maintopt.formulations.pm.evaluation.evaluator import Evaluator
from maintopt.formulations.pm.exact.method import prove_on
from maintopt.formulations.pm.first_bounds.best_case import plainly_infeasible
from maintopt.formulations.pm.first_bounds.first import first_proof
from maintopt.formulations.pm.first_bounds.infeasibility import conclude
from maintopt.formulations.pm.graph import FEWEST_STATES, state_graph
from maintopt.formulations.pm.labelling.dp import USUAL_GIGABYTES
from maintopt.formulations.pm.labelling.lagrangian import why_not_relax
from maintopt.formulations.pm.labelling.patterns import TooManyPatterns
from maintopt.formulations.pm.labelling.widening import MemoryBudget, widen
from maintopt.formulations.pm.milp.formulation import Formulation
from maintopt.instances.errors import UnsuitableError

_TAKES = {
    Feature.MODES,
    Feature.SHARED_ROWS,
    Feature.CHARGES,
    Feature.BARRED_ACTIONS,
    Feature.COMPONENT_FAILURE_COSTS,
    Feature.COMPONENT_LIMITS,
    Feature.COUNTED_FAILURES,
    Feature.OUTAGES,
    Feature.SEQUENCES,
}

_USUAL_MOVES, _MOST_MOVES, _MOST_STATES = 1_000_000, 3_000_000, 400

_USUAL_LABELS, _MOST_LABELS = 10_000_000, 3_000
"""Extended in a round of column generation, and kept for a component in a period."""

_SMALL_CELLS, _LARGE_GAP, _SMALL_GAP = 600, 0.05, 0.005
"""Merged states are tried on few components times periods, or a large gap. No search follows the
groups' own plan if its gap is small."""

_SHARE_FOR_COMPONENTS_ALONE, _SHARE_FOR_COLUMNS = 0.15, 0.55
_SHARE_FOR_SHORT_SEARCH, _SHARE_FOR_MERGED_STATES = 0.3, 0.5
"""Each is of the time that is left."""

_FIRST_SEARCH, _SHORT_SEARCH, _LONG_SEARCH = 10, 200, 5_000
"""Evaluations, for each choice of a component, a period and an action."""

_EVALUATIONS_BEFORE_GROUPS = 20


def objection(pm: PmModel) -> str | None:
    if not pm.for_cost:
        return "bound does not take the objective reliability; use exact or memetic"
    reason = why_unsupported(pm.features, _TAKES)
    return reason and f"bound cannot take this instance, as {reason}; use exact or memetic"


def solve(
    evaluator: Evaluator, control: Control, *, states: Annotated[int, Field(ge=2)] | None = None
) -> Outcome:
    """A short search, then column generation, and then a longer search for the time that is left.

    A component has at most `states` states in a period. By default, the size decides.
    """
    pm, notes = evaluator.pm, []
    if reason := objection(pm):
        raise UnsuitableError(reason)
    if outcome := plainly_infeasible(evaluator):
        return outcome
    # Groups make a better plan than a short search, so there it is only in case.
    has_groups = _settles(pm, scheduled_groups(pm))
    first = _EVALUATIONS_BEFORE_GROUPS if has_groups else _FIRST_SEARCH * pm.cost.size
    proof, is_small = first_proof(evaluator, control, first), math.prod(pm.shape) <= _SMALL_CELLS
    width = states or max(FEWEST_STATES, _USUAL_LABELS // pm.cost.size)
    with suppress(LimitReached):
        bound_by_columns(evaluator, min(width, _MOST_LABELS), proof, control)

    if is_small or proof.gap > _LARGE_GAP:
        _search(evaluator, proof, control.part(_SHARE_FOR_SHORT_SEARCH), _SHORT_SEARCH)
    if not proof.gap_closed and (is_small or proof.gap > _LARGE_GAP):
        with suppress(LimitReached):
            limits = control.part(_SHARE_FOR_MERGED_STATES)
            notes = _bound_by_merged_states(evaluator, states, proof, limits)
    if proof.gap > _SMALL_GAP or not has_groups:
        _search(evaluator, proof, control, _LONG_SEARCH)
    return conclude(evaluator, proof, control, notes)


def _search(evaluator: Evaluator, proof: Proof, control: Control, effort: int) -> None:
    if not proof.gap_closed and control.remaining:
        control.activity.step = "searching"
        proof.search_on(evaluator, control.part(1.0, effort * evaluator.pm.cost.size))


def scheduled_groups(pm: PmModel) -> list[ComponentGroup]:
    """The members of the series that can be scheduled whole. A component always can."""
    groups = [group for group in groups_in_series(pm.system) if not group.truth.flat[0]]
    fit = zip(groups, can_schedule(pm, groups), strict=True)
    return [group for group, can in fit if can or len(group.members) == 1]


def _settles(pm: PmModel, groups: list[ComponentGroup]) -> bool:
    """Whether the system is a series of these groups, which can then be fitted into a plan."""
    is_whole = len(groups) < sum(len(group.members) for group in groups) == pm.shape[0]
    return is_whole and not pm.charges and all(can_schedule(pm, groups))


def bound_by_columns(evaluator: Evaluator, width: int, proof: Proof, control: Control) -> None:
    """Improve `proof` in place: first its bound, and then its plan if there are groups to
    settle."""
    pm, groups = evaluator.pm, scheduled_groups(evaluator.pm)
    if proof.gap_closed or not pm.machines.lives.suit_kernels:
        return
    singles = [group for group in groups if len(group.members) == 1]
    has_own_terms = pm.features.keys() & {Feature.COMPONENT_FAILURE_COSTS, Feature.COMPONENT_LIMITS}
    if len(singles) < len(groups) and has_own_terms:  # quick, and free of the grids' rounding
        alone = BlockRelaxation(pm, singles, width, proof.decisions, control)
        generate_columns(alone, proof, control.part(_SHARE_FOR_COMPONENTS_ALONE))
    relaxation = BlockRelaxation(pm, groups, width, proof.decisions, control)
    if _settles(pm, groups):
        # Groups that need not stop the system would each learn, round by round, that they could.
        limits = control.part(_SHARE_FOR_COLUMNS)
        if (
            best := generate_columns(relaxation, proof, limits, even_shares=True)
        ) and not proof.gap_closed:
            settle_plan(evaluator, relaxation, *best, proof, control)
        if proof.gap <= _SMALL_GAP or not pm.downtime_cost.any():
            return
    if best := generate_columns(relaxation, proof, control.part(_SHARE_FOR_COLUMNS)):
        proof.consider(evaluator, best[1], COLUMNS)


def _bound_by_merged_states(
    evaluator: Evaluator, states: int | None, proof: Proof, control: Control
) -> list[str]:
    pm = evaluator.pm
    width = states or min(_MOST_STATES, max(FEWEST_STATES, _USUAL_MOVES // pm.cost.size))
    if width * pm.cost.size > _MOST_MOVES:
        return ["At this size no higher bound can be had."]
    graph = state_graph(pm, width=width, control=control)
    if not why_not_relax(pm):
        with suppress(TooManyPatterns):
            return widen(evaluator, graph, proof, MemoryBudget(pm, USUAL_GIGABYTES), control)
    prove_on(evaluator, Formulation.full(graph), proof, control)
    return []
