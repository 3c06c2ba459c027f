"""A linear Pyomo model as arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.control import Control
from maintopt.formulations.milp.declarations import pyo


@dataclass
class Matrix:
    """Minimise `costs` x + `offset`, with the rows stored one after another."""

    variables: list[Any]
    costs: Array
    offset: float
    starts: list[int]
    columns: list[int]
    values: list[float]
    row_bounds: Array
    bounds: Array
    integer: Array


def objective_of(model: Any) -> Any:
    return next(model.component_data_objects(pyo.Objective, active=True))


def to_matrix(model: Any, control: Control) -> Matrix:
    """Pyomo's own translators cannot be stopped at a deadline, and this one can."""
    from pyomo.repn import generate_standard_repn

    variables = list(model.component_data_objects(pyo.Var))
    column = {id(variable): at for at, variable in enumerate(variables)}
    starts, columns, values, row_bounds = [0], list[int](), list[float](), []
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        control.check()
        row = generate_standard_repn(constraint.body, quadratic=False)
        columns += [column[id(variable)] for variable in row.linear_vars]
        values += row.linear_coefs
        starts.append(len(columns))
        row_bounds.append([end - row.constant for end in _ends(constraint.lb, constraint.ub)])

    objective = objective_of(model)
    terms = generate_standard_repn(objective.expr * int(objective.sense), quadratic=False)
    costs = np.zeros(len(variables))
    costs[[column[id(variable)] for variable in terms.linear_vars]] = terms.linear_coefs
    bounds = [(v.value, v.value) if v.fixed else _ends(*v.bounds) for v in variables]
    return Matrix(
        variables,
        costs,
        float(terms.constant),
        starts,
        columns,
        values,
        np.array(row_bounds, dtype=float).reshape(-1, 2),
        np.array(bounds, dtype=float).reshape(-1, 2),
        np.array([variable.is_integer() for variable in variables], dtype=np.int32),
    )


def _ends(low: float | None, high: float | None) -> tuple[float, float]:
    return -np.inf if low is None else low, np.inf if high is None else high
