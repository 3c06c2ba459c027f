"""All the nondominated plans that a search has found."""

import moocore
import numpy as np

from maintopt.formulations.common.algorithms.pareto import Scale
from maintopt.formulations.common.arrays import Array

_MOST_GENES, _MOST_POINTS, _FEWEST_POINTS = 3_000_000, 30_000, 100
"""A larger archive holds more of a front, and takes more memory and longer to filter."""

_MOST_GENES_REPORTED, _FEWEST_REPORTED = 300_000, 20
"""Each point of a result holds its plan, so a large front is thinned to a few megabytes."""

_SMALLEST_BATCH = 500

_THINNING_ROUNDS = 20
"""One round drops at most one point in so many."""


class Archive:
    """Newcomers wait in batches, because filtering once for many is far cheaper."""

    def __init__(self, size: int, objectives: int) -> None:
        self.capacity = max(_FEWEST_POINTS, min(_MOST_POINTS, _MOST_GENES // max(1, size)))
        self._reported = max(_FEWEST_REPORTED, _MOST_GENES_REPORTED // max(1, size))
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

    def report_at_most(self, points: int | None) -> None:
        """None leaves the usual number."""
        self._reported = points or self._reported
        self.capacity = max(self.capacity, points or 0)

    def report(self) -> tuple[Array, list[str]]:
        """The genes for a result, and a note if points were left out."""
        genes = self.genes
        kept = _best_spread(self._objectives[0], self._reported)
        note = f"The front was thinned to its best {len(kept):,} points; see max_points."
        return genes[kept], [note] if self._thinned or len(kept) < len(genes) else []

    def _filter(self) -> None:
        if not self._waiting:
            return
        objectives = np.concatenate(self._objectives)
        kept = np.flatnonzero(moocore.is_nondominated(objectives))
        self._thinned |= len(kept) > self.capacity
        kept = kept[_best_spread(objectives[kept], self.capacity)]
        self._genes, self._objectives = [np.concatenate(self._genes)[kept]], [objectives[kept]]
        self._waiting = 0


def _best_spread(objectives: Array, most: int) -> Array:
    """The rows to keep of a front: its ends, and those that add the most hypervolume."""
    kept = np.arange(len(objectives))
    while (over := len(kept) - most) > 0:
        # A few at a time, since dropping all of a crowd at once would leave a hole. By
        # hypervolume, since by spread alone the best plans go, and worse ones take their place.
        dropped = min(over, max(1, len(kept) // _THINNING_ROUNDS))
        contribution = Scale.of(objectives[kept]).contributions(objectives[kept])
        contribution[objectives[kept].argmin(axis=0)] = np.inf
        kept = np.sort(kept[np.argsort(contribution, kind="stable")[dropped:]])
    return kept
