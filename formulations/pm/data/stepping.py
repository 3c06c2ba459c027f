"""One step of one state machine, written for numba. `machines.py` has the equations."""

import math
from typing import Any, NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.lifetimes import distributions
from maintopt.formulations.common.lifetimes.distributions import DEAD, FAMILIES, log_survival
from maintopt.formulations.common.lifetimes.renewal import FAILURES, RELIABILITY
from maintopt.formulations.common.runs.compilation import Kernels
from maintopt.formulations.pm.data.machines import LAWS, MOST_FAILURES, Machines
from maintopt.instances.limits import TOLERANCE

_MISSION = LAWS.index("mission")
_IMPROVEMENT_FACTOR = LAWS.index("improvement_factor")

PART = np.dtype(
    [
        ("law", np.int64),  # a place in `LAWS`
        ("family", np.int64),  # a place in `FAMILIES`
        ("first_mode", np.int64),
        ("modes", np.int64),  # how many it has
        ("wear_harms", np.int64),
        ("log_scale", float),
        ("shape", float),
        ("first_wear", float),
        ("floor", float),
        ("max_age", float),
        ("age_unit", float),
        ("period_length", float),
    ]
)
"""One component's data, under the names that `Machines` and `Life` have for them."""

loops = Kernels(distributions.loops)


class MachineTables(NamedTuple):
    """The state machines as plain arrays, which compiled code can read."""

    parts: Array
    """A `PART` for each component."""
    transitions: Array
    renewals: Array


def tables_for(machines: Machines) -> MachineTables:
    """Put the state machines in the form that compiled code reads."""
    lives = machines.lives.each
    parts = np.zeros(len(lives), PART)
    parts["law"] = LAWS.index(machines.law)
    parts["family"] = [FAMILIES.index(type(life)) for life in lives]
    parts["first_mode"] = machines.first_mode
    parts["modes"] = np.diff(machines.first_mode, append=len(machines.transitions))
    parts["wear_harms"] = machines.wear_harms()
    parts["log_scale"] = [life.log_scale for life in lives]
    parts["shape"] = [life.shape for life in lives]
    parts["first_wear"] = machines.first_wear
    parts["floor"] = machines.floor
    parts["max_age"] = machines.max_age
    parts["age_unit"] = machines.age_unit
    parts["period_length"] = machines.period_length
    return MachineTables(parts, machines.transitions, machines.renewals)


@loops.helper
def logs_at(part: Any, wear: float) -> float:
    """The log survival to this wear, or 0 if wear is no age."""
    if part["law"] == _IMPROVEMENT_FACTOR:
        return 0.0
    return log_survival(part["family"], part["log_scale"], part["shape"], wear)


@loops.helper
def step(
    part: Any, transition: Any, renewals: Array, wear: float, logs: float
) -> tuple[float, float, float, float]:
    """Take a component through one period, from a wear and its `logs_at`.

    The result has those two at the period's end, and then the period's reliability and failures.
    """
    after = transition["factor"] * wear + transition["added"]
    kept = transition["kept"] * wear
    logs_after = logs_at(part, after)
    if not transition["works"]:
        failures = 1.0 if transition["down_is_failure"] else 0.0
        return after, logs_after, 0.0, failures
    if transition["renewals"]:
        table = transition["renewals"]
        periods_run = int((kept - transition["origin"]) / part["period_length"] + 0.5)
        place = min(max(periods_run, 0), renewals.shape[1] - 1)
        reliability = renewals[table, place, RELIABILITY]
        return after, logs_after, reliability, renewals[table, place, FAILURES]
    if part["law"] == _IMPROVEMENT_FACTOR:
        return after, logs_after, max(1 - after, 0.0), min(after, 1.0)

    logs_before = 0.0
    if part["law"] == _MISSION:
        logs_before = logs if transition["kept"] == 1 else logs_at(part, kept)
    if logs_before <= DEAD:
        hazard = MOST_FAILURES
    else:
        hazard = min(max(logs_before - logs_after, 0.0), MOST_FAILURES)
    reliability = math.exp(-hazard) if hazard else 1.0
    failures = hazard if transition["repaired"] else 1 - reliability
    return after, logs_after, reliability, failures


@loops.helper
def step_violation(
    part: Any, transition: Any, wear: float, reliability: float, is_last: bool
) -> float:
    """By how much a step misses the component's floor and age, or breaks its sequences."""
    violation = max(wear - part["max_age"] * (1 + TOLERANCE), 0.0) / part["age_unit"]
    if not transition["in_outage"]:
        violation += max(part["floor"] - (reliability + TOLERANCE), 0.0)
    if transition["breaks"] or (is_last and transition["unfinished"]):
        violation += 1.0
    return float(violation)
