"""A term of a written model for many plans at once, with each rounding just as Pyomo's."""

from functools import partial

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.declared.algebra.functions import FUNCTIONS, value_at
from maintopt.instances.expressions import Term, WrittenModel

_ALIKE_IN_NUMPY = ("product", "ratio", "abs", "sqrt", "ceil", "floor")
"""IEEE 754 fixes their every digit, and none makes a number out of NaN."""


class AsWritten:
    """Several times slower than a form, so it serves only where the last digit matters."""

    def __init__(self, written: WrittenModel, root: int) -> None:
        self._written = written
        self._positions = written.terms_under([root])

    def values(self, variables: Array) -> Array:
        """By plan, from `variables` by plans. It is NaN where there is no value."""
        found: dict[int, Array] = {}
        with np.errstate(all="ignore"):
            for position in self._positions:
                term = self._written.terms[position]
                inputs = [found[child] for child in term.inputs]
                found[position] = self._values_of(term, inputs, variables)
        return found[self._positions[-1]]

    def _values_of(self, term: Term, inputs: list[Array], variables: Array) -> Array:
        if term.operator == "variable":
            return np.asarray(variables[term.data], dtype=float)
        if not inputs:
            return np.full(variables.shape[1], self._written.value_of(term) or 0.0, dtype=float)
        if term.operator == "sum":
            addends = np.array(inputs).T * np.array(term.data, dtype=float)
            # Pyomo adds with Python's `sum`, whose rounding differs between versions of Python.
            values = np.array([sum(row) for row in addends.tolist()])
        elif term.operator in _ALIKE_IN_NUMPY:
            values = FUNCTIONS[term.operator].on_arrays(*inputs)
        else:
            columns = [each.tolist() for each in inputs]
            values = np.array(list(map(partial(value_at, term.operator), *columns)))
        return np.where(np.isfinite(values), values, np.nan)
