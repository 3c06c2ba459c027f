"""Our private copy of a user's model, in which Pyomo itself works out every value."""

import math
import threading
from collections import Counter
from collections.abc import Sequence
from typing import Any

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.milp.declarations import pyo
from maintopt.formulations.declared.algebra.functions import FUNCTIONS
from maintopt.instances.expressions import Term, WrittenModel

_ONE_PLAN_AT_A_TIME = threading.Lock()


class Original:
    """The Pyomo expressions of some terms of a written model, the `roots`."""

    def __init__(self, written: WrittenModel, roots: Sequence[int]) -> None:
        self._written = written
        self._variables = pyo.Var(pyo.Any, dense=False)
        self._variables.construct()
        self._stored = pyo.VarList()
        self._stored.construct()
        self._stages: list[tuple[Any, Any]] = []
        """Parts that are worked out first, each with the variable that then holds its value."""

        positions = written.terms_under(roots)
        uses = Counter(child for position in positions for child in written.terms[position].inputs)
        built: dict[int, Any] = {}
        for position in positions:
            term = written.terms[position]
            built[position] = self._node(term, [built[child] for child in term.inputs])
            # Pyomo would work out a shared part at each use, and go on with a complex power.
            if term.inputs and (uses[position] > 1 or term.operator == "power"):
                self._stages.append((built[position], self._stored.add()))
                built[position] = self._stages[-1][1]
        self._roots = [built[root] for root in roots]

    def values_at(self, variables: Array) -> list[float]:
        """The value of each root for one plan, or NaN if it has none."""
        numbers = variables.tolist()
        with _ONE_PLAN_AT_A_TIME:
            for position, variable in self._variables.items():
                variable.set_value(numbers[position], skip_validation=True)
            for expression, store in self._stages:
                value = _value_of(expression)
                store.set_value(None if math.isnan(value) else value, skip_validation=True)
            return [_value_of(root) for root in self._roots]

    def _node(self, term: Term, inputs: list[Any]) -> Any:
        """Built from Pyomo's classes, as its operators would simplify and reorder."""
        from pyomo.core import expr

        match term.operator:
            case "number" | "parameter":
                return self._written.value_of(term)
            case "variable":
                return self._variables[term.data]
            case "sum":
                addends = [
                    each if weight == 1 else expr.ProductExpression((weight, each))
                    for weight, each in zip(term.data, inputs, strict=True)
                ]
                return expr.SumExpression(addends or [0])
            case "less" | "at_most":
                return expr.InequalityExpression(tuple(inputs), term.operator == "less")
        kinds = {
            "product": expr.ProductExpression,
            "ratio": expr.DivisionExpression,
            "power": expr.PowExpression,
            "max": expr.MaxExpression,
            "min": expr.MinExpression,
            "equal": expr.EqualityExpression,
            "if": expr.Expr_ifExpression,
        }
        if term.operator in kinds:
            return kinds[term.operator](tuple(inputs))
        function = FUNCTIONS[term.operator].on_numbers
        return expr.UnaryFunctionExpression(tuple(inputs), term.operator, function)


def _value_of(expression: Any) -> float:
    try:
        value = float(pyo.value(expression, exception=False))
    except (ArithmeticError, TypeError):  # a division by 0, no value, or a complex one
        return math.nan
    return value if math.isfinite(value) else math.nan
