"""Probability plots: on its probability paper, a distribution that fits makes a straight line."""

from typing import Any

import numpy as np

from maintopt.instances.fitting.life.likelihood import quantile_band, scipy_form
from maintopt.instances.fitting.life.result import LifeFit
from maintopt.instances.fitting.life.sample import shares_failed
from maintopt.views.canvas import colour, label, log_axis, panel_grid

_MOST_PANELS = 24
_PANEL_INCHES = 3.9

_BAND_POINTS = 80
"""The confidence band is worked out at so many heights."""

_TICK_SHARES = np.array([1e-4, 0.001, 0.01, 0.05, 0.2, 0.5, 0.7, 0.9, 0.999])
"""The shares failed at which the vertical axis has ticks."""

_HIGHEST_SHARE = 1 - 1e-8
"""A share failed above this is 1 but for rounding, and has no place on the paper."""


def probability_plot(fits: list[LifeFit]) -> Any:
    """Draw a panel for each fit: the records, the fitted line, and its confidence band."""
    figure, panels = panel_grid(min(len(fits), _MOST_PANELS))
    figure.set_figheight(0.9 + _PANEL_INCHES * panels[0].get_gridspec().nrows)
    for axes, fit in zip(panels, fits, strict=False):
        _draw_fit(axes, fit)
    if len(fits) > _MOST_PANELS:
        figure.suptitle(f"The first {_MOST_PANELS} of {len(fits)} kinds")
    handle_by_name: dict[str, Any] = {}
    for axes in panels:
        handles, names = axes.get_legend_handles_labels()
        handle_by_name.update(zip(names, handles, strict=True))
    figure.legend(
        handle_by_name.values(), handle_by_name, loc="outside lower center", ncols=4, frameon=False
    )
    figure.supylabel("share failed, %", fontsize="medium")
    return figure


def _draw_fit(axes: Any, fit: LifeFit) -> None:
    """Draw one panel, on which a share's height is the age by which the fit has that share fail."""
    logs = _log_parameters(fit)
    family, arguments = scipy_form(fit.dist, logs)
    ages, shares = shares_failed(fit.sample)
    is_shown = (ages > 0) & (shares > 0) & (shares < _HIGHEST_SHARE)
    ages = ages[is_shown]
    heights = family.ppf(shares[is_shown], **arguments)
    spanned = [*ages, *heights] or family.ppf([0.05, 0.9], **arguments)
    low = 0.8 * min(spanned)
    high = 1.25 * max(spanned)

    estimator = "Turnbull" if fit.sample.has_intervals else "Kaplan-Meier"
    axes.loglog(ages, heights, "o", markersize=3, label=estimator)
    axes.loglog([low, high], [low, high], color=colour(4), label="fit")
    band_heights = np.geomspace(low, high, _BAND_POINTS)
    band = quantile_band(fit.dist, logs, fit.covariance, family.cdf(band_heights, **arguments))
    axes.fill_betweenx(band_heights, *band, color=colour(4), alpha=0.15, lw=0, label="95 % band")

    tick_labels = [f"{100 * share:g}" for share in _TICK_SHARES]
    axes.set_yticks(family.ppf(_TICK_SHARES, **arguments), tick_labels)
    axes.set_yticks([], minor=True)
    axes.set(xlim=(low, high), ylim=(low, high), xlabel=f"age, {fit.unit}" if fit.unit else "age")
    axes.set_title(_caption(fit), fontsize="medium")
    log_axis(axes)


def _log_parameters(fit: LifeFit) -> Any:
    """Take the logarithms of a fit's parameters. The lognormal's `mu` is one already."""
    return np.array(
        [
            estimate.value if key == "mu" else np.log(estimate.value)
            for key, estimate in fit.parameters.items()
        ]
    )


def _caption(fit: LifeFit) -> str:
    units = "all units" if fit.id is None else fit.id
    lines = [f"{label(units)}: {fit.dist}"]
    for key, estimate in fit.parameters.items():
        span = "fixed" if key in fit.fixed else f"{estimate.low:.5g} to {estimate.high:.5g}"
        lines.append(f"{key} {estimate.value:.5g} ({span})")
    return "\n".join(lines)
