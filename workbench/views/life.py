"""Probability plots: on its own paper, a distribution that fits makes a straight line."""

from typing import Any

import numpy as np

from maintopt.instances.fitting.life import LifeFit
from maintopt.instances.fitting.likelihood import kaplan_meier, scipy_form
from maintopt.views.canvas import colour, label, log_axis, panel_grid

_MOST_PANELS = 24
_SHARES = np.array([1e-4, 0.001, 0.01, 0.05, 0.2, 0.5, 0.9, 0.999])
"""The shares failed at which the vertical axis has ticks."""


def probability_plot(fits: list[LifeFit]) -> Any:
    figure, panels = panel_grid(min(len(fits), _MOST_PANELS))
    for axes, fit in zip(panels, fits, strict=False):
        logs = [e.value if key == "mu" else np.log(e.value) for key, e in fit.parameters.items()]
        family, given = scipy_form(fit.dist, logs)
        ages, shares = kaplan_meier(fit.sample)
        ages, heights = ages[shares < 1], family.ppf(shares[shares < 1], **given)
        ends = [0.8 * min(ages[0], heights[0]), 1.25 * max(ages[-1], heights[-1])]
        axes.loglog(ages, heights, "o", markersize=3, label="Kaplan-Meier")
        axes.loglog(ends, ends, color=colour(4), label=f"{fit.dist} fit")
        axes.set_yticks(family.ppf(_SHARES, **given), [f"{100 * share:g}" for share in _SHARES])
        axes.set_yticks([], minor=True)
        axes.set(xlim=ends, ylim=ends, title=label("all units" if fit.id is None else fit.id))
        log_axis(axes)
        axes.legend(frameon=False, fontsize=8)
    figure.supxlabel("age")
    figure.supylabel("share failed, %")
    return figure
