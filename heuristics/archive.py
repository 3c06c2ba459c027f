"""All the nondominated plans that a search has found."""

import moocore
import numpy as np

from maintopt.formulations.common.algorithms.pareto import Scale
from maintopt.formulations.common.arrays import Array

_MOST_GENES = 3_000_000
_MOST_POINTS = 30_000
_FEWEST_POINTS = 100
"""A larger archive holds more of a front, and takes more memory and longer to filter."""

_MOST_GENES_REPORTED = 300_000
_FEWEST_REPORTED = 20
"""Each point of a result holds its plan, so a large front is thinned to a few megabytes."""

_SMALLEST_BATCH = 500
"""At least so many newcomers wait before the archive is filtered."""

_THINNING_ROUNDS = 20
"""One round drops at most one point in so many."""


class Archive:
    """The genes and objectives of a front, up to a capacity.

    Newcomers wait in batches, because filtering once for many is far cheaper.
    """

    def __init__(self, size: int, objectives: int) -> None:
        self.capacity = max(_FEWEST_POINTS, min(_MOST_POINTS, _MOST_GENES // max(1, size)))
        self._reported = max(_FEWEST_REPORTED, _MOST_GENES_REPORTED // max(1, size))
        self._genes: Array = np.empty((0, size), dtype=np.int16)
        self._objectives: Array = np.empty((0, objectives))
        self._new_genes: list[Array] = []
        self._new_objectives: list[Array] = []
        self._waiting = 0
        self._was_thinned = False

    def add(self, genes: Array, objectives: Array) -> None:
        """Offer feasible plans. Shapes: plans by genes, and plans by objectives."""
        if not len(genes):
            return
        self._new_genes.append(genes)
        self._new_objectives.append(objectives)
        self._waiting += len(genes)
        if self._waiting > max(_SMALLEST_BATCH, len(self._genes) // 2):
            self._filter()

    @property
    def genes(self) -> Array:
        """The genes of all the nondominated plans. Shape: plans by genes."""
        self._filter()
        return self._genes

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """The genes and objectives of up to `count` random members, as of the last filtering."""
        if len(self._genes) < _FEWEST_POINTS:
            self._filter()
        members = len(self._genes)
        rows = rng.choice(members, min(count, members), replace=False)
        return self._genes[rows], self._objectives[rows]

    def report_at_most(self, points: int | None) -> None:
        """Set how many points a result may hold. None leaves the usual number."""
        self._reported = points or self._reported
        self.capacity = max(self.capacity, points or 0)

    def report(self) -> tuple[Array, list[str]]:
        """The genes for a result, and a note if points were left out."""
        genes = self.genes
        kept = _best_spread(self._objectives, self._reported)
        notes = []
        if self._was_thinned or len(kept) < len(genes):
            notes.append(f"The front was thinned to its best {len(kept):,} points; see max_points.")
        return genes[kept], notes

    def _filter(self) -> None:
        """Take in the newcomers, drop what is dominated, and thin the rest to the capacity."""
        if not self._waiting:
            return
        genes = np.concatenate([self._genes, *self._new_genes])
        objectives = np.concatenate([self._objectives, *self._new_objectives])
        kept = np.flatnonzero(moocore.is_nondominated(objectives))
        if len(kept) > self.capacity:
            self._was_thinned = True
            kept = kept[_best_spread(objectives[kept], self.capacity)]
        self._genes = genes[kept]
        self._objectives = objectives[kept]
        self._new_genes.clear()
        self._new_objectives.clear()
        self._waiting = 0


def _best_spread(objectives: Array, most: int) -> Array:
    """The rows to keep of a front: its ends, and those that add the most hypervolume."""
    kept = np.arange(len(objectives))
    while len(kept) > most:
        # A few at a time, since dropping all of a crowd at once would leave a hole. By
        # hypervolume, since by spread alone the best plans go, and worse ones take their place.
        dropped = min(len(kept) - most, max(1, len(kept) // _THINNING_ROUNDS))
        contribution = Scale.of(objectives[kept]).contributions(objectives[kept])
        contribution[objectives[kept].argmin(axis=0)] = np.inf
        kept = np.sort(kept[np.argsort(contribution, kind="stable")[dropped:]])
    return kept
