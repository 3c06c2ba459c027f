"""The part of the model that is linear in the actions: paths, action costs and resources."""

from typing import Any

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.milp.building import grouped, weighted_sum
from maintopt.formulations.milp.declarations import Model, pyo
from maintopt.formulations.milp.proving import Choices
from maintopt.formulations.pm.graph import Graph, holds
from maintopt.formulations.pm.pricing.evaluation import Evaluator, excess
from maintopt.instances.limits import TOLERANCE


def schedule_model(evaluator: Evaluator, graph: Graph) -> Model:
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

    by_action = {key: grouped_moves(model, *key, layer.action) for key, layer in moves.items()}
    leaving = {key: grouped_moves(model, *key, layer.source) for key, layer in moves.items()}
    arriving = {key: grouped_moves(model, *key, layer.target) for key, layer in moves.items()}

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


def grouped_moves(model: Model, i: str, n: int, keys: Array) -> dict[Any, list[Any]]:
    """One component's moves in one period, by key."""
    return grouped(keys, (model.move[i, n, move] for move in range(len(keys))))


def choices_of(model: Model, graph: Graph) -> Choices:
    shape = (len(model.components), len(model.periods), len(model.actions))

    def encode(decisions: Array) -> Array | None:
        return np.eye(shape[2], dtype=bool)[decisions].ravel() if holds(graph, decisions) else None

    return Choices(
        list(model.act.values()), lambda ones: ones.reshape(shape).argmax(axis=2), encode
    )
