"""The methods `exact` and `milp` for what a user has declared, and the model that they solve."""

import math
from typing import Any

import numpy as np

from maintopt.formulations.algebra.statement import state, why_no_solver
from maintopt.formulations.control import Control, LimitReached, Start
from maintopt.formulations.declared.evaluation import Declared, DeclaredEvaluator, VariantEvaluator
from maintopt.formulations.declared.helpers import tidied
from maintopt.formulations.milp.adapter import solve_model, takes_nonlinear
from maintopt.formulations.milp.building import Form
from maintopt.formulations.milp.calls import Request
from maintopt.formulations.milp.declarations import Model, pyo
from maintopt.formulations.milp.matrix import objective_of
from maintopt.formulations.milp.proving import Choices, Referee, prove
from maintopt.formulations.proof import Proof, searched_rivals
from maintopt.formulations.result import OPTIMAL_GAP, Outcome
from maintopt.instances.errors import UnsuitableError

_SHARE_FOR_SEARCH, _EVALUATIONS_A_VARIABLE, _MOST_EVALUATIONS = 0.2, 25, 200_000


def build_model(evaluator: Declared, form: Form, control: Control) -> Model:
    algebra, sense = evaluator.declaration.algebra, evaluator.senses[0]
    if isinstance(evaluator, VariantEvaluator):
        outline = evaluator.outline
        model = outline.whole_model(algebra, form, control)
        ours = {
            at: outline.stand_in(model, x)
            for at, x in enumerate(algebra.variables)
            if x.role != "helper"
        }
        control.check()
        term = state(model, algebra, sense, ours)[1]
        if algebra.term:
            objective_of(model).expr += term
        return model
    declared: Model = pyo.ConcreteModel(str(evaluator.instance.name))
    variables, term = state(declared, algebra, sense, {})
    declared.maintopt_objective = pyo.Objective(expr=term, sense=sense, doc="Your objective")
    declared.maintopt_variables = variables
    return declared


def choices_in(evaluator: Declared, model: Model) -> Choices:
    if isinstance(evaluator, VariantEvaluator):
        return evaluator.outline.choices(evaluator.plain, model)
    assert isinstance(evaluator, DeclaredEvaluator)
    variables = model.maintopt_variables[: len(evaluator.variables)]
    return Choices(variables, lambda ones: 1.0 * ones, lambda decisions: decisions > 0.5)


def objection(evaluator: Declared, solver: str = "highs") -> str | None:
    if len(evaluator.objectives) > 1:
        return (
            "a variant's front cannot be proved by a solver; use enumerate or nsga2, or name "
            "one objective"
        )
    return why_no_solver(
        evaluator.declaration.algebra, evaluator.senses[0], takes_nonlinear(solver)
    )


def solve_alone(evaluator: Declared, control: Control) -> Outcome:
    """The solver gets no first plan but the user's."""
    if control.start.decisions is None:
        control.start = Start("none")
    return solve(evaluator, control, warm_start=False)


def solve(evaluator: Declared, control: Control, *, warm_start: bool = True) -> Outcome:
    """A search gives the solver its first plan, if there is to be a `warm_start`."""
    if reason := objection(evaluator, control.solver.name):
        raise UnsuitableError(reason)
    proof = Proof(control)
    if control.start.decisions is not None:
        proof.consider(evaluator, control.start.decisions, "start")
    try:
        control.activity.step = "building the model"
        model = build_model(evaluator, Form.FOR_SOLVERS, control)
        choices = choices_in(evaluator, model)
        if warm_start and not control.comparing_solvers:
            evaluations = min(_EVALUATIONS_A_VARIABLE * len(choices.variables), _MOST_EVALUATIONS)
            proof.search(evaluator, control.part(_SHARE_FOR_SEARCH, evaluations))
        control.activity.step = "solving the model"
        if isinstance(evaluator, DeclaredEvaluator) and not _can_exclude_plans(evaluator):
            _solve_once(evaluator, model, choices.variables, proof, control)
        else:
            prove(
                model,
                choices,
                Referee(evaluator.value, searched_rivals(evaluator, control)),
                control,
                proof,
            )
    except LimitReached:
        pass
    return proof.outcome(evaluator, ["No plan keeps the constraints."] * proof.impossible)


def _can_exclude_plans(evaluator: DeclaredEvaluator) -> bool:
    """One at a time, which needs binaries, and a model that is known to mean what we price."""
    return not evaluator.declaration.price and all(each.is_binary for each in evaluator.variables)


def _solve_once(
    evaluator: DeclaredEvaluator, model: Model, variables: list[Any], proof: Proof, control: Control
) -> None:
    """The bound counts only if we price the solver's plan as it does, and no rival beats it."""
    solver, sense, algebra = control.solver.name, evaluator.senses[0], evaluator.declaration.algebra
    for variable, value in zip(
        variables, () if proof.decisions is None else proof.decisions, strict=False
    ):
        variable.set_value(float(value), skip_validation=True)
    request = Request(
        size=0.0 if proof.decisions is None else proof.value, warm=proof.decisions is not None
    )
    answer = solve_model(model, control, request)
    if answer.finished and not answer.found:
        answer = solve_model(model, control, request._replace(presolve=False))
    if answer.found:
        decisions = tidied(algebra, np.array([variable.value or 0.0 for variable in variables]))
        value = evaluator.value(decisions)
        proof.offer(decisions, value, solver)
        is_alike = math.isclose(value, answer.value, rel_tol=OPTIMAL_GAP, abs_tol=1e-9)
        if (
            evaluator.declaration.price
            and value < math.inf
            and not is_alike
            and (answer.finished or value > answer.value)
        ):
            figures = (
                f"{solver} values its plan at {sense * answer.value:.10g}, and price at "
                f"{sense * value:.10g}"
            )
            proof.notes.append(f"The model and price disagree: {figures}. So nothing is proved.")
            return
    proof.claim(answer.bound, solver)
    for rival in searched_rivals(evaluator, control)(proof.decisions) if proof.settled else ():
        proof.consider(evaluator, rival, "our check of the solver")
    if answer.bound > -math.inf and solver not in proof.bounds:
        proof.notes.append(
            f"A plan is better than the bound of {solver}, so the model and our pricing disagree."
        )
