"""Solving a model of ours that a user has changed."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.control import Control, LimitReached, Solver
from maintopt.formulations.milp.adapter import solve_model, takes_nonlinear
from maintopt.formulations.milp.calls import Request
from maintopt.formulations.milp.declarations import pyo
from maintopt.formulations.milp.matrix import check_degree, objective_of, objective_terms
from maintopt.formulations.milp.proving import Referee, prove
from maintopt.formulations.proof import Proof, searched_rivals
from maintopt.formulations.result import OPTIMAL_GAP, Outcome, strict
from maintopt.instances.errors import InputError
from maintopt.instances.limits import TOLERANCE
from maintopt.solving import models
from maintopt.solving.cases import Case
from maintopt.solving.methods import Method, find_method

_FOR_THIS_MODEL = "The status and the bound are for your model, and may not hold for the instance."

_FLOWS = ("working", "in_service", "series", "stops")
"""The parts of our models that only work out the variables which a problem lists as `implied`."""

_ROUNDING = 1e-13
"""By this share a plan may pass a row of ours, whose limit has the tolerance in it already."""

_SECONDS_TO_JUDGE = 1.0
"""Even at the time limit, there is this long to price the last plan in the user's model."""


class _NoPlanError(Exception):
    """The model's solution stands for no plan."""


def method_for(case: Case, model: Any, name: Any, solver: Solver | None) -> Method:
    method = find_method(case, name or "exact", solver=solver)
    if case.is_declared:
        raise InputError("model: state your changes in what you extend or declare, and solve that")

    def run(control: Control) -> Outcome:
        control.search = find_method(case, case.best_search(1)).run
        return _OwnModel(case, model, control).solve()

    check_degree(model, math.inf if takes_nonlinear(method.solver.name) else 1)
    return replace(method, run=run, parameters={"model": "given"})


class _OwnModel:
    """A plan's value is the model's optimum with that plan fixed, and with its true reliability."""

    def __init__(self, case: Case, model: Any, control: Control) -> None:
        self._case, self._model, self._control = case, model, control
        ours = models.build(case, model.maintopt_origin.form)
        self._our_rows = {rows.name for rows in ours.component_objects(pyo.Constraint)}
        self._has_our_objective = objective_terms(model) == objective_terms(ours)
        self._sense = int(objective_of(model).sense)
        self._choices = models.choices_in(case, model)
        self._as_ours = self._choices.true_bound if self._has_our_objective else float
        self._solutions: dict[bytes, list[Any]] = {}
        """For each plan that has been judged, the values of all the variables."""
        self._variables = list(model.component_data_objects(pyo.Var))

    def solve(self) -> Outcome:
        proof, evaluator = Proof(), self._case.evaluator
        choices = self._choices._replace(
            decode=self._decode, true_bound=self._as_ours, to_blame=np.ones_like
        )
        referee = Referee(self._judge, searched_rivals(evaluator, self._control))
        try:
            prove(self._model, choices, referee, self._control, proof)
        except _NoPlanError as error:
            answer = solve_model(self._model, self._control, Request(room=False))
            return Outcome(
                "no_solution", notes=[self._told(answer.finished, answer.bound), str(error)]
            )
        if proof.decisions is None:
            return self._without_plan(proof)

        self._load(self._solutions[proof.decisions.tobytes()])
        in_model = self._sense * float(pyo.value(objective_of(self._model)))
        bound = self._in_models_terms(min(proof.bound, proof.value), in_model != proof.value)
        told = self._told(proof.settled, bound)
        figures = {
            "model_objective": self._sense * in_model,
            "model_bound": strict(self._sense * bound),
        }
        found = Outcome("feasible", evaluator.plan(proof.decisions), plan_from=proof.plan_from)
        value = evaluator.value(proof.decisions)
        if value == math.inf:  # it breaks a limit of the instance, which the result will show
            return replace(found, notes=[told])
        if self._has_our_objective and math.isclose(
            value, proof.value, rel_tol=OPTIMAL_GAP, abs_tol=1e-9
        ):
            proof.value = value
            return replace(proof.outcome(evaluator, [_FOR_THIS_MODEL]), metrics=figures)
        differs = f"That is not the plan's {evaluator.objectives[0]}, of which nothing is proved."
        return replace(found, metrics=figures, notes=[f"{told} {differs}"])

    def _in_models_terms(self, bound: float, in_logs: bool) -> float:
        return -math.log(-bound) if in_logs and -math.inf < bound < 0 else bound

    def _without_plan(self, proof: Proof) -> Outcome:
        for variable in self._choices.variables:  # or plan_of would give an earlier plan
            variable.value = variable.value if variable.fixed else None
        if proof.impossible:
            note = "The solver proved that your model has no solution."
            return Outcome("infeasible", notes=[note], bound_from=proof.bound_from)
        why = "It may be unbounded." if self._control.remaining else "The time ran out."
        return Outcome("no_solution", notes=[f"The solver found no solution of your model. {why}"])

    def _told(self, is_proved: bool, bound: float) -> str:
        unproved = f"with the bound {self._sense * bound:.10g}"
        verdict = "which the solver proved optimal" if is_proved else unproved
        value = pyo.value(objective_of(self._model), exception=False) or 0.0
        return f"Your model's objective is {value:.10g}, {verdict}."

    def _decode(self, ones: Array) -> Array:
        """Of the solution in the model, which is the only one that is asked for."""
        try:
            return models.decisions_in(self._case, self._model)
        except InputError as error:
            raise _NoPlanError(str(error).removeprefix("model: ")) from None

    def _judge(self, decisions: Array) -> float:
        ones = self._choices.encode(decisions)
        if ones is None:
            return math.inf
        with ExitStack() as undo:
            for variable, value in self._pinned(decisions, ones):
                if not _admits(variable, value):
                    return math.inf
                if not variable.fixed:
                    variable.fix(value, skip_validation=True)
                    undo.callback(variable.unfix)
            for part in map(self._model.component, (*_FLOWS, "judged")):
                for piece in [] if part is None else [own for own in part.values() if own.active]:
                    piece.deactivate()
                    undo.callback(piece.activate)
            return self._value_of_the_rest(decisions, undo)

    def _pinned(self, decisions: Array, ones: Array) -> Iterator[tuple[Any, float]]:
        yield from zip(self._choices.variables, ones.astype(int).tolist(), strict=True)
        for name, values in self._case.problem.implied(self._case.evaluator, decisions).items():
            if (family := self._model.component(name)) is not None:
                yield from ((variable, values[index]) for index, variable in family.items())

    def _value_of_the_rest(self, decisions: Array, undo: ExitStack) -> float:
        """Rows that the plan settles are checked here, as a solver's tolerance is too wide."""
        for row in list(self._model.component_data_objects(pyo.Constraint, active=True)):
            if row.body.is_fixed() if hasattr(row.body, "is_fixed") else True:
                is_ours = row.parent_component().name in self._our_rows
                if not _is_within(
                    pyo.value(row.body), row.lb, row.ub, _ROUNDING if is_ours else TOLERANCE
                ):
                    return math.inf
                row.deactivate()
                undo.callback(row.activate)
        if (
            next(self._model.component_data_objects(pyo.Constraint, active=True), None) is not None
            or not objective_of(self._model).expr.is_fixed()
        ):
            limits = replace(
                self._control.part(1.0),
                time_limit=self._control.remaining + _SECONDS_TO_JUDGE,
                stop=Control().stop,
            )
            answer = solve_model(self._model, limits, Request(room=False))
            if not answer.finished:
                raise LimitReached
            if not answer.found:
                return math.inf
        self._solutions[decisions.tobytes()] = [variable.value for variable in self._variables]
        return self._as_ours(self._sense * float(pyo.value(objective_of(self._model))))

    def _load(self, values: list[Any]) -> None:
        for variable, value in zip(self._variables, values, strict=True):
            variable.set_value(value, skip_validation=True)


def _admits(variable: Any, value: float) -> bool:
    low, high = (variable.value, variable.value) if variable.fixed else variable.bounds
    return _is_within(value, low, high, TOLERANCE)


def _is_within(value: float, low: float | None, high: float | None, tolerance: float) -> bool:
    margin = tolerance * max(1.0, abs(value))
    return (low is None or value >= low - margin) and (high is None or value <= high + margin)
