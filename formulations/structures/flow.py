"""Probability flow: a structure's reliability as linear constraints, with no approximation."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import pyomo.environ as pyo

from maintopt.formulations.structures.diagram import Diagram
from maintopt.formulations.structures.network import WORKS

States = Sequence[tuple[float, Any]]
"""Each reliability that a part may have, with an expression that is 1 if it has it and 0 if not."""


def probability_flow(block: Any, diagram: Diagram, states: Mapping[str, States]) -> Any:
    """Fill a Pyomo block, and return the expression for the system's reliability.

    A unit of probability runs down the diagram. At a part's layer, each node's mass is split by
    the part's state. Only the chosen state may carry any, so the split loses nothing.
    """
    layers = dict(diagram.layers())
    choices = [(part, state) for part in layers for state in range(len(states[part]))]
    block.mass = pyo.Var(
        [(part, node, state) for part, state in choices for node in layers[part]], bounds=(0, 1)
    )

    arriving: dict[int, list[Any]] = {diagram.root: [1.0]}
    inflow = {}
    for part, exits in layers.items():
        inflow[part], arriving = arriving, defaultdict(list)
        for node, (if_failed, if_working) in exits.items():
            for state, (reliability, _) in enumerate(states[part]):
                mass = block.mass[part, node, state]
                if if_failed == if_working:
                    arriving[if_working].append(mass)
                else:
                    arriving[if_working].append(reliability * mass)
                    arriving[if_failed].append((1 - reliability) * mass)

    @block.Constraint([(part, node) for part, exits in layers.items() for node in exits])
    def conserved(block: Any, part: str, node: int) -> Any:
        leaving = sum(block.mass[part, node, state] for state in range(len(states[part])))
        return leaving == sum(inflow[part][node])

    @block.Constraint(choices)
    def in_state(block: Any, part: str, state: int) -> Any:
        carried = sum(block.mass[part, node, state] for node in layers[part])
        return carried == states[part][state][1]

    return sum(arriving.get(WORKS, [0.0]))
