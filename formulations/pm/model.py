"""The plain Pyomo model: a path through each component's states, and probability flow."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from maintopt.formulations.arrays import Array
from maintopt.formulations.control import Control
from maintopt.formulations.milp.building import grouped, model_too_large, weighted_sum
from maintopt.formulations.milp.declarations import Model
from maintopt.formulations.milp.proof import Choices
from maintopt.formulations.pm.evaluation import Evaluator, excess
from maintopt.formulations.pm.graph import Graph, GraphTooLarge, count_moves, holds, state_graph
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
    model = _schedule_model(evaluator, graph)
    model.reliability = pyo.Var(model.periods, bounds=(0, 1))
    model.working = pyo.Block(model.periods)
    for n, block in model.working.items():
        control.check()
        states = {}
        for i, layers in zip(evaluator.ids, graph, strict=True):
            alike = _grouped(model, i, n, layers[n - 1].reliability)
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


def _schedule_model(evaluator: Evaluator, graph: Graph) -> Model:
    """Actions, the moves between states that they cause, and the limits that are linear in them."""
    model: Model = pyo.ConcreteModel("pm")
    model.components = pyo.Set(initialize=evaluator.ids)
    model.periods = pyo.Set(initialize=range(1, len(graph[0]) + 1))
    model.actions = pyo.Set(initialize=[action.id for action in evaluator.instance.actions])
    row = evaluator.system.parts
    moves = {(i, n): graph[row[i]][n - 1] for i in model.components for n in model.periods}

    model.act = pyo.Var(model.components, model.periods, model.actions, domain=pyo.Binary)
    numbered = [(*key, move) for key, layer in moves.items() for move in range(len(layer.source))]
    model.move = pyo.Var(numbered, bounds=(0, 1))

    @model.Constraint(model.components, model.periods)
    def one_action(model: Model, i: str, n: int) -> Any:
        return sum(model.act[i, n, a] for a in model.actions) == 1

    by_action = {key: _grouped(model, *key, layer.action) for key, layer in moves.items()}
    leaving = {key: _grouped(model, *key, layer.source) for key, layer in moves.items()}
    arriving = {key: _grouped(model, *key, layer.target) for key, layer in moves.items()}

    @model.Constraint(model.components, model.periods, model.actions)
    def move_by_action(model: Model, i: str, n: int, a: str) -> Any:
        return model.act[i, n, a] == sum(by_action[i, n][model.actions.ord(a) - 1])

    @model.Constraint([(i, n, state) for (i, n), out in leaving.items() if n > 1 for state in out])
    def path(model: Model, i: str, n: int, state: int) -> Any:
        return sum(leaving[i, n][state]) == sum(arriving[i, n - 1][state])

    @model.Constraint(model.components, model.periods)
    def component_min_reliability(model: Model, i: str, n: int) -> Any:
        short = excess(evaluator.component_floor[row[i]], moves[i, n].reliability)
        too_worn = [model.move[i, n, move] for move in np.flatnonzero(short).tolist()]
        return sum(too_worn) == 0 if too_worn else pyo.Constraint.Skip

    def total(table: Array, n: int) -> Any:
        acts = (model.act[i, n, a] for i in model.components for a in model.actions)
        return weighted_sum(table[:, n - 1].ravel(), acts)

    model.action_cost = pyo.Expression(model.periods, rule=lambda _, n: total(evaluator.cost, n))
    model.used = pyo.Expression(model.periods, rule=lambda _, n: total(evaluator.resource, n))

    @model.Constraint(model.periods)
    def resources(model: Model, n: int) -> Any:
        limit, unit = evaluator.capacity[n - 1], evaluator.resource_unit / 4
        if evaluator.resource[:, n - 1].max(axis=1).sum() <= limit:
            return pyo.Constraint.Skip
        return model.used[n] / unit <= (limit + TOLERANCE) / unit

    return model


def _grouped(model: Model, i: str, n: int, keys: Array) -> dict[Any, list[Any]]:
    """One component's moves in one period, by key."""
    return grouped(keys, (model.move[i, n, move] for move in range(len(keys))))


def choices_of(model: Model, graph: Graph) -> Choices:
    shape = (len(model.components), len(model.periods), len(model.actions))

    def encode(decisions: Array) -> Array | None:
        return np.eye(shape[2], dtype=bool)[decisions].ravel() if holds(graph, decisions) else None

    return Choices(
        list(model.act.values()), lambda ones: ones.reshape(shape).argmax(axis=2), encode
    )
