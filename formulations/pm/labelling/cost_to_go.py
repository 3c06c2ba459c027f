"""The least that the rest of the system adds to a block's pattern, in one period.

A completion is a function of the pattern's risk, which is 1 less its reliability, and of whether
it stays in service. It is the least of many lines, and so concave: chords never overstate it. It
is stored as those chords, in an array of (out of service, in service) by piece by (intercept,
slope). Pieces are even in the fourth root of the risk, as most patterns have little.
"""

import math

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.pm.labelling.kernels import COST, IN_SERVICE, RELIABILITY
from maintopt.formulations.pm.labelling.patterns import Patterns
from maintopt.formulations.pm.labelling.tree import Node, Tree

_PIECES = 48
_RISKS = np.linspace(0, 1, _PIECES + 1) ** 4

_MOST_COMBINATIONS = 5_000
"""Past so many patterns of its fellow members, a member's completion is only a constant."""


def system_completion(risk_price: float, downtime_cost: float, constant: float) -> Array:
    """The whole system's, which is a line."""
    return np.array([[[constant + downtime_cost, risk_price]], [[constant, risk_price]]])


def completion_at(completion: Array, risk: Array, in_service: Array) -> Array:
    pieces = completion.shape[1]
    piece = np.minimum((pieces * np.sqrt(np.sqrt(risk))).astype(int), pieces - 1)
    piece = piece + pieces * in_service.astype(int)
    values: Array = completion[..., 0].take(piece) + completion[..., 1].take(piece) * risk
    return values


def completions(tree: Tree, hulls: list[Patterns], period: int, system: Array) -> dict[int, Array]:
    """Every slot's completion, from the top down, given the `system`'s own."""
    found = {tree.root.slot: system}
    for node in reversed(tree.nodes):
        members = [hulls[member] for member in node.block.members]
        figures = [own.figures[own.starts[period] : own.starts[period + 1]] for own in members]
        for place, member in enumerate(node.block.members):
            found[member] = _of_member(node, figures, place, found[node.slot])
    return found


def _of_member(node: Node, figures: list[Array], place: int, outer: Array) -> Array:
    others = figures[:place] + figures[place + 1 :]
    sizes = [len(own) for own in others]
    if math.prod(sizes) > _MOST_COMBINATIONS:
        cheapest = sum(own[:, COST].min() for own in others)
        return system_completion(0.0, 0.0, cheapest + outer[1, 0, 0])

    rows = np.indices(sizes).reshape(len(sizes), math.prod(sizes))
    chosen = np.zeros((len(figures), rows.shape[1], figures[0].shape[1]))
    for at, (own, picked) in enumerate(zip(others, rows, strict=True)):
        chosen[at + (at >= place)] = own[picked]
    # The block with this member failed and working, and with it out of service and in service.
    states = np.stack([chosen[..., column] for column in (RELIABILITY, IN_SERVICE)] * 2, axis=1)
    states[place, 2:] = 1.0
    works = node.block.reliability(states.reshape(len(figures), -1)).reshape(4, -1)
    risk = (1 - works[2] + _RISKS[:, None] * (works[2] - works[0])).clip(0, 1)
    in_service = works[1::2, None].round()
    costs = chosen[..., COST].sum(axis=0) + completion_at(outer, risk, in_service)
    heights = costs.min(axis=2)
    slopes = np.diff(heights) / np.diff(_RISKS)
    return np.stack([heights[:, :-1] - slopes * _RISKS[:-1], slopes], axis=2)
