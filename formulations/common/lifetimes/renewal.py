"""A unit that is renewed whenever it fails: its failures, and its chance of none, by period.

With F the life's distribution and G that of the first life, which is conditional on an age, the
expected number of failures by time t solves the renewal equation

    M(t) = G(t) + integral of M(t - x) dF(x)

A period (t, t + L] has M(t + L) - M(t) failures. It has at least one with the chance

    G(t + L) - G(t) + integral from 0 to t of (S(t - x) - S(t + L - x)) dM(x)

M is taken as linear between the points of a grid, which makes both of these convolutions. The grid
is refined until the values settle.
"""

from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.lifetimes.distributions import Life, conditional_log_survival

RELIABILITY = 0
"""The column of a renewal table that has the chance of no failure."""

FAILURES = 1
"""The column that has the expected number of failures."""

_FIRST_STEPS = 8
"""The coarsest grid has at least so many steps in a period."""

_FINER = 2
"""Each grid has so many times the steps of the one before."""

_MOST_POINTS = 2**19
"""The size of the finest grid, which bounds time and memory."""

_SETTLED = 2e-5
"""Two grids must agree to this share of each value."""

_SMALL_VALUE = 1e-3
"""A smaller value need agree only as closely as this one would."""

_EARLY_PART = 4
"""If no grid settles, the first of so many parts of the horizon is worked out again alone."""

_GAUSS_POINTS = 3
"""The points of the quadrature for a mean over one step."""

_NEAR_ZERO = 0.5 ** np.arange(50, -1, -1)
"""The first step is cut at these shares, since a density may be infinite at 0."""

_TINY = 1e-300
"""Stands for a divisor that is 0."""

_NODES = (leggauss(_GAUSS_POINTS)[0] + 1) / 2
_WEIGHTS = leggauss(_GAUSS_POINTS)[1] / 2


def renewal_table(life: Life, age: float, length: float, periods: int) -> Array:
    """Work out how a unit of this `age` does in periods of this `length`.

    Shape: periods by the columns `RELIABILITY` and `FAILURES`.
    """
    # Grids that are both too coarse to see the life's spread would agree, and be wrong.
    spread = max(float(life.quantile(0.75) - life.quantile(0.25)), _TINY)
    steps = int(min(max(_FIRST_STEPS, _FINER * length / spread), _MOST_POINTS // periods))
    table = _on_grid(life, age, length, periods, steps)
    while steps * _FINER * periods <= _MOST_POINTS:
        steps *= _FINER
        coarser = table
        table = _on_grid(life, age, length, periods, steps)
        if (np.abs(table - coarser) <= _SETTLED * np.maximum(table, _SMALL_VALUE)).all():
            return table
    if periods >= _EARLY_PART:  # errors are greatest early, where a finer grid fits
        early = periods // _EARLY_PART
        table[:early] = renewal_table(life, age, length, early)
    return table


def _on_grid(life: Life, age: float, length: float, periods: int, steps: int) -> Array:
    """The renewal table, from a grid with so many `steps` in a period."""
    count = periods * steps
    step = length / steps
    times = step * np.arange(count + 1)

    # M for a new unit is F / (1 - dF), as power series. An aged one has a first life before that.
    mean_cdf = _mean_cdf_by_step(life, 0.0, step, count)
    masses = np.diff(mean_cdf, prepend=0.0)
    one_less_masses = np.append(1 - masses[0], -masses[1:])
    from_new = _product(_cdf(life, 0.0, times), _inverse(one_less_masses))
    first_cdf = _cdf(life, age, times)
    first_masses = masses
    if age:
        first_masses = np.diff(_mean_cdf_by_step(life, age, step, count), prepend=0.0)
    renewals = first_cdf + _product(from_new, first_masses)

    # The chance that a unit which was put in earlier fails within a period of each point.
    fails_within_a_period = np.append(mean_cdf[steps:] - mean_cdf[:-steps], np.zeros(steps))
    later_unit_fails = _product(np.diff(renewals), fails_within_a_period)
    first_unit_fails = np.diff(first_cdf[::steps])
    any_fails = first_unit_fails + np.append(0.0, later_unit_fails[steps - 1 : -1 : steps])

    failures = np.maximum(np.diff(renewals[::steps]), first_unit_fails)
    reliability = 1 - any_fails.clip(first_unit_fails, np.minimum(failures, 1.0))
    return np.column_stack([reliability, failures])


def _cdf(life: Life, age: float, times: Array) -> Any:
    """The chance that a unit of this age fails within these times."""
    logs = conditional_log_survival(life.log_survival(age), life.log_survival(age + times))
    return -np.expm1(logs)


def _mean_cdf_by_step(life: Life, age: float, step: float, count: int) -> Any:
    """The mean of `_cdf` over the step that begins at each point of a grid."""
    means = _cdf(life, age, step * (np.arange(count + 1)[:, None] + _NODES)) @ _WEIGHTS
    widths = np.diff(_NEAR_ZERO, prepend=0.0)
    pieces = step * (_NEAR_ZERO[:, None] - widths[:, None] * _NODES)
    means[0] = widths @ _cdf(life, age, pieces) @ _WEIGHTS
    return means


def _product(one: Array, other: Array) -> Array:
    """The product of two power series, to as many terms as the first has."""
    size = 2 ** (2 * len(one)).bit_length()
    spectrum = np.fft.rfft(one, size) * np.fft.rfft(other[: len(one)], size)
    return np.fft.irfft(spectrum, size)[: len(one)]


def _inverse(series: Array) -> Array:
    """The reciprocal of a power series, by Newton's iteration. Each round doubles its terms."""
    inverse = np.array([1 / max(series[0], _TINY)])
    while len(inverse) < len(series):
        head = series[: 2 * len(inverse)]
        correction = -_product(head, inverse)
        correction[0] += 2
        inverse = _product(correction, inverse)
    return inverse
