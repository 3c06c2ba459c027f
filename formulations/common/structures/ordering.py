"""Orders in which a decision diagram might ask about parts that repeat.

A diagram's width can double with each group that it has begun to ask about and not yet finished.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from maintopt.formulations.common.arrays import Array
from maintopt.instances.structure import Group, Link

_LOCAL_SIZES = (3, 12)
"""Larger groups are left out of the graph whose band is narrowed, as they would join everything."""

_MOST_GREEDY_STEPS = 10**8
"""Parts times their places in groups."""

_WIDEST_COUNTED = 200


def occurrences(node: str | Group) -> Iterator[str]:
    """Each part, as often as it is named."""
    if isinstance(node, str):
        yield node
    elif node.network:
        yield from (part for link in node.network.links for part in parts_on(link))
    else:
        for member in node.members:
            yield from occurrences(member)


def parts_on(link: Link) -> Iterator[str]:
    return (part for member in link.via for part in occurrences(member))


def promising_orders(structure: str | Group) -> list[list[str]]:
    """The likeliest first."""
    parts = sorted(set(occurrences(structure)))
    number = {part: at for at, part in enumerate(parts)}
    groups = sorted(
        {tuple(sorted(number[p] for p in own)) for own in _groups(structure) if len(own) > 1}
    )
    if not groups:
        return []
    sizes = np.array([len(group) for group in groups])
    places = np.concatenate(groups), np.append(0, sizes.cumsum())
    holds = sparse.csr_array((np.ones(sizes.sum()), *places), shape=(len(groups), len(parts)))

    orders = [_banded(holds[sizes <= most]) for most in (*_LOCAL_SIZES, len(parts))]
    if len(parts) * holds.nnz <= _MOST_GREEDY_STEPS:
        orders.append(_greedy(holds))
    distinct = dict.fromkeys(tuple(order.tolist()) for order in orders)
    ranked = sorted(distinct, key=lambda order: _effort(holds, np.array(order)))
    return [[parts[at] for at in order] for order in ranked]


def _groups(node: str | Group) -> Iterator[set[str]]:
    if isinstance(node, str):
        return
    if node.network:
        at_place: dict[str, set[str]] = defaultdict(set)
        for link in node.network.links:
            at_place[link.start] |= {*parts_on(link)}
            at_place[link.end] |= {*parts_on(link)}
            for member in link.via:
                yield from _groups(member)
        yield from at_place.values()
        return
    yield set(occurrences(node))
    for member in node.members:
        yield from _groups(member)


def _banded(holds: sparse.csr_array) -> Array:
    """By Cuthill and McKee (1969), on the graph that joins each group to its parts."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    count = holds.shape[1]
    if not holds.nnz:
        return np.arange(count)
    graph = sparse.block_array([[None, holds.T], [holds, None]], format="csr")
    order: Array = reverse_cuthill_mckee(graph, symmetric_mode=True)
    return np.extract(order < count, order)


def _greedy(holds: sparse.csr_array) -> Array:
    """Next comes the part that does most to finish the open groups, and opens the fewest."""
    groups_of, sizes = holds.T.tocsr(), holds.sum(axis=1)
    left, taken, order = sizes.copy(), np.zeros(holds.shape[1], dtype=bool), []
    for _ in range(holds.shape[1]):
        merit = np.where(left < sizes, 1 / np.maximum(left, 1), -0.5 / sizes)
        order.append(part := int(np.where(taken, -np.inf, groups_of @ merit).argmax()))
        taken[part] = True
        left[groups_of.indices[groups_of.indptr[part] : groups_of.indptr[part + 1]]] -= 1
    return np.array(order)


def _effort(holds: sparse.csr_array, order: Array) -> float:
    levels, starts = np.argsort(order)[holds.indices], holds.indptr[:-1]
    opened = np.bincount(np.minimum.reduceat(levels, starts), minlength=len(order))
    closed = np.bincount(np.maximum.reduceat(levels, starts), minlength=len(order))
    return float(np.exp2(np.minimum(np.cumsum(opened - closed), _WIDEST_COUNTED)).sum())
