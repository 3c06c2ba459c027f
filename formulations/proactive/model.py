"""The time-indexed Pyomo model: a binary for each risk, action and time step."""

from typing import Any

import numpy as np

from maintopt.formulations.common.milp.building import ModelKind, grouped, weighted_sum
from maintopt.formulations.common.milp.declarations import Model, pyo
from maintopt.formulations.common.milp.slack import SLACK, with_slack
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.proactive.candidates import Candidates, crew_spans, worthwhile
from maintopt.formulations.proactive.evaluation import Evaluator

MOST_VARIABLES = 300_000
"""A model with more orders is refused, not built."""

_SECONDS_A_VARIABLE = 2.5e-5
"""To build the model and hand it over, which is not begun without that time."""


def build_model(evaluator: Evaluator, form: ModelKind, control: Control) -> Model:
    """It has only one form, in which orders that cost more than no action are left out."""
    return order_model(evaluator, _public_columns(evaluator), control)


def _public_columns(evaluator: Evaluator) -> Candidates:
    return worthwhile(evaluator, MOST_VARIABLES, Control(), prune=False)


def order_model(evaluator: Evaluator, columns: Candidates, control: Control) -> Model:
    control.expect(_SECONDS_A_VARIABLE * len(columns.risk))
    risks, actions = list(evaluator.orders.risk_number), list(evaluator.orders.choice_number)
    model: Model = pyo.ConcreteModel("proactive")
    model.risks = pyo.Set(initialize=risks, doc="The risks")
    model.actions = pyo.Set(initialize=actions, doc="The actions")
    triples = np.array(columns[:3]).T.tolist()
    model.orders = pyo.Set(
        initialize=[(risks[r], actions[c - 1], step) for r, c, step in triples],
        dimen=3,
        doc="Risk, action and time step, where that costs less than no action",
    )
    model.order = pyo.Var(
        model.orders, domain=pyo.Binary, doc="1 if the action is ordered at step times time_step"
    )
    model.no_action = pyo.Var(model.risks, domain=pyo.Binary, doc="1 if the risk is left alone")
    order = list(model.order.values())

    control.check()
    against, using = grouped(columns.risk, order), grouped(columns.choice, order)

    @model.Constraint(model.risks, doc="A risk has one order, or is left alone")
    def one_action(model: Model, risk: str) -> Any:
        return sum(against[evaluator.orders.risk_number[risk]]) + model.no_action[risk] == 1

    @model.Constraint(model.actions, doc="An action is used max_uses times at most")
    def max_uses(model: Model, action: str) -> Any:
        choice = evaluator.orders.choice_number[action]
        most = evaluator.max_uses[choice]
        return sum(using[choice]) <= most if len(using[choice]) > most else pyo.Constraint.Skip

    if evaluator.budget < np.inf and columns.price.any():
        share_spent = weighted_sum(columns.price / evaluator.budget, order)
        whole = with_slack(model, 1.0, 1.0 + SLACK)
        model.budget = pyo.Constraint(
            expr=share_spent <= whole, doc="The prices are within the budget"
        )

    control.check()
    instants, first, after = crew_spans(evaluator, columns)
    starting, ending = grouped(first, order), grouped(after, order)
    model.instants = pyo.Set(
        initialize=range(len(instants)), doc="The moments at which crews may run short"
    )
    model.under_way = pyo.Var(
        model.instants, bounds=(0, evaluator.instance.crews), doc="The crews at work, up to crews"
    )

    @model.Constraint(model.instants, doc="Crews at work change as actions start and end")
    def crews(model: Model, k: int) -> Any:
        before = model.under_way[k - 1] if k else 0
        return model.under_way[k] == before + sum(starting[k]) - sum(ending[k])

    control.check()
    left_alone = weighted_sum(evaluator.orders.no_action_cost, model.no_action.values())
    model.cost = pyo.Objective(
        expr=weighted_sum(columns.cost, order) + left_alone, doc="The expected cost of all risks"
    )
    return model
