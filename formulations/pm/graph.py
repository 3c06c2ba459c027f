"""The states that each component can reach, period by period, and the moves between them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.pm.data.machines import MachineStep, overdue_by
from maintopt.formulations.pm.data.plant import PmModel

FEWEST_STATES = 16
"""With fewer states in a period, a merged graph is too coarse to give a useful bound."""

_SAME_WEAR = 1e-14
"""Wears that differ by less than this share differ only by rounding."""

_LEAST_WEAR = 1e-300
"""Stands for a wear of 0, which has no logarithm."""


class Moves(NamedTuple):
    """What one component can do in one period. Each array has an entry for each move.

    A move goes from a `source` state, by an `action`, to a `target` state. States are numbered
    afresh in each period. The other arrays are as in a `MachineStep`.
    """

    source: Array
    action: Array
    target: Array
    reliability: Array
    failures: Array
    age: Array
    """The wear at the period's end."""
    serving: Array
    transition: Array

    @property
    def step(self) -> MachineStep:
        """The moves in the form that `Machines` checks, with the target in place of the mode."""
        return MachineStep(
            self.target, self.age, self.reliability, self.failures, self.serving, self.transition
        )

    def only(self, kept: Array) -> "Moves":
        """The moves that a mask keeps."""
        return Moves(*(column[kept] for column in self))


Graph = list[list[Moves]]
"""The moves by component, and then by period."""


class GraphTooLarge(Exception):
    """A graph has too many moves. `log_moves` is the base-10 logarithm of an estimate of them."""

    def __init__(self, log_moves: float) -> None:
        self.log_moves = log_moves


class _States(NamedTuple):
    """A component's states between two periods. Each has a mode and a range of wear."""

    modes: Array
    wear: Array
    """Shape: the least and the most, by states."""


def state_graph(
    pm: PmModel,
    most_moves: float = math.inf,
    width: float = math.inf,
    periods: int = 0,
    control: Control | None = None,
    components: Sequence[int] | None = None,
) -> Graph:
    """Build the graph, for only the first `periods` and some `components` if those are given.

    It is exact if no period has more than `width` states. Past that, neighbouring states merge into
    a range of wear, which has the best reliability and failures of any wear in it. So a merged
    graph underestimates the cost of every plan, and bounds from it are valid.

    A move that a rule, a sequence or `max_age` forbids is listed, but leads to no state of its own.
    `GraphTooLarge` is raised as soon as the graph seems set to pass `most_moves`.
    """
    if components is None:
        components = range(pm.shape[0])
    periods = periods or pm.shape[1]
    graph: Graph = []
    moves_so_far = 0
    for components_begun, component in enumerate(components, 1):
        if control:
            control.check()
        states = _States(
            modes=pm.machines.first_mode[component, None],
            wear=np.full((2, 1), pm.machines.first_wear[component]),
        )
        layers: list[Moves] = []
        for period in range(periods):
            count = len(states.modes) * len(pm.action_ids)
            moves_so_far += count
            expected = moves_so_far * len(components) / components_begun
            if expected > most_moves:
                growth = count / len(layers[-1].source) if layers else 1.0
                digits_to_come = max(math.log10(growth), 0) * (periods - period - 1)
                raise GraphTooLarge(digits_to_come + math.log10(expected))
            moves, states = _layer(pm, component, period, states, width)
            layers.append(moves)
        graph.append(layers)
    return graph


def _layer(
    pm: PmModel, component: int, period: int, states: _States, width: float
) -> tuple[Moves, _States]:
    """The moves out of a period's states, and the states that they reach."""
    machines = pm.machines
    actions = len(pm.action_ids)
    source = np.repeat(np.arange(len(states.modes)), actions)
    action = np.tile(np.arange(actions), len(states.modes))
    step = machines.step_at_best(component, states.modes[source], states.wear[:, source], action)
    least, most = step.wear

    leads_on = pm.allowed[component, period, action]
    leads_on &= ~machines.breaks(step.transition, pm.is_last[period])
    leads_on &= overdue_by(least, machines.max_age[component]) == 0
    if not leads_on.any():  # no plan is feasible, but the next period still needs a state
        leads_on[0] = True

    target = np.zeros_like(source)
    modes_reached = np.unique(step.mode[leads_on])
    width_a_mode = max(2, width / len(modes_reached))
    count = 0
    for mode in modes_reached:
        reaches_mode = leads_on & (step.mode == mode)
        target[reaches_mode] = count + number_states(least[reaches_mode], width_a_mode)
        count = target.max() + 1

    modes = np.empty(count, dtype=int)
    modes[target[leads_on]] = step.mode[leads_on]
    wear = np.full((2, count), [[np.inf], [-np.inf]])
    np.minimum.at(wear[0], target[leads_on], least[leads_on])
    np.maximum.at(wear[1], target[leads_on], most[leads_on])
    moves = Moves(
        source=source,
        action=action,
        target=target,
        reliability=step.reliability,
        failures=step.failures,
        age=least,
        serving=step.serving,
        transition=step.transition,
    )
    return moves, _States(modes, wear)


def affordable_graph(pm: PmModel, most_moves: float, control: Control) -> Graph:
    """The exact graph if it has at most so many moves, and else one that is merged to fit."""
    try:
        return state_graph(pm, most_moves, control=control)
    except GraphTooLarge:
        return state_graph(pm, width=most_moves // pm.cost.size, control=control)


def number_states(wear: Array, width: float = math.inf) -> Array:
    """Give each wear the number of its state, in rising order, with at most `width` states.

    Wears are merged on a logarithmic scale, so the states are finest where wear is least.
    """
    distinct, place = np.unique(wear, return_inverse=True)
    starts_a_state = np.diff(distinct) > _SAME_WEAR * distinct[1:]
    if starts_a_state.sum() >= width:
        logs = np.log(np.maximum(distinct, _LEAST_WEAR))
        share_of_range = (logs - logs[0]) / (logs[-1] - logs[0])
        cell = (share_of_range * (width - 1)).astype(int)
        starts_a_state = np.diff(cell) > 0
    states: Array = np.concatenate([[0], np.cumsum(starts_a_state)])[place]
    return states


def count_moves(graph: Graph) -> int:
    """The number of moves of all components in all periods."""
    return sum(len(moves.source) for layers in graph for moves in layers)


def holds(graph: Graph, decisions: Array) -> bool:
    """Whether a graph holds a plan, so that each component's schedule is a path in it."""
    for layers, schedule in zip(graph, decisions, strict=True):
        state = 0
        for moves, action in zip(layers, schedule, strict=False):
            targets = moves.target[(moves.source == state) & (moves.action == action)]
            if not len(targets):
                return False
            state = targets[0]
    return True
