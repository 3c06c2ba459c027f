"""The numerical integration behind the cost rate.

`GaussRule` takes many integrals against one density at once. `Aftermath` tabulates what is
integrated: the consequences of an alarm, as functions of the wait for the next inspection.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.lifetimes.distributions import Life, life_of
from maintopt.instances.distributions import Delay

_EARLY_SHARES = [1e-14, 1e-11, 1e-8, 1e-6, 1e-4, 3e-3, 0.03, 0.15, 0.4]
"""Panels end at these quantiles. Mass before the first is left out."""

_LATE_HAZARDS = [1, 2, 3.5, 6, 10, 15, 21, 28, 36]
"""Panels also end at these cumulative hazards. Mass after the last is left out."""

_WIDEST_PANEL = 1.2
"""In log time. Narrower panels are more accurate, and take more nodes."""

_DEGREE = 10
"""The degree of the table's polynomials. A higher one needs fewer pieces, but each costs more."""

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
"""Gauss nodes in a panel, for the expectation over the delay. More are slower and more accurate."""

_FUNCTIONS = 3
"""The table has this many functions. `Aftermath` lists them."""

_TIME_IN_ALARM = 1
"""The place among them of the only one that is a time, and not a probability."""


def landmarks(life: Life) -> Array:
    """List times between which the density is gentle. Next to no mass lies outside them."""
    log_survivals = np.concatenate([np.log1p(-np.array(_EARLY_SHARES)), -np.array(_LATE_HAZARDS)])
    log_times = np.log(np.maximum(life.time_at(log_survivals), 1e-300))
    subdivided = [
        np.linspace(start, end, 2 + int((end - start) / _WIDEST_PANEL))
        for start, end in pairwise(log_times)
    ]
    return np.unique(np.exp(np.concatenate(subdivided)))


class Nodes(NamedTuple):
    """The points at which a batch of integrals needs its integrands, with their weights."""

    owner: Array
    """For each panel, the integral that it belongs to."""
    times: Array
    """Shape: panels by nodes."""
    weights: Array
    """They include the density. Shape: panels by nodes."""

    def integrate(self, values: Array, count: int) -> Array:
        """Add up `values`, which are panels by nodes by functions, into `count` integrals.

        Shape: functions by integrals.
        """
        by_panel = np.einsum("pn,pnf->fp", self.weights, values)
        return np.array([np.bincount(self.owner, row, count) for row in by_panel])


class GaussRule:
    """Gauss-Legendre quadrature against a life's density, on panels in log time."""

    def __init__(self, life: Life, order: int) -> None:
        self.life = life
        self.marks = landmarks(life)
        points, weights = np.polynomial.legendre.leggauss(order)
        self._points = (points + 1) / 2
        self._weights = weights / 2

    def nodes(self, starts: Array, ends: Array, breaks: Array) -> Nodes:
        """Place the nodes of the integrals from `starts` to `ends`.

        `breaks` has a row for each integral, with the times at which its integrand bends.
        """
        edges = np.empty((len(starts), len(self.marks) + breaks.shape[1]))
        edges[:, : len(self.marks)] = self.marks
        edges[:, len(self.marks) :] = breaks
        low = np.maximum(starts, self.marks[0])
        high = np.minimum(ends, self.marks[-1])
        edges = np.sort(np.minimum(np.maximum(edges, low[:, None]), high[:, None]), axis=1)

        owner, panel = np.nonzero(edges[:, 1:] > edges[:, :-1])
        left = edges[owner, panel]
        log_width = np.log(edges[owner, panel + 1] / left)[:, None]
        times = left[:, None] * np.exp(log_width * self._points)
        return Nodes(owner, times, self.life.density_of_log(times) * log_width * self._weights)


class _Piece(NamedTuple):
    """A range of waits on which each function of the table is one polynomial."""

    start: float
    width: float
    coefficients: Array
    """On the range scaled to -1 to 1, highest power first. Shape: powers by functions."""


class Aftermath:
    """What follows an alarm that comes a time u before the next inspection, tabulated once.

    In the manual's symbols, its three functions are:

    - E[G(u + H)], the probability of a failure before the work is done;
    - E[M(u + H)], the expected time in alarm;
    - G(u), the probability of a failure before the inspection.

    They are polynomials between the `knots`.
    """

    def __init__(self, to_alarm: Life, to_failure: Life, delay: Delay) -> None:
        functions = _exact_functions(to_failure, delay)
        pieces = _fit_pieces(functions, to_alarm, _end_of_table(to_failure))
        self._starts = np.array([piece.start for piece in pieces])
        self._widths = np.array([piece.width for piece in pieces])
        self._coefficients = np.array([piece.coefficients for piece in pieces])
        self.knots = np.append(self._starts, self._starts[-1] + self._widths[-1])

    def __call__(self, waits: Array) -> Array:
        """Look up `waits`, which are panels by nodes, with no knot inside a panel.

        Shape: panels by nodes by functions.
        """
        middle = waits[:, waits.shape[1] // 2]
        piece = np.maximum(np.searchsorted(self._starts, middle, side="right") - 1, 0)
        into_piece = waits - self._starts[piece, None]
        scaled = np.clip(into_piece * (2 / self._widths[piece, None]) - 1, -1, 1)
        powers = np.empty((_DEGREE + 1, *scaled.shape))
        powers[-1] = 1.0
        for row in reversed(range(_DEGREE)):
            np.multiply(powers[row + 1], scaled, out=powers[row])
        values: Array = powers.transpose(1, 2, 0) @ self._coefficients[piece]
        return values


def fixed_delay(delay: Delay) -> float | None:
    """Return the delay's length if it is always the same, and None if it is random."""
    if delay.dist == "fixed":
        return delay.value
    return 0.0 if delay.mean == 0 else None


def _end_of_table(to_failure: Life) -> float:
    """Find a wait after which the unit has almost surely failed."""
    horizons = to_failure.time_at(-_END_HAZARDS)
    far_enough = (wait for wait in horizons if to_failure.mean_share(wait) > 1 - _MEAN_LEFT_OUT)
    return float(min(next(far_enough, horizons[-1]), _LONGEST_WAIT))


def _fit_pieces(functions: Callable[[Array], Array], to_alarm: Life, end: float) -> list[_Piece]:
    """Cover the waits from 0 to `end` with pieces, halving each until its polynomials fit.

    A piece may err the more, the less of the alarm time's mass can fall in it. That is what ends
    the halving where G is singular.
    """
    alarm_spread = max(float(to_alarm.quantile(0.6) - to_alarm.quantile(0.4)), 1e-300)
    # Every other Chebyshev point is interpolated, and those between measure the error.
    points = np.cos(np.pi * np.arange(2 * _DEGREE, -1, -1) / (2 * _DEGREE))
    powers = np.vander(points, _DEGREE + 1)
    interpolation = np.linalg.inv(powers[::2])

    pieces: list[_Piece] = []
    starts = np.zeros(1)
    width = end
    while len(starts):
        waits = starts[:, None] + width * (points + 1) / 2
        values = functions(waits.ravel()).reshape(len(starts), len(points), _FUNCTIONS)
        coefficients = interpolation @ values[:, ::2]
        errors = np.abs(powers @ coefficients - values).max(axis=1)
        errors[:, _TIME_IN_ALARM] /= np.maximum(values[:, -1, _TIME_IN_ALARM], 1e-300)

        mass = max(min(width, alarm_spread) / alarm_spread, float(to_alarm.cdf(width)))
        fits = errors.max(axis=1) * mass <= _ERROR
        if len(pieces) + len(starts) > _MOST_PIECES:
            fits[:] = True
        pieces += [_Piece(starts[at], width, coefficients[at]) for at in np.flatnonzero(fits)]
        width /= 2
        starts = np.concatenate([starts[~fits], starts[~fits] + width])
    return sorted(pieces, key=lambda piece: piece.start)


def _exact_functions(to_failure: Life, delay: Delay) -> Callable[[Array], Array]:
    """Return what the table approximates: a function from waits to waits by functions."""
    fixed = fixed_delay(delay)
    rule = GaussRule(life_of(delay), _DELAY_NODES) if fixed is None else None
    marks = landmarks(to_failure)

    def if_work_is_done_after(times: Array) -> Array:
        return np.stack([to_failure.cdf(times), to_failure.limited_mean(times)], axis=-1)

    def functions(waits: Array) -> Array:
        if rule is None:
            delayed = if_work_is_done_after(waits + (fixed or 0.0))
        else:
            count = len(waits)
            nodes = rule.nodes(np.zeros(count), np.full(count, np.inf), marks - waits[:, None])
            # As a change from no delay, so that mass too near 0 to be integrated counts as none.
            prompt = if_work_is_done_after(waits)
            at_nodes = if_work_is_done_after(waits[nodes.owner, None] + nodes.times)
            delayed = prompt + nodes.integrate(at_nodes - prompt[nodes.owner, None], count).T
        return np.column_stack([delayed, to_failure.cdf(waits)])

    return functions
