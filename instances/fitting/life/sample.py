"""What is known of each life, and the share failed that it shows with no distribution assumed."""

from dataclasses import dataclass
from typing import Any

import numpy as np

_MOST_ROUNDS = 2_000
_SETTLED = 1e-7
"""Turnbull's iteration ends when no probability moves by more."""


@dataclass(frozen=True)
class Sample:
    """Arrays with an entry for each row of records.

    A row's `count` units were watched from the age `entry`, and failed between the ages `time` and
    `upper`. The two are equal if the age is known, and `upper` is infinite if they had not failed.
    """

    time: Any
    upper: Any
    entry: Any
    count: Any

    @property
    def failed(self) -> Any:
        return np.isfinite(self.upper)

    @property
    def units(self) -> int:
        return int(self.count.sum())

    @property
    def failures(self) -> int:
        return int(self.count[self.failed].sum())

    @property
    def has_intervals(self) -> bool:
        return bool((self.failed & (self.upper > self.time)).any())

    def merged(self) -> "Sample":
        """With equal rows as one, and without those that say nothing, such as a new unit's."""
        telling = (self.count > 0) & (self.failed | (self.time > self.entry))
        ages = np.column_stack([self.time, self.upper, self.entry])[telling]
        rows, row_of = np.unique(ages, axis=0, return_inverse=True)
        counts = np.bincount(row_of.ravel(), self.count[telling], len(rows))
        return Sample(rows[:, 0], rows[:, 1], rows[:, 2], counts)


def shares_failed(sample: Sample) -> tuple[Any, Any]:
    """Some ages, and the share of units that fail by each."""
    sample = sample.merged()
    return _turnbull(sample) if sample.has_intervals else _kaplan_meier(sample)


def _kaplan_meier(sample: Sample) -> tuple[Any, Any]:
    """Each share is taken at the middle of its step."""
    ages, age_of = np.unique(sample.time[sample.failed], return_inverse=True)
    failures = np.bincount(age_of, sample.count[sample.failed])

    def units_before(moments: Any) -> Any:
        first_after = np.searchsorted(ages, moments, side="right")
        return np.cumsum(np.bincount(first_after, sample.count, len(ages) + 1))[:-1]

    at_risk = np.maximum(units_before(sample.entry) - units_before(sample.time), failures)
    survival = np.cumprod(np.append(1.0, 1 - failures / at_risk))
    return ages, 1 - (survival[:-1] + survival[1:]) / 2


def _turnbull(sample: Sample) -> tuple[Any, Any]:
    """Turnbull's (1976) self-consistent estimate, with the probabilities at the intervals' ends."""
    ages = np.unique(np.append(sample.upper, np.inf))
    stop = np.searchsorted(ages, sample.upper) + 1
    start = np.minimum(np.searchsorted(ages, sample.time, side="right"), stop - 1)
    watched_from = np.minimum(np.searchsorted(ages, sample.entry, side="right"), start)

    def spread(first: Any, end: Any, weights: Any) -> Any:
        steps = np.bincount(first, weights, len(ages) + 1) - np.bincount(
            end, weights, len(ages) + 1
        )
        return np.cumsum(steps)[:-1]

    chance = np.full(len(ages), 1 / len(ages))
    for _ in range(_MOST_ROUNDS):
        later = np.append(np.cumsum(chance[::-1])[::-1], 0.0)
        seen = spread(start, stop, sample.count / np.maximum(later[start] - later[stop], 1e-300))
        missed = spread(0 * start, watched_from, sample.count / later[watched_from])
        expected = chance * (seen + missed)
        chance, before = expected / expected.sum(), chance
        if np.abs(chance - before).max() < _SETTLED:
            break
    shown = chance[:-1] > 100 * _SETTLED
    return ages[:-1][shown], np.cumsum(chance)[:-1][shown]
