"""Closed forms for "at least k of these independent members", which lie along the first axis."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import BATCH_CELLS, Array

_MOST_TALLY_CELLS = 10 * BATCH_CELLS
"""Cases are split in halves while their tallies would take more memory than this."""


def at_least(needed: int, members: Array) -> Any:
    count = len(members)
    if needed == count:
        return members.prod(axis=0)
    if needed == 1:
        return 1 - (1 - members).prod(axis=0)
    if needed == 2 and count == 3:
        first, second, third = members
        both = first * second
        return both + third * (first + second - 2 * both)
    # Count whichever is settled sooner: the members that work, or those that fail.
    by_failures = count - needed + 1 < needed
    events, most = (1 - members, count - needed + 1) if by_failures else (members, needed)
    for tally in _tallies(events, most):
        fewer = tally
    short = np.minimum(fewer.sum(axis=0), 1.0)
    return short if by_failures else 1 - short


def importance(needed: int, members: Array) -> Array:
    """For each member, the probability that exactly `needed` - 1 of the others work."""
    count = len(members)
    if count - needed + 1 < needed:
        members, needed = 1 - members, count - needed + 1
    if needed == 1:
        return _product_of_others(1 - members)
    if members.size * needed > _MOST_TALLY_CELLS and members.shape[-1] > 1:
        halves = np.array_split(members, 2, axis=-1)
        return np.concatenate([importance(needed, half) for half in halves], axis=-1)
    before = list(_tallies(members[:-1], needed))
    after = list(_tallies(members[:0:-1], needed))[::-1]
    return np.array([(a * b[::-1]).sum(axis=0) for a, b in zip(before, after, strict=True)])


def _product_of_others(factors: Array) -> Array:
    products = np.ones_like(factors)
    products[1:] = factors[:-1].cumprod(axis=0)
    products[:-1] *= factors[:0:-1].cumprod(axis=0)[::-1]
    return products


def _tallies(events: Array, most: int) -> Iterator[Array]:
    """The probabilities of 0 to `most` - 1 events: before the first event, and after each."""
    tally = np.zeros((most, *events.shape[1:]))
    tally[0] = 1.0
    yield tally
    for event in events:
        moved = tally * event
        tally = tally - moved
        tally[1:] += moved[:-1]
        yield tally
