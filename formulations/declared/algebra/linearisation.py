"""Which operations of an `Algebra` can be replaced by linear rows with no loss."""

import math
from enum import Enum, auto
from fractions import Fraction

import numpy as np

from maintopt.formulations.declared.algebra.ranges import Ranges, may_be_undefined
from maintopt.instances.algebra import COMPARISONS, Algebra, Form, Operation

_MOST_POINTS = 2_000
"""A square is bounded by chords only if its input has at most so many values."""

_FINEST_STEP = 1_000
"""The step between those values must be a fraction with a denominator up to this."""

_LONGEST_TABLE = 256
"""A function is stated by a table only if its inputs have at most so many combinations."""

SIDES = {"max": 1, "abs": 1, "min": -1}
"""1 if the function is convex, and -1 if it is concave."""

_FOR_NONLINEAR_SOLVERS = {
    *("product", "square", "ratio", "power", "abs", "max", "min", "sqrt", "exp", "log", "log10"),
    *("sin", "cos", "tan", "sinh", "cosh", "tanh"),
}


class Way(Enum):
    """How an operation goes to a solver. `linear_forms` has the rows of each."""

    MULTIPLE = auto()
    ONE_SIDE = auto()
    CHORDS = auto()
    MCCORMICK = auto()
    BOTH_SIDES = auto()
    TABLE = auto()
    NONLINEAR = auto()


class Linearisation:
    """`sense` is 1 if the term is minimised.

    The ways that take new binaries are used only `for_nonlinear_solver`, which would otherwise
    refuse the operation or misjudge where it is defined.
    """

    def __init__(self, algebra: Algebra, sense: int, for_nonlinear_solver: bool) -> None:
        """Find from which side each operation must be held, and then the way to state it."""
        self.algebra = algebra
        self.ranges = Ranges(algebra.variables, algebra.operations)
        self._for_nonlinear_solver = for_nonlinear_solver
        self._pressure: dict[int, set[int]] = {}
        """By node: 1 if the model gains where it is too small, and -1 if too large."""
        self._press(algebra.term or Form(), {sense})
        for row in algebra.rows:
            limits = {1: row.upper, -1: row.lower}
            self._press(row.body, {sign for sign in limits if math.isfinite(limits[sign])})
        nodes = algebra.used_operations()
        for node in reversed(nodes):
            operation = algebra.operations[~node]
            is_increasing = operation.function in ("max", "min")
            for form in operation.inputs:
                self._press(form, self._pressure[node] if is_increasing else {1, -1})

        self._binaries = {n for n, each in enumerate(algebra.variables) if each.is_binary}
        self.ways: dict[int, Way] = {}
        """For each operation that is used, after those of its inputs."""
        for node in nodes:
            operation = algebra.operations[~node]
            self.ways[node] = self._way(operation, self._pressure[node])
            is_product = operation.function in ("product", "square")
            if is_product and all(map(self._is_binary, operation.inputs)):
                self._binaries.add(node)

    def nonlinear_operations(self) -> list[Operation]:
        nodes = (node for node, way in self.ways.items() if way is Way.NONLINEAR)
        return [self.algebra.operations[~node] for node in nodes]

    def suits_nonlinear_solver(self, operation: Operation) -> bool:
        """A variable power goes to it as exp(v log u), so its base must be positive."""
        if operation.function == "power" and operation.inputs[1].nodes:
            return self.ranges.of(operation.inputs[0])[0] > 0
        return operation.function in _FOR_NONLINEAR_SOLVERS

    def grid(self, form: Form) -> list[float] | None:
        """Evenly spaced points among which the form's value lies, if they are few."""
        variables = self.algebra.variables
        if not all(n in self._binaries or (n >= 0 and variables[n].is_whole) for n in form.nodes):
            return None
        weights = list(set(form.weights))
        steps = [Fraction(weight).limit_denominator(_FINEST_STEP) for weight in weights]
        if not np.allclose(list(map(float, steps)), weights, rtol=1e-14, atol=0):
            return None
        numerator = math.gcd(*(step.numerator for step in steps))
        step = Fraction(numerator, math.lcm(*(step.denominator for step in steps)))
        low, high = self.ranges.of(form)
        if not step or not (high - low) / step <= _MOST_POINTS:
            return None
        return [low + float(k * step) for k in range(round((high - low) / step) + 2)]

    def factors(self, operation: Operation) -> tuple[Form, Form] | None:
        """A sum of binaries, and the bounded form that it is multiplied by."""
        both = sorted([operation.inputs[0], operation.inputs[-1]], key=lambda form: len(form.nodes))
        for binaries, other in (both, both[::-1]):
            if self._binaries.issuperset(binaries.nodes) and self._is_bounded(other):
                return binaries, other
        return None

    def _way(self, operation: Operation, pressure: set[int]) -> Way:
        function = operation.function
        if multiple_in(operation):
            return Way.MULTIPLE
        if function in SIDES and pressure <= {SIDES[function]}:
            return Way.ONE_SIDE
        if function == "square" and pressure <= {1} and self.grid(operation.inputs[0]):
            return Way.CHORDS
        if function in ("product", "square") and self.factors(operation):
            return Way.MCCORMICK
        if not self._for_nonlinear_solver:
            return Way.NONLINEAR
        if function in SIDES and all(map(self._is_bounded, operation.inputs)):
            return Way.BOTH_SIDES
        is_partial = may_be_undefined(function, [self.ranges.of(u) for u in operation.inputs])
        is_awkward = is_partial or not self.suits_nonlinear_solver(operation)
        if is_awkward and self._has_few_whole_inputs(operation):
            return Way.TABLE
        return Way.NONLINEAR

    def _has_few_whole_inputs(self, operation: Operation) -> bool:
        varying = [form for form in operation.inputs if form.nodes]
        ends = map(self.ranges.of, varying)
        is_short = math.prod(high - low + 1 for low, high in ends) <= _LONGEST_TABLE
        is_exact = operation.as_written is None
        return is_short and is_exact and all(map(self.ranges.is_whole, varying))

    def _press(self, form: Form, signs: set[int]) -> None:
        for node, weight in form.terms():
            direction = 1 if weight > 0 else -1
            self._pressure.setdefault(node, set()).update(direction * sign for sign in signs)

    def _is_binary(self, form: Form) -> bool:
        is_single = (form.constant, form.weights) in ((0, (1,)), (1, (-1,)))
        return is_single and form.nodes[0] in self._binaries

    def _is_bounded(self, form: Form) -> bool:
        return math.isfinite(sum(self.ranges.of(form)))


def multiple_in(operation: Operation) -> tuple[float, Form] | None:
    """The number and the form that it multiplies, if a plan has fixed one of the two inputs."""
    first = operation.inputs[0]
    last = operation.inputs[-1]
    if operation.function == "product" and not first.nodes:
        return first.constant, last
    if operation.function == "product" and not last.nodes:
        return last.constant, first
    if operation.function == "ratio" and last.constant and not last.nodes:
        return 1 / last.constant, first
    return None


def why_no_solver(algebra: Algebra, sense: int, takes_nonlinear: bool) -> str | None:
    """Why a solver cannot be given the algebra, and what can take it."""
    if not algebra.operations:
        return None
    left = Linearisation(algebra, sense, takes_nonlinear).nonlinear_operations()
    if not left:
        return None
    at_best = Linearisation(algebra, sense, for_nonlinear_solver=True)
    for operation in at_best.nonlinear_operations():
        if not at_best.suits_nonlinear_solver(operation):
            what = _as_users_call_it(operation.function)
            return (
                f"{operation.within} has {what}, which no solver takes; use enumerate or a search"
            )
    if takes_nonlinear:
        return None
    what = _as_users_call_it(left[0].function)
    if left[0].function in _FOR_NONLINEAR_SOLVERS:
        what = f"a {left[0].function}"
    remedy = "use the solver scip (pip install pyscipopt), enumerate, or a search"
    return f"{left[0].within} has {what} with no exact linear form; {remedy}"


def _as_users_call_it(function: str) -> str:
    if function == "power":
        return "a variable power of a base that may be 0 or less"
    return "Expr_if" if function in ("if", *COMPARISONS) else function
