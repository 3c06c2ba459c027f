"""All the nondominated plans that a search has found."""

import moocore
import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.pareto import Scale

_MOST_GENES, _MOST_POINTS, _FEWEST_POINTS = 3_000_000, 30_000, 100
"""A larger archive holds more of a front, and takes more memory and longer to filter."""

_SMALLEST_BATCH = 500

_THINNING_ROUNDS = 20
"""One round drops at most one point in so many."""


class Archive:
    """Newcomers wait in batches, because filtering once for many is far cheaper."""

    def __init__(self, size: int, objectives: int) -> None:
        self.capacity = max(_FEWEST_POINTS, min(_MOST_POINTS, _MOST_GENES // max(1, size)))
        self._genes = [np.empty((0, size), dtype=np.int16)]
        self._objectives = [np.empty((0, objectives))]
        self._waiting = 0
        self._thinned = False

    def add(self, genes: Array, objectives: Array) -> None:
        self._genes.append(genes)
        self._objectives.append(objectives)
        self._waiting += len(genes)
        if self._waiting > max(_SMALLEST_BATCH, len(self._genes[0]) // 2):
            self._filter()

    @property
    def genes(self) -> Array:
        self._filter()
        return self._genes[0]

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Genes and objectives of members as of the last filtering; none if there are none."""
        if len(self._genes[0]) < _FEWEST_POINTS:
            self._filter()
        size = len(self._genes[0])
        rows = rng.choice(size, min(count, size), replace=False)
        return self._genes[0][rows], self._objectives[0][rows]

    def notes(self) -> list[str]:
        thinned = f"The front was thinned to its best {self.capacity:,} points, to bound memory."
        return [thinned] if self._thinned else []

    def _filter(self) -> None:
        if not self._waiting:
            return
        objectives = np.concatenate(self._objectives)
        kept = np.flatnonzero(moocore.is_nondominated(objectives))
        while (over := len(kept) - self.capacity) > 0:
            # A few at a time, since dropping all of a crowd at once would leave a hole. By
            # hypervolume, since by spread alone the best plans go, and worse ones take their place.
            dropped = min(over, max(1, len(kept) // _THINNING_ROUNDS))
            contribution = Scale.of(objectives[kept]).contributions(objectives[kept])
            contribution[objectives[kept].argmin(axis=0)] = np.inf
            kept = np.sort(kept[np.argsort(contribution, kind="stable")[dropped:]])
            self._thinned = True
        self._genes, self._objectives = [np.concatenate(self._genes)[kept]], [objectives[kept]]
        self._waiting = 0
