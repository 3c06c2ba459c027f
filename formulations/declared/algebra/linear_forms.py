"""The rows that tie a new variable y to an operation, so that a linear model can hold it.

    y = b v, for a binary b and v within [L, U] (McCormick, 1976):
        L b <= y <= U b,    v - U (1 - b) <= y <= v - L (1 - b)
    y >= u ** 2, for a u that lies on a grid of points p[k]:
        y >= (p[k] + p[k + 1]) u - p[k] p[k + 1]    for each k
    y >= max(u, v):
        y >= u,    y >= v
    y <= max(u, v), with a new binary b, and L <= u - v <= U:
        y <= u - L b,    y <= v + U (1 - b)
    y = f(u), for a u with few values p[k], with a new binary b[k] for each where f is defined:
        sum b[k] = 1,    u = sum p[k] b[k],    y = sum f(p[k]) b[k]

A sum of binaries times v is the sum of such products. abs(u) is max(u, -u), and min is the reverse
of max. A form that holds y from one side serves where the model never gains on the other.
"""

import math
from dataclasses import replace
from itertools import pairwise, product

from maintopt.formulations.declared.algebra.functions import value_at
from maintopt.formulations.declared.algebra.linearisation import (
    SIDES,
    Linearisation,
    Way,
    multiple_in,
)
from maintopt.formulations.declared.algebra.ranges import EVERYTHING, Range
from maintopt.instances.algebra import Algebra, Form, Operation, Row, Variable, combined

_ONE = Form(1.0)


def linearised(algebra: Algebra, sense: int, for_nonlinear_solver: bool) -> Algebra:
    """With new variables and rows, after the user's, in place of each operation that allows it."""
    if not algebra.operations:
        return algebra
    return _Rewriter(Linearisation(algebra, sense, for_nonlinear_solver)).rewritten()


class _Rewriter:
    def __init__(self, linearisation: Linearisation) -> None:
        self._linearisation = linearisation
        self._ranges = linearisation.ranges
        self._algebra = linearisation.algebra
        self._variables = list(self._algebra.variables)
        self._operations = list(self._algebra.operations)
        self._sizes = dict(self._algebra.sizes)
        self._rows: list[Row] = []
        self._stand_ins: dict[int, Form] = {}

    def rewritten(self) -> Algebra:
        algebra = self._algebra
        for node, way in self._linearisation.ways.items():
            operation = algebra.operations[~node]
            if way is Way.NONLINEAR:
                inputs = tuple(map(self._restated, operation.inputs))
                self._operations[~node] = operation._replace(inputs=inputs)
                if self._needs_positive_input(operation):
                    self._at_least_zero((1, inputs[0]))
            else:
                self._stand_ins[node] = self._stand_in(operation, way, self._ranges.of_node[node])
        rows = [replace(row, body=self._restated(row.body), exact=None) for row in algebra.rows]
        return algebra._replace(
            variables=tuple(self._variables),
            operations=tuple(self._operations),
            rows=(*rows, *self._rows),
            term=algebra.term and self._restated(algebra.term),
            sizes=self._sizes,
        )

    def _needs_positive_input(self, operation: Operation) -> bool:
        """Unless a row states such a function's domain, SCIP's presolve can lose its edge."""
        if self._ranges.of(operation.inputs[0])[0] >= 0:
            return False
        if operation.function == "power":
            return operation.inputs[1].constant % 1 != 0 and not operation.inputs[1].nodes
        return operation.function in ("sqrt", "log", "log10")

    def _stand_in(self, operation: Operation, way: Way, ends: Range) -> Form:
        if multiple := multiple_in(operation):
            return self._restated(combined(multiple))
        if way is Way.CHORDS:
            return self._above_chords(operation.inputs[0], ends)
        if way is Way.MCCORMICK:
            return self._product(operation, ends)
        if way is Way.TABLE:
            return self._table(operation)
        return self._extreme(operation, ends, from_both_sides=way is Way.BOTH_SIDES)

    def _above_chords(self, form: Form, ends: Range) -> Form:
        copy = self._copy_of(form)
        square = self._new_variable(self._size_of(copy) ** 2, ends)
        for p, q in pairwise(self._linearisation.grid(form) or ()):
            self._at_least_zero((1, square), (-p - q, copy), (p * q, _ONE))
        return square

    def _product(self, operation: Operation, ends: Range) -> Form:
        factors = self._linearisation.factors(operation)
        assert factors is not None
        binaries, other = factors
        low, high = self._ranges.of(other)
        copy = self._copy_of(other)
        addends = [(binaries.constant, copy)]
        for binary, weight in binaries.terms():
            on = self._restated(Form.of(binary))
            part = self._new_variable(self._size_of(copy))
            self._at_least_zero((1, part), (-low, on))
            self._at_least_zero((high, on), (-1, part))
            self._at_least_zero((1, part), (-1, copy), (high, _ONE), (-high, on))
            self._at_least_zero((1, copy), (-1, part), (-low, _ONE), (low, on))
            addends.append((weight, part))
        return self._equal_to(combined(*addends), ends)

    def _extreme(self, operation: Operation, ends: Range, from_both_sides: bool) -> Form:
        side = SIDES[operation.function]
        pieces = list(operation.inputs)
        if operation.function == "abs":
            pieces.append(combined((-1, pieces[0])))
        one, other = map(self._restated, pieces)
        extreme = self._new_variable(max(self._size_of(one), self._size_of(other)), ends)
        self._at_least_zero((side, extreme), (-side, one))
        self._at_least_zero((side, extreme), (-side, other))
        if from_both_sides:
            low, high = self._ranges.of(combined((side, pieces[0]), (-side, pieces[1])))
            is_other = self._new_binary()
            self._at_least_zero((side, one), (-side, extreme), (-low, is_other))
            self._at_least_zero((side, other), (-side, extreme), (high, _ONE), (-high, is_other))
        return extreme

    def _table(self, operation: Operation) -> Form:
        points = []
        for form in operation.inputs:
            low, high = self._ranges.of(form)
            points.append([low + step for step in range(round(high - low) + 1)])
        values = {point: value_at(operation.function, *point) for point in product(*points)}
        chosen = {point: self._new_binary() for point in values if math.isfinite(values[point])}
        self._add_row(combined((-1, _ONE), *((1, binary) for binary in chosen.values())), 0.0)
        for at, form in enumerate(operation.inputs):
            if form.nodes:
                choice = [(point[at], binary) for point, binary in chosen.items()]
                self._add_row(combined((-1, self._restated(form)), *choice), 0.0)
        value = combined(*((values[point], binary) for point, binary in chosen.items()))
        # A constant would be worked out while the model is built, where 1 / 0 is an error.
        return value if value.nodes else self._equal_to(value, EVERYTHING)

    def _copy_of(self, form: Form) -> Form:
        """One variable for a long sum, which the rows would otherwise repeat."""
        return self._equal_to(self._restated(form), EVERYTHING)

    def _equal_to(self, form: Form, ends: Range) -> Form:
        variable = self._new_variable(self._size_of(form), ends)
        self._add_row(combined((1, variable), (-1, form)), 0.0)
        return variable

    def _restated(self, form: Form) -> Form:
        if self._stand_ins.keys().isdisjoint(form.nodes):
            return form
        parts = ((weight, self._stand_ins.get(n) or Form.of(n)) for n, weight in form.terms())
        return combined((form.constant, _ONE), *parts)

    def _size_of(self, form: Form) -> float:
        """Midway between its smallest term and its largest."""
        terms = [abs(weight) * self._sizes.get(n, 1.0) for n, weight in form.terms() if weight]
        if not terms:
            return abs(form.constant) or 1.0
        return math.sqrt(min(terms)) * math.sqrt(max(terms))

    def _new_variable(self, size: float, ends: Range = EVERYTHING) -> Form:
        self._sizes[len(self._variables)] = size
        return self._add_variable(ends, is_whole=False)

    def _new_binary(self) -> Form:
        return self._add_variable((0.0, 1.0), is_whole=True)

    def _add_variable(self, ends: Range, is_whole: bool) -> Form:
        number = len(self._variables) - len(self._algebra.variables) + 1
        self._variables.append(Variable("linearising", number, "helper", *ends, is_whole))
        return Form.of(len(self._variables) - 1)

    def _at_least_zero(self, *parts: tuple[float, Form]) -> None:
        self._add_row(combined(*parts), math.inf)

    def _add_row(self, body: Form, upper: float) -> None:
        self._rows.append(Row("linearised", len(self._rows) + 1, body, 0.0, upper))
