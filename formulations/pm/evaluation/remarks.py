"""What to tell whoever is given a plant's plan: what it saves, and where its figures may
mislead."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from maintopt.formulations.common.result import Evaluation
from maintopt.formulations.pm.data.plant import Feature, PmModel
from maintopt.instances.problems.pm import Instance

_POLICIES = {
    "run_to_failure": "running to failure",
    "fixed_intervals": "each component's own best fixed interval",
}

_LIKELY_FAILURE = 0.1
"""Above this chance in a period, a second failure in it is no longer negligible."""

_FEWEST_PERIODS, _RUN_DOWN = 8, 1.25
"""A plan runs down if its last period's cost of failures is so many times the median period's."""


def remarks(instance: Instance, pm: PmModel, evaluation: Evaluation) -> Iterator[str]:
    metrics = evaluation.metrics
    span = ", with its look-ahead," if instance.look_ahead else ""
    for name, policy in metrics.get("baselines", {}).items() if evaluation.feasible else ():
        verb = "saves" if policy["saving"] >= 0 else "loses"
        limits = (
            f"break {', '.join(policy['breaks'][:5])}" if policy["breaks"] else "keep the limits"
        )
        figures = f"{verb} {_money(abs(policy['saving']))} against {_POLICIES[name]}"
        yield f"The plan{span} {figures}, which would cost {_money(policy['cost'])} and {limits}."
    if pm.machines.has_outages and not pm.downtime_cost.all():
        may_be_out = (pm.allowed & pm.machines.any_of("in_outage")[:, None]).any(axis=2)
        if (pm.stopped(may_be_out) * (pm.downtime_cost == 0)).any():
            yield (
                "Outages can stop the system in a period whose downtime_cost is 0. Such a stop is "
                "free, and counts as a reliability of 1. Give downtime_cost what a stop costs."
            )
    if pm.for_cost and Feature.COMPONENT_FAILURE_COSTS in pm.features:
        failures = np.array([figures["failures"] for figures in metrics["components"].values()])
        yield from _on_failures(instance, pm, failures)


def _money(amount: float) -> str:
    return f"{amount:,.0f}" if 100 <= amount < 1e15 else f"{amount:.4g}"


def _on_failures(instance: Instance, pm: PmModel, failures: Any) -> Iterator[str]:
    is_counted = (pm.machines.any_of("repaired") | pm.machines.any_of("renewals")).any(axis=1)
    is_likely = (failures > _LIKELY_FAILURE) & (failures < 1) & (pm.component_failure_cost > 0)
    if instance.ageing != "mission":
        yield (
            f"Under {instance.ageing}, a component's failure_cost is charged on the same risk "
            "again in every period, so the cost depends on the length of a period. To pay once "
            'for each failure, set ageing = "mission" and on_failure.'
        )
    elif is_likely[~is_counted].any():
        yield (
            "Failures are likely here, and without on_failure a period is charged for one at most. "
            "So the cost depends on the length of a period. Set on_failure."
        )
    risk = (pm.component_failure_cost * failures).sum(axis=0) / np.maximum(pm.discount, 1e-300)
    if (
        instance.look_ahead is None
        and len(risk) >= _FEWEST_PERIODS
        and risk[-1] > _RUN_DOWN * np.median(risk) > 0
    ):
        yield (
            "The plan lets the plant run down, since nothing after the last period is priced. The "
            f"cost of failures ends at {risk[-1] / np.median(risk):.1f} times that of the median "
            "period. To prevent that, add periods and set look_ahead to their number."
        )
