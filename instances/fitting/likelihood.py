"""Maximum likelihood for lives, with right censoring and late entry."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, stats

from maintopt.instances.fitting.records import Estimate

KEYS = {
    "weibull": ("scale", "shape"),
    "lognormal": ("mu", "sigma"),
    "gamma": ("scale", "shape"),
    "exponential": ("mean",),
}
_STEP = 1e-4


class Sample(NamedTuple):
    """Each unit's age when last seen, whether it had then failed, and its age when first seen."""

    time: Any
    failed: Any
    entry: Any


class NoMaximum(Exception):
    """The likelihood has no peak, as when all failures are at one age."""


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


def maximise(dist: str, sample: Sample) -> tuple[dict[str, Estimate], float]:
    """The estimates, with Wald's intervals on the logarithmic scale, and the log-likelihood."""
    failures, running, late = (
        sample.time[sample.failed],
        sample.time[~sample.failed],
        sample.entry[sample.entry > 0],
    )

    def loss(logs: Any) -> float:
        family, given = scipy_form(dist, logs)
        total = family.logpdf(failures, **given).sum() + family.logsf(running, **given).sum()
        total -= family.logsf(late, **given).sum()
        return -float(total) if np.isfinite(total) else np.inf

    size = len(KEYS[dist])
    logs = np.array([np.log((sample.time - sample.entry).sum() / len(failures)), 0.0])[:size]
    with np.errstate(all="ignore"):
        simplex = logs + np.vstack([np.zeros(size), np.eye(size) / 2])
        options = {"initial_simplex": simplex, "xatol": 1e-7, "fatol": 1e-9, "maxfev": 1500}
        logs = optimize.minimize(loss, logs, method="Nelder-Mead", options=options).x
        curvature = _curvature(loss, logs)
        peaked = np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature).min() > 1e-3
        if not peaked or np.abs(logs[1:]).max(initial=0) > 12 or abs(logs[0]) > 68:
            raise NoMaximum
    reach = stats.norm.ppf(0.975) * np.sqrt(np.diag(np.linalg.inv(curvature)))
    ends = np.array([logs, logs - reach, logs + reach]).T
    pairs = zip(KEYS[dist], ends, strict=True)
    return {
        key: Estimate(*(row if key == "mu" else np.exp(row)).tolist()) for key, row in pairs
    }, -loss(logs)


def _curvature(loss: Callable[[Any], float], at: Any) -> Any:
    steps = np.eye(len(at)) * _STEP
    differences = [
        [loss(at + a + b) - loss(at + a - b) - loss(at - a + b) + loss(at - a - b) for a in steps]
        for b in steps
    ]
    return np.array(differences) / (4 * _STEP**2)


def kaplan_meier(sample: Sample) -> tuple[Any, Any]:
    """The ages of failure, and the share failed by each, taken at the middle of its step."""
    ages, failures = np.unique(sample.time[sample.failed], return_counts=True)
    at_risk = np.searchsorted(np.sort(sample.entry), ages) - np.searchsorted(
        np.sort(sample.time), ages
    )
    survival = np.cumprod(np.append(1.0, 1 - failures / at_risk))
    return ages, 1 - (survival[:-1] + survival[1:]) / 2
