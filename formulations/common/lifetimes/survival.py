"""The log survival of `lifetimes` for a single time, written for numba."""

import math

from maintopt.formulations.common.lifetimes.distributions import (
    LARGEST_LOG,
    Gamma,
    Life,
    Lognormal,
    Weibull,
)
from maintopt.formulations.common.runs.compilation import Kernels

FAMILIES: tuple[type[Life], ...] = (Weibull, Lognormal, Gamma)
_WEIBULL, _LOGNORMAL = 0, 1

LARGEST_GAMMA_SHAPE = 1e5
"""Past this, the sums below lose digits."""

_MOST_TERMS, _SETTLED = 10_000, 1e-16

_FAR_SCORE = 35.0
"""Past so many standard deviations the normal's tail nears underflow, and a series takes over."""

loops = Kernels()


@loops.helper
def _normal_log_tail(score: float) -> float:
    if score < 0:
        return math.log1p(-0.5 * math.erfc(-score / math.sqrt(2)))
    if score < _FAR_SCORE:
        return math.log(0.5 * math.erfc(score / math.sqrt(2)))
    small = 1 / (score * score)
    series = math.log1p(small * (-1 + small * (3 + small * (-15 + small * 105))))
    return series - score * score / 2 - math.log(score * math.sqrt(2 * math.pi))


@loops.helper
def _gamma_log_tail(shape: float, log_x: float) -> float:
    """By the series for the lower tail, or past the mode by Legendre's continued fraction."""
    x = math.exp(log_x)
    leading = shape * log_x - x - math.lgamma(shape)
    if x < shape + 1:
        term = total = 1 / shape
        for number in range(1, _MOST_TERMS):
            term *= x / (shape + number)
            total += term
            if term < _SETTLED * total:
                break
        return math.log1p(-min(total * math.exp(leading), 1 - _SETTLED))
    fraction = upper = x + 1 - shape
    lower = 0.0
    for number in range(1, _MOST_TERMS):
        above, beside = number * (shape - number), x + 2 * number + 1 - shape
        upper, lower = beside + above / upper, 1 / (beside + above * lower)
        fraction *= upper * lower
        if abs(upper * lower - 1) < 4 * _SETTLED:
            break
    return leading - math.log(fraction)


@loops.helper
def log_survival(family: int, log_scale: float, shape: float, time: float) -> float:
    """`family` is a place in `FAMILIES`."""
    if time <= 0 or log_scale == math.inf:
        return 0.0
    scaled = math.log(time) - log_scale
    if family == _WEIBULL:
        return -math.exp(min(shape * scaled, LARGEST_LOG))
    if family == _LOGNORMAL:
        return _normal_log_tail(scaled / shape)
    return _gamma_log_tail(shape, min(scaled, LARGEST_LOG))
