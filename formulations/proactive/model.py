"""The time-indexed Pyomo model: a binary for each risk, action and time step.

It follows the algebra of docs/proactive.md. For risks r, actions a, time steps k and instants j:

    one_action[r]  sum over a, k of order[r, a, k] + no_action[r] = 1
    max_uses[a]    sum over r, k of order[r, a, k] <= the action's max_uses
    budget         sum of price * order <= the budget
    crews[j]       under_way[j] = under_way[j - 1] + the orders that start - those that have ended
                   0 <= under_way[j] <= crews
    cost           minimise the sum of expected cost * order + cost of no action * no_action
"""

from typing import Any

import numpy as np

from maintopt.formulations.common.milp.building import Model, ModelKind, grouped, pyo, weighted_sum
from maintopt.formulations.common.milp.slack import SLACK, with_slack
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.proactive.candidates import Candidates, crew_spans, plain_candidates
from maintopt.formulations.proactive.evaluation import Evaluator

_SECONDS_A_VARIABLE = 2.5e-5
"""The time to build the model and hand it over. It is not begun without that time."""


def build_model(evaluator: Evaluator, kind: ModelKind, control: Control) -> Model:
    """The model of an instance, unsolved, without the orders that cost more than no action.

    Every `kind` of it is the same.
    """
    return order_model(evaluator, plain_candidates(evaluator), control)


def order_model(evaluator: Evaluator, candidates: Candidates, control: Control) -> Model:
    """The model, unsolved, in which only these `candidates` can be ordered."""
    control.expect(_SECONDS_A_VARIABLE * candidates.size)
    risk_number = evaluator.orders.risk_number
    choice_number = evaluator.orders.choice_number
    model: Model = pyo.ConcreteModel("proactive")

    model.risks = pyo.Set(initialize=list(risk_number), doc="The risks")
    model.actions = pyo.Set(initialize=list(choice_number), doc="The actions")
    model.orders = pyo.Set(
        initialize=_named(evaluator, candidates),
        dimen=3,
        doc="Risk, action and time step, where that costs less than no action",
    )

    model.order = pyo.Var(
        model.orders, domain=pyo.Binary, doc="1 if the action is ordered at step times time_step"
    )
    model.no_action = pyo.Var(model.risks, domain=pyo.Binary, doc="1 if the risk is left alone")

    control.check()
    order = list(model.order.values())
    orders_against = grouped(candidates.risk, order)
    orders_of = grouped(candidates.choice, order)

    @model.Constraint(model.risks, doc="A risk has one order, or is left alone")
    def one_action(model: Model, r: str) -> Any:
        return sum(orders_against[risk_number[r]]) + model.no_action[r] == 1

    @model.Constraint(model.actions, doc="An action is used max_uses times at most")
    def max_uses(model: Model, a: str) -> Any:
        uses = orders_of[choice_number[a]]
        most = evaluator.max_uses[choice_number[a]]
        if len(uses) <= most:
            return pyo.Constraint.Skip
        return sum(uses) <= most

    if evaluator.budget < np.inf and candidates.price.any():
        # The row is in shares of the budget. It is exact, but a solver gets it loosened.
        whole_budget = with_slack(model, 1.0, 1.0 + SLACK)

        @model.Constraint(doc="The prices are within the budget")
        def budget(model: Model) -> Any:
            return weighted_sum(candidates.price / evaluator.budget, order) <= whole_budget

    control.check()
    spans = crew_spans(evaluator, candidates)
    starting_at = grouped(spans.first, order)
    ended_by = grouped(spans.after, order)
    model.instants = pyo.Set(
        initialize=range(len(spans.instants)), doc="The moments at which crews may run short"
    )
    model.under_way = pyo.Var(
        model.instants, bounds=(0, evaluator.instance.crews), doc="The crews at work, up to crews"
    )

    @model.Constraint(model.instants, doc="Crews at work change as actions start and end")
    def crews(model: Model, j: int) -> Any:
        before = model.under_way[j - 1] if j > 0 else 0
        return model.under_way[j] == before + sum(starting_at[j]) - sum(ended_by[j])

    control.check()
    acted_on = weighted_sum(candidates.cost, order)
    left_alone = weighted_sum(evaluator.orders.no_action_cost, model.no_action.values())
    model.cost = pyo.Objective(expr=acted_on + left_alone, doc="The expected cost of all risks")
    return model


def _named(evaluator: Evaluator, candidates: Candidates) -> list[tuple[str, str, int]]:
    """Each candidate as its risk's id, its action's id, and its step."""
    risks = list(evaluator.orders.risk_number)
    action_of = {choice: action for action, choice in evaluator.orders.choice_number.items()}
    numbers = np.column_stack([candidates.risk, candidates.choice, candidates.step]).tolist()
    return [(risks[risk], action_of[choice], step) for risk, choice, step in numbers]
