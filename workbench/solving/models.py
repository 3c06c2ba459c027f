"""The round trip: a Pyomo model that we build, that a user changes, and whose plan we check."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.control import Control
from maintopt.formulations.milp.adapter import Answer, solve_model
from maintopt.formulations.milp.declarations import pyo
from maintopt.formulations.milp.matrix import check_linear, objective_of, objective_terms
from maintopt.formulations.milp.proving import Choices
from maintopt.formulations.proof import Proof, true_value
from maintopt.formulations.result import OPTIMAL_GAP, Outcome, strict
from maintopt.instances.errors import InputError, UnsuitableError
from maintopt.solving.cases import Case, open_case
from maintopt.solving.methods import Method, find_method

_WHOLE = 1e-4
"""A binary variable is taken for 0 or 1 within this."""

_FOR_THIS_MODEL = "The status and the bound are for your model, and may not hold for the instance."


class _Origin(NamedTuple):
    """What a model was built for. It is kept on the model, and so on its clones."""

    fingerprint: str
    objective: str
    compact: bool


def build(case: Case, compact: bool) -> Any:
    if case.problem.build_model is None:
        raise UnsuitableError(f"{case.name}: {case.problem.name} has no linear model; use solve")
    try:
        model = case.problem.build_model(case.evaluator, compact)
    except UnsuitableError as error:
        raise UnsuitableError(f"{case.name}: {error}") from None
    model.maintopt_origin = _Origin(case.fingerprint, case.evaluator.objectives[0], compact)
    return model


def case_of(model: Any, case: Case, named: bool) -> Case:
    """The case with the model's one objective, if the model is this case's.

    If the user has `named` objectives, the model's must be the first.
    """
    origin = getattr(model, "maintopt_origin", None)
    if not isinstance(origin, _Origin):
        raise InputError("model: this is not one of ours; give what build_model made, or its clone")
    if origin.fingerprint != case.fingerprint:
        raise InputError(
            f"model: it was built for another instance than {case.name}; give that one"
        )
    if named and origin.objective != case.evaluator.objectives[0]:
        raise InputError(f"model: it was built for {origin.objective}; leave the objectives out")
    return open_case(case.instance, origin.objective)


def _choices(case: Case, model: Any) -> Choices:
    assert case.problem.choices is not None
    try:
        return case.problem.choices(case.evaluator, model)
    except AttributeError as error:
        raise InputError(f"model: a part that holds the plan is gone ({error}); keep it") from None


def decisions_in(case: Case, model: Any) -> Array:
    """The decisions in a solved model."""
    choices = _choices(case, model)
    values = np.array([variable.value for variable in choices.variables], dtype=float)
    if len(values) and np.isnan(values).all():
        raise InputError("model: it holds no solution; solve it, and load the solution into it")
    if (fractional := np.flatnonzero(np.abs(values - values.round()) > _WHOLE)).size:
        found = f"{choices.variables[fractional[0]].name} is {values[fractional[0]]:.4g}"
        raise InputError(f"model: {found}, which is no plan; make the variables binary again")
    decisions = choices.decode(choices.ones())
    if not np.array_equal(choices.encode(decisions), choices.ones()):  # type: ignore[arg-type]
        raise InputError(
            "model: its solution is no plan; keep the constraints that choose one action"
        )
    return decisions


def method_for(case: Case, model: Any, solver: str | None) -> Method:
    exact = find_method(case, "exact", solver=solver)
    return replace(
        exact, run=partial(_solve, case, check_linear(model)), parameters={"model": "given"}
    )


def _solve(case: Case, model: Any, control: Control) -> Outcome:
    ours = build(case, model.maintopt_origin.compact)
    answer = solve_model(model, control)
    if answer.finished and answer.found and control.remaining:
        # Only now is the optimum's size known, which the solver's tolerances must be set against.
        again = solve_model(model, control, size=pyo.value(objective_of(model)), warm=True)
        answer = again if again.finished and again.found else replace(answer, finished=False)
    if not answer.found:  # or plan_of would give the plan of an earlier solve
        for variable in _choices(case, model).variables:
            variable.value = variable.value if variable.fixed else None
    if answer.bound == math.inf:
        return Outcome("infeasible", notes=["The solver proved that your model has no solution."])
    if not answer.found:
        why = "It may be unbounded." if control.remaining else "The time ran out."
        return Outcome("no_solution", notes=[f"The solver found no solution of your model. {why}"])

    figures, told = _model_figures(model, answer)
    try:
        decisions = decisions_in(case, model)
    except InputError as error:
        return Outcome("no_solution", notes=[told, str(error).removeprefix("model: ")])
    proof = Proof(decisions, true_value(case.evaluator)(decisions))
    if proof.value == math.inf:  # it breaks a limit of the instance, which the result will show
        return Outcome("feasible", case.evaluator.plan(decisions), notes=[told])
    as_ours = _choices(case, model).true_bound
    in_model = as_ours(int(objective_of(model).sense) * figures["model_objective"])
    agrees = math.isclose(in_model, proof.value, rel_tol=10 * OPTIMAL_GAP, abs_tol=1e-9)
    if agrees and objective_terms(model) == objective_terms(ours):
        proof.bound = as_ours(answer.bound)
        return replace(proof.outcome(case.evaluator, [_FOR_THIS_MODEL]), metrics=figures)
    differs = f"That is not the plan's {case.evaluator.objectives[0]}, of which nothing is proved."
    return Outcome(
        "feasible", case.evaluator.plan(decisions), metrics=figures, notes=[f"{told} {differs}"]
    )


def _model_figures(model: Any, answer: Answer) -> tuple[dict[str, Any], str]:
    """The model's own objective and bound, as metrics and as a sentence."""
    objective = objective_of(model)
    value, bound = float(pyo.value(objective)), int(objective.sense) * answer.bound
    verdict = (
        "which the solver proved optimal" if answer.finished else f"with the bound {bound:.10g}"
    )
    figures = {"model_objective": value, "model_bound": strict(bound)}
    return figures, f"Your model's objective is {value:.10g}, {verdict}."
