"""From a user's Pyomo expressions to a `WrittenModel`, which later changes cannot reach."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from maintopt.formulations.common.milp.building import pyo
from maintopt.formulations.declared.algebra.functions import FUNCTIONS
from maintopt.instances.algebra import indexed
from maintopt.instances.errors import InputError
from maintopt.instances.expressions import (
    Role,
    Term,
    WrittenConstraint,
    WrittenModel,
    WrittenVariable,
)

_PLAIN_NUMBERS = (int, float)


class Copier:
    """Collects constraints. `role_of` says what a Pyomo variable is.

    The variables that are `listed` come first, whether they are used or not. The `parameters`, by
    name and index, can be changed later. Any other counts as the number that it now is.
    """

    def __init__(
        self,
        role_of: Callable[[Any], Role],
        listed: Iterable[Any] = (),
        parameters: Mapping[tuple[str, str], Any] | None = None,
    ) -> None:
        """Begin with the listed variables, and no constraint."""
        from pyomo.core import expr

        self._expr = expr
        self._role_of = role_of
        self._parameters = parameters or {}
        self._parameter_names = {id(each): name for name, each in self._parameters.items()}
        self._terms: list[Term] = []
        self._positions: dict[int, int] = {}
        self._copied: list[Any] = []
        """Each node is kept alive, so that no other gets its `id`."""
        self._variables: list[WrittenVariable] = []
        self._constraints: list[WrittenConstraint] = []
        self._within = ""
        self.pyomo_variables: list[Any] = []
        """In the order of the written model's."""
        for variable in listed:
            self._within = variable.name
            if variable.fixed:
                self._new_variable(variable)  # in expressions it is a number
            else:
                self._copy(variable)

    def add_constraint(self, constraint: Any) -> None:
        """Copy one Pyomo constraint, under its own name and index."""
        try:
            lower, body, upper = constraint.to_bounded_expression()
        except ValueError:
            raise InputError(f"{constraint.name} has a limit that is no number; give one") from None
        name = constraint.parent_component().getname(fully_qualified=True)
        self.add_row(name, constraint.index(), body, lower, upper)

    def add_row(self, name: str, key: Any, body: Any, lower: Any, upper: Any) -> None:
        """Copy lower <= body <= upper, where a limit may be None."""
        self._within = indexed(name, key)
        parts = self._copy(body), self._copy_limit(lower), self._copy_limit(upper)
        self._constraints.append(WrittenConstraint(name, key, *parts))

    def written(self, objective: Any = None, objective_name: str = "") -> WrittenModel:
        """The model of all that has been added, with this objective."""
        self._within = objective_name
        position = None if objective is None else self._copy(objective)
        values = {name: value_of_parameter(each) for name, each in self._parameters.items()}
        return WrittenModel(
            tuple(self._terms),
            tuple(self._variables),
            tuple(self._constraints),
            position,
            objective_name,
            values,
        )

    def _copy_limit(self, limit: Any) -> int | None:
        return None if limit is None else self._copy(limit)

    def _copy(self, root: Any) -> int:
        """The position of an expression's term.

        Pyomo's visitors go through a shared part once for each use, which takes 2 ** n steps for a
        recurrence over n periods. Here each node is copied once.
        """
        waiting = [(root, self._weighted_inputs(root))]
        while waiting:
            node, inputs = waiting[-1]
            new = [child for _, child in inputs if id(child) not in self._positions]
            if new:
                waiting += [(child, self._weighted_inputs(child)) for child in reversed(new)]
                continue
            waiting.pop()
            if id(node) not in self._positions:
                self._positions[id(node)] = self._position_of(node, inputs)
                self._copied.append(node)
        return self._positions[id(root)]

    def _weighted_inputs(self, node: Any) -> list[tuple[Any, Any]]:
        """A sum's coefficients are taken as weights, which spares two terms for each variable."""
        if not isinstance(node, self._expr.NumericValue | self._expr.RelationalExpression):
            return []
        if not node.is_expression_type():
            return []
        if isinstance(node, self._expr.NegationExpression):
            return [(-1, node.arg(0))]
        if not isinstance(node, self._expr.SumExpression):
            return [(1, child) for child in node.args]
        monomial = self._expr.MonomialTermExpression
        inputs = []
        for child in node.args:
            if type(child) is not monomial or type(child.arg(0)) not in _PLAIN_NUMBERS:
                inputs.append((1, child))
            elif child.arg(0):
                inputs.append(child.args)
        return inputs

    def _position_of(self, node: Any, weighted_inputs: Sequence[tuple[Any, Any]]) -> int:
        """Add the term for a node whose inputs have been copied, and give its position."""
        expr = self._expr
        inputs = tuple(self._positions[id(child)] for _, child in weighted_inputs)
        if isinstance(node, expr.SumExpression | expr.NegationExpression):
            return self._add(Term("sum", inputs, tuple(weight for weight, _ in weighted_inputs)))
        if not inputs:
            return self._add(self._leaf(node))
        is_extreme = isinstance(node, expr.MaxExpression | expr.MinExpression)
        if node.is_named_expression_type() or (is_extreme and len(inputs) == 1):
            return inputs[0]
        if isinstance(node, expr.RangedExpression):
            above = self._add(Term(_comparison(node.strict[0]), inputs[:2]))
            below = self._add(Term(_comparison(node.strict[1]), inputs[1:]))
            return self._add(Term("product", (above, below)))
        return self._add(Term(self._function_of(node), inputs))

    def _function_of(self, node: Any) -> str:
        expr = self._expr
        if isinstance(node, expr.InequalityExpression):
            return _comparison(node.strict)
        if isinstance(node, expr.UnaryFunctionExpression) and node.getname() in FUNCTIONS:
            return str(node.getname())
        kinds = {
            expr.ProductExpression: "product",
            expr.DivisionExpression: "ratio",
            expr.PowExpression: "power",
            expr.MaxExpression: "max",
            expr.MinExpression: "min",
            expr.EqualityExpression: "equal",
            expr.Expr_ifExpression: "if",
        }
        for kind, function in kinds.items():
            if isinstance(node, kind):
                return function
        raise InputError(
            f"{self._within} has the unsupported operator {type(node).__name__}; restate it with "
            "arithmetic, Pyomo's own functions and Expr_if"
        )

    def _leaf(self, node: Any) -> Term:
        if id(node) in self._parameter_names:
            return Term("parameter", data=self._parameter_names[id(node)])
        if getattr(node, "ctype", None) is pyo.Var and not node.is_indexed() and not node.fixed:
            return Term("variable", data=self._new_variable(node))
        try:
            return Term("number", data=float(pyo.value(node, exception=False)))
        except (ValueError, TypeError, ArithmeticError):
            raise InputError(
                f"{self._within} cannot be worked out, as {node} has no value; correct it"
            ) from None

    def _new_variable(self, variable: Any) -> int:
        check_domain(variable)
        role = self._role_of(variable)
        if variable.fixed:
            lower = upper = self._copy_limit(variable)
        else:
            lower = self._copy_limit(variable.lower)
            upper = self._copy_limit(variable.upper)
        name = variable.parent_component().getname(fully_qualified=True)
        written = WrittenVariable(name, variable.index(), role, lower, upper, variable.is_integer())
        self._variables.append(written)
        self.pyomo_variables.append(variable)
        return len(self._variables) - 1

    def _add(self, term: Term) -> int:
        self._terms.append(term)
        return len(self._terms) - 1


def _comparison(is_strict: bool) -> str:
    return "less" if is_strict else "at_most"


def value_of_parameter(parameter: Any) -> Any:
    """As plain data. It is None if the parameter has no value."""
    value = pyo.value(parameter, exception=False)
    return value.item() if hasattr(value, "item") else value


def check_domain(variable: Any) -> None:
    """A solver would take a domain with gaps for the whole interval."""
    if variable.fixed or variable.is_continuous():
        return
    if not variable.is_integer() or (variable.domain.bounds()[0] or 0) % 1:
        raise InputError(
            f"{variable.name} has the domain {variable.domain}, which has gaps; use integers or "
            "reals, or a binary for each value"
        )


def check_components(model: Any) -> None:
    """Nothing of the user's may be ignored, so any other kind of component is refused."""
    data = (pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Param, pyo.Suffix)
    algebra = (pyo.Block, pyo.Var, pyo.Expression, pyo.Constraint, pyo.Objective)
    for part in model.component_objects(active=True):
        if part.ctype not in (*data, *algebra, pyo.BuildAction, pyo.BuildCheck):
            raise InputError(f"{part.name} is a {part.ctype.__name__}; restate it as constraints")
