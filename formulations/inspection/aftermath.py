"""What follows an alarm that comes a time u before the next inspection, tabulated once."""

from collections.abc import Callable

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.lifetimes.distributions import Life, life_of
from maintopt.formulations.inspection.quadrature import GaussRule, landmarks
from maintopt.instances.distributions import Delay

_DEGREE = 10
"""Of each piece's polynomial. A higher one needs fewer pieces, and costs more to evaluate."""

_ERROR = 1e-11
"""The most that a piece may err, weighted by the alarm time's mass that can fall in it."""

_MOST_PIECES = 400
"""Past so many, pieces are accepted whatever their error."""

_END_HAZARDS = 40.0 * 2 ** np.arange(5)
"""Cumulative hazards of the time to failure at which the table may end."""

_MEAN_LEFT_OUT = 1e-13
"""The table ends at the first of those that leaves out less than this share of the mean."""

_LONGEST_WAIT = 1e40
"""The table ends here at the latest."""

_DELAY_NODES = 12
"""Gauss nodes a panel, for the expectation over the delay: accuracy against time."""


class Aftermath:
    """E[G(u + H)], E[M(u + H)] and G(u), as polynomials between `knots`.

    Pieces are halved until they fit. A piece may err the more, the less of the alarm time's mass
    can fall in it, which is what ends the halving where G is singular.
    """

    def __init__(self, to_alarm: Life, to_failure: Life, delay: Delay) -> None:
        exact = _exact(to_failure, delay)
        horizons = to_failure.time_at(-_END_HAZARDS)
        far_enough = (u for u in horizons if to_failure.mean_share(u) > 1 - _MEAN_LEFT_OUT)
        end = next(far_enough, horizons[-1])
        spread = max(float(to_alarm.quantile(0.6) - to_alarm.quantile(0.4)), 1e-300)

        points = np.cos(np.pi * np.arange(2 * _DEGREE, -1, -1) / (2 * _DEGREE))
        powers = np.vander(points, _DEGREE + 1)
        fit = np.linalg.inv(powers[::2])
        starts, width = np.zeros(1), float(min(end, _LONGEST_WAIT))
        pieces: list[tuple[float, float, Array]] = []
        while len(starts):
            values = exact((starts[:, None] + width * (points + 1) / 2).ravel())
            values = values.reshape(len(starts), len(points), 3)
            coefficients = fit @ values[:, ::2]
            error = np.abs(powers @ coefficients - values).max(axis=1)
            error[:, 1] /= np.maximum(values[:, -1, 1], 1e-300)
            mass = max(min(width, spread) / spread, float(to_alarm.cdf(width)))
            fits = (error.max(axis=1) * mass <= _ERROR) | (len(pieces) + len(starts) > _MOST_PIECES)
            pieces += [(a, width, c) for a, c in zip(starts[fits], coefficients[fits], strict=True)]
            width /= 2
            starts = np.concatenate([starts[~fits], starts[~fits] + width])

        pieces.sort(key=lambda piece: piece[0])
        self._starts, self._widths, self._coefficients = map(np.array, zip(*pieces, strict=True))
        self.knots = np.append(self._starts, self._starts[-1] + self._widths[-1])

    def __call__(self, waits: Array) -> Array:
        """For rows of waits, each within one piece, the three functions along a last axis."""
        middle = waits[:, waits.shape[1] // 2]
        piece = np.maximum(np.searchsorted(self._starts, middle, side="right") - 1, 0)
        into_piece = waits - self._starts[piece, None]
        x = np.clip(into_piece * (2 / self._widths[piece, None]) - 1, -1, 1)
        powers = np.empty((_DEGREE + 1, *x.shape))
        powers[-1] = 1.0
        for row in reversed(range(_DEGREE)):
            np.multiply(powers[row + 1], x, out=powers[row])
        values: Array = powers.transpose(1, 2, 0) @ self._coefficients[piece]
        return values


def fixed_delay(delay: Delay) -> float | None:
    if delay.dist == "fixed":
        return delay.value
    return 0.0 if delay.mean == 0 else None


def _exact(to_failure: Life, delay: Delay) -> Callable[[Array], Array]:
    fixed = fixed_delay(delay)
    rule = GaussRule(life_of(delay), _DELAY_NODES) if fixed is None else None
    marks = landmarks(to_failure)

    def after(times: Array) -> Array:
        return np.stack([to_failure.cdf(times), to_failure.limited_mean(times)], axis=-1)

    def exact(waits: Array) -> Array:
        if rule is None:
            delayed = after(waits + (fixed or 0.0))
        else:
            nodes = rule.nodes(0 * waits, waits + np.inf, marks - waits[:, None])
            # As a change from no delay, so that mass too near 0 to be integrated counts as none.
            prompt = after(waits)
            change = after(waits[nodes.owner, None] + nodes.times) - prompt[nodes.owner, None]
            delayed = prompt + nodes.integrate(change, len(waits)).T
        return np.column_stack([delayed, to_failure.cdf(waits)])

    return exact
