"""What to tell whoever is given a plan: what it saves, and where its numbers may mislead."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.result import Evaluation
from maintopt.formulations.pm.data.plant import Feature, PmModel
from maintopt.instances.problems.pm import Instance

_POLICIES = {
    "run_to_failure": "running to failure",
    "fixed_intervals": "each component's own best fixed interval",
}

_MOST_LIMITS_NAMED = 5
"""Keeps the sentence on a policy short."""

_LIKELY_FAILURE = 0.1
"""Above this chance in a period, a second failure in it is not negligible."""

_RUN_DOWN = 1.25
"""A plan runs down if its last period's cost of failures is so many times the median period's."""

_FEWEST_PERIODS = 8
"""With fewer, there is no typical period to compare the last one with."""

_LEAST_DISCOUNT = 1e-300
"""Stands for a discount factor that has underflowed to 0."""


def remarks(instance: Instance, pm: PmModel, evaluation: Evaluation) -> Iterator[str]:
    """The sentences that go with a plan's result."""
    metrics = evaluation.metrics
    if evaluation.feasible:
        for name, baseline in metrics.get("baselines", {}).items():
            yield _on_saving(instance, _POLICIES[name], baseline)
    if _can_stop_for_free(pm):
        yield (
            "Outages can stop the system in a period whose downtime_cost is 0. Such a stop is "
            "free, and counts as a reliability of 1. Give downtime_cost what a stop costs."
        )
    if pm.for_cost and Feature.COMPONENT_FAILURE_COSTS in pm.features:
        failures = np.array([each["failures"] for each in metrics["components"].values()])
        yield from _on_period_length(instance, pm, failures)
        yield from _on_running_down(instance, pm, failures)


def _on_saving(instance: Instance, policy: str, baseline: Mapping[str, Any]) -> str:
    plan = "The plan, with its look-ahead," if instance.look_ahead else "The plan"
    verb = "saves" if baseline["saving"] >= 0 else "loses"
    amount = _money(abs(baseline["saving"]))
    cost = _money(baseline["cost"])
    if baseline["breaks"]:
        limits = f"break {', '.join(baseline['breaks'][:_MOST_LIMITS_NAMED])}"
    else:
        limits = "keep the limits"
    return f"{plan} {verb} {amount} against {policy}, which would cost {cost} and {limits}."


def _money(amount: float) -> str:
    return f"{amount:,.0f}" if 100 <= amount < 1e15 else f"{amount:.4g}"


def _can_stop_for_free(pm: PmModel) -> bool:
    """Whether outages can stop the system in a period whose downtime costs nothing."""
    is_free = pm.downtime_cost == 0
    if not pm.machines.has_outages or not is_free.any():
        return False
    may_be_out = (pm.allowed & pm.machines.any_of("in_outage")[:, None]).any(axis=2)
    return bool(pm.stopped(may_be_out)[is_free].any())


def _on_period_length(instance: Instance, pm: PmModel, failures: Array) -> Iterator[str]:
    """Warn if the cost of `failures`, by component and period, depends on the period's length."""
    is_likely = (failures > _LIKELY_FAILURE) & (failures < 1) & (pm.component_failure_cost > 0)
    if instance.ageing != "mission":
        yield (
            f"Under {instance.ageing}, a component's failure_cost is charged on the same risk "
            "again in every period, so the cost depends on the length of a period. To pay once "
            'for each failure, set ageing = "mission" and on_failure.'
        )
    elif is_likely[~pm.machines.can_fail_repeatedly()].any():
        yield (
            "Failures are likely here, and without on_failure a period is charged for one at most. "
            "So the cost depends on the length of a period. Set on_failure."
        )


def _on_running_down(instance: Instance, pm: PmModel, failures: Array) -> Iterator[str]:
    """Warn if the `failures`, by component and period, cost much more at the horizon's end."""
    if instance.look_ahead is not None or instance.periods < _FEWEST_PERIODS:
        return
    discounted = (pm.component_failure_cost * failures).sum(axis=0)
    costs = discounted / np.maximum(pm.discount, _LEAST_DISCOUNT)
    typical = np.median(costs)
    if typical > 0 and costs[-1] > _RUN_DOWN * typical:
        yield (
            "The plan lets the plant run down, since nothing after the last period is priced. The "
            f"cost of failures ends at {costs[-1] / typical:.1f} times that of the median "
            "period. To prevent that, add periods and set look_ahead to their number."
        )
