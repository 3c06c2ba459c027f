"""The method `milp`: a solver alone, on the model that `export` writes."""

from collections.abc import Callable
from typing import Any

from maintopt.formulations.control import Control, Start
from maintopt.formulations.evaluator import BaseEvaluator
from maintopt.formulations.milp.building import Form
from maintopt.formulations.milp.declarations import Model
from maintopt.formulations.milp.others import takes_a_start
from maintopt.formulations.milp.proving import Choices, Referee, prove
from maintopt.formulations.proof import Proof, searched_rivals
from maintopt.formulations.result import Outcome


def solver_alone(
    build_model: Callable[[Any, Form, Control], Model], choices_of: Callable[[Any, Model], Choices]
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
        model = build_model(evaluator, Form.FOR_SOLVERS, control)
        control.activity.step = "solving the model"
        referee = Referee(evaluator.value, searched_rivals(evaluator, control))
        prove(model, choices_of(evaluator, model), referee, control, proof)
        if proof.impossible:
            proof.notes.append("The method exact says which limit cannot be kept.")
        return proof.outcome(evaluator)

    return solve
