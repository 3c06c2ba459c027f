"""Probability flow: a structure's reliability as linear constraints, with no approximation.

A unit of probability runs down the decision diagram, and all of it crosses each part's layer.
So a share of the mass that sums, over the layer, to a 0-1 expression is either none or all of it.
That turns the product of a mass and a part's reliability into a linear term.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from maintopt.formulations.milp.declarations import pyo
from maintopt.formulations.structures.diagram import Diagram
from maintopt.formulations.structures.network import WORKS

Terms = Sequence[tuple[float, Any]]
"""Numbers, each with an expression that is 0 or 1."""


class OneOf(NamedTuple):
    """A part whose reliability is the number of the one term that is on."""

    terms: Terms


class SumOf(NamedTuple):
    """A part whose reliability is `base` plus the numbers of all the terms that are on."""

    base: float
    terms: Terms


def probability_flow(block: Any, diagram: Diagram, parts: Mapping[str, OneOf | SumOf]) -> Any:
    """Fill a Pyomo block, and return the expression for the system's reliability."""
    layers = dict(diagram.layers())
    block.mass = pyo.Var(
        [(part, node) for part in layers for node in layers[part]],
        bounds=(0, 1),
        doc="The probability of reaching a node of the diagram",
    )
    block.share = pyo.Var(
        [(p, node, t) for p in layers for node in layers[p] for t in range(len(parts[p].terms))],
        bounds=(0, 1),
        doc="The part of that which meets one state of the part",
    )
    block.conserved = pyo.ConstraintList(doc="A node's mass is what arrives at it")
    block.split = pyo.ConstraintList(doc="A node's shares come from its mass")
    block.switched = pyo.ConstraintList(doc="Only the state that a part is in has shares")

    arriving: dict[int, list[Any]] = {diagram.root: [1.0]}
    for part, exits in layers.items():
        for node in exits:
            block.conserved.add(block.mass[part, node] == sum(arriving[node]))
        arriving = defaultdict(list)
        for node, working in _working_mass(block, part, exits, parts[part]).items():
            if_failed, if_working = exits[node]
            if if_failed == if_working:
                arriving[if_working].append(block.mass[part, node])
            else:
                arriving[if_working].append(working)
                arriving[if_failed].append(block.mass[part, node] - working)
    return sum(arriving.get(WORKS, [0.0]))


def _working_mass(
    block: Any, part: str, nodes: Collection[int], states: OneOf | SumOf
) -> dict[int, Any]:
    """For each node of a layer, its mass times the part's reliability."""
    for term, (_, on) in enumerate(states.terms):
        block.switched.add(sum(block.share[part, node, term] for node in nodes) == on)
    working = {}
    for node in nodes:
        mass = block.mass[part, node]
        shares = [block.share[part, node, term] for term in range(len(states.terms))]
        working[node] = sum(
            x * share for (x, _), share in zip(states.terms, shares, strict=True) if x
        )
        if isinstance(states, OneOf):
            block.split.add(sum(shares) == mass)
        else:
            working[node] += states.base * mass if states.base else 0
            for share in shares:
                block.split.add(share <= mass)
    return working
