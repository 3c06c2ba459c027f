"""Which operations of an `Algebra` a linear model can state exactly, and the rows that do so.

    y = b * v, for a binary b and v within [L, U] (McCormick, 1976):
        L b <= y <= U b,    v - U (1 - b) <= y <= v - L (1 - b)
    y >= u ** 2, for a u that lies on a grid of points p[k]:
        y >= (p[k] + p[k + 1]) u - p[k] p[k + 1]    for each k
    y >= max(u, v):  y >= u, y >= v.   abs(u) is max(u, -u), and min is the reverse.

A sum of binaries times v is the sum of such products. The last two kinds hold y from one side only,
so they serve where the model never gains by a y that is too large.
"""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from maintopt.instances.algebra import Algebra, Form, Operation

_MOST_POINTS, _FINEST_STEP = 2_000, 1_000
"""Of a square's grid, whose step is a fraction with a denominator up to the second."""

_SIDES = {"max": 1, "abs": 1, "min": -1}

Range = tuple[float, float]


class Linearisation:
    """`sense` is 1 if the term is minimised. An operation that nothing uses has no `pressure`."""

    def __init__(self, algebra: Algebra, sense: int) -> None:
        self._algebra, self._ranges, self._binary = algebra, dict[int, Range](), set[int]()
        for node, variable in enumerate(algebra.variables):
            self._ranges[node] = variable.lower, variable.upper
            self._binary |= {node} if variable.is_binary else set()
        for number, operation in enumerate(algebra.operations):
            self._ranges[~number] = self._range_of(operation)
            is_product = operation.function in ("product", "square")
            self._binary |= (
                {~number} if is_product and all(map(self._is_binary, operation.inputs)) else set()
            )

        self.pressure: dict[int, set[int]] = {}
        """By node: 1 if the model gains where it is too small, and -1 if too large."""
        self._press(algebra.term or Form(), {sense})
        for row in algebra.rows:
            self._press(
                row.body,
                {sign for sign, end in ((1, row.upper), (-1, row.lower)) if math.isfinite(end)},
            )
        for node in range(-len(algebra.operations), 0):
            function, inputs, _ = algebra.operations[~node]
            for form in inputs if node in self.pressure else ():
                self._press(form, self.pressure[node] if function in ("max", "min") else {1, -1})

    def _press(self, form: Form, signs: set[int]) -> None:
        for node, weight in form.terms():
            self.pressure.setdefault(node, set()).update(
                sign if weight > 0 else -sign for sign in signs
            )

    def range(self, form: Form) -> Range:
        ends = [sorted(weight * end for end in self._ranges[node]) for node, weight in form.terms()]
        return form.constant + sum(low for low, _ in ends), form.constant + sum(
            high for _, high in ends
        )

    def range_of_node(self, node: int) -> Range:
        return self._ranges[node]

    def _range_of(self, operation: Operation) -> Range:
        function, ranges = operation.function, [self.range(form) for form in operation.inputs]
        (low, high), (other_low, other_high) = ranges[0], ranges[-1]
        if function in ("abs", "square"):
            power, least = 1 + (function == "square"), max(low, -high, 0.0)
            return least**power, max(-low, high) ** power
        if function in ("max", "min"):
            pick = max if function == "max" else min
            return pick(low, other_low), pick(high, other_high)
        if function == "product" and math.isfinite(low + high + other_low + other_high):
            corners = [one * other for one in (low, high) for other in (other_low, other_high)]
            return min(corners), max(corners)
        return -math.inf, math.inf

    def _is_binary(self, form: Form) -> bool:
        is_single = (form.constant, form.weights) in ((0, (1,)), (1, (-1,)))
        return is_single and form.nodes[0] in self._binary

    def _grid(self, form: Form) -> list[float] | None:
        """Evenly spaced points among which the form's value lies, if they are few."""
        variables, (low, high) = self._algebra.variables, self.range(form)
        is_whole = all(n in self._binary or (n >= 0 and variables[n].is_whole) for n in form.nodes)
        steps = [Fraction(weight).limit_denominator(_FINEST_STEP) for weight in set(form.weights)]
        if not is_whole or not np.allclose(
            list(map(float, steps)), list(set(form.weights)), 1e-14, 0
        ):
            return None
        step = reduce(
            lambda a, b: Fraction(
                math.gcd(a.numerator, b.numerator), math.lcm(a.denominator, b.denominator)
            ),
            steps,
            Fraction(0),
        )
        count = (high - low) / float(step)
        return (
            [low + float(k * step) for k in range(round(count) + 2)]
            if count <= _MOST_POINTS
            else None
        )

    def _factors(self, operation: Operation) -> tuple[Form, Form] | None:
        """A sum of binaries, and the bounded form that it is multiplied by."""
        both = sorted([operation.inputs[0], operation.inputs[-1]], key=lambda form: len(form.nodes))
        for binaries, other in (both, both[::-1]):
            if self._binary.issuperset(binaries.nodes) and math.isfinite(sum(self.range(other))):
                return binaries, other
        return None

    def can_state(self, node: int) -> bool:
        operation, pressure = self._algebra.operations[~node], self.pressure[node]
        if operation.function in _SIDES:
            return pressure <= {_SIDES[operation.function]}
        if operation.function == "square" and pressure <= {1} and self._grid(operation.inputs[0]):
            return True
        return operation.function in ("product", "square") and self._factors(operation) is not None

    def first_beyond(self) -> Operation | None:
        """The first operation that a linear model cannot state."""
        nodes = sorted((node for node in self.pressure if node < 0), reverse=True)
        return next((self._algebra.operations[~n] for n in nodes if not self.can_state(n)), None)

    def rows(
        self, node: int, value: Any, stated: Callable[[Form], Any], new_variable: Callable[[], Any]
    ) -> Iterator[Any]:
        """Those that tie the Pyomo variable `value` to an operation that it `can_state`."""
        operation = self._algebra.operations[~node]
        function, inputs = operation.function, [stated(form) for form in operation.inputs]
        if function in _SIDES:
            pieces = [inputs[0], -inputs[0]] if function == "abs" else inputs
            yield from (_SIDES[function] * (value - piece) >= 0 for piece in pieces)
        elif (
            function == "square"
            and self.pressure[node] <= {1}
            and (grid := self._grid(operation.inputs[0]))
        ):
            copy = new_variable()
            yield copy == inputs[0]
            yield from (value >= (p + q) * copy - p * q for p, q in pairwise(grid))
        elif factors := self._factors(operation):
            (binaries, other), copy = factors, new_variable()
            (low, high), total = self.range(other), binaries.constant * copy
            yield copy == stated(other)
            for binary, weight in binaries.terms():
                product, on = new_variable(), stated(Form(0.0, (binary,), (1.0,)))
                yield from (product >= low * on, product <= high * on)
                yield from (product >= copy - high * (1 - on), product <= copy - low * (1 - on))
                total += weight * product
            yield value == total
