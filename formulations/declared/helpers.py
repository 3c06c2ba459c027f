"""The best values of a user's helper variables for a given plan, which take a solver."""

import numpy as np

from maintopt.formulations.algebra.statement import state, why_no_solver
from maintopt.formulations.arrays import Array
from maintopt.formulations.control import Control, Solver
from maintopt.formulations.milp.adapter import checked_solver, solve_model
from maintopt.formulations.milp.calls import Request
from maintopt.formulations.milp.declarations import pyo
from maintopt.instances.algebra import Algebra
from maintopt.instances.errors import InputError

_MOST_SECONDS = 600.0


def completed(algebra: Algebra, sense: int, values: Array) -> Array:
    """The `values`, with the helpers' filled in. If no values keep the rows, they are any in
    bounds."""
    is_helper = np.array([variable.role == "helper" for variable in algebra.variables])
    variables = tuple(
        each if is_free else each._replace(lower=value, upper=value)
        for each, is_free, value in zip(algebra.variables, is_helper, values.tolist(), strict=True)
    )
    rows = tuple(
        row for row in algebra.rows if is_helper[list(algebra.variables_in(row.body))].any()
    )
    rest, model = algebra._replace(variables=variables, rows=rows), pyo.ConcreteModel()
    control = Control(time_limit=_MOST_SECONDS)
    if why_no_solver(rest, sense, takes_nonlinear=False):
        control.solver = checked_solver(Solver("scip"))
    stand_ins, term = state(model, rest, sense, {})
    model.completion = pyo.Objective(expr=term, sense=sense)
    answer = solve_model(model, control, Request(room=False))
    if not answer.finished:
        names = f"{algebra.first_helper()} and any other variables of yours"
        raise InputError(f"the objective has no best value over {names}; give them bounds")
    found = [(stand_in.value or 0.0) if answer.found else 0.0 for stand_in in stand_ins]
    return np.where(is_helper, tidied(algebra, np.array(found)), values)


def tidied(algebra: Algebra, values: Array) -> Array:
    """A solver's values of the first variables, made whole and brought within their bounds."""
    lower, upper, is_whole = np.array([each[3:] for each in algebra.variables[: len(values)]]).T
    return np.asarray(np.where(is_whole, values.round(), values).clip(lower, upper) + 0.0)
