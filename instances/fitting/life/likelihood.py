"""Maximum likelihood for lives, with censoring of any kind and late entry."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special, stats

from maintopt.instances.fitting.life.sample import Sample
from maintopt.instances.fitting.records import Estimate

KEYS = {
    "weibull": ("scale", "shape"),
    "lognormal": ("mu", "sigma"),
    "gamma": ("scale", "shape"),
    "exponential": ("mean",),
}

Loss = Callable[[Any], float]

_STANDARD_ERRORS = stats.norm.ppf(0.975)
"""To each side of a 95 % interval."""

_STEP = 1e-4
"""Of finite differences, in the coordinates of the search."""

_FARTHEST_LOG_SCALE, _FARTHEST_LOG_SHAPE = 500, 20
"""A search that ends past these was only stopped by the range of floating-point numbers."""

_LEAST_FALL = 1e-6
"""By so much the log-likelihood must fall on both sides of a peak, or it is a ridge."""

_NO_PEAK = "the likelihood keeps rising towards a limit that is no distribution"


class NoMaximumError(Exception):
    """The likelihood has no peak. The message says why."""


class Maximum(NamedTuple):
    parameters: dict[str, Estimate]
    log_likelihood: float
    logs: Any
    """The logarithms of the scale and of any shape."""
    covariance: Any
    """Of those logarithms."""


def scipy_form(dist: str, logs: Any) -> tuple[Any, dict[str, float]]:
    """SciPy's distribution and its arguments, from the logarithms of scale and shape."""
    scale, *shape = np.exp(logs)
    family, key = {
        "weibull": (stats.weibull_min, "c"),
        "lognormal": (stats.lognorm, "s"),
        "gamma": (stats.gamma, "a"),
        "exponential": (stats.expon, ""),
    }[dist]
    return family, {"scale": scale, **dict(zip([key], shape, strict=False))}


def maximise(dist: str, sample: Sample, shape: float | None = None) -> Maximum:
    """The estimates, with Wald's intervals on the logarithmic scale.

    A Weibull's `shape` may be fixed.
    """
    sample = sample.merged()
    has_shape = len(KEYS[dist]) == 2 and shape is None
    _check_informative(sample, has_shape)
    log_age, start = _start(sample, has_shape, shape or 1.0)

    def logs_at(point: Any) -> Any:
        log_shape = point[1] if has_shape else np.log(shape or 1.0)
        return np.array([_log_scale(dist, log_age, point[0], log_shape), log_shape])

    def loss(point: Any) -> float:
        total = _log_likelihood(dist, logs_at(point)[: len(KEYS[dist])], sample)
        return -total if np.isfinite(total) else np.inf

    with np.errstate(all="ignore"):
        point = _polished(loss, _descend(loss, start))
        logs, curvature = logs_at(point), _curvature(loss, point)
        is_far = abs(logs[0]) > _FARTHEST_LOG_SCALE or abs(logs[1]) > _FARTHEST_LOG_SHAPE
        if is_far or not _is_convex(curvature) or (has_shape and not _is_peak(loss, point)):
            raise NoMaximumError(_NO_PEAK)
        slopes = _slopes(logs_at, point).T
        covariance = slopes @ np.linalg.inv(curvature) @ slopes.T
        reach = _STANDARD_ERRORS * np.sqrt(np.diag(covariance))
        ends = np.array([logs, logs - reach, logs + reach]).T
        estimates = {
            key: Estimate(*(row if key == "mu" else np.exp(row)).tolist())
            for key, row in zip(KEYS[dist], ends, strict=False)
        }
        estimates |= {"shape": Estimate(shape, shape, shape)} if shape else {}
        size = len(KEYS[dist])
        return Maximum(estimates, -loss(point), logs[:size], covariance[:size, :size])


def quantile_band(dist: str, logs: Any, covariance: Any, shares: Any) -> tuple[Any, Any]:
    """The 95 % interval of the age by which each share fails, by the delta method on its log."""

    def log_ages(at: Any) -> Any:
        family, given = scipy_form(dist, at)
        return np.log(family.ppf(shares, **given))

    with np.errstate(all="ignore"):
        middle, slopes = log_ages(logs), _slopes(log_ages, logs)
        reach = _STANDARD_ERRORS * np.sqrt(np.sum(slopes * (covariance @ slopes), axis=0))
        return np.exp(middle - reach), np.exp(middle + reach)


def _check_informative(sample: Sample, has_shape: bool) -> None:
    if not sample.failed.any():
        raise NoMaximumError("no unit has failed")
    if (sample.time <= sample.entry).all():
        raise NoMaximumError("no unit is known to have run for any time")
    if has_shape and sample.time.max() <= sample.upper.min():
        raise NoMaximumError(
            "all failures can be at one age, which no unit is known to have passed"
        )


def _log_likelihood(dist: str, logs: Any, sample: Sample) -> float:
    family, given = scipy_form(dist, logs)
    exact, late = sample.time == sample.upper, sample.entry > 0
    total = sample.count[exact] @ family.logpdf(sample.time[exact], **given)
    survived = family.logsf(sample.time[~exact], **given)
    total += sample.count[~exact] @ survived
    if (between := sample.failed & ~exact).any():
        onward = family.logsf(sample.upper[between], **given) - survived[between[~exact]]
        total += sample.count[between] @ np.log(-np.expm1(onward))
    if late.any():
        total -= sample.count[late] @ family.logsf(sample.entry[late], **given)
    return float(total)


def _log_scale(dist: str, log_age: float, standard: float, log_shape: float) -> Any:
    """The scale at which `log_age` has this standard value in the distribution of log lives.

    With few failures, scale and shape lie along a narrow bent valley. This value and shape do not.
    """
    shape = np.exp(log_shape)
    if dist == "gamma":
        return log_age - special.digamma(shape) - standard * np.sqrt(special.polygamma(1, shape))
    return log_age - standard * (shape if dist == "lognormal" else 1 / shape)


def _start(sample: Sample, has_shape: bool, shape: float) -> tuple[float, Any]:
    """A typical log age, and the point of a Weibull with this shape that fits about as well."""
    ages = np.where(sample.failed, (sample.time + sample.upper) / 2, sample.time)
    oldest = ages.max()
    exposure = sample.count @ ((ages / oldest) ** shape - (sample.entry / oldest) ** shape)
    log_scale = np.log(oldest) + np.log(max(exposure, 1e-300) / sample.failures) / shape
    if not has_shape:
        return log_scale, np.zeros(1)
    log_age = np.average(np.log(ages[sample.failed]), weights=sample.count[sample.failed])
    return log_age, np.array([np.clip(log_age - log_scale, -8, 1), 0.0])


def _descend(loss: Loss, start: Any) -> Any:
    """By Nelder and Mead's simplex, begun again once in case it has collapsed."""
    point = start
    for width in (0.5, 0.01):
        simplex = point + width * np.vstack([np.zeros(len(start)), np.eye(len(start))])
        options = {"initial_simplex": simplex, "xatol": 1e-5, "fatol": np.inf, "maxfev": 1000}
        point = optimize.minimize(loss, point, method="Nelder-Mead", options=options).x
    return point


def _polished(loss: Loss, point: Any) -> Any:
    """After a step of Newton's method, which gets the last digits."""
    if not _is_convex(curvature := _curvature(loss, point)):
        return point
    step = np.linalg.solve(curvature, _slopes(loss, point))
    return point - step if np.abs(step).max() < 10 * _STEP else point


def _is_convex(curvature: Any) -> bool:
    return bool(np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature).min() > 0)


def _is_peak(loss: Loss, point: Any) -> bool:
    """Whether the best fit with a somewhat larger shape, and with a smaller, is worse."""

    def least_with(log_shape: float) -> float:
        def along(standard: Any) -> float:
            return loss([standard[0], log_shape])

        return along(_descend(along, point[:1]))

    return all(least_with(point[1] + move) > loss(point) + _LEAST_FALL for move in (-0.5, 0.5))


def _slopes(function: Callable[[Any], Any], at: Any) -> Any:
    steps = np.eye(len(at)) * _STEP
    return np.array([function(at + step) - function(at - step) for step in steps]) / (2 * _STEP)


def _curvature(loss: Loss, at: Any) -> Any:
    return _slopes(lambda point: _slopes(loss, point), at)
