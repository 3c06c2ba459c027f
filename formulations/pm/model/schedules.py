"""The part of the model that is linear in the actions: their costs, limits and rules."""

from typing import Any

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.milp.building import weighted_sum
from maintopt.formulations.milp.declarations import Model, pyo
from maintopt.formulations.milp.room import SLACK, with_room
from maintopt.formulations.pm.pricing.evaluation import Evaluator
from maintopt.formulations.pm.pricing.limits import SharedLimit


def schedule_model(evaluator: Evaluator, periods: int) -> Model:
    """For the first so many `periods`."""
    model: Model = pyo.ConcreteModel("pm")
    actions = [action.id for action in evaluator.instance.actions]
    model.components = pyo.Set(initialize=evaluator.ids, doc="The components")
    model.periods = pyo.Set(initialize=range(1, periods + 1), doc="The periods, from 1")
    model.actions = pyo.Set(initialize=actions, doc="The actions; the first is routine")
    model.act = pyo.Var(
        model.components,
        model.periods,
        model.actions,
        domain=pyo.Binary,
        doc="1 if the component gets this action in this period",
    )

    @model.Constraint(model.components, model.periods, doc="A component gets one action a period")
    def one_action(model: Model, i: str, n: int) -> Any:
        return sum(model.act[i, n, a] for a in model.actions) == 1

    @model.Expression(model.periods, doc="The cost of the period's actions")
    def action_cost(model: Model, n: int) -> Any:
        return _total(model, evaluator.cost, n)

    _add_resources(model, evaluator.resources)
    if evaluator.stated_limits:
        _add_limits(model, evaluator.stated_limits)
    if "rules" in evaluator.uses:
        _add_rules(model, evaluator)
    if "setup_cost" in evaluator.uses:
        _add_setups(model, evaluator)
    return model


def _total(model: Model, table: Array, n: int) -> Any:
    acts = (model.act[i, n, a] for i in model.components for a in model.actions)
    return weighted_sum(table[:, n - 1].ravel(), acts)


def _within(model: Model, limit: SharedLimit, window: int, periods: list[int], used: Any) -> Any:
    """The row for one window, in units of its largest job; none if it cannot bind."""
    most = limit.use[:, np.array(periods) - 1].max(axis=2).sum()
    if most <= limit.allowance[window]:
        return pyo.Constraint.Skip
    room = float(limit.allowance[window]) / limit.largest_job
    return used / limit.largest_job <= with_room(model, room, room + SLACK)


def _add_resources(model: Model, limit: SharedLimit) -> None:
    @model.Expression(model.periods, doc="The resources used in the period")
    def used(model: Model, n: int) -> Any:
        return _total(model, limit.use, n)

    @model.Constraint(model.periods, doc="The resources used are within those of the period")
    def resources(model: Model, n: int) -> Any:
        return _within(model, limit, n - 1, [n], model.used[n])


def _add_limits(model: Model, stated: list[SharedLimit]) -> None:
    by_name, periods = {limit.name: limit for limit in stated}, dict[tuple[str, int], list[int]]()
    for limit in stated:
        for n in model.periods:
            periods.setdefault((limit.name, int(limit.window[n - 1]) + 1), []).append(n)
    model.windows = pyo.Set(initialize=list(periods), doc="Each limit, with its windows from 1")

    @model.Expression(model.windows, doc="A limit's use in a window")
    def limit_use(model: Model, name: str, window: int) -> Any:
        return sum(_total(model, by_name[name].use, n) for n in periods[name, window])

    @model.Constraint(model.windows, doc="A limit's use in a window is within its max")
    def limits(model: Model, name: str, window: int) -> Any:
        return _within(
            model, by_name[name], window - 1, periods[name, window], model.limit_use[name, window]
        )


def _add_rules(model: Model, evaluator: Evaluator) -> None:
    @model.Constraint(model.components, model.periods, doc="No action that a rule forbids")
    def rules(model: Model, i: str, n: int) -> Any:
        allowed = evaluator.allowed[evaluator.system.parts[i], n - 1]
        barred = [
            model.act[i, n, a] for a, ok in zip(model.actions, allowed, strict=True) if not ok
        ]
        return sum(barred) == 0 if barred else pyo.Constraint.Skip


def _add_setups(model: Model, evaluator: Evaluator) -> None:
    charged = [n for n in model.periods if evaluator.setup_cost[n - 1]]
    model.setup = pyo.Var(charged, domain=pyo.Binary, doc="1 if any work is done in the period")

    @model.Constraint(model.components, charged, doc="Work on a component needs a setup")
    def work_needs_setup(model: Model, i: str, n: int) -> Any:
        return sum(model.act[i, n, a] for a in list(model.actions)[1:]) <= model.setup[n]

    @model.Expression(model.periods, doc="The period's setup cost")
    def setup_cost(model: Model, n: int) -> Any:
        return float(evaluator.setup_cost[n - 1]) * model.setup[n] if n in model.setup else 0.0
