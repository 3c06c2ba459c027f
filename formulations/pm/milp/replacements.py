"""Smaller forms for components that are only ever left alone or made new, which need no moves.

Let work[i, n] be 1 if component i is replaced in period n. In the first form, interval[i, s, t] is
1 if s and t are successive replacements:

    sum over t of interval[i, n, t] = work[i, n]                      (interval_starts)
    sum over s of interval[i, s, n] = work[i, n]                      (interval_ends)

The second form has no variables of its own, and says only that replacements come in time:

    sum of work[i, n] over s < n <= the latest end after s  >= 1      (replaced_in_time)
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.milp.building import Model, pyo
from maintopt.formulations.common.structures.flow import Terms
from maintopt.formulations.pm.data.plant import PmModel


class Intervals(NamedTuple):
    """What a component can do between two replacements, each at the start of a period.

    Periods count from 1. A `start` of 0 is the component as it is at first, and an `end` past the
    last period means that no replacement follows. The first three arrays are by interval.
    """

    start: Array
    end: Array
    failure_cost: Array
    reliability: Array
    """Shape: starts by periods."""

    @property
    def latest_ends(self) -> Array:
        """For each start, the latest end that it allows, or the start itself if there is none."""
        latest = np.arange(len(self.reliability))
        np.maximum.at(latest, self.start, self.end)
        return latest

    @property
    def older_is_due_sooner(self) -> bool:
        """Whether the second form, with only the rows `replaced_in_time`, suits this component.

        Those rows demand a replacement in time after every start, even one that the plan does not
        use. That rules out no feasible plan if each start allows some end, and a later start is
        never due sooner than an earlier one.
        """
        latest = self.latest_ends
        never_falls = (np.diff(latest) >= 0).all()
        every_start_has_an_end = (latest > np.arange(len(latest))).all()
        return bool(never_falls and every_start_has_an_end)


def only_replaced(pm: PmModel, component: int) -> bool:
    """Whether every job makes the component new in the same way, and it is never idle."""
    table = pm.machines.table_of(component)
    if not table["works"].all() or table["breaks"].any():
        return False
    jobs = table[:, _usable_jobs(pm, component)].ravel()
    return bool(not jobs["kept"].any() and (jobs == jobs[:1]).all())


def _usable_jobs(pm: PmModel, component: int) -> Array:
    """The actions, other than the routine one, that the rules allow in some period."""
    is_usable = pm.allowed[component].any(axis=0)
    is_usable[0] = False
    return np.flatnonzero(is_usable)


def intervals_of(pm: PmModel, component: int) -> Intervals:
    """List the intervals in which a component keeps its own floor and its `max_age`."""
    periods = pm.shape[1]
    jobs = _usable_jobs(pm, component)
    replacement = int(jobs[0]) if len(jobs) else 1

    # There is a schedule for each start, with just that replacement. Shapes: periods by starts.
    schedules = replacement * np.eye(periods, periods + 1, k=1, dtype=int)
    steps = pm.machines.trajectory(schedules[None], np.array([component]))
    has_started = np.arange(1, periods + 1)[:, None] >= np.arange(periods + 1)
    violations = pm.machines.violations(component, steps)[0]
    is_overdue = np.logical_or.accumulate(has_started & (violations > 0))
    costs = pm.component_failure_cost[component, :, None] * has_started * steps.failures[0]

    last_row, start = np.nonzero(has_started & ~is_overdue)
    last_period = last_row + 1
    # The interval from 0 to 1 is empty, and serves a component that is replaced at once.
    return Intervals(
        start=np.append(0, start),
        end=np.append(1, last_period + 1),
        failure_cost=np.append(0.0, costs.cumsum(axis=0)[last_row, start]),
        reliability=steps.reliability[0].T,
    )


def _work(model: Model, i: str, n: int) -> Any:
    """1 if component i has a job in period n."""
    _routine, *jobs = model.actions
    return sum(model.act[i, n, a] for a in jobs)


def add_covers(model: Model, by_component: dict[str, Intervals]) -> None:
    """Add the rows `replaced_in_time`, which have each component replaced before it is overdue.

    This is the second form (Almgren and others, 2012). It does not tell how reliable a component
    is, so it serves only those whose reliability does not matter beyond their own limits.
    """
    periods_to_replace = {}
    for i, intervals in by_component.items():
        # After each start, the next replacement is due by the latest end that it allows.
        for start, due in enumerate(intervals.latest_ends.tolist()):
            if due <= len(model.periods):
                periods_to_replace[i, start] = range(start + 1, due + 1)

    @model.Constraint(
        list(periods_to_replace), doc="After this period, the component is replaced in time"
    )
    def replaced_in_time(model: Model, i: str, start: int) -> Any:
        return sum(_work(model, i, n) for n in periods_to_replace[i, start]) >= 1


def add_intervals(model: Model, by_component: dict[str, Intervals]) -> None:
    """Add a variable for each interval, the rows that chain them, and their cost of failures."""
    components = list(by_component)
    pairs = {
        i: list(zip(intervals.start.tolist(), intervals.end.tolist(), strict=True))
        for i, intervals in by_component.items()
    }
    model.intervals = pyo.Set(
        initialize=[(i, start, end) for i in components for start, end in pairs[i]],
        dimen=3,
        doc="Component, and two periods of replacement; 0 is the beginning",
    )
    model.interval = pyo.Var(
        model.intervals, bounds=(0, 1), doc="1 if no replacement lies between the two"
    )
    starting = defaultdict(list)
    ending = defaultdict(list)
    for i, start, end in model.intervals:
        starting[i, start].append(model.interval[i, start, end])
        ending[i, end].append(model.interval[i, start, end])

    @model.Constraint(
        components, [0, *model.periods], doc="An interval starts at first and at each replacement"
    )
    def interval_starts(model: Model, i: str, n: int) -> Any:
        if n == 0:
            return sum(starting[i, n]) == 1
        return sum(starting[i, n]) == _work(model, i, n)

    @model.Constraint(components, model.periods, doc="An interval ends at each replacement")
    def interval_ends(model: Model, i: str, n: int) -> Any:
        return sum(ending[i, n]) == _work(model, i, n)

    @model.Expression(components, doc="A component's own failure cost, over its intervals")
    def interval_cost(model: Model, i: str) -> Any:
        costs = zip(pairs[i], by_component[i].failure_cost.tolist(), strict=True)
        return sum(cost * model.interval[i, start, end] for (start, end), cost in costs if cost)


def interval_terms(model: Model, intervals: Intervals, i: str, n: int) -> Terms:
    """Each reliability that i can have in period n, with the sum of the intervals that give it."""
    covers_period = (intervals.start <= n) & (n < intervals.end)
    starts = intervals.start[covers_period].tolist()
    ends = intervals.end[covers_period].tolist()
    by_start = defaultdict(list)
    for start, end in zip(starts, ends, strict=True):
        by_start[start].append(model.interval[i, start, end])
    if not by_start:  # no plan is feasible, but the system's rows still need a term
        return [(0.0, 1)]
    return [
        (float(intervals.reliability[start, n - 1]), sum(variables))
        for start, variables in by_start.items()
    ]
