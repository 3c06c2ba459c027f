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
from maintopt.formulations.pm.column_generation.plans import fit_schedules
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

_SUPPORTED_FEATURES = {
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

_USUAL_LABELS = 10_000_000
"""By default, a round of column generation extends about so many labels at most."""

_MOST_LABELS = 3_000
"""A component never keeps more labels than this in a period."""

_USUAL_MOVES = 1_000_000
"""By default, the graph of merged states has about so many moves at most..."""

_MOST_STATES = 400
"""...and no more states than this for a component in a period."""

_MOST_MOVES = 3_000_000
"""A graph of merged states that would have more moves than this is not tried."""

_SMALL_CELLS = 600
"""Merged states are tried if there are at most so many components times periods..."""

_LARGE_GAP = 0.05
"""...or if the gap is over this."""

_SMALL_GAP = 0.005
"""No search follows the groups' own plan if its gap is within this."""

# Each step's share of the time that is left when it begins.
_SHARE_FOR_COMPONENTS_ALONE = 0.15
_SHARE_FOR_COLUMNS = 0.55
_SHARE_FOR_SHORT_SEARCH = 0.3
_SHARE_FOR_MERGED_STATES = 0.5

# Each search's evaluations, for each choice of a component, a period and an action.
_FIRST_SEARCH = 10
_SHORT_SEARCH = 200
_LONG_SEARCH = 5_000

_EVALUATIONS_BEFORE_GROUPS = 20
"""Groups make a better plan than a short search, so before them it is only in case they fail."""


def objection(pm: PmModel) -> str | None:
    """Say why `bound` cannot take this instance, and what can. Return None if it applies."""
    if not pm.for_cost:
        return "bound does not take the objective reliability; use exact or memetic"
    if reason := why_unsupported(pm.features, _SUPPORTED_FEATURES):
        return f"bound cannot take this instance, as {reason}; use exact or memetic"
    return None


def solve(
    evaluator: Evaluator, control: Control, *, states: Annotated[int, Field(ge=2)] | None = None
) -> Outcome:
    """Run a short search, then column generation, and then a longer search in the time left.

    A component has at most `states` states in a period. By default, the size decides.
    """
    pm = evaluator.pm
    if reason := objection(pm):
        raise UnsuitableError(reason)
    if outcome := plainly_infeasible(evaluator):
        return outcome
    groups_make_a_plan = _groups_make_a_plan(pm, scheduled_groups(pm))
    evaluations = _EVALUATIONS_BEFORE_GROUPS if groups_make_a_plan else _FIRST_SEARCH * pm.cost.size
    proof = first_proof(evaluator, control, evaluations)

    width = states or max(FEWEST_STATES, _USUAL_LABELS // pm.cost.size)
    with suppress(LimitReached):
        bound_by_columns(evaluator, min(width, _MOST_LABELS), proof, control)

    notes = []
    if _wants_merged_states(pm, proof):
        _search(evaluator, proof, control.part(_SHARE_FOR_SHORT_SEARCH), _SHORT_SEARCH)
    # The search's plan may have narrowed the gap enough.
    if not proof.gap_closed and _wants_merged_states(pm, proof):
        with suppress(LimitReached):
            limits = control.part(_SHARE_FOR_MERGED_STATES)
            notes = _bound_by_merged_states(evaluator, states, proof, limits)

    if proof.gap > _SMALL_GAP or not groups_make_a_plan:
        _search(evaluator, proof, control, _LONG_SEARCH)
    return conclude(evaluator, proof, control, notes)


def _wants_merged_states(pm: PmModel, proof: Proof) -> bool:
    return math.prod(pm.shape) <= _SMALL_CELLS or proof.gap > _LARGE_GAP


def _search(evaluator: Evaluator, proof: Proof, control: Control, effort: int) -> None:
    """Search on from the proof's plan, with `effort` evaluations for each choice."""
    if not proof.gap_closed and control.remaining:
        control.activity.step = "searching"
        proof.search_on(evaluator, control.part(1.0, effort * evaluator.pm.cost.size))


def scheduled_groups(pm: PmModel) -> list[ComponentGroup]:
    """Return the members of the series that can be scheduled whole. A component always can."""
    groups = [group for group in groups_in_series(pm.system) if not group.always_works]
    verdicts = zip(groups, can_schedule(pm, groups), strict=True)
    return [group for group, suits_grids in verdicts if suits_grids or len(group.members) == 1]


def _groups_make_a_plan(pm: PmModel, groups: list[ComponentGroup]) -> bool:
    """Whether the system is a series of these groups, whose schedules `fit_schedules` can take."""
    components, _ = pm.shape
    covers_system = sum(len(group.members) for group in groups) == components
    has_several_members = any(len(group.members) > 1 for group in groups)
    if not covers_system or not has_several_members or pm.charges:
        return False
    return all(can_schedule(pm, groups))


def bound_by_columns(evaluator: Evaluator, width: int, proof: Proof, control: Control) -> None:
    """Raise the proof's bound by column generation, and offer it the plans that come of that.

    A component has at most `width` labels in a period.
    """
    pm = evaluator.pm
    groups = scheduled_groups(pm)
    if proof.gap_closed or not pm.machines.lives.suit_kernels:
        return

    singles = [group for group in groups if len(group.members) == 1]
    component_terms = {Feature.COMPONENT_FAILURE_COSTS, Feature.COMPONENT_LIMITS}
    if len(singles) < len(groups) and pm.features.keys() & component_terms:
        # Components that choose alone are quick, and free of the grids' rounding.
        alone = BlockRelaxation(pm, singles, width, proof.decisions, control)
        generate_columns(alone, proof, control.part(_SHARE_FOR_COMPONENTS_ALONE))

    relaxation = BlockRelaxation(pm, groups, width, proof.decisions, control)
    if _groups_make_a_plan(pm, groups):
        # Groups that need not stop the system would each learn, round by round, that they could.
        limits = control.part(_SHARE_FOR_COLUMNS)
        best = generate_columns(relaxation, proof, limits, even_shares=True)
        if best and not proof.gap_closed:
            prices, plan = best
            fit_schedules(evaluator, relaxation, prices, plan, proof, control)
        if proof.gap <= _SMALL_GAP or not pm.downtime_cost.any():
            return

    best = generate_columns(relaxation, proof, control.part(_SHARE_FOR_COLUMNS))
    if best:
        _, plan = best
        proof.consider(evaluator, plan, COLUMNS)


def _bound_by_merged_states(
    evaluator: Evaluator, states: int | None, proof: Proof, control: Control
) -> list[str]:
    """Raise the proof's bound on a graph of merged states, and return any notes for the user."""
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
