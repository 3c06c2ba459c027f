"""An `Algebra` evaluated for many plans at once: sparse matrices for its forms, and NumPy for the
rest. Where rounding could change a value by more than its last digits, the user's own order of
operations is followed instead."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.declared.algebra.as_written import AsWritten
from maintopt.formulations.declared.algebra.functions import FUNCTIONS, Function
from maintopt.formulations.declared.algebra.ranges import Ranges
from maintopt.formulations.declared.algebra.sizes import spread_of
from maintopt.formulations.declared.algebra.tolerances import TOO_WIDE_TO_MULTIPLY_OUT
from maintopt.instances.algebra import Algebra, Form, Row

UNDEFINED = 1e6
"""The violation of a plan for which an expression has no value, such as a logarithm of 0."""

_TERMS_A_UNIT = 4
"""A row that is missed by so many times its largest term has the violation 1."""

_NEAR_AN_EDGE = 1e-9
"""As a share of the largest number that went into an input."""


class _Forms(NamedTuple):
    matrix: Any
    constants: Array

    def at(self, nodes: Array) -> Array:
        return np.asarray(self.matrix @ nodes + self.constants)


class _Layer(NamedTuple):
    """Operations of one function and one depth, which are worked out together."""

    function: Function
    nodes: list[int]
    inputs: list[_Forms]
    margins: Array | None
    """For each one, how near an edge it is worked out as written. None if none ever is."""


class ArrayEvaluator:
    """Values are arrays of variables, or of nodes, by plans."""

    def __init__(self, algebra: Algebra) -> None:
        self.algebra = algebra
        rows = algebra.rows
        self.lower = np.array([row.lower - row.tolerance for row in rows]).reshape(-1, 1)
        self.upper = np.array([row.upper + row.tolerance for row in rows]).reshape(-1, 1)
        self.unit = _TERMS_A_UNIT * np.array([self._largest_term(row) for row in rows])
        self._count = len(algebra.variables) + len(algebra.operations)
        self._outputs = self._forms([*(row.body for row in rows), algebra.term or Form()])

        written = [row.as_written for row in rows]
        if algebra.term and spread_of(algebra.term) > TOO_WIDE_TO_MULTIPLY_OUT:
            written.append(algebra.written.objective)
        self.outputs_as_written = {
            at: AsWritten(algebra.written, position)
            for at, position in enumerate(written)
            if position is not None
        }
        self._operations_as_written: dict[int, AsWritten] = {}
        self._layers = self._in_layers(algebra.used_operations())

    def node_values(self, variables: Array) -> Array:
        """Operations are stored from the end, so that their negative numbers index them."""
        if not self.algebra.operations:
            return variables
        values = np.zeros((self._count, variables.shape[1]))
        values[: len(variables)] = variables
        with np.errstate(all="ignore"):
            for layer in self._layers:
                inputs = [forms.at(values) for forms in layer.inputs]
                results = layer.function.on_arrays(*inputs)
                is_defined = np.isfinite(results + 0 * sum(inputs))
                values[layer.nodes] = np.where(is_defined, results, np.nan)
                if layer.margins is not None:
                    self._redo_near_edges(layer, inputs, values)
        return values

    def outputs(self, variables: Array) -> tuple[Array, Array]:
        """Each row's body, and the term."""
        with np.errstate(all="ignore"):
            found = self._outputs.at(self.node_values(variables))
        for at, as_written in self.outputs_as_written.items():
            found[at] = as_written.values(variables)
        return found[:-1], found[-1]

    def evaluate(self, variables: Array) -> tuple[Array, Array]:
        """By plan: the term, and the violation."""
        bodies, term = self.outputs(variables)
        is_defined = np.isfinite(term) & np.isfinite(bodies).all(axis=0)
        if not is_defined.all():
            bodies = np.where(is_defined, bodies, 0.0)
            term = np.where(is_defined, term, 0.0)
        misses = np.maximum(np.maximum(self.lower - bodies, bodies - self.upper), 0.0)
        return term, (1 / self.unit) @ misses + UNDEFINED * ~is_defined

    def _redo_near_edges(self, layer: _Layer, inputs: list[Array], values: Array) -> None:
        assert layer.function.distance_to_edge is not None
        is_near = layer.function.distance_to_edge(*inputs) <= layer.margins
        for at in np.flatnonzero(is_near.any(axis=1)).tolist():
            node = layer.nodes[at]
            if node not in self._operations_as_written:
                position = self.algebra.operations[~node].as_written
                assert position is not None
                self._operations_as_written[node] = AsWritten(self.algebra.written, position)
            plans = is_near[at]
            values[node, plans] = self._operations_as_written[node].values(values[:, plans])

    def _largest_term(self, row: Row) -> float:
        sizes = self.algebra.sizes
        terms = (abs(weight) * sizes.get(node, 1.0) for node, weight in row.body.terms())
        return max(terms, default=0.0) or 1.0

    def _in_layers(self, nodes: Sequence[int]) -> list[_Layer]:
        depths: dict[int, int] = {}
        alike = defaultdict(list)
        for node in nodes:
            operation = self.algebra.operations[~node]
            below = (depths.get(each, 0) for form in operation.inputs for each in form.nodes)
            depths[node] = 1 + max(below, default=0)
            is_delicate = operation.as_written is not None
            alike[depths[node], operation.function, is_delicate].append(node)
        magnitudes = self._magnitudes(nodes)
        layers = []
        for (_, function, is_delicate), members in sorted(alike.items()):
            by_place = zip(*(self.algebra.operations[~n].inputs for n in members), strict=True)
            margins = None
            if is_delicate:
                margins = _NEAR_AN_EDGE * np.array([[magnitudes[node]] for node in members])
            inputs = [self._forms(forms) for forms in by_place]
            layers.append(_Layer(FUNCTIONS[function], members, inputs, margins))
        return layers

    def _magnitudes(self, nodes: Sequence[int]) -> dict[int, float]:
        """For each operation, the largest number that can arise on the way to its inputs."""
        if not nodes:
            return {}
        ranges = Ranges(self.algebra.variables, self.algebra.operations)
        found: dict[int, float] = {}
        for node in nodes:
            numbers = [0.0]
            for form in self.algebra.operations[~node].inputs:
                numbers.append(abs(form.constant))
                for each, weight in form.terms():
                    reach = max(*map(abs, ranges.of_node[each]), found.get(each, 0.0))
                    if weight:
                        numbers.append(abs(weight) * reach)
            found[node] = max(numbers)
        return found

    def _forms(self, forms: Sequence[Form]) -> _Forms:
        starts = np.cumsum([0, *(len(form.nodes) for form in forms)])
        nodes = np.array([node for form in forms for node in form.nodes], dtype=int)
        weights = np.array([weight for form in forms for weight in form.weights])
        columns = nodes % max(1, self._count)
        matrix = sparse.csr_array((weights, columns, starts), shape=(len(forms), self._count))
        return _Forms(matrix, np.array([form.constant for form in forms])[:, None])
