"""The Pyomo model: a programme for each defect, and probability flow for the connection."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.bridges.evaluation import COST, PERFORMANCE, RELIABILITY, Evaluator
from maintopt.formulations.bridges.merging import columns_that_matter
from maintopt.formulations.control import Control
from maintopt.formulations.milp.building import Form, model_too_large
from maintopt.formulations.milp.declarations import Model, pyo
from maintopt.formulations.milp.proving import Choices
from maintopt.formulations.milp.room import SLACK, with_room
from maintopt.formulations.structures.flow import OneOf, SumOf, probability_flow

_MOST_VARIABLES = 500_000
"""A larger probability flow is refused, not built."""

_MOST_ASSIGNMENTS = 4_000_000

_SECONDS_AN_ASSIGNMENT = 1e-5
"""The least that building takes. A model that cannot be built in time is not begun."""

_SMALL_FLOW = 20_000
"""With fewer flow variables, the model has reliability even where nothing depends on it."""

_LEVEL_DECIMALS = 15
"""Bundles whose reliabilities agree to so many decimals share one term of the flow."""


def build_model(evaluator: Evaluator, form: Form, control: Control) -> Model:
    is_full = form is Form.FULL
    small = evaluator.has_structure and is_full and _flow_variables(evaluator) < _SMALL_FLOW
    columns = range(3) if small else columns_that_matter(evaluator)
    model = repair_model(evaluator, columns, {}, control, form)
    if len(evaluator.limited_years):
        limit_years(model, evaluator, np.ones(len(evaluator.limited_years)))

    def ceiling(column: int) -> Any:
        exact = float(evaluator.ceiling[column])
        return with_room(model, exact, exact + SLACK * abs(exact))

    if evaluator.instance.budget is not None:
        model.budget = pyo.Constraint(
            expr=model.cost <= ceiling(COST), doc="The cost is within the budget"
        )
    if evaluator.instance.min_performance:
        model.min_performance = pyo.Constraint(
            expr=model.performance >= -ceiling(PERFORMANCE),
            doc="The performance is at least its floor",
        )
    if evaluator.instance.min_reliability:
        model.min_reliability = pyo.Constraint(
            expr=model.reliability >= -ceiling(RELIABILITY),
            doc="The reliability is at least its floor",
        )
    sense = pyo.minimize if evaluator.senses[0] > 0 else pyo.maximize
    model.objective = pyo.Objective(
        expr=model.component(evaluator.objectives[0]),
        sense=sense,
        doc=f"The {evaluator.objectives[0]}",
    )
    return model


def limit_years(model: Model, evaluator: Evaluator, units: Array) -> None:
    """Add the yearly budgets, each in its own unit."""
    years = (evaluator.limited_years + 1).tolist()
    rows = dict(
        zip(years, zip(units.tolist(), evaluator.yearly_ceiling.tolist(), strict=True), strict=True)
    )

    @model.Constraint(years, doc="What is paid in a year is within its budget")
    def yearly_budget(model: Model, year: int) -> Any:
        unit, ceiling = rows[year]
        if not model.spend[year].is_fixed():
            most = ceiling / unit
            return model.spend[year] / unit <= with_room(model, most, most * (1 + SLACK))
        return pyo.Constraint.Skip


def _flow_variables(evaluator: Evaluator) -> int:
    defects = dict(zip(evaluator.system.parts, map(len, evaluator.defects_of), strict=True))
    return sum(len(exits) * (1 + defects[b]) for b, exits in evaluator.system.diagram.exits())


def repair_model(
    evaluator: Evaluator,
    columns: Collection[int],
    bundles: Mapping[int, Array],
    control: Control,
    form: Form = Form.FOR_SOLVERS,
) -> Model:
    """The three figures, with no objective and no limit on them. Reliability is left out if it is
    not among the `columns`. Only the full `form` has what is paid in years that have no budget.

    A bridge in `bundles` must take one of those rows of choices for its defects, which is tighter.
    """
    if RELIABILITY in columns and (size := _flow_variables(evaluator)) > _MOST_VARIABLES:
        raise model_too_large(f"{size:,}", _MOST_VARIABLES, "use nsga2, or sa for one objective")
    if (size := evaluator.cost[:, 1:].size) > _MOST_ASSIGNMENTS:
        raise model_too_large(f"{size:,}", _MOST_ASSIGNMENTS, "use fewer defects or programmes")
    control.expect(size * _SECONDS_AN_ASSIGNMENT)
    model: Model = pyo.ConcreteModel("bridges")
    model.bridges = pyo.Set(initialize=evaluator.stock.names, doc="The bridges")
    model.defects = pyo.Set(initialize=list(evaluator.ids), doc="The defects")
    model.programmes = pyo.Set(
        initialize=list(evaluator.programmes[1:]), doc="The programmes of repair"
    )
    model.assign = pyo.Var(
        model.defects,
        model.programmes,
        domain=pyo.Binary,
        doc="1 if the defect is put under the programme",
    )
    assign = [[model.assign[d, p] for p in model.programmes] for d in model.defects]

    def total(table: Array, defects: Any) -> Any:
        """The sum over defects of a figure that is given for each choice."""
        control.check()
        extra = ((table[d, 1:] * 1.0 - table[d, 0]).tolist() for d in defects)
        terms = (zip(row, assign[d], strict=True) for d, row in zip(defects, extra, strict=True))
        return float(table[defects, 0].sum()) + sum(x * v for row in terms for x, v in row if x)

    @model.Constraint(model.defects, doc="A defect has one programme at most")
    def one_programme(model: Model, d: str) -> Any:
        control.check()
        return sum(model.assign[d, p] for p in model.programmes) <= 1

    @model.Expression(model.defects, doc="1 if the defect is repaired within the horizon")
    def repaired(model: Model, d: str) -> Any:
        return total(evaluator.repaired, [model.defects.ord(d) - 1])

    @model.Constraint(model.bridges, doc="A bridge has its min_repairs")
    def min_repairs(model: Model, b: str) -> Any:
        number = model.bridges.ord(b) - 1
        needed = int(evaluator.min_repairs[number])
        defects = evaluator.ids[evaluator.defects_of[number]]
        count = sum(model.repaired[d] for d in defects)
        if not needed:
            return pyo.Constraint.Skip
        # Pyomo wants a variable in every constraint, even one that no plan can keep.
        return count >= needed if defects.size else assign[0][0] >= 2

    model.cost = pyo.Expression(
        expr=total(evaluator.cost, evaluator.defects), doc="All that is paid"
    )
    performance = total(evaluator.performance, evaluator.defects)
    model.performance = pyo.Expression(
        expr=evaluator.sound_performance + performance,
        doc="The bridges' levels, summed over the years",
    )
    years = np.arange(evaluator.instance.horizon) if form is Form.FULL else evaluator.limited_years
    if len(years):
        model.years = pyo.Set(initialize=(years + 1).tolist(), doc="The years, from 1")

        @model.Expression(model.years, doc="What is paid in the year, undiscounted")
        def spend(model: Model, year: int) -> Any:
            paid = (
                evaluator.payments[evaluator.timetable, year - 1] * evaluator.repair_cost[:, None]
            )
            return total(paid, np.flatnonzero(paid.any(axis=1)))

    if RELIABILITY in columns:
        _add_reliability(model, evaluator, bundles, exact=form is not Form.FOR_SOLVERS)
    return model


def _add_reliability(
    model: Model, evaluator: Evaluator, bundles: Mapping[int, Array], exact: bool
) -> None:
    model.bundle = pyo.Var(
        [(b, k) for b, rows in bundles.items() for k in range(len(rows))],
        bounds=(0, 1),
        doc="1 if the bridge takes this bundle of repairs",
    )
    model.bundled = pyo.ConstraintList(doc="A bridge's repairs are those of its one bundle")
    states: dict[str, OneOf | SumOf] = {}
    for name, number in evaluator.system.parts.items():
        defects, base = evaluator.defects_of[number], float(evaluator.base[number])
        if number not in bundles:
            terms = [
                (float(evaluator.weight[d]), model.repaired[evaluator.ids[d]]) for d in defects
            ]
            states[name] = SumOf(base, terms)
            continue
        rows = bundles[number]
        taken = np.array([model.bundle[number, k] for k in range(len(rows))], dtype=object)
        model.bundled.add(sum(taken) == 1)
        for defect, choices in zip(evaluator.ids[defects], rows.T, strict=True):
            for choice, programme in enumerate(model.programmes, 1):
                model.bundled.add(model.assign[defect, programme] == sum(taken[choices == choice]))
        gains = evaluator.repaired[defects, rows] @ evaluator.weight[defects]
        levels = np.minimum(base + gains, 1).round(_LEVEL_DECIMALS)
        states[name] = OneOf([(r, sum(taken[levels == r])) for r in np.unique(levels).tolist()])
    model.working = pyo.Block(doc="The flow of probability that gives the reliability")
    model.reliability = pyo.Var(bounds=(0, 1), doc="The connection's reliability")
    probability_flow(model.working, evaluator.system.diagram, states, model.reliability, exact)


def implied_by(evaluator: Evaluator, decisions: Array) -> dict[str, Any]:
    """The value that a plan gives to the model's variable for reliability."""
    return {
        "reliability": {None: -float(evaluator.measure(decisions[None]).points[0, RELIABILITY])}
    }


def choices_in(evaluator: Evaluator, model: Model) -> Choices:
    """For a model from `build_model`."""
    return choices_of(model)


def choices_of(model: Model) -> Choices:
    programmes = np.arange(1, len(model.programmes) + 1)
    return Choices(
        list(model.assign.values()),
        lambda ones: (ones.reshape(-1, len(programmes)) * programmes).max(axis=1),
        lambda decisions: (decisions[:, None] == programmes).ravel(),
    )
