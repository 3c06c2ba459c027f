"""Probability plots: on its own paper, a distribution that fits makes a straight line."""

from typing import Any

import numpy as np

from maintopt.instances.fitting.life.likelihood import scipy_form
from maintopt.instances.fitting.life.result import LifeFit
from maintopt.instances.fitting.life.sample import shares_failed
from maintopt.views.canvas import colour, label, log_axis, panel_grid

_MOST_PANELS = 24
_SHARES = np.array([1e-4, 0.001, 0.01, 0.05, 0.2, 0.5, 0.7, 0.9, 0.999])
"""The shares failed at which the vertical axis has ticks."""


def probability_plot(fits: list[LifeFit]) -> Any:
    figure, panels = panel_grid(min(len(fits), _MOST_PANELS))
    for axes, fit in zip(panels, fits, strict=False):
        logs = [e.value if key == "mu" else np.log(e.value) for key, e in fit.parameters.items()]
        family, given = scipy_form(fit.dist, logs)
        ages, shares = shares_failed(fit.sample)
        shown = (ages > 0) & (shares > 0) & (shares < 1 - _SHARES[0] ** 2)
        ages, heights = ages[shown], family.ppf(shares[shown], **given)
        spanned = [*ages, *heights] or family.ppf([0.05, 0.9], **given)
        ends = [0.8 * min(spanned), 1.25 * max(spanned)]
        estimate = "Turnbull" if fit.sample.has_intervals else "Kaplan-Meier"
        axes.loglog(ages, heights, "o", markersize=3, label=estimate)
        axes.loglog(ends, ends, color=colour(4), label=f"{fit.dist} fit")
        axes.set_yticks(family.ppf(_SHARES, **given), [f"{100 * share:g}" for share in _SHARES])
        axes.set_yticks([], minor=True)
        axes.set(xlim=ends, ylim=ends, title=label("all units" if fit.id is None else fit.id))
        log_axis(axes)
        axes.legend(frameon=False, fontsize=8)
    if len(fits) > _MOST_PANELS:
        figure.suptitle(f"The first {_MOST_PANELS} of {len(fits)} kinds")
    figure.supxlabel(f"age, {fits[0].unit}" if fits[0].unit else "age")
    figure.supylabel("share failed, %")
    return figure
