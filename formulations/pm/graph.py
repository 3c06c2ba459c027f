"""Each component's reachable states, period by period."""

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


class Moves(NamedTuple):
    """What one component can do in one period: from a state, by an action, to a state."""

    source: Array
    action: Array
    target: Array
    reliability: Array
    failures: Array
    age: Array
    """At the period's end."""
    serving: Array
    transition: Array

    @property
    def step(self) -> MachineStep:
        return MachineStep(
            self.target, self.age, self.reliability, self.failures, self.serving, self.transition
        )

    def only(self, kept: Array) -> "Moves":
        return Moves(*(column[kept] for column in self))


Graph = list[list[Moves]]
"""By component, then by period."""


class GraphTooLarge(Exception):
    """`log_moves` is the base-10 logarithm of the number of moves that it would have had."""

    def __init__(self, log_moves: float) -> None:
        self.log_moves = log_moves


def state_graph(
    pm: PmModel,
    most_moves: float = math.inf,
    width: float = math.inf,
    periods: int = 0,
    control: Control | None = None,
    components: Sequence[int] | None = None,
) -> Graph:
    """The graph, of the first `periods` if given; exact if no period has more than `width` states.

    Past that, neighbouring states merge into a range of wear, which has the best figures of any
    wear in it. So the merged graph flatters every plan, and bounds from it are valid.

    A move that a rule, a sequence or `max_age` forbids is listed, but leads to no state of its own.
    """
    components = range(pm.shape[0]) if components is None else components
    periods, actions = periods or pm.shape[1], pm.choices[2]
    graph: Graph = []
    total = 0
    for done, component in enumerate(components, 1):
        if control:
            control.check()
        modes = pm.machines.first_mode[component, None]
        ranges = np.full((2, 1), pm.machines.first_wear[component])
        layers: list[Moves] = []
        for n in range(periods):
            count = ranges.shape[1] * actions
            total += count
            if (expected := total * len(components) / done) > most_moves:
                growth = count / len(layers[-1].source) if layers else 1.0
                raise GraphTooLarge(
                    max(math.log10(growth), 0) * (periods - n - 1) + math.log10(expected)
                )
            moves, modes, ranges = _layer(pm, component, n, modes, ranges, width)
            layers.append(moves)
        graph.append(layers)
    return graph


def _layer(
    pm: PmModel, component: int, n: int, modes: Array, ranges: Array, width: float
) -> tuple[Moves, Array, Array]:
    """The moves from states with these modes and ranges of wear, and the same for the next."""
    source, action = np.divmod(np.arange(len(modes) * pm.choices[2]), pm.choices[2])
    step = pm.machines.step_at_best(component, modes[source], ranges[:, source], action)
    least, most = step.wear
    leads_on = pm.allowed[component, n, action] & ~pm.machines.breaks(
        step.transition, pm.is_last[n]
    )
    leads_on &= overdue_by(least, pm.machines.max_age[component]) == 0
    leads_on[0] |= not leads_on.any()
    target = np.zeros_like(source)
    for mode in (reached := np.unique(step.mode[leads_on])):
        moves, first = leads_on & (step.mode == mode), target.max() + (mode > reached[0])
        target[moves] = first + number_states(least[moves], max(2, width / len(reached)))
    modes = np.empty(target.max() + 1, dtype=int)
    modes[target[leads_on]] = step.mode[leads_on]
    following = np.full((2, len(modes)), [[np.inf], [-np.inf]])
    np.minimum.at(following[0], target[leads_on], least[leads_on])
    np.maximum.at(following[1], target[leads_on], most[leads_on])
    figures = step.reliability, step.failures, least, step.serving, step.transition
    return Moves(source, action, target, *figures), modes, following


def affordable_graph(pm: PmModel, most_moves: float, control: Control) -> Graph:
    """The exact graph if it has no more moves than this, and else a merged one that has not."""
    try:
        return state_graph(pm, most_moves, control=control)
    except GraphTooLarge:
        return state_graph(pm, width=most_moves // pm.cost.size, control=control)


def number_states(wear: Array, width: float = math.inf) -> Array:
    """A state number for each wear, in rising order. Merged states are finest where it is least."""
    distinct, number = np.unique(wear, return_inverse=True)
    apart = np.diff(distinct) > _SAME_WEAR * distinct[1:]
    if apart.sum() >= width:
        position = np.log(np.maximum(distinct, 1e-300))
        cell = ((position - position[0]) / (position[-1] - position[0]) * (width - 1)).astype(int)
        apart = np.diff(cell) > 0
    states: Array = np.concatenate([[0], np.cumsum(apart)])[number]
    return states


def count_moves(graph: Graph) -> int:
    return sum(len(moves.source) for layers in graph for moves in layers)


def holds(graph: Graph, decisions: Array) -> bool:
    """Whether each component's schedule is a path."""
    for layers, schedule in zip(graph, decisions, strict=True):
        state = 0
        for moves, action in zip(layers, schedule, strict=False):
            found = moves.target[(moves.source == state) & (moves.action == action)]
            if not len(found):
                return False
            state = found[0]
    return True
