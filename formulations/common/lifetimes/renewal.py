"""A unit that is renewed whenever it fails: its failures, and its chance of none, by period.

With F the life's distribution and G that of the first life, which is conditional on an age, the
expected number of failures by time t solves the renewal equation

    M(t) = G(t) + integral of M(t - x) dF(x)

A period (t, t + L] has M(t + L) - M(t) failures. It has at least one with the chance

    G(t + L) - G(t) + integral from 0 to t of (S(t - x) - S(t + L - x)) dM(x)

M is taken as linear between the points of a grid, which makes both of these convolutions. The grid
is refined until the figures settle.
"""

from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.lifetimes.distributions import Life, conditional_log_survival

_FIRST_STEPS, _FINER, _MOST_POINTS = 8, 2, 2**19
"""Steps a period at first, the factor between two grids, and the points of the finest."""

_SETTLED, _SMALL_FIGURE = 2e-5, 1e-3
"""Two grids must agree to this share of each figure, or of the small one if that is larger."""

_FEWEST_PERIODS_TO_SPLIT = 4

_NODES, _WEIGHTS = (leggauss(3)[0] + 1) / 2, leggauss(3)[1] / 2
_NEAR_ZERO = 0.5 ** np.arange(50, -1, -1)
"""The first step is cut at these shares, since a density may be infinite at 0."""


def renewal_figures(life: Life, age: float, length: float, periods: int) -> Array:
    """By period: the chance of no failure, and the expected failures."""
    # Grids that are both too coarse to see the life's spread would agree, and be wrong.
    spread = max(float(life.quantile(0.75) - life.quantile(0.25)), 1e-300)
    steps = int(min(max(_FIRST_STEPS, _FINER * length / spread), _MOST_POINTS // periods))
    figures = _on_grid(life, age, length, periods, steps)
    while (steps := steps * _FINER) * periods <= _MOST_POINTS:
        coarser, figures = figures, _on_grid(life, age, length, periods, steps)
        if (np.abs(figures - coarser) <= _SETTLED * np.maximum(figures, _SMALL_FIGURE)).all():
            return figures
    if periods >= _FEWEST_PERIODS_TO_SPLIT:  # errors are greatest early, where a finer grid fits
        early = periods // _FEWEST_PERIODS_TO_SPLIT
        figures[:early] = renewal_figures(life, age, length, early)
    return figures


def _on_grid(life: Life, age: float, length: float, periods: int, steps: int) -> Array:
    count, step = periods * steps, length / steps

    def failed(times: Array, since: float) -> Any:
        logs = conditional_log_survival(life.log_survival(since), life.log_survival(since + times))
        return -np.expm1(logs)

    def mean_failed(since: float) -> Any:
        """Over each step of the grid."""
        means = failed(step * (np.arange(count + 1)[:, None] + _NODES), since) @ _WEIGHTS
        widths = np.diff(_NEAR_ZERO, prepend=0.0)
        pieces = step * (_NEAR_ZERO[:, None] - widths[:, None] * _NODES)
        means[0] = widths @ failed(pieces, since) @ _WEIGHTS
        return means

    times, of_life = step * np.arange(count + 1), mean_failed(0.0)
    first, masses = failed(times, age), np.diff(of_life, prepend=0.0)
    from_new = _product(failed(times, 0.0), _inverse(np.append(1 - masses[0], -masses[1:])))
    first_masses = np.diff(mean_failed(age), prepend=0.0) if age else masses
    renewals = first + _product(from_new, first_masses)

    again = _product(
        np.diff(renewals), np.append(of_life[steps:] - of_life[:-steps], np.zeros(steps))
    )
    first_failures = np.diff(first[::steps])
    risk = first_failures + np.append(0.0, again[steps - 1 : -1 : steps])
    failures = np.maximum(np.diff(renewals[::steps]), first_failures)
    return np.column_stack([1 - risk.clip(first_failures, np.minimum(failures, 1.0)), failures])


def _product(one: Array, other: Array) -> Array:
    """Of two power series, to as many terms as the first has."""
    size = 1 << (2 * len(one)).bit_length()
    spectrum = np.fft.rfft(one, size) * np.fft.rfft(other[: len(one)], size)
    return np.fft.irfft(spectrum, size)[: len(one)]


def _inverse(series: Array) -> Array:
    """Of a power series, by Newton's iteration, which doubles the terms each time."""
    inverse = np.array([1 / max(series[0], 1e-300)])
    while len(inverse) < len(series):
        head = series[: 2 * len(inverse)]
        correction = -_product(head, inverse)
        correction[0] += 2
        inverse = _product(correction, inverse)
    return inverse
