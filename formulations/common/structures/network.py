"""Two-terminal connectivity, by a sweep over the links that tracks only its frontier."""

from collections import defaultdict, deque

from maintopt.instances import limits
from maintopt.instances.errors import UnsuitableError
from maintopt.instances.structure import Link, Network

FAILS, WORKS = 0, 1
_SOURCE, _TARGET = 0, 1

State = tuple[int, ...]
"""For each place on the frontier, a label that it shares with the places it is joined to."""

_WIDEST_COUNTED = 200
"""In comparing orders, a wider frontier counts as this wide."""

_PLACES_A_NODE = 24
"""Against the limit on nodes, a state counts once more for every so many places on its frontier."""


def too_tangled() -> UnsuitableError:
    return UnsuitableError(
        f"structure: its decision diagram is past the limit of {limits.DIAGRAM_NODES:,} nodes; "
        "use a narrower network, or repeat fewer parts"
    )


def sweep_order(network: Network) -> list[Link]:
    """The links that the source can reach, breadth or depth first, whichever stays narrower."""
    return min((_ordered(network, breadth_first) for breadth_first in (True, False)), key=_effort)


def _ordered(network: Network, breadth_first: bool) -> list[Link]:
    neighbours = defaultdict(list)
    for link in network.links:
        neighbours[link.start].append(link.end)
        neighbours[link.end].append(link.start)
    rank: dict[str, int] = {}
    waiting = deque([network.source])
    while waiting:
        place = waiting.popleft() if breadth_first else waiting.pop()
        if place not in rank:
            rank[place] = len(rank)
            if breadth_first or place != network.target:
                waiting.extend(neighbours[place])
    links = [link for link in network.links if link.start in rank and link.end in rank]
    return sorted(links, key=lambda link: sorted((rank[link.start], rank[link.end]))[::-1])


def _last_uses(links: list[Link]) -> dict[str, int]:
    return {place: at for at, link in enumerate(links) for place in (link.start, link.end)}


def _effort(links: list[Link]) -> int:
    last, frontier, effort = _last_uses(links), set[str](), 0
    for at, link in enumerate(links):
        frontier |= {link.start, link.end}
        effort += 1 << min(len(frontier), _WIDEST_COUNTED)
        frontier -= {place for place in (link.start, link.end) if last[place] == at}
    return effort


def sweep(network: Network, links: list[Link]) -> list[list[tuple[int, int]]]:
    """For each link and each state before it: where it leads if unusable, and if usable.

    A destination is FAILS, WORKS, or 2 plus the number of a state before the next link.
    """
    last = _last_uses(links)
    frontier = [network.source, network.target]
    states: dict[State, int] = {(_SOURCE, _TARGET): 2}
    levels, work = [], 0
    for at, link in enumerate(links):
        new = [place for place in dict.fromkeys((link.start, link.end)) if place not in frontier]
        fresh = tuple(range(len(frontier) + 2, len(frontier) + 2 + len(new)))
        frontier += new
        start, end = frontier.index(link.start), frontier.index(link.end)
        staying = [slot for slot, place in enumerate(frontier) if last.get(place, -1) > at]
        work += len(states) * (1 + len(frontier) // _PLACES_A_NODE)
        if work > limits.DIAGRAM_NODES:
            raise too_tangled()

        following: dict[State, int] = {}
        level = []
        for state in states:
            labels = state + fresh
            kept, lost = sorted((labels[start], labels[end]))
            apart = _number([labels[slot] for slot in staying], following)
            if (kept, lost) == (_SOURCE, _TARGET):
                level.append((apart, WORKS))
            else:
                joined = [kept if labels[slot] == lost else labels[slot] for slot in staying]
                level.append((apart, _number(joined, following)))
        levels.append(level)
        frontier, states = [frontier[slot] for slot in staying], following
    return levels


def _number(labels: list[int], states: dict[State, int]) -> int:
    if _SOURCE not in labels or _TARGET not in labels:
        return FAILS
    renamed = {_SOURCE: _SOURCE, _TARGET: _TARGET}
    state = tuple([renamed.setdefault(label, len(renamed)) for label in labels])
    return states.setdefault(state, len(states) + 2)
