"""From simulated runs to an estimate with its confidence interval."""

from collections.abc import Callable

import numpy as np

from maintopt.formulations.common.arrays import BATCH_CELLS, Array
from maintopt.formulations.common.result import Simulation

_Z_95 = 1.959963984540054
"""The standard normal quantile for a two-sided 95% interval."""


def in_batches(play: Callable[[int], Array], runs: int, cells_a_run: int) -> Array:
    """The outcomes of `runs` runs, along the last axis, played so many at a time as fit memory."""
    size = max(1, BATCH_CELLS // cells_a_run)
    return np.concatenate([play(min(size, runs - done)) for done in range(0, runs, size)], axis=-1)


def mean_estimate(quantity: str, formula: float, values: Array) -> Simulation:
    """The mean of one value for each run, beside the `formula`'s value for it."""
    return ratio_estimate(quantity, formula, values, np.ones(len(values)))


def ratio_estimate(quantity: str, formula: float, costs: Array, lengths: Array) -> Simulation:
    """The long-run rate of a renewal process, with the delta method's interval."""
    runs = len(costs)
    rate = float(costs.sum() / lengths.sum())
    error = float(np.std(costs - rate * lengths, ddof=1) / np.sqrt(runs) / lengths.mean())
    low = rate - _Z_95 * error
    high = rate + _Z_95 * error
    return Simulation(quantity, formula, rate, error, low, high, runs)


def share_estimate(quantity: str, formula: float, hits: Array) -> Simulation:
    """A probability, with Wilson's interval, which stays honest when all runs come out the same."""
    runs = len(hits)
    share = float(hits.mean())
    error = float(np.sqrt(share * (1 - share) / runs))
    z2_over_n = _Z_95**2 / runs
    centre = (share + z2_over_n / 2) / (1 + z2_over_n)
    half_width = _Z_95 * float(np.sqrt(error**2 + z2_over_n / (4 * runs))) / (1 + z2_over_n)
    low = max(0.0, min(share, centre - half_width))
    high = min(1.0, max(share, centre + half_width))
    return Simulation(quantity, formula, share, error, low, high, runs)
