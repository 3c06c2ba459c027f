"""Orders in which a decision diagram might ask about parts that repeat.

A diagram's width can double with each group that it has begun to ask about and not yet finished.
Below, `membership` is a sparse matrix of groups by parts, with a 1 where a group holds a part.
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
"""The greedy order is tried only if the parts, times their places in groups, are within this."""

_WIDEST_COUNTED = 200
"""In comparing orders, more open groups count as so many, which keeps the estimate finite."""


def occurrences(node: str | Group) -> Iterator[str]:
    """Yield each part of a structure, as often as it is named."""
    if isinstance(node, str):
        yield node
    elif node.network:
        for link in node.network.links:
            yield from parts_on(link)
    else:
        for member in node.members:
            yield from occurrences(member)


def parts_on(link: Link) -> Iterator[str]:
    """Yield each part that a link depends on, as often as it is named."""
    for member in link.via:
        yield from occurrences(member)


def promising_orders(structure: str | Group) -> list[list[str]]:
    """Return orders of the parts that may give a small diagram, with the likeliest first."""
    parts = sorted(set(occurrences(structure)))
    number = {part: at for at, part in enumerate(parts)}
    numbered = (sorted(number[part] for part in group) for group in _groups(structure))
    groups = sorted({tuple(group) for group in numbered if len(group) > 1})
    if not groups:
        return []
    sizes = np.array([len(group) for group in groups])
    row_starts = np.append(0, sizes.cumsum())
    membership = sparse.csr_array(
        (np.ones(sizes.sum()), np.concatenate(groups), row_starts), shape=(len(groups), len(parts))
    )

    orders = [_banded_order(membership[sizes <= most]) for most in (*_LOCAL_SIZES, len(parts))]
    if len(parts) * membership.nnz <= _MOST_GREEDY_STEPS:
        orders.append(_greedy_order(membership))
    distinct = dict.fromkeys(tuple(order.tolist()) for order in orders)
    ranked = sorted(distinct, key=lambda order: _effort(membership, np.array(order)))
    return [[parts[at] for at in order] for order in ranked]


def _groups(node: str | Group) -> Iterator[set[str]]:
    """Yield the sets of parts that belong together: in one group, or at one place of a network."""
    if isinstance(node, str):
        return
    if node.network:
        parts_at: dict[str, set[str]] = defaultdict(set)
        for link in node.network.links:
            parts_at[link.start].update(parts_on(link))
            parts_at[link.end].update(parts_on(link))
            for member in link.via:
                yield from _groups(member)
        yield from parts_at.values()
        return
    yield set(occurrences(node))
    for member in node.members:
        yield from _groups(member)


def _banded_order(membership: sparse.csr_array) -> Array:
    """Order by Cuthill and McKee (1969), on the graph that joins each group to its parts."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    parts = membership.shape[1]
    if not membership.nnz:
        return np.arange(parts)
    graph = sparse.block_array([[None, membership.T], [membership, None]], format="csr")
    order: Array = reverse_cuthill_mckee(graph, symmetric_mode=True)
    return np.extract(order < parts, order)


def _greedy_order(membership: sparse.csr_array) -> Array:
    """Take next the part that does most to finish the open groups, and opens the fewest."""
    parts = membership.shape[1]
    groups_of = membership.T.tocsr()
    sizes = membership.sum(axis=1)
    parts_left = sizes.copy()
    is_taken = np.zeros(parts, dtype=bool)
    order = []
    for _ in range(parts):
        is_open = parts_left < sizes
        merit = np.where(is_open, 1 / np.maximum(parts_left, 1), -0.5 / sizes)
        part = int(np.where(is_taken, -np.inf, groups_of @ merit).argmax())
        order.append(part)
        is_taken[part] = True
        its_groups = groups_of.indices[groups_of.indptr[part] : groups_of.indptr[part + 1]]
        parts_left[its_groups] -= 1
    return np.array(order)


def _effort(membership: sparse.csr_array, order: Array) -> float:
    """Estimate the size of the diagram in this order, from the groups open at each level."""
    levels = np.argsort(order)[membership.indices]
    row_starts = membership.indptr[:-1]
    opened = np.bincount(np.minimum.reduceat(levels, row_starts), minlength=len(order))
    closed = np.bincount(np.maximum.reduceat(levels, row_starts), minlength=len(order))
    open_groups = np.cumsum(opened - closed)
    return float(np.exp2(np.minimum(open_groups, _WIDEST_COUNTED)).sum())
