"""Each component's reachable states of wear, period by period."""

import math
from typing import NamedTuple

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.control import Control
from maintopt.formulations.pm.pricing.evaluation import Evaluator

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

    def only(self, kept: Array) -> "Moves":
        return Moves(*(column[kept] for column in self))


Graph = list[list[Moves]]
"""By component, then by period."""


class GraphTooLarge(Exception):
    """`log_moves` is the base-10 logarithm of the number of moves that it would have had."""

    def __init__(self, log_moves: float) -> None:
        self.log_moves = log_moves


def state_graph(
    evaluator: Evaluator,
    most_moves: float = math.inf,
    width: float = math.inf,
    periods: int = 0,
    control: Control | None = None,
) -> Graph:
    """The graph, of the first `periods` if given; exact if no period has more than `width` states.

    Past that, neighbouring states merge into a range of wear, with the best reliability found at
    either end. That is the best in the range, as no hazard here falls and then rises. So the
    merged graph flatters every plan, and bounds from it are valid.
    """
    components, periods = evaluator.shape[0], periods or evaluator.shape[1]
    actions = np.arange(len(evaluator.instance.actions))
    graph: Graph = []
    total = 0
    for component in range(components):
        if control:
            control.check()
        ranges = np.full((2, 1), evaluator.ageing.initial[component])
        layers: list[Moves] = []
        for n in range(periods):
            count = ranges.shape[1] * len(actions)
            total += count
            if total * components > most_moves * (component + 1):
                growth = count / len(layers[-1].source) if layers else 1.0
                ahead = math.log10(growth) * (periods - n - 1)
                raise GraphTooLarge(ahead + math.log10(total * components / (component + 1)))
            source, action = np.divmod(np.arange(count), len(actions))
            after, reliability = evaluator.ageing.step(component, ranges[:, source], action)
            target = number_states(after[0], width)
            layers.append(Moves(source, action, target, reliability.max(axis=0)))
            ranges = np.full((2, target.max() + 1), [[np.inf], [-np.inf]])
            np.minimum.at(ranges[0], target, after[0])
            np.maximum.at(ranges[1], target, after[1])
        graph.append(layers)
    return graph


def affordable_graph(evaluator: Evaluator, most_moves: float, control: Control) -> Graph:
    """The exact graph if it has no more moves than this, and else a merged one that has not."""
    try:
        return state_graph(evaluator, most_moves, control=control)
    except GraphTooLarge:
        return state_graph(evaluator, width=most_moves // evaluator.cost.size, control=control)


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
