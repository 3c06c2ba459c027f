"""The plain Pyomo model: a path through each component's states, and probability flow."""

import math
from typing import Any

from maintopt.formulations.control import Control
from maintopt.formulations.milp.building import model_too_large
from maintopt.formulations.milp.declarations import Model, pyo
from maintopt.formulations.pm.graph import Graph, GraphTooLarge, count_moves, state_graph
from maintopt.formulations.pm.model.schedules import grouped_moves, schedule_model
from maintopt.formulations.pm.pricing.evaluation import Evaluator
from maintopt.formulations.structures.flow import OneOf, probability_flow
from maintopt.instances.limits import TOLERANCE

MOST_VARIABLES = 500_000


def build_model(evaluator: Evaluator) -> Model:
    return flow_model(evaluator, exact_graph(evaluator), Control())


def _variables_a_move(evaluator: Evaluator) -> float:
    return (
        1 + sum(len(exits) for _, exits in evaluator.system.diagram.layers()) / evaluator.shape[0]
    )


def fits_in_memory(evaluator: Evaluator, graph: Graph) -> bool:
    moves = count_moves(graph)
    return moves < MOST_VARIABLES and moves * _variables_a_move(evaluator) <= MOST_VARIABLES


def exact_graph(evaluator: Evaluator, periods: int = 0) -> Graph:
    """Every reachable state; or a refusal, at once, if the model on them would be too large."""
    variables_a_move = _variables_a_move(evaluator)
    try:
        return state_graph(evaluator, MOST_VARIABLES / variables_a_move, periods=periods)
    except GraphTooLarge as error:
        digits = error.log_moves + math.log10(variables_a_move)
        size = f"{round(10**digits, 1 - int(digits)):,.0f}" if digits < 12 else f"10^{digits:.0f}"
        remedy = "use the method dp or bound for a plan and a bound, or lns for a plan"
        raise model_too_large(size, MOST_VARIABLES, remedy) from None


def flow_model(evaluator: Evaluator, graph: Graph, control: Control) -> Model:
    """The model for as many periods as the graph has."""
    model = schedule_model(evaluator, graph)
    model.reliability = pyo.Var(model.periods, bounds=(0, 1))
    model.working = pyo.Block(model.periods)
    for n, block in model.working.items():
        control.check()
        states = {}
        for i, layers in zip(evaluator.ids, graph, strict=True):
            alike = grouped_moves(model, i, n, layers[n - 1].reliability)
            states[i] = OneOf([(reliability, sum(moves)) for reliability, moves in alike.items()])
        flow = probability_flow(block, evaluator.system.diagram, states)
        block.total = pyo.Constraint(expr=model.reliability[n] == flow)

    @model.Constraint(model.periods)
    def min_reliability(model: Model, n: int) -> Any:
        return model.reliability[n] >= evaluator.floor[n - 1] - TOLERANCE

    @model.Expression(model.periods)
    def failure_cost(model: Model, n: int) -> Any:
        return float(evaluator.failure_cost[n - 1]) * (1 - model.reliability[n])

    _add_downtime(model, evaluator, control)
    parts = (model.action_cost, model.failure_cost, model.downtime_cost)
    model.cost = pyo.Objective(expr=sum(part[n] for part in parts for n in model.periods))
    return model


def _add_downtime(model: Model, evaluator: Evaluator, control: Control) -> None:
    """The same flow, with a component working just when it has the routine action."""
    charged = [n for n in model.periods if evaluator.downtime_cost[n - 1]]
    model.down = pyo.Var(charged, bounds=(0, 1))
    model.in_service = pyo.Block(charged)
    for n, block in model.in_service.items():
        control.check()
        routine = {i: model.act[i, n, model.actions.first()] for i in model.components}
        states = {i: OneOf([(1.0, act), (0.0, 1 - act)]) for i, act in routine.items()}
        flow = probability_flow(block, evaluator.system.diagram, states)
        block.total = pyo.Constraint(expr=model.down[n] == 1 - flow)

    @model.Expression(model.periods)
    def downtime_cost(model: Model, n: int) -> Any:
        return float(evaluator.downtime_cost[n - 1]) * model.down[n] if n in model.down else 0.0
