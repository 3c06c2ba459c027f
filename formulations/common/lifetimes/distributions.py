"""Lifetime distributions, in log survival so that ratios of tiny probabilities hold.

Each family is a class that works on arrays. The compiled loops need its log survival for a single
time, too, which is at the end of this module.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, assert_never

import numpy as np
from scipy import special

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.compilation import Kernels
from maintopt.instances.distributions import Delay, Distribution

LARGEST_LOG = 690.0
"""Exponents are capped here, short of overflow."""

DEAD = -np.exp(LARGEST_LOG)
"""The log survival of a part whose cumulative hazard has reached that cap."""

_FAR_TAIL_LOG = -600
"""Below this log survival, the gamma's is taken from a continued fraction, ahead of underflow."""

_FRACTION_TERMS = 20
"""The depth of that continued fraction: accuracy against time."""

_NEAR_MEDIAN_LOG = -0.7
"""About log(1/2), where the gamma's inverse changes to the tail that is the smaller."""

_LARGEST_GAMMA_SHAPE = 1e5
"""Past this, the compiled gamma's sums lose digits."""

_MOST_TERMS = 10_000
"""Those sums stop here, even if they have not settled."""

_SETTLED = 1e-16
"""They have settled when a term changes them by less than this share, which is rounding."""

_FAR_SCORE = 35.0
"""Past so many standard deviations the normal's tail nears underflow, and a series takes over."""


def _log(values: Any) -> Any:
    """The logarithm, which is -inf at 0 without a warning."""
    with np.errstate(divide="ignore"):
        return np.log(values)


def _exp(values: Any) -> Any:
    """The exponential, capped short of overflow."""
    return np.exp(np.minimum(values, LARGEST_LOG))


@dataclass(frozen=True)
class Life(ABC):
    """The distribution of a time T to failure. Its two parameters are numbers or arrays.

    A subclass is one family. It states the abstract methods, and the rest follow from them.
    """

    log_scale: Any
    shape: Any

    @abstractmethod
    def log_survival(self, time: Any) -> Any:
        """log P(T > time)."""

    @abstractmethod
    def time_at(self, log_survival: Any) -> Any:
        """The inverse of `log_survival`."""

    @abstractmethod
    def density_of_log(self, time: Any) -> Any:
        """The density of the time's logarithm: time * f(time)."""

    @abstractmethod
    def mean_share(self, time: Any) -> Any:
        """The share of the mean that comes from lives up to this time: E[T; T <= time] / E[T]."""

    @property
    @abstractmethod
    def mean(self) -> float:
        """E[T]."""

    @property
    @abstractmethod
    def hazard_trend(self) -> int:
        """1 if the hazard never falls, -1 if it never rises, and 0 if it rises and then falls.

        Proofs discard states by this, so a wrong trend gives false optima. They also take the least
        hazard in a range of ages to lie at an end, which rules out a family with a bathtub curve.
        """

    @property
    def suits_kernels(self) -> bool:
        """Whether the compiled `log_survival` is accurate enough for a proof."""
        return True

    @property
    def never_fails(self) -> bool:
        """Whether this is the life of a component that states no distribution."""
        return bool(self.log_scale == np.inf)

    def survival(self, time: Any) -> Any:
        """P(T > time)."""
        return np.exp(self.log_survival(time))

    def cdf(self, time: Any) -> Any:
        """P(T <= time)."""
        return -np.expm1(self.log_survival(time))

    def quantile(self, share: Any) -> Any:
        """The time by which this share of units has failed."""
        return self.time_at(np.log1p(-share))

    def limited_mean(self, time: Any) -> Any:
        """E[min(T, time)]."""
        return self.mean * self.mean_share(time) + time * self.survival(time)

    def draw(self, rng: np.random.Generator, count: int) -> Any:
        """Draw so many lives at random."""
        return self.time_at(-rng.exponential(size=count))


class Weibull(Life):
    """The survival is exp(-(time / scale) ** shape). With a shape of 1 it is the exponential."""

    def log_survival(self, time: Any) -> Any:
        return -self._cumulative_hazard(time)

    def time_at(self, log_survival: Any) -> Any:
        return _exp(self.log_scale + _log(-log_survival) / self.shape)

    def density_of_log(self, time: Any) -> Any:
        hazard = self._cumulative_hazard(time)
        return self.shape * (hazard * np.exp(-hazard))

    def mean_share(self, time: Any) -> Any:
        return special.gammainc(1 + 1 / self.shape, self._cumulative_hazard(time))

    @property
    def mean(self) -> float:
        return float(_exp(self.log_scale + special.gammaln(1 + 1 / self.shape)))

    @property
    def hazard_trend(self) -> int:
        return 1 if self.shape >= 1 else -1

    def _cumulative_hazard(self, time: Any) -> Any:
        return _exp(self.shape * (_log(time) - self.log_scale))


class Lognormal(Life):
    """The logarithm of the time is normal, with mean `log_scale` and standard deviation `shape`."""

    def log_survival(self, time: Any) -> Any:
        return special.log_ndtr(-self._score(time))

    def time_at(self, log_survival: Any) -> Any:
        return _exp(self.log_scale - self.shape * special.ndtri_exp(log_survival))

    def density_of_log(self, time: Any) -> Any:
        return np.exp(-(self._score(time) ** 2) / 2) / (self.shape * np.sqrt(2 * np.pi))

    def mean_share(self, time: Any) -> Any:
        return special.ndtr(self._score(time) - self.shape)

    @property
    def mean(self) -> float:
        return float(_exp(self.log_scale + self.shape**2 / 2))

    @property
    def hazard_trend(self) -> int:
        return 0

    def _score(self, time: Any) -> Any:
        return (_log(time) - self.log_scale) / self.shape


class Gamma(Life):
    """The density is proportional to time ** (shape - 1) * exp(-time / scale)."""

    def log_survival(self, time: Any) -> Any:
        shape, x = np.broadcast_arrays(self.shape, self._scaled(time))
        # Each half of the range uses the smaller tail, which has the more digits.
        below = special.gammainc(shape, x)
        early = np.log1p(-np.minimum(below, 0.5))
        logs = np.where(below < 0.5, early, _log(special.gammaincc(shape, x)))
        is_far = logs < _FAR_TAIL_LOG
        if is_far.any():
            logs[is_far] = self._far_log_survival(shape[is_far], x[is_far])
        return logs

    def time_at(self, log_survival: Any) -> Any:
        early = special.gammaincinv(self.shape, -np.expm1(log_survival))
        late = special.gammainccinv(self.shape, np.exp(log_survival))
        return np.exp(self.log_scale) * np.where(log_survival > _NEAR_MEDIAN_LOG, early, late)

    def density_of_log(self, time: Any) -> Any:
        x = self._scaled(time)
        return np.exp(self.shape * _log(x) - x - special.gammaln(self.shape))

    def mean_share(self, time: Any) -> Any:
        return special.gammainc(self.shape + 1, self._scaled(time))

    @property
    def mean(self) -> float:
        return float(np.exp(self.log_scale) * self.shape)

    @property
    def hazard_trend(self) -> int:
        return 1 if self.shape >= 1 else -1

    @property
    def suits_kernels(self) -> bool:
        return bool(self.shape <= _LARGEST_GAMMA_SHAPE)

    def _scaled(self, time: Any) -> Any:
        return _exp(_log(time) - self.log_scale)

    @staticmethod
    def _far_log_survival(shape: Array, x: Array) -> Any:
        """Use Legendre's continued fraction, for where the survival itself underflows."""
        fraction = np.zeros_like(x)
        for term in range(_FRACTION_TERMS, 0, -1):
            fraction = term * (term - shape) / (x + 2 * term + 1 - shape - fraction)
        return shape * np.log(x) - x - special.gammaln(shape) - np.log(x + 1 - shape - fraction)


def life_of(stated: Distribution | Delay) -> Life:
    """The distribution that an instance states."""
    match stated.dist:
        case "weibull":
            if stated.scale is None:  # none is stated, so it never fails
                return Weibull(np.inf, 1.0)
            return Weibull(_log(stated.scale), stated.shape)
        case "exponential":
            return Weibull(-_log(stated.rate) if stated.rate else _log(stated.mean), 1.0)
        case "lognormal":
            return Lognormal(stated.mu, stated.sigma)
        case "gamma":
            return Gamma(_log(stated.scale), stated.shape)
        case "fixed":
            raise ValueError("a fixed delay has no life distribution")
        case unknown:
            assert_never(unknown)


def conditional_log_survival(earlier: Any, later: Any) -> Any:
    """log(S(later) / S(earlier)) from the two logarithms, even where both are beyond range."""
    return np.where(earlier <= DEAD, DEAD, np.minimum(later - earlier, 0.0))


class Lives:
    """The lives of many parts, which may be of different families."""

    def __init__(self, stated: Sequence[Distribution]) -> None:
        self.each = [life_of(one) for one in stated]
        self._families = list(dict.fromkeys(type(life) for life in self.each))
        self._family = np.array([self._families.index(type(life)) for life in self.each])
        self._log_scale = np.array([life.log_scale for life in self.each])
        self._shape = np.array([life.shape for life in self.each])

    @property
    def suit_kernels(self) -> bool:
        """Whether the compiled `log_survival` is accurate enough for a proof on all of them."""
        return all(life.suits_kernels for life in self.each)

    def log_survival(self, parts: Any, times: Any) -> Any:
        """The log survival, for part numbers and times that broadcast together."""
        if len(self._families) == 1:
            life = self._families[0](self._log_scale[parts], self._shape[parts])
            return life.log_survival(times)
        parts, times = np.broadcast_arrays(parts, times)
        logs = np.empty(times.shape)
        for number, family in enumerate(self._families):
            in_family = self._family[parts] == number
            members = parts[in_family]
            life = family(self._log_scale[members], self._shape[members])
            logs[in_family] = life.log_survival(times[in_family])
        return logs


# The log survival for a single time, written for numba, which cannot call the classes or SciPy.

FAMILIES: tuple[type[Life], ...] = (Weibull, Lognormal, Gamma)
_WEIBULL = FAMILIES.index(Weibull)
_LOGNORMAL = FAMILIES.index(Lognormal)
_GAMMA = FAMILIES.index(Gamma)

loops = Kernels()


@loops.helper
def log_survival(family: int, log_scale: float, shape: float, time: float) -> float:
    """The log survival of one life to one time. `family` is a place in `FAMILIES`."""
    if time <= 0 or log_scale == math.inf:
        return 0.0
    log_scaled_time = math.log(time) - log_scale
    if family == _WEIBULL:
        return -math.exp(min(shape * log_scaled_time, LARGEST_LOG))
    if family == _LOGNORMAL:
        return _normal_log_tail(log_scaled_time / shape)
    if family == _GAMMA:
        return _gamma_log_tail(shape, min(log_scaled_time, LARGEST_LOG))
    return math.nan


@loops.helper
def _normal_log_tail(score: float) -> float:
    """The logarithm of the chance that a standard normal variable is above a score."""
    if score < 0:
        return math.log1p(-0.5 * math.erfc(-score / math.sqrt(2)))
    if score < _FAR_SCORE:
        return math.log(0.5 * math.erfc(score / math.sqrt(2)))
    small = 1 / (score * score)
    series = math.log1p(small * (-1 + small * (3 + small * (-15 + small * 105))))
    return series - score * score / 2 - math.log(score * math.sqrt(2 * math.pi))


@loops.helper
def _gamma_log_tail(shape: float, log_x: float) -> float:
    """The logarithm of the chance that a gamma variable of scale 1 is above x.

    It sums the series for the lower tail, or past the mode uses Legendre's continued fraction.
    """
    x = math.exp(log_x)
    leading = shape * log_x - x - math.lgamma(shape)
    if x < shape + 1:
        term = 1 / shape
        total = term
        for number in range(1, _MOST_TERMS):
            term *= x / (shape + number)
            total += term
            if term < _SETTLED * total:
                break
        return math.log1p(-min(total * math.exp(leading), 1 - _SETTLED))

    # Lentz's method keeps the ratios of successive numerators and of successive denominators.
    fraction = x + 1 - shape
    upper_ratio = fraction
    lower_ratio = 0.0
    for number in range(1, _MOST_TERMS):
        numerator = number * (shape - number)
        denominator = x + 2 * number + 1 - shape
        upper_ratio = denominator + numerator / upper_ratio
        lower_ratio = 1 / (denominator + numerator * lower_ratio)
        change = upper_ratio * lower_ratio
        fraction *= change
        if abs(change - 1) < 4 * _SETTLED:
            break
    return leading - math.log(fraction)
