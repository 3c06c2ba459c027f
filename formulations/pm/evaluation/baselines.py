"""Two simple policies that a plant's plan is measured against.

One runs every component to failure, and the other maintains each at its own best fixed interval.
"""

from typing import Any, NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.pm.data.plant import Feature, PmModel
from maintopt.formulations.pm.evaluation.violations import violations_of

_USUAL_CELLS = 1_000_000
"""The budget for components times periods, actions and intervals tried."""

_FEWEST_INTERVALS = 8
"""So many intervals are tried even past that budget, as fewer would make a poor policy."""

_MOST_CELLS = 3_000_000
"""A plant that would need more gets no baselines."""

_SECONDS_A_CELL = 2.5e-7
"""Lets a run keep back the time that its baselines will take."""


class Baseline(NamedTuple):
    """What a simple policy would cost."""

    cost: float
    breaks: list[str]
    """The names of the limits that it breaks."""

    def beside(self, cost: float) -> dict[str, Any]:
        """The policy's entry in the metrics of a plan that has this cost."""
        return {
            "cost": self.cost,
            "saving": self.cost - cost,
            "feasible": not self.breaks,
            "breaks": list(self.breaks),
        }


def seconds_for_baselines(pm: PmModel) -> float:
    """Estimate how long `baselines` takes."""
    return _SECONDS_A_CELL * _intervals_to_try(pm) * pm.cost.size


def baselines(pm: PmModel) -> dict[str, Baseline]:
    """The policies by name. There are none unless components have their own costs of failure."""
    count = _intervals_to_try(pm)
    if not count:
        return {}
    components, periods = pm.shape
    if count == periods:
        intervals = np.arange(1, periods + 1)
    else:
        intervals = np.unique(np.geomspace(1, periods, count).astype(int))
    idle = _with_unavoidable_work(pm, np.zeros((components, periods, 1), dtype=np.intp))
    return {
        "run_to_failure": _evaluated(pm, idle[..., 0]),
        "fixed_intervals": _evaluated(pm, _best_intervals(pm, idle, intervals)),
    }


def _intervals_to_try(pm: PmModel) -> int:
    """How many lengths of interval to try, which is 0 if there are to be no baselines."""
    if not pm.for_cost or Feature.COMPONENT_FAILURE_COSTS not in pm.features:
        return 0
    count = min(pm.shape[1], max(_FEWEST_INTERVALS, _USUAL_CELLS // pm.cost.size))
    return count if count * pm.cost.size <= _MOST_CELLS else 0


def _evaluated(pm: PmModel, plan: Array) -> Baseline:
    trajectory = pm.unfold(plan[None])
    breaks = dict.fromkeys(violation.limit for violation in violations_of(pm, trajectory))
    return Baseline(float(pm.total_cost(trajectory)[0]), list(breaks))


def _with_unavoidable_work(pm: PmModel, actions: Array) -> Array:
    """Add the work that rules demand, and mend each broken component at once at the least cost.

    Shapes: components by periods by plans.
    """
    component, period = np.indices(pm.shape, sparse=True)
    job_costs = np.where(pm.allowed[:, 0], pm.cost[:, 0] * pm.lengths, np.inf)[:, 1:]
    cheapest_job = 1 + job_costs.argmin(axis=1)[:, None]
    is_broken = ~pm.machines.transitions["serving"][pm.machines.first_mode, :1]
    is_being_mended = is_broken & (period < np.take_along_axis(pm.lengths, cheapest_job, axis=1))
    actions = np.where(is_being_mended[..., None], cheapest_job[..., None], actions)

    is_allowed = pm.allowed[component[..., None], period[..., None], actions]
    first_allowed = pm.allowed.argmax(axis=2)
    return np.where(is_allowed, actions, first_allowed[..., None])


def _best_intervals(pm: PmModel, idle: Array, intervals: Array) -> Array:
    """The plan in which each component, as if it were alone, has its cheapest periodic schedule.

    Staying `idle` is a candidate too. Those that keep the component's own limits are preferred.
    """
    components, periods, actions = pm.choices
    periodic = [_periodic_schedules(pm, action, intervals) for action in range(1, actions)]
    candidates = np.concatenate([idle, *periodic], axis=2)
    steps = pm.machines.trajectory(candidates)
    everyone = np.arange(components)[:, None, None]
    costs = pm.cost[everyone, np.arange(periods)[:, None], candidates]
    costs += pm.component_failure_cost[..., None] * steps.failures
    breaks_a_limit = pm.machines.violations(everyone, steps, pm.is_last[:, None]).any(axis=1)
    best = np.lexsort((costs.sum(axis=1), breaks_a_limit))[:, 0]
    return np.asarray(candidates[np.arange(components), :, best])


def _periodic_schedules(pm: PmModel, action: int, intervals: Array) -> Array:
    """Schedules that repeat one job. Shape: components by periods by intervals.

    The first job is due when the component's age reaches the interval.
    """
    machines = pm.machines
    components, periods = pm.shape
    age_in_periods = np.zeros(components)
    if machines.has_ages:
        age_in_periods = np.rint(machines.first_wear / machines.period_length)
    first_due = np.maximum(intervals - age_in_periods[:, None, None], 0).astype(int)

    period = np.arange(periods)[:, None]
    length = pm.lengths[:, action, None, None]
    since_start = (period - first_due) % np.maximum(intervals, length)
    ends_in_time = period - since_start + length <= periods
    is_under_way = (period >= first_due) & (since_start < length) & ends_in_time
    return _with_unavoidable_work(pm, np.where(is_under_way, action, 0))
