"""A variant's nonlinear expressions, worked out after each move from the ledger's own figures."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.compilation import Kernels
from maintopt.formulations.declared.algebra.arrays import UNDEFINED, ArrayEvaluator
from maintopt.formulations.pm.data.plant import PmModel
from maintopt.formulations.pm.variants import add_loads, cells_of, editable
from maintopt.heuristics.encodings.pm.compiled import evaluation as pricing
from maintopt.heuristics.encodings.pm.compiled.evaluation import system_reliability
from maintopt.heuristics.encodings.pm.compiled.state import (
    SERVICE,
    TRIED,
    IncrementalState,
    Sparse,
    Tables,
    record,
)
from maintopt.instances.algebra import STEPS, Algebra, Form

_CODES = "product square abs max min less at_most equal if ratio sqrt exp log power"
_CODES += " reliability down setup row term"
(
    _PRODUCT, _SQUARE, _ABS, _MAX, _MIN, _LESS, _AT_MOST, _EQUAL, _IF, _RATIO, _SQRT, _EXP, _LOG,
    _POWER, _RELIABILITY, _DOWN, _SETUP, _ROW, _TERM,
) = range(19)  # fmt: skip

_LARGEST_LOG = 700.0

STEP = record("code first second third period", "lower upper unit")
"""One figure, operation, constraint or term. The three inputs are numbers of forms."""

FORM = record("row", "constant")
"""Its part that is linear in the actions is the load of that `row`, if that is not -1."""

loops = Kernels(pricing.loops)


class ExpressionGraph(NamedTuple):
    steps: Array
    forms: Array
    weights: Sparse
    """For each form, the earlier steps that it adds up."""
    values: Array


def empty_graph() -> ExpressionGraph:
    return ExpressionGraph(
        np.zeros(0, STEP), np.zeros(0, FORM), Sparse.of(sparse.csr_array((0, 0))), np.zeros(0)
    )


def graph_of(plain: PmModel, algebra: Algebra) -> tuple[PmModel, ExpressionGraph] | None:
    """With a model that has a row for each linear part. None if a function has no code here."""
    codes = {name: code for code, name in enumerate(_CODES.split())}
    pm, pricer, cells = editable(plain), ArrayEvaluator(algebra), cells_of(plain, algebra.variables)
    if pricer.outputs_as_written or _has_delicate_step(algebra):
        return None
    used = algebra.nodes_in(*(row.body for row in algebra.rows), algebra.term or Form())
    nodes = [n for n in sorted(used) if n >= 0 > cells[n, 0]] + sorted(
        (n for n in used if n < 0), reverse=True
    )
    place = {node: at for at, node in enumerate(nodes)}
    steps = np.zeros(len(nodes) + len(algebra.rows) + 1, STEP)
    forms, linear = list[Form](), list[tuple[Array, Array]]()

    def add_form(form: Form) -> int:
        of_actions = [at for at, node in enumerate(form.nodes) if node not in place]
        linear.append(
            (cells[np.take(form.nodes, of_actions).astype(int)], np.take(form.weights, of_actions))
        )
        forms.append(form)
        return len(forms) - 1

    add_form(Form())
    for step, node in zip(steps, nodes, strict=False):
        name = algebra.variables[node].name if node >= 0 else algebra.operations[~node].function
        if name not in codes:
            return None
        step["code"] = codes[name]
        if node < 0:
            for field, form in zip(
                ("first", "second", "third"), algebra.operations[~node].inputs, strict=False
            ):
                step[field] = add_form(form)
            continue
        step["period"] = period = algebra.variables[node].key - 1
        if name == "setup":  # its input is the number of jobs in the period
            step["first"], work = (
                add_form(Form()),
                np.argwhere(np.ones((pm.shape[0], 1, pm.choices[2] - 1))),
            )
            linear[-1] = work + np.array([0, period, 1]), np.ones(len(work))
    of_rows = steps[len(nodes) : -1]
    of_rows["code"], of_rows["first"] = _ROW, [add_form(row.body) for row in algebra.rows]
    of_rows["lower"], of_rows["upper"], of_rows["unit"] = (
        pricer.lower[:, 0],
        pricer.upper[:, 0],
        pricer.unit,
    )
    steps[-1]["code"], steps[-1]["first"] = _TERM, add_form(algebra.term or Form())

    table, has_row = (
        np.zeros(len(forms), FORM),
        [at for at, part in enumerate(linear) if len(part[1])],
    )
    table["row"], table["constant"] = -1, [form.constant for form in forms]
    places = add_loads(pm, "a sum", [linear[at] for at in has_row])
    table["row"][has_row] = [pm.rows.of_limits[limit].start + window for limit, window in places]
    weights = sparse.lil_array((len(forms), len(steps)))
    for at, form in enumerate(forms):
        for node in place.keys() & set(form.nodes):
            weights[at, place[node]] = form.weights[form.nodes.index(node)]
    return pm, ExpressionGraph(steps, table, Sparse.of(weights.tocsr()), np.zeros(len(steps)))


def _has_delicate_step(algebra: Algebra) -> bool:
    """Running sums drift, so they cannot tell on which side of a jump a fraction lies."""
    operations = (algebra.operations[~node] for node in algebra.used_operations())
    return any(each.function in STEPS and each.as_written is not None for each in operations)


def inputs_for_graph(tape: ExpressionGraph, pm: PmModel) -> int:
    if _RELIABILITY in tape.steps["code"] and pm.machines.has_outages:
        return SERVICE + 2
    return SERVICE + 1 if _DOWN in tape.steps["code"] else int(_RELIABILITY in tape.steps["code"])


@loops.helper
def _form(tape: ExpressionGraph, state: IncrementalState, number: int) -> float:
    form, weights = tape.forms[number], tape.weights
    value = form["constant"] + (state.loads[TRIED, form["row"]] if form["row"] >= 0 else 0.0)
    for at in range(weights.starts[number], weights.starts[number + 1]):
        value += weights.values[at] * tape.values[weights.places[at]]
    return float(value)


@loops.helper
def _operate(code: int, u: float, v: float) -> float:
    """Where it has no value it gives NaN, as plain Python would otherwise raise."""
    if code <= _SQUARE:
        return u * (v if code == _PRODUCT else u)
    if code <= _MIN:
        return abs(u) if code == _ABS else max(u, v) if code == _MAX else min(u, v)
    if code <= _EQUAL:
        return 1.0 * (u < v if code == _LESS else u <= v if code == _AT_MOST else u == v)
    if code == _RATIO:
        return u / v if v else math.nan
    if code == _EXP:
        return math.exp(u) if u < _LARGEST_LOG else math.nan
    if code == _LOG:
        return math.log(u) if u > 0 else math.nan
    exponent = 0.5 if code == _SQRT else v
    if abs(u) < 1e-9:  # a load is a running sum, which may have drifted from 0
        return 0.0 if exponent > 0 else math.nan if exponent else 1.0
    is_real = u > 0 or exponent % 1 == 0
    return (
        float(u**exponent) if is_real and exponent * math.log(abs(u)) < _LARGEST_LOG else math.nan
    )


@loops.helper
def play(tape: ExpressionGraph, tables: Tables, state: IncrementalState) -> tuple[float, float]:
    """With the move being tried: the term, and the violation of the constraints."""
    term, violation = 0.0, 0.0
    for at in range(len(tape.steps)):
        step = tape.steps[at]
        code, value = step["code"], _form(tape, state, step["first"])
        if code <= _POWER:
            second = _form(tape, state, step["second"])
            third = _form(tape, state, step["third"]) if code == _IF else 0.0
            if not math.isfinite(value + second + third):  # as in Pyomo, even if it is not chosen
                value = math.nan
            elif code == _IF:
                value = second if value else third
            else:
                value = _operate(code, value, second)
        elif code == _RELIABILITY:
            value = system_reliability(tables, state, TRIED, step["period"])
        elif code == _DOWN:
            value = 1 - state.nodes[TRIED, SERVICE, tables.root, step["period"]]
        elif code == _SETUP:
            value = 1.0 * (value > 0.5)
        elif not math.isfinite(value):
            violation += UNDEFINED
        elif code == _ROW:
            violation += max(step["lower"] - value, value - step["upper"], 0.0) / step["unit"]
        else:
            term = value
        tape.values[at] = value
    return term, violation
