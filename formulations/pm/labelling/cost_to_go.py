"""Cost-to-go bounds within one period: the least that the rest of the system adds to a pattern.

A pattern is built from the components up, so what is still to go is the way from its block to the
root. The bound is a function of the pattern's risk, which is 1 less its reliability, and of whether
it stays in service. It is the least of many lines, and so concave: chords never overstate it. It
is stored as those chords, in an array of (out of service, in service) by piece by (intercept,
slope). Pieces are even in the fourth root of the risk, as most patterns have little.
"""

import math

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.structures.blocks import Block, BlockTree
from maintopt.formulations.pm.labelling.kernels import (
    COST,
    IN_SERVICE,
    INTERCEPT,
    RELIABILITY,
    SLOPE,
    VALUE_COUNT,
)
from maintopt.formulations.pm.labelling.patterns import Patterns

_PIECES = 48
"""More pieces give a tighter bound, and take longer to work out."""

_RISKS = np.linspace(0, 1, _PIECES + 1) ** 4
"""The ends of the pieces."""

_MOST_COMBINATIONS = 5_000
"""Past so many combinations of its fellow members' patterns, a member's bound is a constant."""


def linear_to_go_bound(risk_price: float, downtime_cost: float, constant: float) -> Array:
    """Return a bound of one piece, such as the whole system has."""
    out_of_service = [[constant + downtime_cost, risk_price]]
    in_service = [[constant, risk_price]]
    return np.array([out_of_service, in_service])


def to_go_at(to_go_bound: Array, risk: Array, in_service: Array) -> Array:
    """Return a bound's value for patterns with these risks and states of service."""
    pieces = to_go_bound.shape[1]
    piece = np.minimum((pieces * np.sqrt(np.sqrt(risk))).astype(int), pieces - 1)
    # One flat index for the first two axes is quicker than a pair.
    chord = piece + pieces * in_service.astype(int)
    intercepts = to_go_bound[..., INTERCEPT].take(chord)
    values: Array = intercepts + to_go_bound[..., SLOPE].take(chord) * risk
    return values


def to_go_bounds(
    tree: BlockTree, hulls: list[Patterns], period: int, of_system: Array
) -> dict[int, Array]:
    """Return every slot's bound in a period, working down from the bound of the whole system."""
    bounds = {tree.root: of_system}
    for slot in reversed(tree.block_slots):
        block = tree.block_at(slot)
        members = [hulls[member] for member in block.members]
        values = [hull.values[hull.rows_of(period)] for hull in members]
        for place, member in enumerate(block.members):
            bounds[member] = _bound_of_member(block, values, place, bounds[slot])
    return bounds


def _bound_of_member(block: Block, values: list[Array], place: int, of_block: Array) -> Array:
    """Return the bound of a block's member at this `place`, from the `values` of all their hulls.

    It is the least, over the others' patterns, of their cost plus the block's bound.
    """
    others = [member for member in range(len(values)) if member != place]
    sizes = [len(values[other]) for other in others]
    combinations = math.prod(sizes)
    if combinations > _MOST_COMBINATIONS:
        cheapest = sum(values[other][:, COST].min() for other in others)
        in_service_at_no_risk = of_block[1, 0, INTERCEPT]
        return linear_to_go_bound(0.0, 0.0, cheapest + in_service_at_no_risk)

    # Every combination of the others' patterns. The member's own values stay at 0.
    chosen = np.zeros((len(values), combinations, VALUE_COUNT))
    rows = np.indices(sizes).reshape(len(sizes), combinations)
    for other, picked in zip(others, rows, strict=True):
        chosen[other] = values[other][picked]

    # The block's reliability and service, first with the member at 0 and then with it at 1.
    without_member = np.stack([chosen[..., RELIABILITY], chosen[..., IN_SERVICE]], axis=1)
    states = np.stack([without_member, without_member], axis=1)
    states[place, 1] = 1.0
    outcomes = block.reliability(states.reshape(len(values), -1)).reshape(2, 2, -1)
    (if_failed, if_stopped), (if_working, if_serving) = outcomes

    risk = (1 - if_working + _RISKS[:, None] * (if_working - if_failed)).clip(0, 1)
    in_service = np.array([if_stopped, if_serving])[:, None].round()
    costs = chosen[..., COST].sum(axis=0) + to_go_at(of_block, risk, in_service)
    heights = costs.min(axis=2)
    slopes = np.diff(heights) / np.diff(_RISKS)
    intercepts = heights[:, :-1] - slopes * _RISKS[:-1]
    return np.stack([intercepts, slopes], axis=2)
