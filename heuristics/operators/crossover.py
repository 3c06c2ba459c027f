"""Crossover that keeps whole items, such as components' schedules, or stretches of stages."""

from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import Array


def crossed(
    parents: Array, layout: tuple[int, int], toolbox: Any, rng: np.random.Generator
) -> Array:
    """One child of each two neighbouring rows. The `layout` has the genes as items by stages."""
    children = parents[::2].copy().reshape(-1, *layout)
    for child, other in zip(children, parents[1::2].reshape(-1, *layout), strict=True):
        axis = int(rng.random() < layout[1] / sum(layout) if min(layout) < 2 else rng.integers(2))
        if layout[axis] < 2:
            continue
        # DEAP crosses two lists of marks, which say whose each item or stage is.
        mate = toolbox.mate if axis or rng.random() < 0.5 else toolbox.mix
        from_other = np.array(mate([False] * layout[axis], [True] * layout[axis])[0])
        np.copyto(child, other, where=np.expand_dims(from_other, 1 - axis))
    return children.reshape(len(children), -1)
