"""The method `milp`: a solver alone, on the model that `export` writes."""

from collections.abc import Callable
from typing import Any

from maintopt.formulations.common.evaluator import BaseEvaluator
from maintopt.formulations.common.milp.building import Model, ModelKind
from maintopt.formulations.common.milp.others import takes_a_start
from maintopt.formulations.common.milp.proving import Checker, Choices, prove
from maintopt.formulations.common.proof import Proof, searched_counterexamples
from maintopt.formulations.common.result import Outcome
from maintopt.formulations.common.runs.control import Control, Start


def solver_alone(
    build_model: Callable[[Any, ModelKind, Control], Model],
    choices_of: Callable[[Any, Model], Choices],
) -> Callable[[BaseEvaluator[Any], Control], Outcome]:
    """The method for a problem with this model."""

    def solve(evaluator: BaseEvaluator[Any], control: Control) -> Outcome:
        """The solver gets no first plan but the user's. Its plans and claims are checked."""
        proof = Proof(control)
        if (given := control.start.decisions) is None:
            control.start = Start("none")
        elif not proof.consider(evaluator, given, "start"):
            proof.notes.append("The start breaks a limit, so the solver was not given it.")
        elif not takes_a_start(control.solver.name):
            proof.notes.append(f"{control.solver.name} cannot be given a plan to start from.")
        control.activity.step = "building the model"
        model = build_model(evaluator, ModelKind.FOR_SOLVERS, control)
        control.activity.step = "solving the model"
        checker = Checker(evaluator.value, searched_counterexamples(evaluator, control))
        prove(model, choices_of(evaluator, model), checker, control, proof)
        if proof.impossible:
            proof.notes.append("The method exact says which limit cannot be kept.")
        return proof.outcome(evaluator)

    return solve
