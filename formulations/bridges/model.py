"""The Pyomo model: a programme for each defect, and probability flow for the connection.

It follows the algebra of docs/bridges.md. For defects d, programmes p, bridges b and years t:

    one_programme[d]    sum over p of assign[d, p] <= 1
    committed[d]        assign[d, its programme] = 1
    min_repairs[b]      sum over the defects d of b of repaired[d] >= its min_repairs
    working             reliability = the probability that flows to the end "works"
    poor_if_any[d, t]   is_poor[bridge of d, t] >= 1 if d is poor in t, else 0
    poor_only_if[b, t]  is_poor[b, t] <= the number of the defects of b that are poor in t
    under_peak[t]       spend[t] <= peak_spend
    yearly_budget[t]    spend[t] <= the year's budget
    max_poor[t]         poor_share[t] = sum over b of area[b] * is_poor[b, t] <= the year's target
    budget              cost <= the budget
    min_performance     performance >= its floor
    min_reliability     reliability >= its floor

The parameters are the evaluator's tables of defects by choices, where choice 0 leaves the defect.
That choice has no variable. A defect has the value of being left, plus the sum over p of what
`assign[d, p]` changes. A limit written `with_slack` is exact, but a solver gets it loosened.
"""

from collections.abc import Collection, Mapping, Sequence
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
from maintopt.formulations.common.milp.building import (
    Model,
    ModelKind,
    model_too_large,
    pyo,
    weighted_sum,
)
from maintopt.formulations.common.milp.slack import SLACK, with_slack
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.common.structures.flow import OneOf, SumOf, probability_flow

_MOST_FLOW_VARIABLES = 500_000
"""A larger probability flow is refused, not built."""

_MOST_ASSIGNMENTS = 4_000_000
"""A model with more pairs of a defect and a programme is refused, not built."""

_SECONDS_AN_ASSIGNMENT = 1e-5
"""The least that building takes. A model that cannot be built in time is not begun."""

_SMALL_FLOW = 20_000
"""With fewer flow variables, the full model has reliability even where nothing depends on it."""


def build_model(evaluator: Evaluator, kind: ModelKind, control: Control) -> Model:
    """The whole model of an instance, unsolved, with the first of the evaluator's objectives."""
    criteria = _criteria_to_state(evaluator, kind)
    exact = kind is not ModelKind.FOR_SOLVERS
    check_size(evaluator, criteria, control)

    model = assignment_model(evaluator, control)
    add_spend(model, evaluator, criteria, control, every_year=kind is ModelKind.FULL)
    if RELIABILITY in criteria:
        declare_bundles(model, [])
        add_reliability(model, evaluator, {}, exact)
    if POOR in criteria:
        add_poor(model, evaluator, control, exact)
    if PEAK_SPEND in criteria:
        add_peak(model, evaluator)
    add_yearly_budget(model, evaluator, np.ones(len(evaluator.limited_years)))
    add_max_poor(model, evaluator)
    _add_budget_and_floors(model, evaluator)

    name = evaluator.objectives[0]
    sense = pyo.minimize if evaluator.senses[0] > 0 else pyo.maximize
    model.objective = pyo.Objective(expr=model.component(name), sense=sense, doc=f"The {name}")
    return model


def assignment_model(evaluator: Evaluator, control: Control) -> Model:
    """A new model with the choice of programmes, the mandatory repairs, cost and performance."""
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
    assign = _assign_by_number(model)
    defect_number = {d: number for number, d in enumerate(model.defects)}
    bridge_number = {b: number for number, b in enumerate(model.bridges)}

    @model.Constraint(model.defects, doc="A defect has one programme at most")
    def one_programme(model: Model, d: str) -> Any:
        control.check()
        return sum(model.assign[d, p] for p in model.programmes) <= 1

    programme_of = evaluator.plan(evaluator.commitment)
    if programme_of:

        @model.Constraint(list(programme_of), doc="A committed defect has its programme")
        def committed(model: Model, d: str) -> Any:
            return model.assign[d, programme_of[d]] == 1

    @model.Expression(model.defects, doc="1 if the defect is repaired within the horizon")
    def repaired(model: Model, d: str) -> Any:
        control.check()
        return _sum_of_chosen(evaluator.repaired, assign, [defect_number[d]])

    @model.Constraint(model.bridges, doc="A bridge has its min_repairs")
    def min_repairs(model: Model, b: str) -> Any:
        needed = int(evaluator.min_repairs[bridge_number[b]])
        defects = evaluator.ids[evaluator.defects_of[bridge_number[b]]]
        if not needed:
            return pyo.Constraint.Skip
        if not len(defects):
            # No plan can keep this row, but Pyomo wants a variable in it. No binary reaches 2.
            return assign[0][0] >= 2
        return sum(model.repaired[d] for d in defects) >= needed

    control.check()
    cost = _sum_of_chosen(evaluator.cost, assign, evaluator.defects)
    model.cost = pyo.Expression(expr=cost, doc="All that is paid")

    control.check()
    performance = _sum_of_chosen(evaluator.performance, assign, evaluator.defects)
    model.performance = pyo.Expression(
        expr=evaluator.sound_performance + performance,
        doc="The bridges' levels, summed over the years",
    )
    return model


def add_spend(
    model: Model,
    evaluator: Evaluator,
    criteria: Collection[int],
    control: Control,
    every_year: bool = False,
) -> None:
    """Add the years, and what is paid in each. Years that nothing depends on may be left out."""
    if every_year or POOR in criteria or PEAK_SPEND in criteria:
        years = np.arange(evaluator.instance.horizon)
    else:
        years = evaluator.limited_years
    if not len(years):
        return
    model.years = pyo.Set(initialize=(years + 1).tolist(), doc="The years, from 1")
    assign = _assign_by_number(model)

    @model.Expression(model.years, doc="What is paid in the year, undiscounted")
    def spend(model: Model, t: int) -> Any:
        control.check()
        paid = evaluator.payments[evaluator.timetable, t - 1] * evaluator.repair_cost[:, None]
        return _sum_of_chosen(paid, assign, np.flatnonzero(paid.any(axis=1)))


def declare_bundles(model: Model, bundles: Sequence[tuple[int, int]]) -> None:
    """Declare the names for bundles of repairs. They stay empty, except in `exact/whole.py`."""
    model.bundle = pyo.Var(
        bundles, bounds=(0, 1), doc="1 if the bridge takes this bundle of repairs"
    )
    model.bundled = pyo.ConstraintList(doc="A bridge's repairs are those of its one bundle")


def add_reliability(
    model: Model, evaluator: Evaluator, given: Mapping[int, OneOf], exact: bool
) -> None:
    """Add the connection's reliability. Unless `exact`, it is held only from above.

    A bridge works with its base reliability plus the weights of its repaired defects, unless its
    reliability is `given` in another form, under its number.
    """
    reliability_of: dict[str, OneOf | SumOf] = {}
    for b, number in evaluator.system.parts.items():
        if number in given:
            reliability_of[b] = given[number]
        else:
            defects = evaluator.defects_of[number]
            weights = zip(evaluator.ids[defects], evaluator.weight[defects].tolist(), strict=True)
            gains = [(weight, model.repaired[d]) for d, weight in weights]
            reliability_of[b] = SumOf(float(evaluator.base[number]), gains)

    model.working = pyo.Block(doc="The flow of probability that gives the reliability")
    model.reliability = pyo.Var(bounds=(0, 1), doc="The connection's reliability")
    diagram = evaluator.system.diagram
    probability_flow(model.working, diagram, reliability_of, model.reliability, exact)


def add_poor(model: Model, evaluator: Evaluator, control: Control, exact: bool) -> None:
    """Add the poor share of the deck area. Unless `exact`, a bridge may be called poor in error."""
    names = evaluator.stock.names
    bridge_of = {d: names[b] for d, b in zip(evaluator.ids, evaluator.bridge, strict=True)}
    area = dict(zip(names, evaluator.poor_area.area.tolist(), strict=True))

    # Both have keys only for the years in which some plan leaves the defect, or the bridge, poor.
    defect_is_poor = _whether_defects_are_poor(model, evaluator, control)
    poor_defects: dict[tuple[str, int], Any] = {}
    for (d, t), is_poor in defect_is_poor.items():
        poor_defects[bridge_of[d], t] = poor_defects.get((bridge_of[d], t), 0) + is_poor

    model.is_poor = pyo.Var(
        list(poor_defects), domain=pyo.Binary, doc="1 if the bridge is poor at the end of the year"
    )

    @model.Constraint(list(defect_is_poor), doc="A bridge is poor if one of its defects is")
    def poor_if_any(model: Model, d: str, t: int) -> Any:
        control.check()
        return model.is_poor[bridge_of[d], t] >= defect_is_poor[d, t]

    if exact:

        @model.Constraint(list(poor_defects), doc="A bridge is poor only if one of its defects is")
        def poor_only_if(model: Model, b: str, t: int) -> Any:
            return model.is_poor[b, t] <= poor_defects[b, t]

    @model.Expression(model.years, doc="The poor share of the deck area at the end of the year")
    def poor_share(model: Model, t: int) -> Any:
        return sum(area[b] * model.is_poor[b, t] for b in model.bridges if (b, t) in poor_defects)

    model.poor = pyo.Expression(
        expr=weighted_sum(evaluator.year_weights, model.poor_share.values()),
        doc="The mean over the years of the poor share",
    )


def add_peak(model: Model, evaluator: Evaluator) -> None:
    """Add `peak_spend`, a limit on every year's spending that the solver chooses."""
    unit = money_unit(evaluator)
    model.peak = pyo.Var(
        domain=pyo.NonNegativeReals, doc="peak_spend, in a unit that suits solvers"
    )
    model.peak_spend = pyo.Expression(expr=unit * model.peak, doc="No year's spending is more")

    @model.Constraint(model.years, doc="What is paid in a year is within the peak")
    def under_peak(model: Model, t: int) -> Any:
        return model.spend[t] / unit <= model.peak


def add_yearly_budget(model: Model, evaluator: Evaluator, units: Array) -> None:
    """Add any yearly budgets. `units` has the unit of money for each of these rows."""
    years = (evaluator.limited_years + 1).tolist()
    if not years:
        return
    unit = dict(zip(years, units.tolist(), strict=True))
    budget = dict(zip(years, evaluator.yearly_ceiling.tolist(), strict=True))

    @model.Constraint(years, doc="What is paid in a year is within its budget")
    def yearly_budget(model: Model, t: int) -> Any:
        if model.spend[t].is_fixed():
            return pyo.Constraint.Skip
        most = budget[t] / unit[t]
        return model.spend[t] / unit[t] <= with_slack(model, most, most * (1 + SLACK))


def add_max_poor(model: Model, evaluator: Evaluator) -> None:
    """Add any targets for the poor share."""
    years = (evaluator.target_years + 1).tolist()
    if not years:
        return
    target = dict(zip(years, evaluator.target_ceiling.tolist(), strict=True))

    @model.Constraint(years, doc="The poor share of the deck area is within the year's target")
    def max_poor(model: Model, t: int) -> Any:
        if model.poor_share[t].is_fixed():
            return pyo.Constraint.Skip
        return model.poor_share[t] <= with_slack(model, target[t], target[t] + SLACK)


def _add_budget_and_floors(model: Model, evaluator: Evaluator) -> None:
    """Add the limits that the instance sets on cost, performance and reliability."""
    instance = evaluator.instance

    def ceiling(column: int) -> Any:
        """The limit on a criterion, as a ceiling. A floor's is negated."""
        exact = float(evaluator.ceiling[column])
        return with_slack(model, exact, exact + SLACK * abs(exact))

    if instance.budget is not None:
        most_cost = ceiling(COST)

        @model.Constraint(doc="The cost is within the budget")
        def budget(model: Model) -> Any:
            return model.cost <= most_cost

    if instance.min_performance:
        least_performance = -ceiling(PERFORMANCE)

        @model.Constraint(doc="The performance is at least its floor")
        def min_performance(model: Model) -> Any:
            return model.performance >= least_performance

    if instance.min_reliability:
        least_reliability = -ceiling(RELIABILITY)

        @model.Constraint(doc="The reliability is at least its floor")
        def min_reliability(model: Model) -> Any:
            return model.reliability >= least_reliability


def money_unit(evaluator: Evaluator) -> float:
    """A unit between the cheapest repair and the dearest, as solvers' tolerances are absolute."""
    costs = evaluator.repair_cost[evaluator.repair_cost > 0]
    return float(np.sqrt(costs.min() * costs.max())) if len(costs) else 1.0


def check_size(evaluator: Evaluator, criteria: Collection[int], control: Control) -> None:
    """Refuse a model of these criteria that is too large, or that cannot be built in time."""
    if RELIABILITY in criteria:
        flow = _flow_variables(evaluator)
        if flow > _MOST_FLOW_VARIABLES:
            remedy = "use nsga2, or sa for one objective"
            raise model_too_large(f"{flow:,}", _MOST_FLOW_VARIABLES, remedy)
    assignments = evaluator.cost[:, 1:].size
    if assignments > _MOST_ASSIGNMENTS:
        remedy = "use fewer defects or programmes"
        raise model_too_large(f"{assignments:,}", _MOST_ASSIGNMENTS, remedy)
    control.expect(assignments * _SECONDS_AN_ASSIGNMENT)


def _criteria_to_state(evaluator: Evaluator, kind: ModelKind) -> set[int]:
    """The criteria that matter; and in the full model, any others that are cheap to state."""
    criteria = set(evaluator.matters)
    if kind is ModelKind.FULL:
        if evaluator.has_structure and _flow_variables(evaluator) < _SMALL_FLOW:
            criteria.add(RELIABILITY)
        if evaluator.has_all_areas:
            criteria.add(POOR)
    return criteria


def _flow_variables(evaluator: Evaluator) -> int:
    """The size of the probability flow: at each node, a mass and a share for each defect."""
    defects = dict(zip(evaluator.system.parts, map(len, evaluator.defects_of), strict=True))
    return sum(len(exits) * (1 + defects[b]) for b, exits in evaluator.system.diagram.exits())


def _assign_by_number(model: Model) -> list[list[Any]]:
    """The variables `assign`, in lists. Shape: defects by programmes."""
    return [[model.assign[d, p] for p in model.programmes] for d in model.defects]


def _sum_of_chosen(table: Array, assign: Sequence[Sequence[Any]], defects: Any) -> Any:
    """The sum, over these defects' numbers, of the value that a table gives to each one's choice.

    Shape of `table`: defects by choices.
    """
    terms = []
    for defect in defects:
        changes = table[defect, 1:].astype(float) - table[defect, 0]
        for change, variable in zip(changes.tolist(), assign[defect], strict=True):
            if change:
                terms.append(change * variable)
    if_left = float(table[defects, 0].sum())
    return if_left + sum(terms)


def _whether_defects_are_poor(
    model: Model, evaluator: Evaluator, control: Control
) -> dict[tuple[str, int], Any]:
    """For each defect and year in which it can be poor, an expression that is 1 if it is."""
    poor_area = evaluator.poor_area
    choices = np.arange(len(evaluator.programmes))
    is_poor = {}
    for defect in poor_area.at_risk.tolist():
        control.check()
        d = evaluator.ids[defect]
        assign = [model.assign[d, p] for p in model.programmes]
        for t, by_choice in enumerate(poor_area.poor_years(defect, choices).T, 1):
            if by_choice.any():
                if_left = by_choice[0]
                is_poor[d, t] = int(if_left) + weighted_sum(by_choice[1:] - if_left, assign)
    return is_poor
