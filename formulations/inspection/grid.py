"""The best dates among those of a grid, as a shortest path."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.inspection.evaluation import Cycle, Evaluator

MASS_LEFT_OUT = 1e-7
"""The share of the time to alarm that lies outside the grid, half at each end.

Less widens the grid, and so thins it.
"""

EARLIEST_DATE = 1e-30
"""No candidate comes sooner, as a date must be positive."""

_SCALE_POINTS = 400
"""How finely each scale is tabulated, for placing the candidate dates."""

_LEAST_GAIN = 1e-10
"""Dinkelbach's method stops when the rate falls by less than this share."""

_TRIAL_SHARES = np.array([0, 0.1, 0.3, 0.6, 1])
"""Trial rates, from the best to that of never inspecting. Each costs a pass over all counts."""

_RENEWAL = 0
"""The node at which every path starts."""


def candidate_dates(evaluator: Evaluator, count: int) -> Array:
    """Spread up to `count` dates over the time to alarm, and on over the time to failure after it.

    The later ones matter because a unit past its alarm level may still be worth running.
    """
    alarm = evaluator.to_alarm
    failure = evaluator.to_failure
    edge = MASS_LEFT_OUT / 2
    first, last = alarm.quantile(np.array([edge, 1 - edge]))
    shares = np.linspace(edge, 1 - edge, _SCALE_POINTS)

    by_probability = alarm.quantile(shares)
    by_hazard = alarm.time_at(np.linspace(np.log1p(-edge), np.log(edge), _SCALE_POINTS))
    by_log_time = np.geomspace(first, last, _SCALE_POINTS)
    by_failure = by_probability + failure.quantile(shares)
    scales = [by_probability, by_hazard, by_log_time, by_failure]

    # Positions are even in the mean of several scales, so that no region is thin on all of them.
    marks = np.unique(np.concatenate([*scales, last + failure.quantile(shares)]))
    positions = sum(np.interp(marks, scale, shares) for scale in scales)
    positions += np.interp(marks, [first, marks[-1]], [0, 1])
    dates = np.interp(np.linspace(positions[0], positions[-1], count), positions, marks)
    return np.unique(np.maximum(dates, EARLIEST_DATE))


class _Path(NamedTuple):
    """A plan, with its length in the graph at some trial rate."""

    length: float
    dates: Array


class DateGrid:
    """A graph whose nodes are the renewal and the candidate dates, so that a plan is a path.

    An arc is two inspections in a row. At a trial rate, its weight is the cost that it adds to the
    cycle, less the rate times the time that it adds.
    """

    def __init__(self, evaluator: Evaluator, count: int, control: Control) -> None:
        self.evaluator = evaluator
        times = np.append(0.0, candidate_dates(evaluator, count))
        self.times = times
        """Each node's time."""

        # An arc's integrals are the sums of those between the successive nodes that it spans.
        integrals = np.zeros((3, len(times), len(times)))
        for end in range(1, len(times)):
            control.check()
            parts = evaluator.integrals(times[:end], times[1 : end + 1], times[end])
            integrals[:, :end, end] = parts[:, ::-1].cumsum(axis=1)[:, ::-1]
        failure, alarm_time, failed_by_then = integrals
        inspections = evaluator.to_alarm.survival(times)[:, None] - failed_by_then
        arcs = Cycle(failure, alarm_time, inspections)

        is_forward = np.triu(np.ones(failure.shape, dtype=bool), 1)
        self._cost = np.where(is_forward, evaluator.cost(arcs), np.inf).T
        self._alarm_time = alarm_time.T
        self._tail = evaluator.tail(times)

    def best(self, most: int) -> Array:
        """Find the plan of least cost rate with up to `most` dates.

        This is Dinkelbach's method (1967): the rate of one shortest path is the next trial rate.
        """
        best = np.empty(0)
        best_rate = self.evaluator.rate(best)
        while True:
            dates = self._shortest(best_rate)
            if len(dates) > most:
                paths = self._shortest_by_count(best_rate, most)
                dates = min(paths, key=lambda path: path.length, default=_Path(0.0, best)).dates
            rate = self.evaluator.rate(dates)
            if rate >= best_rate * (1 - _LEAST_GAIN):
                return best
            best = dates
            best_rate = rate

    def rates_by_count(self, most: int) -> Array:
        """Estimate the best rate with no date, with one, and so on up to `most`."""
        never = self.evaluator.rate(np.empty(0))
        best = self.evaluator.rate(self.best(most))
        rates = [
            [self.evaluator.rate(path.dates) for path in self._shortest_by_count(trial, most)]
            for trial in best + (never - best) * _TRIAL_SHARES
        ]
        return np.append(never, np.min(rates, axis=0))

    def _weights(self, rate: float) -> tuple[Array, Array]:
        """Return the weights of the arcs, by end and start, and of the tail after each node."""
        arcs = self._cost - rate * self._alarm_time
        tails = self.evaluator.cost(self._tail) - rate * self._tail.alarm_time
        return arcs, tails

    def _shortest(self, rate: float) -> Array:
        """Find the dates of the shortest path at a trial rate, however many they are."""
        arcs, tails = self._weights(rate)
        distance = np.zeros(len(tails))
        before = np.zeros(len(tails), dtype=int)
        for end in range(1, len(tails)):
            through = distance[:end] + arcs[end, :end]
            before[end] = through.argmin()
            distance[end] = through[before[end]]

        path = []
        node = int((distance + tails).argmin())
        while node != _RENEWAL:
            path.append(node)
            node = before[node]
        return self.times[path[::-1]]

    def _shortest_by_count(self, rate: float, most: int) -> Iterator[_Path]:
        """Yield the shortest path with one date, with two, and so on up to `most`."""
        arcs, tails = self._weights(rate)
        nodes = np.arange(len(tails))
        distance = np.where(nodes == _RENEWAL, 0.0, np.inf)
        predecessors = []
        for _ in range(min(most, len(tails) - 1)):
            through = arcs + distance
            predecessors.append(through.argmin(axis=1))
            distance = through[nodes, predecessors[-1]]

            last = int((distance + tails).argmin())
            path = [last]
            for before in reversed(predecessors[1:]):
                path.append(before[path[-1]])
            yield _Path(float(distance[last] + tails[last]), self.times[path[::-1]])
