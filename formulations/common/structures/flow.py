"""Probability flow: a structure's reliability as linear constraints, with no approximation.

A unit of probability runs down the decision diagram. Each node v asks about one part, whose
reliability r[t] depends on which of its 0-1 terms on[t] is 1. The node's mass goes on in shares:

    mass[v] = what arrives at v                          (conserved)
    sum over t of share[v, t] <= mass[v]                 (split)
    sum over the part's nodes v of share[v, t] <= on[t]  (switched)

The node's working exit gets r[t] * share[v, t], and its failing exit (1 - r[t]) * share[v, t]. Mass
may be lost on the way, so the most that can arrive at "works" is the reliability, and

    R <= what arrives at "works"                         (total)

is all that a model needs if a higher R never does harm. These are inequalities because solvers get
a chain of equalities wrong. Where R must be exact from both sides, no mass may be lost:

    sum over v of (mass[v] - share[v, t]) <= 1 - on[t]   (nothing_lost)
    R >= what arrives at "works"                         (nothing_lost)
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from maintopt.formulations.common.milp.building import pyo
from maintopt.formulations.common.milp.slack import NEAR_AN_END, rounded_up, with_slack
from maintopt.formulations.common.structures.diagram import Diagram
from maintopt.formulations.common.structures.network import WORKS

Terms = Sequence[tuple[float, Any]]
"""Numbers, each with an expression that is 0 or 1."""

_SLACK_A_COEFFICIENT = 10 * NEAR_AN_END
"""What a solver may lose, for each rounded coefficient, of a flow that is to lose nothing."""


class OneOf(NamedTuple):
    """A part whose reliability is the number of the one term that is on."""

    terms: Terms


class SumOf(NamedTuple):
    """A part whose reliability is `base` plus the numbers of all the terms that are on."""

    base: float
    terms: Terms


def probability_flow(
    block: Any,
    diagram: Diagram,
    parts: Mapping[str, OneOf | SumOf],
    reliability: Any,
    exact: bool,
    outcome: int = WORKS,
) -> None:
    """Fill a Pyomo block with rows that hold `reliability` to the system's at most.

    If it is to be `exact`, they hold it from below too. It is the chance of the `outcome`.
    """
    levels = dict(diagram.exits())
    block.mass = pyo.Var(
        [(part, node) for part in levels for node in levels[part]],
        bounds=(0, None),  # with chances rounded up, a little more than 1 may arrive
        doc="The probability of reaching a node of the diagram",
    )
    block.share = pyo.Var(
        [
            (part, node, term)
            for part in levels
            for node in levels[part]
            for term in range(len(parts[part].terms))
        ],
        bounds=(0, 1),
        doc="The part of that which meets one state of the part",
    )
    block.conserved = pyo.ConstraintList(doc="A node's mass is what arrives at it")
    block.split = pyo.ConstraintList(doc="A node's shares come from its mass")
    block.switched = pyo.ConstraintList(doc="Only the state that a part is in has shares")

    arriving: dict[int, list[Any]] = defaultdict(list, {diagram.root: [1.0]})
    for part, exits in levels.items():
        states = parts[part]
        for term, (_, on) in enumerate(states.terms):
            block.switched.add(sum(block.share[part, node, term] for node in exits) <= on)
        chances = [with_slack(block, r, rounded_up(r)) for r, _ in states.terms]
        for node, (if_failed, if_working) in exits.items():
            block.conserved.add(block.mass[part, node] == sum(arriving[node]))
            failing, working = _split(block, part, node, states, chances)
            arriving[if_failed].append(failing)
            arriving[if_working].append(working)

    through = sum(arriving[outcome])
    block.total = pyo.Constraint(expr=reliability <= through, doc="R is at most what gets through")
    if exact:
        _lose_nothing(block, levels, parts, through - reliability)


def _split(
    block: Any, part: str, node: int, states: OneOf | SumOf, chances: list[Any]
) -> tuple[Any, Any]:
    """Split a node's mass, and return what leaves by its failing exit and by its working one."""
    mass = block.mass[part, node]
    shares = [block.share[part, node, term] for term in range(len(chances))]
    working = _weighted(chances, shares)
    if isinstance(states, OneOf):
        block.split.add(sum(shares) <= mass)
        return _weighted([1 - r for r in chances], shares), working
    for share in shares:
        block.split.add(share <= mass)
    working += _weighted([with_slack(block, states.base, rounded_up(states.base))], [mass])
    # Rounding up may take the sum past 1, and what fails must not fall under 0 by that.
    most = rounded_up(states.base) + sum(rounded_up(gain) for gain, _ in states.terms)
    loose_whole = max(1.0, most)
    if 0 < abs(1 - most) < NEAR_AN_END:
        loose_whole += NEAR_AN_END
    whole = with_slack(block, 1.0, loose_whole)
    return whole * mass - working, working


def _weighted(chances: list[Any], shares: list[Any]) -> Any:
    """Return the sum of chance times share, without the terms that are plainly zero."""
    pairs = zip(chances, shares, strict=True)
    return sum(r * share for r, share in pairs if not isinstance(r, float | int) or r)


def _lose_nothing(
    block: Any, levels: Mapping[str, Any], parts: Mapping[str, OneOf | SumOf], surplus: Any
) -> None:
    """Add the rows that make R exact. `surplus` is what gets through, less R."""
    block.nothing_lost = pyo.ConstraintList(doc="All of the mass goes on, so that R is exact")
    summed_terms = sum(len(part.terms) for part in parts.values() if isinstance(part, SumOf))
    coefficients = len(parts) + summed_terms
    slack = with_slack(block, 0.0, coefficients * _SLACK_A_COEFFICIENT)
    for part, nodes in levels.items():
        for term, (_, on) in enumerate(parts[part].terms):
            lost = sum(block.mass[part, node] - block.share[part, node, term] for node in nodes)
            block.nothing_lost.add(lost <= 1 - on + slack)
    block.nothing_lost.add(surplus <= slack)
