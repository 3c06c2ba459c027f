"""Components whose schedules are paths through their states. A move m is a state and an action.

act[i, n, a] = sum of move[i, n, m] over the moves that take action a      (move_by_action)
the moves out of a state in period n sum to those into it in period n - 1  (path)
"""

from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.milp.building import grouped
from maintopt.formulations.common.milp.declarations import Model, pyo
from maintopt.formulations.pm.data.machines import excess, overdue_by
from maintopt.formulations.pm.data.plant import PmModel
from maintopt.formulations.pm.graph import Moves

Layers = dict[tuple[str, int], Moves]
"""By component and period."""


def add_paths(model: Model, pm: PmModel, layers: Layers) -> None:
    numbered = [
        (*cell, move) for cell, moves in layers.items() for move in range(len(moves.source))
    ]
    model.moves = pyo.Set(
        initialize=numbered, dimen=3, doc="Component, period, and a state of wear with an action"
    )
    model.move = pyo.Var(model.moves, bounds=(0, 1), doc="1 if the component makes this move")
    if pm.machines.law != "improvement_factor":
        ages = {
            (*cell, at): age
            for cell, moves in layers.items()
            for at, age in enumerate(moves.age.tolist())
        }
        model.age = pyo.Param(
            model.moves, initialize=ages, doc="The age at the end of a move's period"
        )
    chances = {
        (*cell, at): r
        for cell, moves in layers.items()
        for at, r in enumerate(moves.reliability.tolist())
    }
    model.survival = pyo.Param(model.moves, initialize=chances, doc="A move's reliability, r")

    by_action = {cell: grouped_moves(model, cell, moves.action) for cell, moves in layers.items()}
    leaving = {cell: grouped_moves(model, cell, moves.source) for cell, moves in layers.items()}
    arriving = {cell: grouped_moves(model, cell, moves.target) for cell, moves in layers.items()}
    choices = [(*cell, a) for cell in layers for a in model.actions]
    states = [(i, n, state) for (i, n), out in leaving.items() if n > 1 for state in out]

    @model.Constraint(choices, doc="An action is taken by one of its moves")
    def move_by_action(model: Model, i: str, n: int, a: str) -> Any:
        return model.act[i, n, a] == sum(by_action[i, n][model.actions.ord(a) - 1])

    @model.Constraint(states, doc="A component leaves the state that it has arrived in")
    def path(model: Model, i: str, n: int, state: int) -> Any:
        return sum(leaving[i, n][state]) == sum(arriving[i, n - 1][state])

    def none_of(i: str, n: int, broken: Array) -> Any:
        moves = [model.move[i, n, move] for move in np.flatnonzero(broken).tolist()]
        return sum(moves) == 0 if moves else pyo.Constraint.Skip

    row = pm.system.parts

    @model.Constraint(list(layers), doc="No move under the component's own reliability floor")
    def component_min_reliability(model: Model, i: str, n: int) -> Any:
        return none_of(
            i, n, excess(pm.machines.floor[row[i]], pm.machines.for_floors(layers[i, n].step))
        )

    @model.Constraint(list(layers), doc="No move past the component's max_age")
    def max_age(model: Model, i: str, n: int) -> Any:
        return none_of(i, n, overdue_by(layers[i, n].age, pm.machines.max_age[row[i]]))

    @model.Constraint(list(layers), doc="No move that cuts a job short or breaks an interval")
    def sequence(model: Model, i: str, n: int) -> Any:
        return none_of(i, n, pm.machines.breaks(layers[i, n].transition, pm.is_last[n - 1]))


def grouped_moves(model: Model, cell: tuple[str, int], keys: Array) -> dict[Any, list[Any]]:
    """One component's moves in one period, by key."""
    return grouped(keys, (model.move[*cell, move] for move in range(len(keys))))
