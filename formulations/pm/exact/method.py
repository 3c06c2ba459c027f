"""The method `exact`: our search and pruning, and then a MILP solver on what is left."""

from contextlib import suppress
from dataclasses import replace
from typing import Literal

from maintopt.formulations.common.milp.adapter import solve_model
from maintopt.formulations.common.milp.calls import Request
from maintopt.formulations.common.milp.proving import Checker, prove
from maintopt.formulations.common.proof import Proof, searched_counterexamples
from maintopt.formulations.common.result import Outcome
from maintopt.formulations.common.runs.control import Control, LimitReached
from maintopt.formulations.pm.data.plant import PmModel, why_unsupported
from maintopt.formulations.pm.evaluation.evaluator import Evaluator
from maintopt.formulations.pm.exact.pruned import pruned_graph
from maintopt.formulations.pm.first_bounds.best_case import plainly_infeasible
from maintopt.formulations.pm.first_bounds.first import first_proof
from maintopt.formulations.pm.first_bounds.infeasibility import conclude
from maintopt.formulations.pm.graph import GraphTooLarge, state_graph
from maintopt.formulations.pm.labelling.lagrangian import why_not_relax
from maintopt.formulations.pm.labelling.patterns import TooManyPatterns
from maintopt.formulations.pm.milp.building import SUPPORTED_FEATURES, model_of
from maintopt.formulations.pm.milp.formulation import Formulation, compact_formulation, exact_graph
from maintopt.formulations.pm.milp.plans import choices_of
from maintopt.instances.errors import UnsuitableError

_QUICK_MOVES = 1_000

_TINY_MOVES, _DWARFING = 120, 100
"""So small a model is not worth pruning, unless a cost is so many times the optimum."""

_EVALUATIONS_A_MOVE, _MOST_EVALUATIONS = 25, 400_000
"""For the first plan. A better one prunes more."""

_MOST_EVALUATIONS_IF_EASY = 6_000
"""With a cost to minimise and no flow, the solver does more with the time than a search would."""


def is_quick(evaluator: Evaluator) -> bool:
    with suppress(GraphTooLarge):
        return bool(state_graph(evaluator.pm, _QUICK_MOVES))
    return False


def smallest_layout(pm: PmModel) -> Formulation | None:
    """None if even that is too large to build."""
    with suppress(UnsuitableError):
        return compact_formulation(pm)
    return None


def solve(
    evaluator: Evaluator,
    control: Control,
    *,
    formulation: Literal["auto", "plain", "compact", "pruned"] = "auto",
    warm_start: bool = True,
) -> Outcome:
    """The `plain` model has every reachable state, and the `compact` one only what the instance
    needs. `pruned` first removes from the plain one what a bound rules out.

    Pruning needs a first plan, and an instance that the relaxation takes.
    """
    pm = evaluator.pm
    if reason := why_unsupported(pm.features, SUPPORTED_FEATURES):
        raise UnsuitableError(f"exact cannot take this instance, as {reason}; use a search")
    if outcome := plainly_infeasible(evaluator):
        return outcome
    if control.comparing_solvers and formulation == "auto":
        formulation, warm_start = "compact", False
    relaxes = not why_not_relax(pm)
    is_full = formulation == "plain" or (formulation == "pruned" and relaxes)
    layout = Formulation.full(exact_graph(pm)) if is_full else compact_formulation(pm)
    # A flow of probability is what solvers find hard, and what the relaxation is good at.
    prunes = relaxes and formulation in ("auto", "pruned") and bool(layout.flows.any())
    is_hard = layout.flows.any() or not pm.for_cost
    most = _MOST_EVALUATIONS if is_hard else _MOST_EVALUATIONS_IF_EASY
    evaluations = min(_EVALUATIONS_A_MOVE * max(layout.moves, pm.cost.size), most)
    proof = first_proof(evaluator, control, evaluations if warm_start else 0)

    # Costs that dwarf the optimum blur the solver's bound, but not the relaxation's.
    dearest = max(pm.cost.max(), pm.failure_cost.max(), pm.downtime_cost.max())
    easy = layout.moves <= _TINY_MOVES and dearest <= _DWARFING * proof.value
    prunes = prunes and proof.decisions is not None and (formulation == "pruned" or not easy)
    with suppress(LimitReached):
        if prunes and not proof.gap_closed:
            with suppress(TooManyPatterns, UnsuitableError):
                layout = Formulation.full(pruned_graph(pm, exact_graph(pm), proof, control))
        if not pm.for_cost and proof.value >= 0 > proof.bound:
            _settle_if_sure_to_fail(pm, layout, proof, control)
        prove_on(evaluator, layout, proof, control, explore=not prunes)
    used = {"formulation": formulation, "warm_start": warm_start}
    return replace(conclude(evaluator, proof, control), parameters=used)


def _settle_if_sure_to_fail(
    pm: PmModel, layout: Formulation, proof: Proof, control: Control
) -> None:
    """A solver cannot tell a reliability of 0 from a tiny one, but it can tell 0 from 1."""
    model = model_of(pm, layout.with_certainty(), control)
    answer = solve_model(model, control, Request(size=1.0))
    if answer.finished and answer.found and choices_of(pm, model).true_bound(answer.bound) > -0.5:
        proof.claim(0.0, control.solver.name)


def prove_on(
    evaluator: Evaluator, layout: Formulation, proof: Proof, control: Control, explore: bool = True
) -> None:
    """Improve `proof` in place with the model of this layout, if there is need, time and memory."""
    if not proof.gap_closed and control.remaining and layout.fits_in_memory(evaluator.pm):
        control.activity.step = "solving the model"
        model = model_of(evaluator.pm, layout, control)
        checker = Checker(evaluator.value, searched_counterexamples(evaluator, control))
        prove(
            model, choices_of(evaluator.pm, model, layout), checker, control, proof, explore=explore
        )
