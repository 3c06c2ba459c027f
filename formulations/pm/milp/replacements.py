"""Components that are only ever left alone or made new, which need no states of wear.

With work[i, n] equal to 1 if component i is replaced in period n, there are two forms:

    sum over t of interval[i, n, t] = work[i, n] = sum over s of interval[i, s, n]   (interval_...)
    sum of work[i, n] over s < n <= the latest end after a start s  >= 1        (replaced_in_time)
"""

from typing import Any, NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.milp.declarations import Model, pyo
from maintopt.formulations.pm.data.plant import PmModel


class Intervals(NamedTuple):
    """What a component can do between two replacements, each at the start of a period.

    A `start` of 0 is the component as it is at first, and an `end` past the last period is none.
    """

    start: Array
    end: Array
    risk_cost: Array
    reliability: Array
    """By start and period."""

    @property
    def latest_ends(self) -> Array:
        """For each start, the latest end that it allows, or the start itself if there is none."""
        latest = np.arange(len(self.reliability))
        np.maximum.at(latest, self.start, self.end)
        return latest


def only_replaced(pm: PmModel, component: int) -> bool:
    """Whether each action but the first makes it new in the same way, and it is never idle."""
    table, usable = pm.machines.table_of(component), pm.allowed[component].any(axis=0)
    works = table[:, np.flatnonzero(usable[1:]) + 1].ravel()
    is_plain = table["works"].all() and not table["breaks"].any()
    return bool(is_plain and not works["kept"].any() and (works == works[:1]).all())


def intervals_of(pm: PmModel, component: int) -> Intervals:
    """Those that keep the component's own floor and age."""
    periods = pm.shape[1]
    replacement = 1 + int(pm.allowed[component].any(axis=0)[1:].argmax())
    once = replacement * np.eye(periods, periods + 1, k=1, dtype=int)  # periods by starts
    steps = pm.machines.trajectory(once[None], np.array([component]))
    within, reliability = (
        np.arange(1, periods + 1)[:, None] >= np.arange(periods + 1),
        steps.reliability,
    )
    faults = pm.machines.violations(component, steps)[0]
    kept = ~np.logical_or.accumulate(within & (faults > 0))
    risks = within * pm.component_failure_cost[component, :, None] * steps.failures[0]
    last, start = np.nonzero(within & kept)
    costs = risks.cumsum(axis=0)[last, start]
    # The first interval is empty if the component is replaced at once.
    return Intervals(
        np.append(0, start), np.append(1, last + 2), np.append(0.0, costs), reliability[0].T
    )


def _work(model: Model, i: str, n: int) -> Any:
    return sum(model.act[i, n, a] for a in list(model.actions)[1:])


def add_covers(model: Model, by_component: dict[str, Intervals]) -> None:
    """For components whose reliability costs nothing (Almgren and others, 2012)."""
    runs = {}
    for i, spans in by_component.items():
        # After each start, the next replacement is due by the latest end that it allows.
        for start, due in enumerate(spans.latest_ends.tolist()):
            if due <= len(model.periods):
                runs[i, start] = range(start + 1, due + 1)

    @model.Constraint(list(runs), doc="After this period, the component is replaced in time")
    def replaced_in_time(model: Model, i: str, start: int) -> Any:
        return sum(_work(model, i, n) for n in runs[i, start]) >= 1


def add_intervals(model: Model, by_component: dict[str, Intervals]) -> None:
    pairs = {
        i: list(zip(spans.start.tolist(), spans.end.tolist(), strict=True))
        for i, spans in by_component.items()
    }
    model.intervals = pyo.Set(
        initialize=[(i, *pair) for i in by_component for pair in pairs[i]],
        dimen=3,
        doc="Component, and two periods of replacement; 0 is the beginning",
    )
    model.interval = pyo.Var(
        model.intervals, bounds=(0, 1), doc="1 if no replacement lies between the two"
    )
    ends: dict[tuple[str, int, int], list[Any]] = {}
    for i, start, end in model.intervals:
        ends.setdefault((i, start, 0), []).append(model.interval[i, start, end])
        ends.setdefault((i, end, 1), []).append(model.interval[i, start, end])

    @model.Constraint(
        list(by_component),
        [0, *model.periods],
        doc="An interval starts at first and at each replacement",
    )
    def interval_starts(model: Model, i: str, n: int) -> Any:
        return sum(ends.get((i, n, 0), [])) == (_work(model, i, n) if n else 1)

    @model.Constraint(list(by_component), model.periods, doc="An interval ends at each replacement")
    def interval_ends(model: Model, i: str, n: int) -> Any:
        return sum(ends.get((i, n, 1), [])) == _work(model, i, n)

    @model.Expression(list(by_component), doc="A component's own failure cost, over its intervals")
    def interval_cost(model: Model, i: str) -> Any:
        costs = zip(pairs[i], by_component[i].risk_cost.tolist(), strict=True)
        return sum(cost * model.interval[i, *pair] for pair, cost in costs if cost)


def interval_states(model: Model, i: str, n: int, spans: Intervals) -> list[tuple[float, Any]]:
    """Each reliability that the component can have in period n, with the 0-1 sum that gives it."""
    covering: dict[int, list[Any]] = {}
    rows = (spans.start <= n) & (n < spans.end)
    for start, end in zip(spans.start[rows].tolist(), spans.end[rows].tolist(), strict=True):
        covering.setdefault(start, []).append(model.interval[i, start, end])
    return [(float(spans.reliability[start, n - 1]), sum(each)) for start, each in covering.items()]
