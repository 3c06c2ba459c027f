"""Crossover for plans that are tables of items by stages, such as components by periods."""

import numpy as np
from numpy.random import Generator

from maintopt.formulations.common.arrays import Array


def exchange_blocks(
    firsts: Array, seconds: Array, rng: Generator, *, layout: tuple[int, int], by_item: float = 0.5
) -> tuple[Array, Array]:
    """Two children of each couple, who have exchanged whole items or a stretch of stages.

    A cut at any gene would split an item, such as a component's schedule, whose genes are good
    only together.

    Args:
        firsts: One parent of each couple. Shape: couples by genes.
        seconds: The other parent of each couple.
        rng: The source of random numbers.
        layout: The numbers of items and of stages.
        by_item: The share of the couples that exchange items. Half of them exchange a run of
            neighbouring items, and half a random set.
    """
    couples = len(firsts)
    items, stages = layout
    if min(layout) == 1:
        by_item = float(stages == 1)
    exchanges_items = rng.random((couples, 1)) < by_item
    is_scattered = rng.random((couples, 1)) < 0.5
    scattered = rng.random((couples, items)) < 0.5
    chosen_items = np.where(is_scattered, scattered, _stretches(couples, items, rng))
    chosen_items |= ~exchanges_items
    chosen_stages = _stretches(couples, stages, rng) | exchanges_items

    exchanged = chosen_items[:, :, None] & chosen_stages[:, None, :]
    difference = (seconds - firsts) * exchanged.reshape(firsts.shape)
    return firsts + difference, seconds - difference


def _stretches(count: int, length: int, rng: Generator) -> Array:
    """Random stretches between two cuts, as in two-point crossover. Shape: count by length."""
    one_cut = rng.integers(length, size=(count, 1))
    other_cut = (one_cut + rng.integers(1, max(2, length), size=(count, 1))) % length
    places = np.arange(length)
    is_between: Array = (places > one_cut) != (places > other_cut)
    return is_between
