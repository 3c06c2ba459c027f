"""Maximum likelihood for lives, with censoring of any kind and late entry.

A distribution is given by its `logs`: the logarithms of its scale and of any shape. The search
moves a `point` in other coordinates, which `_log_scale` explains.
"""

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
"""The distributions that can be fitted, each with its parameters: the scale, then any shape."""

_SCIPY_FAMILIES = {
    "weibull": (stats.weibull_min, "c"),
    "lognormal": (stats.lognorm, "s"),
    "gamma": (stats.gamma, "a"),
    "exponential": (stats.expon, ""),
}
"""SciPy's distribution for each, and its name for the shape."""

Loss = Callable[[Any], float]
"""The negative log-likelihood at a point of the search."""

_STANDARD_ERRORS = stats.norm.ppf(0.975)
"""A 95 % interval reaches so far to each side."""

_DIFFERENCE_STEP = 1e-4
"""The step of finite differences, in the coordinates of the search."""

_LONGEST_NEWTON_STEP = 10 * _DIFFERENCE_STEP
"""A longer step would be no mere polish, and is not trusted."""

_SIMPLEX_WIDTHS = (0.5, 0.01)
"""The search starts wide, and is begun again once, narrowly, in case its simplex has collapsed."""

_SIMPLEX_OPTIONS = {"xatol": 1e-5, "fatol": np.inf, "maxfev": 1000}
"""It stops by the simplex's size alone, since the size of the loss grows with the sample."""

# A search that ends past these was only stopped by the range of floating-point numbers.
_FARTHEST_LOG_SCALE = 500
_FARTHEST_LOG_SHAPE = 20

_LOG_SHAPE_PROBE = 0.5
"""A peak is tested by moving the logarithm of the shape so far each way."""

_LEAST_FALL = 1e-6
"""By so much the log-likelihood must fall on both sides of a peak, or it is a ridge."""


_NO_PEAK = "the likelihood keeps rising towards a limit that is no distribution"


class NoMaximumError(Exception):
    """The likelihood has no peak. The message says why."""


class Maximum(NamedTuple):
    """The peak of a likelihood, with the estimates under the keys that an instance uses."""

    parameters: dict[str, Estimate]
    log_likelihood: float
    logs: Any
    """The logarithms of the scale and of any shape."""
    covariance: Any
    """The covariance of those logarithms. Shape: parameters by parameters."""


def scipy_form(dist: str, logs: Any) -> tuple[Any, dict[str, float]]:
    """Return SciPy's distribution and its arguments, from the logarithms of scale and any shape."""
    scale, *shape = np.exp(logs)
    family, shape_key = _SCIPY_FAMILIES[dist]
    arguments = {"scale": scale}
    if shape:
        arguments[shape_key] = shape[0]
    return family, arguments


def maximise(dist: str, sample: Sample, shape: float | None = None) -> Maximum:
    """Estimate a distribution's parameters, with Wald's intervals on the logarithmic scale.

    A Weibull's `shape` may be fixed. `NoMaximumError` is raised if the likelihood has no peak.
    """
    sample = sample.merged()
    size = len(KEYS[dist])
    fits_shape = size == 2 and shape is None
    _check_informative(sample, fits_shape)
    first_shape = shape or 1.0
    log_age, start = _start(sample, fits_shape, first_shape)

    def logs_at(point: Any) -> Any:
        log_shape = point[1] if fits_shape else np.log(first_shape)
        return np.array([_log_scale(dist, log_age, point[0], log_shape), log_shape])

    def loss(point: Any) -> float:
        total = _log_likelihood(dist, logs_at(point)[:size], sample)
        return -total if np.isfinite(total) else np.inf

    with np.errstate(all="ignore"):
        point = _polished(loss, _descend(loss, start))
        logs = logs_at(point)
        curvature = _curvature(loss, point)
        log_scale, log_shape = logs
        is_far = abs(log_scale) > _FARTHEST_LOG_SCALE or abs(log_shape) > _FARTHEST_LOG_SHAPE
        if is_far or not _is_convex(curvature) or (fits_shape and not _is_peak(loss, point)):
            raise NoMaximumError(_NO_PEAK)
        jacobian = _slopes(logs_at, point).T
        covariance = jacobian @ np.linalg.inv(curvature) @ jacobian.T
        estimates = _estimates(dist, logs, covariance)
        if shape:
            estimates["shape"] = Estimate(shape, shape, shape)
        return Maximum(estimates, -loss(point), logs[:size], covariance[:size, :size])


def _estimates(dist: str, logs: Any, covariance: Any) -> dict[str, Estimate]:
    half_widths = _STANDARD_ERRORS * np.sqrt(np.diag(covariance))
    estimates = {}
    for key, log, half_width in zip(KEYS[dist], logs, half_widths, strict=False):
        values = np.array([log, log - half_width, log + half_width])
        if key != "mu":  # which is itself the logarithm of the scale
            values = np.exp(values)
        estimates[key] = Estimate(*values.tolist())
    return estimates


def quantile_band(dist: str, logs: Any, covariance: Any, shares: Any) -> tuple[Any, Any]:
    """Find the 95 % interval of the age by which each share fails, by the delta method on its log.

    Return the lower ends and the upper ends. Shape of each: shares.
    """

    def log_ages(at: Any) -> Any:
        family, arguments = scipy_form(dist, at)
        return np.log(family.ppf(shares, **arguments))

    with np.errstate(all="ignore"):
        middle = log_ages(logs)
        slopes = _slopes(log_ages, logs)
        half_width = _STANDARD_ERRORS * np.sqrt(np.sum(slopes * (covariance @ slopes), axis=0))
        return np.exp(middle - half_width), np.exp(middle + half_width)


def _check_informative(sample: Sample, fits_shape: bool) -> None:
    """Raise for the samples whose likelihood is known, without a search, to have no peak."""
    if not sample.failed.any():
        raise NoMaximumError("no unit has failed")
    if (sample.time <= sample.entry).all():
        raise NoMaximumError("no unit is known to have run for any time")
    if fits_shape and sample.time.max() <= sample.upper.min():
        raise NoMaximumError(
            "all failures can be at one age, which no unit is known to have passed"
        )


def _log_likelihood(dist: str, logs: Any, sample: Sample) -> float:
    """Sum the logarithm of each row's density or probability, given survival to its entry."""
    family, arguments = scipy_form(dist, logs)
    is_exact = sample.time == sample.upper
    total = sample.count[is_exact] @ family.logpdf(sample.time[is_exact], **arguments)
    log_survival = family.logsf(sample.time[~is_exact], **arguments)
    total += sample.count[~is_exact] @ log_survival

    # A failure within an interval is survival to its start, and then not to its end.
    in_interval = sample.failed & ~is_exact
    if in_interval.any():
        to_start = log_survival[in_interval[~is_exact]]
        to_end = family.logsf(sample.upper[in_interval], **arguments)
        total += sample.count[in_interval] @ np.log(-np.expm1(to_end - to_start))

    entered_late = sample.entry > 0
    if entered_late.any():
        total -= sample.count[entered_late] @ family.logsf(sample.entry[entered_late], **arguments)
    return float(total)


def _log_scale(dist: str, log_age: float, standard: float, log_shape: float) -> Any:
    """Find the log scale at which `log_age` has this standard value among the logs of lives.

    With few failures, scale and shape lie along a narrow bent valley. This value and shape do not,
    so a point of the search is the standard value and then, if it is fitted, the log shape.
    """
    shape = np.exp(log_shape)
    if dist == "gamma":
        return log_age - special.digamma(shape) - standard * np.sqrt(special.polygamma(1, shape))
    return log_age - standard * (shape if dist == "lognormal" else 1 / shape)


def _start(sample: Sample, fits_shape: bool, shape: float) -> tuple[float, Any]:
    """Return a typical log age, and the point of a Weibull with this shape that roughly fits."""
    ages = np.where(sample.failed, (sample.time + sample.upper) / 2, sample.time)
    oldest = ages.max()
    exposure = sample.count @ ((ages / oldest) ** shape - (sample.entry / oldest) ** shape)
    log_scale = np.log(oldest) + np.log(max(exposure, 1e-300) / sample.failures) / shape
    if not fits_shape:
        return log_scale, np.zeros(1)
    log_age = np.average(np.log(ages[sample.failed]), weights=sample.count[sample.failed])
    return log_age, np.array([np.clip(log_age - log_scale, -8, 1), 0.0])


def _descend(loss: Loss, start: Any) -> Any:
    """Search for the point of least loss, by Nelder and Mead's simplex."""
    corners = np.vstack([np.zeros(len(start)), np.eye(len(start))])
    point = start
    for width in _SIMPLEX_WIDTHS:
        options = {"initial_simplex": point + width * corners, **_SIMPLEX_OPTIONS}
        point = optimize.minimize(loss, point, method="Nelder-Mead", options=options).x
    return point


def _polished(loss: Loss, point: Any) -> Any:
    """Take one short step of Newton's method, which gets the last digits."""
    curvature = _curvature(loss, point)
    if not _is_convex(curvature):
        return point
    step = np.linalg.solve(curvature, _slopes(loss, point))
    return point - step if np.abs(step).max() < _LONGEST_NEWTON_STEP else point


def _is_convex(curvature: Any) -> bool:
    return bool(np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature).min() > 0)


def _is_peak(loss: Loss, point: Any) -> bool:
    """Tell whether the best fit with a somewhat larger shape, and with a smaller, is worse."""
    standard, log_shape = point

    def least_loss_with(other_log_shape: float) -> float:
        def loss_along(at: Any) -> float:
            return loss([at[0], other_log_shape])

        return loss_along(_descend(loss_along, np.array([standard])))

    clearly_worse = loss(point) + _LEAST_FALL
    moves = (-_LOG_SHAPE_PROBE, _LOG_SHAPE_PROBE)
    return all(least_loss_with(log_shape + move) > clearly_worse for move in moves)


def _slopes(function: Callable[[Any], Any], at: Any) -> Any:
    """Differentiate by central differences. Shape: coordinates, then the function's own axes."""
    steps = np.eye(len(at)) * _DIFFERENCE_STEP
    differences = np.array([function(at + step) - function(at - step) for step in steps])
    return differences / (2 * _DIFFERENCE_STEP)


def _curvature(loss: Loss, at: Any) -> Any:
    """Estimate the Hessian. Shape: coordinates by coordinates."""
    return _slopes(lambda point: _slopes(loss, point), at)
