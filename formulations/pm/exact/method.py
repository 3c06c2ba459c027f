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
"""An instance whose whole graph has no more moves than this is proved quickly."""

_TINY_MOVES = 120
"""A model with so few moves is not worth pruning..."""

_DWARFING = 100
"""...unless one of its costs is over so many times the optimum."""

_EVALUATIONS_A_MOVE = 25
"""The search for the first plan has so many evaluations a move. A better plan prunes more."""

_MOST_EVALUATIONS = 400_000
"""That search never has more evaluations than this."""

_MOST_EVALUATIONS_IF_EASY = 6_000
"""With a cost to minimise and no flow, the solver does more with the time than a search would."""


def is_quick(evaluator: Evaluator) -> bool:
    """Whether the instance is so small that `exact` will soon be done."""
    with suppress(GraphTooLarge):
        return bool(state_graph(evaluator.pm, _QUICK_MOVES))
    return False


def smallest_formulation(pm: PmModel) -> Formulation | None:
    """Return the compact formulation, or None if even that is too large to build."""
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
    """Search for a plan, prune the model if that will pay, and prove the optimum with a solver.

    The `plain` model has every reachable state, and the `compact` one only what the instance
    needs. `pruned` first removes from the plain one what a bound rules out. Pruning needs a first
    plan, and an instance that the relaxation takes.
    """
    pm = evaluator.pm
    if reason := why_unsupported(pm.features, SUPPORTED_FEATURES):
        raise UnsuitableError(f"exact cannot take this instance, as {reason}; use a search")
    if outcome := plainly_infeasible(evaluator):
        return outcome
    if control.comparing_solvers and formulation == "auto":
        formulation = "compact"
        warm_start = False

    can_relax = not why_not_relax(pm)
    if formulation == "plain" or (formulation == "pruned" and can_relax):
        chosen = Formulation.full(exact_graph(pm))
    else:
        chosen = compact_formulation(pm)
    evaluations = _first_evaluations(pm, chosen) if warm_start else 0
    proof = first_proof(evaluator, control, evaluations)

    prunes = can_relax and _should_prune(pm, formulation, chosen, proof)
    with suppress(LimitReached):
        if prunes and not proof.gap_closed:
            with suppress(TooManyPatterns, UnsuitableError):
                chosen = Formulation.full(pruned_graph(pm, exact_graph(pm), proof, control))
        # The objective reliability is negated, so a plan of no reliability has a value of 0.
        if not pm.for_cost and proof.value >= 0 and proof.bound < 0:
            _bound_if_sure_to_fail(pm, chosen, proof, control)
        prove_on(evaluator, chosen, proof, control, explore=not prunes)
    used = {"formulation": formulation, "warm_start": warm_start}
    return replace(conclude(evaluator, proof, control), parameters=used)


def _first_evaluations(pm: PmModel, formulation: Formulation) -> int:
    """Return how many evaluations the search for a first plan gets."""
    is_hard = formulation.flows.any() or not pm.for_cost
    most = _MOST_EVALUATIONS if is_hard else _MOST_EVALUATIONS_IF_EASY
    return min(_EVALUATIONS_A_MOVE * max(formulation.moves, pm.cost.size), most)


def _should_prune(pm: PmModel, asked_for: str, formulation: Formulation, proof: Proof) -> bool:
    """Whether to prune an instance that the relaxation takes, given the first plan in `proof`."""
    # A flow of probability is what solvers find hard, and what the relaxation is good at.
    if proof.decisions is None or not formulation.flows.any():
        return False
    if asked_for != "auto":
        return asked_for == "pruned"
    # Costs that dwarf the optimum blur the solver's bound, but not the relaxation's.
    dearest = max(pm.cost.max(), pm.failure_cost.max(), pm.downtime_cost.max())
    is_easy = formulation.moves <= _TINY_MOVES and dearest <= _DWARFING * proof.value
    return not is_easy


def _bound_if_sure_to_fail(
    pm: PmModel, formulation: Formulation, proof: Proof, control: Control
) -> None:
    """Prove that the best reliability is 0, if every plan has a period in which it must fail.

    A solver cannot tell a reliability of 0 from a tiny one, but it can tell 0 from 1. So it gets
    a model in which whatever may work is certain to, and whose optimum is either 0 or -1.
    """
    model = model_of(pm, formulation.with_certainty(), control)
    answer = solve_model(model, control, Request(size=1.0))
    if answer.finished and answer.found and choices_of(pm, model).true_bound(answer.bound) > -0.5:
        proof.claim(0.0, control.solver.name)


def prove_on(
    evaluator: Evaluator,
    formulation: Formulation,
    proof: Proof,
    control: Control,
    explore: bool = True,
) -> None:
    """Improve `proof` in place by solving this formulation, if there is need, time and memory."""
    pm = evaluator.pm
    if proof.gap_closed or not control.remaining or not formulation.fits_in_memory(pm):
        return
    control.activity.step = "solving the model"
    model = model_of(pm, formulation, control)
    checker = Checker(evaluator.value, searched_counterexamples(evaluator, control))
    prove(model, choices_of(pm, model, formulation), checker, control, proof, explore=explore)
