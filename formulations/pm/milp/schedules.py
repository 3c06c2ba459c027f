"""The part of the Pyomo model that is linear in the actions.

    sum over a of act[i, n, a] = 1                                        (one_action)
    sum of use[i, n, a] * act[i, n, a] over a window <= its capacity      (resources, limits)
    sum of act[i, n, a] over the actions that are not allowed = 0         (rules)
    sum of act[i, n, a] over the actions that incur it <= setup[n]        (work_needs_setup)

Any other charge is stated like the setup, under its own name.
"""

from functools import partial
from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.milp.building import weighted_sum
from maintopt.formulations.common.milp.declarations import Model, pyo
from maintopt.formulations.common.milp.slack import SLACK, with_slack
from maintopt.formulations.pm.data.limits import Charge, SharedLimit
from maintopt.formulations.pm.data.plant import Feature, PmModel


def schedule_model(pm: PmModel, periods: int, with_rows: bool = True) -> Model:
    """For the first so many `periods`. Without its rows, it has the sets, `act` and the sums."""
    model: Model = pyo.ConcreteModel("pm")
    model.components = pyo.Set(initialize=pm.ids, doc="The components")
    model.periods = pyo.Set(initialize=range(1, periods + 1), doc="The periods, from 1")
    model.actions = pyo.Set(initialize=pm.action_ids, doc="The actions; the first is routine")
    model.act = pyo.Var(
        model.components,
        model.periods,
        model.actions,
        domain=pyo.Binary,
        doc="1 if the component gets this action in this period",
    )

    @model.Expression(model.periods, doc="The cost of the period's actions")
    def action_cost(model: Model, n: int) -> Any:
        return _total(model, pm.cost[:, n - 1], n)

    @model.Expression(model.periods, doc="The resources used in the period")
    def used(model: Model, n: int) -> Any:
        return _total(model, pm.resources.use_in(n - 1), n)

    if pm.stated_limits:
        _add_uses(model, pm.stated_limits)
    if with_rows:
        _add_rows(model, pm)
    return model


def _add_rows(model: Model, pm: PmModel) -> None:
    @model.Constraint(model.components, model.periods, doc="A component gets one action a period")
    def one_action(model: Model, i: str, n: int) -> Any:
        return sum(model.act[i, n, a] for a in model.actions) == 1

    @model.Constraint(model.periods, doc="The resources used are within those of the period")
    def resources(model: Model, n: int) -> Any:
        return _within(model, pm.resources, n - 1, model.used[n])

    if pm.stated_limits:
        _add_limits(model, pm.stated_limits)
    if Feature.BARRED_ACTIONS in pm.features:
        _add_rules(model, pm)
    for charge in pm.charges:
        _add_charge(model, charge)


def _total(model: Model, table: Array, n: int) -> Any:
    """For a table of components by actions."""
    acts = (model.act[i, n, a] for i in model.components for a in model.actions)
    return weighted_sum(table.ravel(), acts)


def _within(model: Model, limit: SharedLimit, window: int, used: Any) -> Any:
    """The row for one window, in units of its largest job; none if it cannot bind.

    A model of the first periods alone has a part of a window only if later ones cannot mend it.
    """
    periods = _periods_of(model, limit, window)
    tables = (table for n in periods for _, table in limit.terms_in(n - 1))
    is_cut_short = len(periods) < np.count_nonzero(limit.window == window)
    if sum(table.max(axis=1).sum() for table in tables) <= limit.allowance[window]:
        return pyo.Constraint.Skip
    if is_cut_short and not limit.only_grows:
        return pyo.Constraint.Skip
    room = float(limit.allowance[window]) / limit.largest_job
    if used.is_fixed():  # Pyomo wants a variable in every row, even one that no plan can keep
        return next(iter(model.act.values())) >= 2
    return limit.sign * used / limit.largest_job <= with_slack(model, room, room + SLACK)


def _periods_of(model: Model, limit: SharedLimit, window: int) -> range:
    return range(window * limit.every + 1, min((window + 1) * limit.every, len(model.periods)) + 1)


def _add_uses(model: Model, stated: list[SharedLimit]) -> None:
    by_name, last = {limit.name: limit for limit in stated}, len(model.periods) - 1
    windows = [
        (name, w + 1) for name, limit in by_name.items() for w in range(limit.window[last] + 1)
    ]
    model.windows = pyo.Set(initialize=windows, doc="Each limit, with its windows from 1")

    @model.Expression(model.windows, doc="A limit's use in a window")
    def limit_use(model: Model, name: str, window: int) -> Any:
        limit = by_name[name]
        terms = (
            term for n in _periods_of(model, limit, window - 1) for term in limit.terms_in(n - 1)
        )
        return sum(_total(model, limit.sign * table, period + 1) for period, table in terms)


def _add_limits(model: Model, stated: list[SharedLimit]) -> None:
    by_end = {(limit.name, limit.sign): limit for limit in stated}

    def rule(sign: int, model: Model, name: str, window: int) -> Any:
        if (limit := by_end.get((name, sign))) is None:
            return pyo.Constraint.Skip
        return _within(model, limit, window - 1, model.limit_use[name, window])

    doc = "A limit's use in a window is"
    model.limits = pyo.Constraint(model.windows, rule=partial(rule, 1), doc=f"{doc} within its max")
    if any(limit.sign < 0 for limit in stated):
        rows = partial(rule, -1)
        model.least_limits = pyo.Constraint(model.windows, rule=rows, doc=f"{doc} at least its min")


def _add_rules(model: Model, pm: PmModel) -> None:
    @model.Constraint(model.components, model.periods, doc="No action that a rule forbids")
    def rules(model: Model, i: str, n: int) -> Any:
        allowed = pm.allowed[pm.system.parts[i], n - 1]
        barred = [
            model.act[i, n, a] for a, ok in zip(model.actions, allowed, strict=True) if not ok
        ]
        return sum(barred) == 0 if barred else pyo.Constraint.Skip


def _add_charge(model: Model, charge: Charge) -> None:
    name, charged = charge.name, [n for n in model.periods if charge.cost[n - 1]]
    paid = pyo.Var(charged, domain=pyo.Binary, doc=f"1 if the period's {name} is paid for")

    def needs(model: Model, i: str, n: int) -> Any:
        incurs = 1 * charge.incurs[model.components.ord(i) - 1]
        return weighted_sum(incurs, (model.act[i, n, a] for a in model.actions)) <= paid[n]

    def cost(model: Model, n: int) -> Any:
        return float(charge.cost[n - 1]) * paid[n] if n in paid else 0.0

    model.add_component(name, paid)
    rows = pyo.Constraint(model.components, charged, rule=needs, doc=f"Work needs a {name}")
    model.add_component(f"work_needs_{name}", rows)
    costs = pyo.Expression(model.periods, rule=cost, doc=f"The period's {name} cost")
    model.add_component(f"{name}_cost", costs)
