"""An `Algebra` priced for many plans at once: sparse matrices for its forms, and NumPy for the
rest."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from maintopt.formulations.arrays import Array
from maintopt.formulations.result import Violation
from maintopt.instances.algebra import Algebra, Form, Row, key_text
from maintopt.instances.limits import TOLERANCE

_AS_IN_NUMPY = (
    "abs square sqrt exp log log10 sin cos tan sinh cosh tanh ceil floor power less equal"
)
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in _AS_IN_NUMPY.split()},
    **{
        f"a{name}": getattr(np, f"arc{name}")
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
    },
    "product": np.multiply,
    "ratio": np.divide,
    "max": np.maximum,
    "min": np.minimum,
    "at_most": np.less_equal,
    "if": np.where,
}

_TOLERANCE_WITH_CONTINUOUS = 1e-6
"""A solver gives a continuous variable no more exactly than this."""

_TERMS_A_UNIT = 4

UNDEFINED = 1e6
"""The violation of a plan for which an expression has no value, such as a logarithm of 0."""


def size_of(row: Row) -> float:
    return max(map(abs, row.body.weights), default=1.0)


def allowances(algebra: Algebra, row: Row) -> tuple[float, float]:
    """The row's ends, each widened by a share of itself or of the largest coefficient."""
    variables = (algebra.variables[node] for node in row.body.nodes if node >= 0)
    is_rough = any(not each.is_whole and each.role != "figure" for each in variables)
    share = _TOLERANCE_WITH_CONTINUOUS if is_rough else TOLERANCE
    lower, upper = (share * max(abs(end), size_of(row)) for end in (row.lower, row.upper))
    return row.lower - lower, row.upper + upper


class Pricer:
    """Values are arrays of variables, or of nodes, by plans."""

    def __init__(self, algebra: Algebra) -> None:
        self.algebra, self._count = algebra, len(algebra.variables) + len(algebra.operations)
        forms = [*(row.body for row in algebra.rows), algebra.term or Form()]
        self._outputs = self._matrix(forms)
        ends = np.array([allowances(algebra, row) for row in algebra.rows]).reshape(-1, 2)
        self.lower, self.upper = ends[:, :1], ends[:, 1:]
        self.unit = _TERMS_A_UNIT * np.array([size_of(row) for row in algebra.rows])

        # Operations of one function and one depth are worked out together.
        depth, alike = dict[int, int](), defaultdict(list)
        for node in sorted((n for n in algebra.nodes_in(*forms) if n < 0), reverse=True):
            function, inputs, _ = algebra.operations[~node]
            depth[node] = 1 + max(
                (depth.get(n, 0) for form in inputs for n in form.nodes), default=0
            )
            alike[depth[node], function].append(node)
        self.steps = []
        for (_, function), nodes in sorted(alike.items()):
            inputs_by_place = zip(
                *(algebra.operations[~node].inputs for node in nodes), strict=True
            )
            self.steps.append(
                (FUNCTIONS[function], nodes, list(map(self._matrix, inputs_by_place)))
            )

    def _matrix(self, forms: Sequence[Form]) -> tuple[Any, Array]:
        """Operations are stored from the end, so that their negative numbers index them."""
        starts = np.cumsum([0, *(len(form.nodes) for form in forms)])
        nodes = np.array([node for form in forms for node in form.nodes], dtype=int) % max(
            1, self._count
        )
        weights = np.array([weight for form in forms for weight in form.weights])
        matrix = sparse.csr_array((weights, nodes, starts), shape=(len(forms), self._count))
        return matrix, np.array([form.constant for form in forms])[:, None]

    def outputs(self, variables: Array) -> tuple[Array, Array]:
        """Each row's body, and the term."""
        values = variables
        if self.algebra.operations:
            values = np.zeros((self._count, variables.shape[1]))
            values[: len(variables)] = variables
        with np.errstate(all="ignore"):
            for function, nodes, inputs in self.steps:
                values[nodes] = function(
                    *(matrix @ values + constant for matrix, constant in inputs)
                )
            found = self._outputs[0] @ values + self._outputs[1]
        return found[:-1], found[-1]

    def price(self, variables: Array) -> tuple[Array, Array]:
        """By plan: the term, and the violation."""
        bodies, term = self.outputs(variables)
        is_defined = np.isfinite(term) & np.isfinite(bodies).all(axis=0)
        if not is_defined.all():
            bodies, term = np.where(is_defined, bodies, 0.0), np.where(is_defined, term, 0.0)
        misses = np.maximum(np.maximum(self.lower - bodies, bodies - self.upper), 0.0)
        return term, (1 / self.unit) @ misses + UNDEFINED * ~is_defined

    def judge(self, variables: Array) -> tuple[float, list[Violation]]:
        """For one plan: the term, and the rows that it breaks."""
        bodies, term = self.outputs(variables[:, None])
        is_kept, found = (self.lower <= bodies) & (bodies <= self.upper) & np.isfinite(bodies), []
        for at in np.flatnonzero(~is_kept).tolist():
            row, value = self.algebra.rows[at], float(bodies[at, 0])
            end = row.lower if value < row.lower or row.upper == np.inf else row.upper
            found.append(Violation(row.name, key_text(row.key) or "whole plan", end, value))
        if not np.isfinite(term[0]):
            return 0.0, [*found, Violation("objective", "whole plan", 0.0, np.nan)]
        return float(term[0]), found
