"""What is known of each life, and the share failed that it shows with no distribution assumed."""

from dataclasses import dataclass
from typing import Any

import numpy as np

_MOST_ROUNDS = 2_000
"""Turnbull's iteration can creep, and its estimate is only drawn, so it stops after so many."""

_CONVERGED = 1e-7
"""Turnbull's iteration ends when no probability moves by more."""

_LEAST_SHOWN = 100 * _CONVERGED
"""An age with less probability is on its way to having none, and is left out."""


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
        """Whether each row's units have failed."""
        return np.isfinite(self.upper)

    @property
    def units(self) -> int:
        """The number of units in all rows."""
        return int(self.count.sum())

    @property
    def failures(self) -> int:
        """The number of units that have failed."""
        return int(self.count[self.failed].sum())

    @property
    def has_intervals(self) -> bool:
        """Whether any failure is known only to lie between two ages."""
        return bool((self.failed & (self.upper > self.time)).any())

    def merged(self) -> "Sample":
        """Join equal rows into one, and drop those that say nothing, such as a new unit's."""
        is_informative = (self.count > 0) & (self.failed | (self.time > self.entry))
        ages = np.column_stack([self.time, self.upper, self.entry])[is_informative]
        rows, row_of = np.unique(ages, axis=0, return_inverse=True)
        counts = np.bincount(row_of.ravel(), self.count[is_informative], minlength=len(rows))
        time, upper, entry = rows.T
        return Sample(time, upper, entry, counts)


def shares_failed(sample: Sample) -> tuple[Any, Any]:
    """Return some ages, and an estimate of the share of units that fail by each."""
    sample = sample.merged()
    return _turnbull(sample) if sample.has_intervals else _kaplan_meier(sample)


def _kaplan_meier(sample: Sample) -> tuple[Any, Any]:
    """Compute Kaplan and Meier's estimate, with each share taken at the middle of its step."""
    ages, age_of = np.unique(sample.time[sample.failed], return_inverse=True)
    failures = np.bincount(age_of, sample.count[sample.failed])

    def units_before(moments: Any) -> Any:
        """Count, for each age of failure, the units whose moment is earlier."""
        first_after = np.searchsorted(ages, moments, side="right")
        return np.cumsum(np.bincount(first_after, sample.count, minlength=len(ages) + 1))[:-1]

    at_risk = np.maximum(units_before(sample.entry) - units_before(sample.time), failures)
    survival = np.cumprod(np.append(1.0, 1 - failures / at_risk))
    return ages, 1 - (survival[:-1] + survival[1:]) / 2


def _turnbull(sample: Sample) -> tuple[Any, Any]:
    """Compute Turnbull's (1976) self-consistent estimate, with its mass at the intervals' ends."""
    ages = np.unique(np.append(sample.upper, np.inf))
    # For each row, as positions in `ages`: it failed in start:stop, and was watched from there on.
    stop = np.searchsorted(ages, sample.upper) + 1
    start = np.minimum(np.searchsorted(ages, sample.time, side="right"), stop - 1)
    watched_from = np.minimum(np.searchsorted(ages, sample.entry, side="right"), start)

    def spread(first: Any, end: Any, weights: Any) -> Any:
        """Sum, for each age, the weights of the rows whose range first:end holds it."""
        beginning = np.bincount(first, weights, minlength=len(ages) + 1)
        ending = np.bincount(end, weights, minlength=len(ages) + 1)
        return np.cumsum(beginning - ending)[:-1]

    probability = np.full(len(ages), 1 / len(ages))
    for _ in range(_MOST_ROUNDS):
        at_or_after = np.append(np.cumsum(probability[::-1])[::-1], 0.0)
        within_interval = np.maximum(at_or_after[start] - at_or_after[stop], 1e-300)
        seen = spread(start, stop, sample.count / within_interval)
        # These stand for the units that failed before watching began, and so are in no record.
        missed = spread(
            np.zeros_like(start), watched_from, sample.count / at_or_after[watched_from]
        )
        expected = probability * (seen + missed)
        previous = probability
        probability = expected / expected.sum()
        if np.abs(probability - previous).max() < _CONVERGED:
            break
    is_shown = probability[:-1] > _LEAST_SHOWN  # the last age is infinity
    return ages[:-1][is_shown], np.cumsum(probability)[:-1][is_shown]
