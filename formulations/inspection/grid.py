"""The best dates among those of a grid, as a shortest path."""

from collections.abc import Iterator

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.inspection.evaluation import Cycle, Evaluator

MASS_LEFT_OUT = 1e-7
"""Of the time to alarm, half at each end. Less widens the grid, and so thins it."""

_SCALE_POINTS = 400
"""How finely each scale is tabulated, for placing the candidate dates."""

_LEAST_GAIN = 1e-10
"""Dinkelbach's method stops when the rate falls by less than this share."""

_TRIAL_SHARES = np.array([0, 0.1, 0.3, 0.6, 1])
"""Trial rates, from the best to that of never inspecting. Each costs a pass over all counts."""


def candidate_dates(evaluator: Evaluator, count: int) -> Array:
    """Dates over all but `MASS_LEFT_OUT` of the alarm time, and on over the time to failure after.

    The later ones matter because a unit past its alarm level may still be worth running.
    """
    alarm, failure, edge = evaluator.to_alarm, evaluator.to_failure, MASS_LEFT_OUT / 2
    first, last = alarm.quantile(np.array([edge, 1 - edge]))
    shares = np.linspace(edge, 1 - edge, _SCALE_POINTS)
    by_hazard = alarm.time_at(np.linspace(np.log1p(-edge), np.log(edge), _SCALE_POINTS))
    after = alarm.quantile(shares) + failure.quantile(shares)
    scales = [alarm.quantile(shares), by_hazard, np.geomspace(first, last, _SCALE_POINTS), after]
    # Positions are even in the mean of several scales, so that no region is thin on all of them.
    marks = np.unique(np.concatenate([*scales, last + failure.quantile(shares)]))
    place = sum(np.interp(marks, scale, shares) for scale in scales)
    place += np.interp(marks, [first, marks[-1]], [0, 1])
    dates = np.interp(np.linspace(place[0], place[-1], count), place, marks)
    return np.unique(np.maximum(dates, 1e-30))


class DateGrid:
    """Node 0 is the renewal and the others are dates. An arc is two inspections in a row."""

    def __init__(self, evaluator: Evaluator, count: int, control: Control) -> None:
        self.evaluator = evaluator
        self.times = times = np.append(0.0, candidate_dates(evaluator, count))
        survival = evaluator.to_alarm.survival(times)
        sums = np.zeros((3, len(times), len(times)))
        for end in range(1, len(times)):
            control.check()
            cells = evaluator.integrals(times[:end], times[1 : end + 1], times[end])
            sums[:, :end, end] = cells[:, ::-1].cumsum(axis=1)[:, ::-1]
        arcs = Cycle(sums[0], sums[1], survival[:, None] - sums[2])
        forward = np.triu(np.ones(sums.shape[1:]), 1) > 0
        self._cost = np.where(forward, evaluator.cost(arcs), np.inf).T
        self._alarm_time = arcs.alarm_time.T
        self._tail = evaluator.tail(times)

    def _weights(self, rate: float) -> tuple[Array, Array]:
        """Arcs by end and start, and the tails, at a trial rate."""
        tails = self.evaluator.cost(self._tail) - rate * self._tail.alarm_time
        return self._cost - rate * self._alarm_time, tails

    def shortest(self, rate: float) -> Array:
        """Of any number of dates."""
        arcs, tails = self._weights(rate)
        distance, before = np.zeros(len(tails)), np.zeros(len(tails), dtype=int)
        for end in range(1, len(tails)):
            through = distance[:end] + arcs[end, :end]
            before[end] = through.argmin()
            distance[end] = through[before[end]]
        path = [int((distance + tails).argmin())]
        while path[-1]:
            path.append(before[path[-1]])
        return self.times[path[-2::-1]]

    def shortest_by_count(self, rate: float, most: int) -> Iterator[tuple[float, Array]]:
        """The length and dates of the shortest path with one date, with two, and so on."""
        arcs, tails = self._weights(rate)
        distance = np.append(0.0, np.full(len(tails) - 1, np.inf))
        nodes, predecessors = np.arange(len(tails)), []
        for _ in range(min(most, len(tails) - 1)):
            through = arcs + distance
            predecessors.append(through.argmin(axis=1))
            distance = through[nodes, predecessors[-1]]
            path = [int((distance + tails).argmin())]
            for before in predecessors[:0:-1]:
                path.append(before[path[-1]])
            yield float(distance[path[0]] + tails[path[0]]), self.times[path[::-1]]

    def best(self, most: int) -> Array:
        """Dinkelbach's method (1967): the rate of one shortest path is the next trial rate."""
        best = np.empty(0)
        rate = self.evaluator.rate(best)
        while True:
            dates = self.shortest(rate)
            if len(dates) > most:
                paths = self.shortest_by_count(rate, most)
                dates = min(paths, key=lambda path: path[0], default=(0.0, best))[1]
            if (lower := self.evaluator.rate(dates)) >= rate * (1 - _LEAST_GAIN):
                return best
            best, rate = dates, lower

    def rates_by_count(self, most: int) -> Array:
        """The best rate with no date, with one, and so on up to `most`."""
        never, best = (self.evaluator.rate(dates) for dates in (np.empty(0), self.best(most)))
        rates = [
            [self.evaluator.rate(dates) for _, dates in self.shortest_by_count(trial, most)]
            for trial in best + (never - best) * _TRIAL_SHARES
        ]
        return np.append(never, np.min(rates, axis=0))
