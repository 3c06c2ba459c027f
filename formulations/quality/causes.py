"""What shifts the process, and what the machine costs to keep."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from maintopt.instances.problems.quality import Failures, Instance, Machine

_LARGEST_LOG = 140.0
"""Exponents are capped here, so that failure rates stay finite."""


class Cause(NamedTuple):
    rate: Any
    shift: float
    fix_time: float
    fix_cost: float
    loss_rate: float


def failure_rate(failures: Failures, interval: Any) -> Any:
    """rho: the machine's failures an hour."""
    if failures.model == "weibull":
        assert failures.scale and failures.shape and failures.restoration
        oldest = np.log(interval / failures.restoration / failures.scale)
        kept = 1 - failures.restoration
        new_share = -np.expm1(failures.shape * np.log1p(-failures.restoration)) if kept else 1.0
        return np.exp(np.minimum(failures.shape * oldest, _LARGEST_LOG)) * new_share / interval
    assert failures.a is not None and failures.b is not None and failures.period
    if failures.model == "linear":
        return np.maximum(failures.a + failures.b * interval, 0.0) / failures.period
    growth = np.exp(np.minimum(failures.b * np.log(interval), _LARGEST_LOG))
    return failures.a * growth / failures.period


def job_costs(instance: Instance, machine: Machine) -> tuple[float, float]:
    """Of one corrective job, and of one preventive job."""
    hourly = (instance.production_rate or 0.0) * machine.lost_production_cost + machine.labour_rate
    corrective = machine.corrective_time * hourly + machine.corrective_cost
    return corrective, machine.preventive_time * hourly + machine.preventive_cost


def loss_rate(instance: Instance, shift: float, given: float | None) -> float:
    """The cost of rejects an hour."""
    if given is not None:
        return given
    width = instance.spec_width or 0.0
    rejected = float(ndtr(shift - width) + ndtr(-shift - width))
    return (instance.production_rate or 0.0) * (instance.reject_cost or 0.0) * rejected


def causes_of(instance: Instance, interval: Any) -> dict[str, Cause]:
    outside, machine = instance.external, instance.machine
    reset_cost = outside.reset_cost + outside.reset_cost_rate * outside.reset_time
    loss = loss_rate(instance, outside.shift, outside.loss_rate)
    causes = {"external": Cause(outside.rate, outside.shift, outside.reset_time, reset_cost, loss)}
    if machine:
        # Never quite 0, so that the rates have a sum to divide by.
        rate = np.maximum(machine.drift_share * failure_rate(machine.failures, interval), 1e-90)
        loss = loss_rate(instance, machine.shift, machine.loss_rate)
        repair_cost = job_costs(instance, machine)[0]
        causes["machine"] = Cause(rate, machine.shift, machine.corrective_time, repair_cost, loss)
    return causes
