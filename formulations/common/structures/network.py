"""Two-terminal connectivity, by a sweep over the links that tracks only its frontier.

The frontier is the places that touch both a link that has been swept and one that has not.
"""

from collections import defaultdict, deque

from maintopt.instances import limits
from maintopt.instances.errors import UnsuitableError
from maintopt.instances.structure import Link, Network

# A link leads to a destination: one of two outcomes, or a state before the next link.
FAILS = 0
WORKS = 1
FIRST_STATE = 2
"""The states before a link are numbered from here, after the outcomes."""

Exits = tuple[int, int]
"""A state's destination if the link is unusable, and its destination if it is usable."""

State = tuple[int, ...]
"""For each place on the frontier, a label that it shares with the places it is joined to."""

# The labels of the places that are joined to the source, and to the target.
_SOURCE = 0
_TARGET = 1

_WIDEST_COUNTED = 200
"""In comparing orders, a wider frontier counts as this wide."""

_PLACES_A_NODE = 24
"""Against the limit on nodes, a state counts once more for every so many places on its frontier."""


def too_tangled() -> UnsuitableError:
    """Return the error for a structure whose decision diagram would be too large."""
    return UnsuitableError(
        f"structure: its decision diagram is past the limit of {limits.DIAGRAM_NODES:,} nodes; "
        "use a narrower network, or repeat fewer parts"
    )


def sweep_order(network: Network) -> list[Link]:
    """Order the links that the source reaches, breadth or depth first, whichever is narrower."""
    breadth_first = _search_order(network, breadth_first=True)
    depth_first = _search_order(network, breadth_first=False)
    return min(breadth_first, depth_first, key=_effort)


def _search_order(network: Network, breadth_first: bool) -> list[Link]:
    """Order the links by when a search from the source has reached both of their ends."""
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
    return sorted(links, key=lambda link: sorted((rank[link.start], rank[link.end]), reverse=True))


def _last_uses(links: list[Link]) -> dict[str, int]:
    """Return, for each place, the number of the last link that touches it."""
    return {place: at for at, link in enumerate(links) for place in (link.start, link.end)}


def _effort(links: list[Link]) -> int:
    """Estimate the states of a sweep in this order, which double with each place on a frontier."""
    last_use = _last_uses(links)
    frontier: set[str] = set()
    effort = 0
    for at, link in enumerate(links):
        frontier |= {link.start, link.end}
        effort += 1 << min(len(frontier), _WIDEST_COUNTED)
        frontier -= {place for place in (link.start, link.end) if last_use[place] == at}
    return effort


def sweep(network: Network, links: list[Link]) -> list[list[Exits]]:
    """Return, for each link and each state before it, where that state leads."""
    last_use = _last_uses(links)
    frontier = [network.source, network.target]
    states: dict[State, int] = {(_SOURCE, _TARGET): FIRST_STATE}
    exits_by_link = []
    work = 0
    for at, link in enumerate(links):
        new = [place for place in dict.fromkeys((link.start, link.end)) if place not in frontier]
        unused_label = _TARGET + 1 + len(frontier)
        new_labels = tuple(range(unused_label, unused_label + len(new)))
        frontier += new
        start = frontier.index(link.start)
        end = frontier.index(link.end)
        staying = [slot for slot, place in enumerate(frontier) if last_use.get(place, -1) > at]
        work += len(states) * (1 + len(frontier) // _PLACES_A_NODE)
        if work > limits.DIAGRAM_NODES:
            raise too_tangled()

        following: dict[State, int] = {}
        exits = []
        for state in states:
            labels = state + new_labels
            kept, lost = sorted((labels[start], labels[end]))
            if_unusable = _destination([labels[slot] for slot in staying], following)
            if kept == _SOURCE and lost == _TARGET:
                if_usable = WORKS
            else:
                joined = [kept if labels[slot] == lost else labels[slot] for slot in staying]
                if_usable = _destination(joined, following)
            exits.append((if_unusable, if_usable))
        exits_by_link.append(exits)
        frontier = [frontier[slot] for slot in staying]
        states = following
    return exits_by_link


def _destination(labels: list[int], states: dict[State, int]) -> int:
    """Return the number of the state with these labels, which joins `states` if it is new.

    If nothing on the frontier is joined to the source, or to the target, the network has failed.
    """
    if _SOURCE not in labels or _TARGET not in labels:
        return FAILS
    renamed = {_SOURCE: _SOURCE, _TARGET: _TARGET}
    state = tuple([renamed.setdefault(label, len(renamed)) for label in labels])
    return states.setdefault(state, FIRST_STATE + len(states))
