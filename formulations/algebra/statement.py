"""An `Algebra` stated in a Pyomo model: linearly where that is exact, and else as it was
written."""

import math
import operator
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from maintopt.formulations.algebra.arrays import allowances, size_of
from maintopt.formulations.algebra.linearisation import Linearisation
from maintopt.formulations.milp.declarations import pyo
from maintopt.formulations.milp.room import SLACK, with_room
from maintopt.instances.algebra import Algebra, Form, Row, Variable
from maintopt.instances.errors import UnsuitableError

_AS_WRITTEN: dict[str, Callable[..., Any]] = {
    "product": operator.mul,
    "square": lambda u: u**2,
    "ratio": operator.truediv,
    "power": operator.pow,
    "abs": abs,
    "max": lambda u, v: (u + v + abs(u - v)) / 2,
    "min": lambda u, v: (u + v - abs(u - v)) / 2,
}
_PYOMOS_OWN = ("sqrt", "exp", "log", "log10", "sin", "cos", "tan", "tanh", "sinh", "cosh")


def why_no_solver(algebra: Algebra, sense: int, takes_nonlinear: bool) -> str | None:
    """Why a solver cannot be given the algebra, and what can take it."""
    linearisation = Linearisation(algebra, sense)
    for number, (function, _, within) in enumerate(algebra.operations):
        if ~number in linearisation.pressure and function not in (*_AS_WRITTEN, *_PYOMOS_OWN):
            function = "Expr_if" if function in ("if", "less", "at_most", "equal") else function
            return f"{within} has {function}, which no solver takes; use enumerate or a search"
    if takes_nonlinear or (found := linearisation.first_beyond()) is None:
        return None
    remedy = "use the solver scip (pip install pyscipopt), enumerate, or a search"
    return f"{found.within} has a {found.function} with no exact linear form; {remedy}"


def state(
    model: Any, algebra: Algebra, sense: int, given: Mapping[int, Any]
) -> tuple[list[Any], Any]:
    """Add the rows to a model, with a new variable for each that is not `given`.

    Gives every variable's stand-in, and the term's expression.
    """
    if reason := why_no_solver(algebra, sense, takes_nonlinear=True):
        raise UnsuitableError(reason)
    nodes = dict(given) | _new_variables(model, algebra.variables, given)
    linearisation = Linearisation(algebra, sense)

    def stated(form: Form) -> Any:
        return form.constant + pyo.quicksum(weight * nodes[node] for node, weight in form.terms())

    if algebra.operations:
        helpers = _add(
            model, "linearising", pyo.VarList(doc="Stand-ins for your products and maxima")
        )
        rows = _add(model, "linearised", pyo.ConstraintList(doc="The rows that make them exact"))
    for node in sorted((node for node in linearisation.pressure if node < 0), reverse=True):
        function, inputs, _ = algebra.operations[~node]
        if linearisation.can_state(node):
            nodes[node] = helpers.add()
            nodes[node].bounds = tuple(map(_finite, linearisation.range_of_node(node)))
            for row in linearisation.rows(node, nodes[node], stated, helpers.add):
                rows.add(row)
        else:
            nodes[node] = (_AS_WRITTEN.get(function) or getattr(pyo, function))(
                *map(stated, inputs)
            )
    _add_rows(model, algebra, stated)
    return [nodes[node] for node in range(len(algebra.variables))], stated(algebra.term or Form())


def _finite(end: float) -> float | None:
    return end if math.isfinite(end) else None


def _add(model: Any, name: str, component: Any) -> Any:
    while hasattr(model, name):
        name += "_"
    model.add_component(name, component)
    return component


def _new_variables(
    model: Any, variables: Sequence[Variable], given: Mapping[int, Any]
) -> dict[int, Any]:
    families, made = dict[str, Any](), {}
    for node, (name, key, _, lower, upper, is_whole) in enumerate(variables):
        if node not in given:
            if name not in families:
                index = [] if key is None else [pyo.Any]
                families[name] = _add(model, name, pyo.Var(*index, dense=key is None, doc="Yours"))
            variable = made[node] = families[name][key]
            variable.domain = pyo.Integers if is_whole else pyo.Reals
            variable.bounds = _finite(lower), _finite(upper)
    return made


def _add_rows(model: Any, algebra: Algebra, stated: Callable[[Form], Any]) -> None:
    """Each is in units of its largest coefficient. Only a row of whole numbers needs no room."""
    families: dict[str, list[Row]] = defaultdict(list)
    for row in algebra.rows:
        families[row.name].append(row)
    for name, rows in families.items():
        index = [] if rows[0].key is None else [pyo.Any]
        family = _add(model, name, pyo.Constraint(*index, doc="Yours"))
        for row in rows:
            body, size = stated(row.body._replace(constant=0.0)), size_of(row)
            if not row.body.nodes:  # Pyomo wants a variable in every row
                body = _add(model, "zero", pyo.Var(bounds=(0, 0), doc="For a row with no variable"))
            is_of_plan = all(
                n < 0 or algebra.variables[n].is_whole or algebra.variables[n].role == "figure"
                for n in row.body.nodes
            )
            is_whole = all(
                n >= 0 and algebra.variables[n].is_whole and w % 1 == 0 for n, w in row.body.terms()
            )
            ends: list[Any] = []
            for sign, end, widest in zip(
                (-1, 1), (row.lower, row.upper), allowances(algebra, row), strict=True
            ):
                exact, loose = ((x - row.body.constant) / size for x in (end, widest))
                needs_room = is_of_plan and not (is_whole and (end - row.body.constant) % 1 == 0)
                is_open = math.isinf(end)
                ends.append(
                    None
                    if is_open
                    else with_room(model, exact, loose + sign * SLACK)
                    if needs_room
                    else exact
                )
            if ends[0] is not None or ends[1] is not None:
                family[row.key] = (ends[0], body / size, ends[1])
