"""Probability plots: on its own paper, a distribution that fits makes a straight line."""

from typing import Any

import numpy as np

from maintopt.instances.fitting.life.likelihood import quantile_band, scipy_form
from maintopt.instances.fitting.life.result import LifeFit
from maintopt.instances.fitting.life.sample import shares_failed
from maintopt.views.canvas import colour, label, log_axis, panel_grid

_MOST_PANELS, _BAND_POINTS = 24, 80
_PANEL_INCHES = 3.9
_SHARES = np.array([1e-4, 0.001, 0.01, 0.05, 0.2, 0.5, 0.7, 0.9, 0.999])
"""The shares failed at which the vertical axis has ticks."""


def probability_plot(fits: list[LifeFit]) -> Any:
    figure, panels = panel_grid(min(len(fits), _MOST_PANELS))
    figure.set_figheight(0.9 + _PANEL_INCHES * panels[0].get_gridspec().nrows)
    for axes, fit in zip(panels, fits, strict=False):
        _draw(axes, fit)
    if len(fits) > _MOST_PANELS:
        figure.suptitle(f"The first {_MOST_PANELS} of {len(fits)} kinds")
    entries = {
        name: handle
        for axes in panels
        for handle, name in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=4, frameon=False)
    figure.supylabel("share failed, %", fontsize="medium")
    return figure


def _draw(axes: Any, fit: LifeFit) -> None:
    """The height of a share is the age by which the fit has that share fail."""
    logs = np.array([e.value if k == "mu" else np.log(e.value) for k, e in fit.parameters.items()])
    family, given = scipy_form(fit.dist, logs)
    ages, shares = shares_failed(fit.sample)
    shown = (ages > 0) & (shares > 0) & (shares < 1 - _SHARES[0] ** 2)
    ages, heights = ages[shown], family.ppf(shares[shown], **given)
    spanned = [*ages, *heights] or family.ppf([0.05, 0.9], **given)
    ends = [0.8 * min(spanned), 1.25 * max(spanned)]
    estimate = "Turnbull" if fit.sample.has_intervals else "Kaplan-Meier"
    axes.loglog(ages, heights, "o", markersize=3, label=estimate)
    axes.loglog(ends, ends, color=colour(4), label="fit")
    levels = np.geomspace(ends[0], ends[1], _BAND_POINTS)
    band = quantile_band(fit.dist, logs, fit.covariance, family.cdf(levels, **given))
    axes.fill_betweenx(levels, *band, color=colour(4), alpha=0.15, lw=0, label="95 % band")
    axes.set_yticks(family.ppf(_SHARES, **given), [f"{100 * share:g}" for share in _SHARES])
    axes.set_yticks([], minor=True)
    axes.set(xlim=ends, ylim=ends, xlabel=f"age, {fit.unit}" if fit.unit else "age")
    axes.set_title(_caption(fit), fontsize="medium")
    log_axis(axes)


def _caption(fit: LifeFit) -> str:
    lines = [f"{label('all units' if fit.id is None else fit.id)}: {fit.dist}"]
    for key, (value, low, high) in fit.parameters.items():
        span = "fixed" if key in fit.fixed else f"{low:.5g} to {high:.5g}"
        lines.append(f"{key} {value:.5g} ({span})")
    return "\n".join(lines)
