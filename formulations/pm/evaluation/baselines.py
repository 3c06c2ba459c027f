"""The two policies that a plant's plan is measured against."""

from typing import Any, NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.pm.data.plant import Feature, PmModel
from maintopt.formulations.pm.evaluation.violations import violations_of

_USUAL_CELLS, _MOST_CELLS = 1_000_000, 3_000_000
"""Components times periods, actions and the intervals tried. A large plant has fewer intervals."""

_FEWEST_INTERVALS, _SECONDS_A_CELL = 8, 2.5e-7


class Baseline(NamedTuple):
    cost: float
    breaks: list[str]
    """The names of the limits that it breaks."""

    def beside(self, cost: float) -> dict[str, Any]:
        saving, feasible = self.cost - cost, not self.breaks
        return {
            "cost": self.cost,
            "saving": saving,
            "feasible": feasible,
            "breaks": list(self.breaks),
        }


def _intervals_to_try(pm: PmModel) -> int:
    """None, unless components have costs of failure and the plant is not huge."""
    count = min(pm.shape[1], max(_FEWEST_INTERVALS, _USUAL_CELLS // pm.cost.size))
    is_plant = pm.for_cost and Feature.COMPONENT_FAILURE_COSTS in pm.features
    return count if is_plant and count * pm.cost.size <= _MOST_CELLS else 0


def seconds_for_baselines(pm: PmModel) -> float:
    return _SECONDS_A_CELL * _intervals_to_try(pm) * pm.cost.size


def baselines(pm: PmModel) -> dict[str, Baseline]:
    if not (count := _intervals_to_try(pm)):
        return {}
    every = np.arange(1, pm.shape[1] + 1)
    intervals = (
        every if count == len(every) else np.unique(np.geomspace(1, len(every), count).astype(int))
    )
    idle = _with_unavoidable_work(pm, np.zeros((*pm.shape, 1), dtype=np.intp))
    plans = {
        "run_to_failure": idle[..., 0],
        "fixed_intervals": _best_intervals(pm, idle, intervals),
    }
    return {name: _priced(pm, plan) for name, plan in plans.items()}


def _priced(pm: PmModel, plan: Array) -> Baseline:
    trajectory = pm.unfold(plan[None])
    breaks = dict.fromkeys(violation.limit for violation in violations_of(pm, trajectory))
    return Baseline(float(pm.total_cost(trajectory)[0]), list(breaks))


def _with_unavoidable_work(pm: PmModel, actions: Array) -> Array:
    """With the work that rules demand, and a broken component mended at once at the least cost."""
    components, periods = np.indices(pm.shape, sparse=True)
    costs = np.where(pm.allowed[:, 0, 1:], (pm.cost[:, 0] * pm.lengths)[:, 1:], np.inf)
    mending = 1 + costs.argmin(axis=1)[:, None]
    is_broken = ~pm.machines.transitions["serving"][pm.machines.first_mode, :1]
    is_mended = is_broken & (periods < np.take_along_axis(pm.lengths, mending, axis=1))
    actions = np.where(is_mended[..., None], mending[..., None], actions)
    is_allowed = pm.allowed[components[..., None], periods[..., None], actions]
    return np.where(is_allowed, actions, pm.allowed.argmax(axis=2)[..., None])


def _best_intervals(pm: PmModel, idle: Array, intervals: Array) -> Array:
    """Each component's cheapest action at a fixed interval, as if it were alone; or none.

    The first job is due when its age reaches the interval. Those without faults are preferred.
    """
    machines, (components, periods) = pm.machines, np.indices(pm.shape, sparse=True)
    ages = machines.first_wear / machines.period_length * (machines.law != "improvement_factor")
    since = periods[..., None] - np.maximum(intervals - np.rint(ages)[:, None, None], 0).astype(int)
    candidates = [idle]
    for action, lengths in enumerate(pm.lengths.T[1:, :, None, None], 1):
        into = since % np.maximum(intervals, lengths)
        is_due = (
            (since >= 0) & (into < lengths) & (periods[..., None] - into + lengths <= pm.shape[1])
        )
        candidates.append(_with_unavoidable_work(pm, action * is_due))
    actions = np.concatenate(candidates, axis=2)
    steps, everyone = machines.trajectory(actions), components[..., None]
    costs = pm.cost[everyone, periods[..., None], actions]
    costs += pm.component_failure_cost[..., None] * steps.failures
    has_fault = machines.violations(everyone, steps, pm.is_last[:, None]).any(axis=1)
    best = np.lexsort((costs.sum(axis=1), has_fault))[:, 0]
    return np.asarray(actions[np.arange(len(best)), :, best])
