"""The Pyomo model: a programme for each defect, and probability flow for the connection.

For defects d, programmes p, bridges b and years t, where each figure of a defect is what it has if
left, plus the sum over p of what `assign[d, p]` changes:

    one_programme[d]   sum over p of assign[d, p] <= 1
    committed[d]       assign[d, its programme] = 1
    min_repairs[b]     sum over the defects d of b of repaired[d] >= its min_repairs
    yearly_budget[t]   spend[t] <= the year's budget
    under_peak[t]      spend[t] <= peak_spend
    poor_if_any[d, t]  is_poor[bridge of d, t] >= 1 if d is poor in t, else 0
    poor_only_if[b, t] is_poor[b, t] <= the number of the defects of b that are poor in t
    max_poor[t]        poor_share[t] = sum over b of area[b] * is_poor[b, t] <= the year's target

`budget`, `min_performance` and `min_reliability` limit `cost`, `performance` and `reliability`.
docs/bridges.md has the whole model.
"""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from maintopt.formulations.bridges.evaluation.batch import (
    COST,
    PEAK_SPEND,
    PERFORMANCE,
    POOR,
    RELIABILITY,
)
from maintopt.formulations.bridges.evaluation.evaluator import Evaluator
from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.milp.building import ModelKind, model_too_large, weighted_sum
from maintopt.formulations.common.milp.declarations import Model, pyo
from maintopt.formulations.common.milp.slack import SLACK, with_slack
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.common.structures.flow import OneOf, SumOf, probability_flow

_MOST_VARIABLES = 500_000
"""A larger probability flow is refused, not built."""

_MOST_ASSIGNMENTS = 4_000_000

_SECONDS_AN_ASSIGNMENT = 1e-5
"""The least that building takes. A model that cannot be built in time is not begun."""

_SMALL_FLOW = 20_000
"""With fewer flow variables, the model has reliability even where nothing depends on it."""

_LEVEL_DECIMALS = 15
"""Bundles whose reliabilities agree to so many decimals share one term of the flow."""


def build_model(evaluator: Evaluator, form: ModelKind, control: Control) -> Model:
    is_full = form is ModelKind.FULL
    small = evaluator.has_structure and is_full and _flow_variables(evaluator) < _SMALL_FLOW
    has_shares = is_full and evaluator.has_all_areas
    columns = evaluator.matters + [RELIABILITY] * small + [POOR] * has_shares
    model = repair_model(evaluator, columns, {}, control, form)
    if len(evaluator.limited_years):
        limit_years(model, evaluator, np.ones(len(evaluator.limited_years)))
    limit_shares(model, evaluator)

    def ceiling(column: int) -> Any:
        exact = float(evaluator.ceiling[column])
        return with_slack(model, exact, exact + SLACK * abs(exact))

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
            return model.spend[year] / unit <= with_slack(model, most, most * (1 + SLACK))
        return pyo.Constraint.Skip


def limit_shares(model: Model, evaluator: Evaluator) -> None:
    """Add the targets for the poor share."""
    years, ceilings = (evaluator.target_years + 1).tolist(), evaluator.target_ceiling.tolist()
    targets = dict(zip(years, ceilings, strict=True))
    if not targets:
        return

    @model.Constraint(years, doc="The poor share of the deck area is within the year's target")
    def max_poor(model: Model, year: int) -> Any:
        if model.poor_share[year].is_fixed():
            return pyo.Constraint.Skip
        return model.poor_share[year] <= with_slack(model, targets[year], targets[year] + SLACK)


def money_unit(evaluator: Evaluator) -> float:
    """Midway between the cheapest repair and the dearest, as solvers' tolerances are absolute."""
    costs = evaluator.repair_cost[evaluator.repair_cost > 0]
    return float(np.sqrt(costs.min() * costs.max())) if len(costs) else 1.0


def _flow_variables(evaluator: Evaluator) -> int:
    defects = dict(zip(evaluator.system.parts, map(len, evaluator.defects_of), strict=True))
    return sum(len(exits) * (1 + defects[b]) for b, exits in evaluator.system.diagram.exits())


def repair_model(
    evaluator: Evaluator,
    columns: Collection[int],
    bundles: Mapping[int, Array],
    control: Control,
    form: ModelKind = ModelKind.FOR_SOLVERS,
) -> Model:
    """The figures and the duties, with no objective and no other limit. Figures other than cost and
    performance are left out unless they are among the `columns`, and so are years that nothing
    depends on, except in the full `form`.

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

    if len(evaluator.committed):
        given = evaluator.plan(evaluator.commitment)

        @model.Constraint(list(given), doc="A committed defect has its programme")
        def committed(model: Model, d: str) -> Any:
            return model.assign[d, given[d]] == 1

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
    has_all_years = form is ModelKind.FULL or POOR in columns or PEAK_SPEND in columns
    years = np.arange(evaluator.instance.horizon) if has_all_years else evaluator.limited_years
    if len(years):
        model.years = pyo.Set(initialize=(years + 1).tolist(), doc="The years, from 1")

        @model.Expression(model.years, doc="What is paid in the year, undiscounted")
        def spend(model: Model, year: int) -> Any:
            paid = (
                evaluator.payments[evaluator.timetable, year - 1] * evaluator.repair_cost[:, None]
            )
            return total(paid, np.flatnonzero(paid.any(axis=1)))

    if RELIABILITY in columns:
        _add_reliability(model, evaluator, bundles, exact=form is not ModelKind.FOR_SOLVERS)
    if POOR in columns:
        _add_poor(model, evaluator, control, exact=form is not ModelKind.FOR_SOLVERS)
    if PEAK_SPEND in columns:
        _add_peak(model, money_unit(evaluator))
    return model


def _add_peak(model: Model, unit: float) -> None:
    model.peak = pyo.Var(
        domain=pyo.NonNegativeReals, doc="peak_spend, in a unit that suits solvers"
    )
    model.peak_spend = pyo.Expression(expr=unit * model.peak, doc="No year's spending is more")

    @model.Constraint(model.years, doc="What is paid in a year is within the peak")
    def under_peak(model: Model, year: int) -> Any:
        return model.spend[year] / unit <= model.peak


def _add_poor(model: Model, evaluator: Evaluator, control: Control, exact: bool) -> None:
    """Only where a bridge can be poor. Unless `exact`, it may be called poor when it is not."""
    poor, names = evaluator.poor_area, evaluator.stock.names
    choices = np.arange(len(evaluator.programmes))
    of_defect: dict[tuple[str, int], tuple[str, Any]] = {}
    of_bridge: dict[tuple[str, int], Any] = {}
    areas: dict[int, dict[str, float]] = {year: {} for year in model.years}
    for defect in poor.at_risk.tolist():
        control.check()
        d, bridge = evaluator.ids[defect], evaluator.bridge[defect]
        b, assign = names[bridge], [model.assign[d, p] for p in model.programmes]
        for year, by_choice in enumerate(poor.poor_years(defect, choices).T, 1):
            if by_choice.any():
                is_poor = int(by_choice[0]) + weighted_sum(by_choice[1:] - by_choice[0], assign)
                of_defect[d, year] = b, is_poor
                of_bridge[b, year] = of_bridge.get((b, year), 0) + is_poor
                areas[year][b] = float(poor.area[bridge])
    model.is_poor = pyo.Var(
        list(of_bridge), domain=pyo.Binary, doc="1 if the bridge is poor at the end of the year"
    )

    @model.Constraint(list(of_defect), doc="A bridge is poor if one of its defects is")
    def poor_if_any(model: Model, d: str, year: int) -> Any:
        control.check()
        b, is_poor = of_defect[d, year]
        return model.is_poor[b, year] >= is_poor

    if exact:

        @model.Constraint(list(of_bridge), doc="A bridge is poor only if one of its defects is")
        def poor_only_if(model: Model, b: str, year: int) -> Any:
            return model.is_poor[b, year] <= of_bridge[b, year]

    @model.Expression(model.years, doc="The poor share of the deck area at the end of the year")
    def poor_share(model: Model, year: int) -> Any:
        return sum(area * model.is_poor[b, year] for b, area in areas[year].items())

    model.poor = pyo.Expression(
        expr=weighted_sum(evaluator.year_weights, model.poor_share.values()),
        doc="The mean over the years of the poor share",
    )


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
