"""From Pyomo expressions to an `Algebra`, by Pyomo's own visitor and its linear representation."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from maintopt.formulations.algebra.arrays import FUNCTIONS
from maintopt.formulations.milp.declarations import pyo
from maintopt.instances.algebra import Algebra, Form, Operation, Row, Variable, indexed
from maintopt.instances.errors import InputError

_HIGHEST_POWER_AS_PRODUCTS = 4


def variable_from(data: Any, role: Any) -> Variable:
    lower, upper = (data.value, data.value) if data.fixed else data.bounds
    ends = -math.inf if lower is None else float(lower), math.inf if upper is None else float(upper)
    name = data.parent_component().getname(fully_qualified=True)
    return Variable(name, data.index(), role, *ends, data.is_integer())


def combined(*parts: tuple[float, Form]) -> Form:
    """A weighted sum of forms."""
    weights: dict[int, float] = defaultdict(float)
    for factor, form in parts:
        for node, weight in form.terms():
            weights[node] += factor * weight
    kept = {node: weight for node, weight in weights.items() if weight}
    constant = sum(factor * form.constant for factor, form in parts)
    return Form(float(constant), tuple(kept), tuple(kept.values()))


class Compiler:
    """`role_of` says what a Pyomo variable is. Those that are `listed` come first, used or not."""

    def __init__(self, role_of: Callable[[Any], str], listed: Iterable[Any] = ()) -> None:
        from pyomo.core.expr.visitor import StreamBasedExpressionVisitor

        self._role_of, self._within = role_of, ""
        self._variables: list[Variable] = []
        self._numbers: dict[int, int] = {}
        self._operations: list[Operation] = []
        self._known: dict[tuple[str, tuple[Form, ...]], Form] = {}
        self._rows: list[Row] = []
        self._visitor = StreamBasedExpressionVisitor(beforeChild=self._enter, exitNode=self._leave)
        for variable in listed:
            self._number(variable)

    def algebra(self, term: Form | None) -> Algebra:
        return Algebra(tuple(self._variables), tuple(self._operations), tuple(self._rows), term)

    def add_constraint(self, row: Any) -> None:
        lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
        self.add_row(
            row.parent_component().getname(fully_qualified=True), row.index(), body, lower, upper
        )

    def add_row(self, name: str, key: Any, body: Any, lower: Any, upper: Any) -> None:
        ends = (
            -math.inf if lower is None else float(lower),
            math.inf if upper is None else float(upper),
        )
        self._rows.append(Row(name, key, self.form(body, indexed(name, key)), *ends))

    def form(self, expression: Any, within: str) -> Form:
        self._within = within
        try:
            is_nonlinear, form = self._enter(None, expression, 0)
            found: Form = self._visitor.walk_expression(expression) if is_nonlinear else form
        except (ValueError, TypeError, ArithmeticError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"{within} cannot be worked out ({error}); correct it") from None
        if not math.isfinite(found.constant + sum(found.weights)):
            raise InputError(f"{within} has a number that is NaN or infinite; give finite ones")
        return found

    def _number(self, variable: Any) -> int:
        if id(variable) not in self._numbers:
            self._numbers[id(variable)] = len(self._variables)
            self._variables.append(variable_from(variable, self._role_of(variable)))
        return self._numbers[id(variable)]

    def _enter(self, _: Any, node: Any, __: int) -> tuple[bool, Any]:
        """Whether the visitor must go into a node; and if not, its form."""
        from pyomo.core.expr import NumericValue, RelationalExpression
        from pyomo.repn import generate_standard_repn

        if isinstance(node, RelationalExpression):
            return True, None
        if not isinstance(node, NumericValue):
            return False, Form(float(node))
        if node.polynomial_degree() not in (0, 1):
            return True, None
        linear = generate_standard_repn(node, quadratic=False)
        if linear.nonlinear_expr is not None:
            return True, None
        nodes, weights = map(self._number, linear.linear_vars), map(float, linear.linear_coefs)
        return False, combined((1.0, Form(float(linear.constant), tuple(nodes), tuple(weights))))

    def _leave(self, node: Any, inputs: list[Form]) -> Form:
        from pyomo.core import expr

        if node.is_named_expression_type() or isinstance(node, expr.SumExpression):
            return combined(*((1.0, form) for form in inputs))
        if isinstance(node, expr.NegationExpression):
            return combined((-1.0, inputs[0]))
        if isinstance(node, expr.ProductExpression):
            return self._product(*inputs)
        if isinstance(node, expr.DivisionExpression) and not inputs[1].nodes:
            return combined((1 / inputs[1].constant, inputs[0]))
        if isinstance(node, expr.PowExpression):
            return self._power(*inputs)
        if isinstance(node, expr.MaxExpression | expr.MinExpression):
            return self._in_pairs(node.getname(), inputs)
        if isinstance(node, expr.InequalityExpression):
            return self._apply("less" if node.strict else "at_most", *inputs)
        if isinstance(node, expr.RangedExpression):
            names = ["less" if strict else "at_most" for strict in node.strict]
            return self._product(
                self._apply(names[0], *inputs[:2]), self._apply(names[1], *inputs[1:])
            )
        named = {
            expr.DivisionExpression: "ratio",
            expr.EqualityExpression: "equal",
            expr.Expr_ifExpression: "if",
        }
        function = (
            node.getname()
            if isinstance(node, expr.UnaryFunctionExpression)
            else named.get(type(node))
        )
        if function not in FUNCTIONS:
            remedy = "restate it with arithmetic, Pyomo's own functions and Expr_if"
            raise InputError(
                f"{self._within} has the unsupported operator {type(node).__name__}; {remedy}"
            )
        return self._apply(function, *inputs)

    def _product(self, one: Form, other: Form) -> Form:
        if not (one.nodes and other.nodes):
            return combined((one.constant, other) if other.nodes else (other.constant, one))
        return self._apply("square", one) if one == other else self._apply("product", one, other)

    def _power(self, base: Form, exponent: Form) -> Form:
        if exponent.nodes or exponent.constant not in range(1, _HIGHEST_POWER_AS_PRODUCTS + 1):
            return self._apply("power", base, exponent)
        form = base
        for _ in range(int(exponent.constant) - 1):
            form = self._product(form, base)
        return form

    def _in_pairs(self, function: str, forms: Sequence[Form]) -> Form:
        if len(forms) == 1:
            return forms[0]
        halves = forms[: len(forms) // 2], forms[len(forms) // 2 :]
        return self._apply(function, *(self._in_pairs(function, half) for half in halves))

    def _apply(self, function: str, *inputs: Form) -> Form:
        if (function, inputs) not in self._known:
            self._known[function, inputs] = Form(0.0, (~len(self._operations),), (1.0,))
            self._operations.append(Operation(function, inputs, self._within))
        return self._known[function, inputs]


def check_components(model: Any) -> None:
    """Nothing of the user's may be ignored, so any other kind of component is refused."""
    known = (
        pyo.Block,
        pyo.Set,
        pyo.RangeSet,
        pyo.SetOf,
        pyo.Param,
        pyo.Var,
        pyo.Expression,
        pyo.Suffix,
    )
    for part in model.component_objects(active=True):
        if part.ctype not in (
            *known,
            pyo.Constraint,
            pyo.Objective,
            pyo.BuildAction,
            pyo.BuildCheck,
        ):
            raise InputError(f"{part.name} is a {part.ctype.__name__}; restate it as constraints")
