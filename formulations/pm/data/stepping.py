"""One step of one state machine, written for numba. `Machines` has the equations."""

import math
from typing import Any, NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.lifetimes import distributions
from maintopt.formulations.common.lifetimes.distributions import DEAD, FAMILIES, log_survival
from maintopt.formulations.common.runs.compilation import Kernels
from maintopt.formulations.pm.data.machines import LAWS, MOST_FAILURES, Machines
from maintopt.instances.limits import TOLERANCE

_MISSION, _IMPROVEMENT_FACTOR = LAWS.index("mission"), LAWS.index("improvement_factor")

_WHOLE = ("law", "family", "first_mode", "modes", "wear_harms")
_REAL = ("log_scale", "shape", "first_wear", "floor", "max_age", "age_unit", "period_length")
PART = np.dtype([(name, np.int64) for name in _WHOLE] + [(name, float) for name in _REAL])

loops = Kernels(distributions.loops)


class MachineTables(NamedTuple):
    parts: Array
    """A record for each component."""
    transitions: Array
    renewals: Array


def tables_for(machines: Machines) -> MachineTables:
    parts, lives = np.zeros(len(machines.floor), PART), machines.lives.each
    parts["law"], parts["wear_harms"] = LAWS.index(machines.law), machines.wear_harms()
    parts["modes"] = np.diff(machines.first_mode, append=len(machines.transitions))
    parts["family"] = [FAMILIES.index(type(life)) for life in lives]
    for name in ("log_scale", "shape"):
        parts[name] = [getattr(life, name) for life in lives]
    for name in ("first_mode", "first_wear", "floor", "max_age", "age_unit", "period_length"):
        parts[name] = getattr(machines, name)
    return MachineTables(parts, machines.transitions, machines.renewals)


@loops.helper
def logs_at(part: Any, wear: float) -> float:
    """The log survival to this wear."""
    if part["law"] == _IMPROVEMENT_FACTOR:
        return 0.0
    return log_survival(part["family"], part["log_scale"], part["shape"], wear)


@loops.helper
def step(
    part: Any, transition: Any, renewals: Array, wear: float, logs: float
) -> tuple[float, float, float, float]:
    """From a wear and its `logs_at` to the same after the period, with r and the failures in it."""
    after, kept = transition["factor"] * wear + transition["added"], transition["kept"] * wear
    logs_after, start = logs_at(part, after), 0.0
    if not transition["works"]:
        return after, logs_after, 0.0, 1.0 * transition["down_is_failure"]
    if transition["renewals"]:
        running = int((kept - transition["origin"]) / part["period_length"] + 0.5)
        place = min(max(running, 0), renewals.shape[1] - 1)
        return (
            after,
            logs_after,
            renewals[transition["renewals"], place, 0],
            renewals[transition["renewals"], place, 1],
        )
    if part["law"] == _IMPROVEMENT_FACTOR:
        return after, logs_after, max(1 - after, 0.0), min(after, 1.0)
    if part["law"] == _MISSION:
        start = logs if transition["kept"] == 1 else logs_at(part, kept)
    hazard = MOST_FAILURES if start <= DEAD else min(max(start - logs_after, 0.0), MOST_FAILURES)
    reliability = math.exp(-hazard) if hazard else 1.0
    return after, logs_after, reliability, hazard if transition["repaired"] else 1 - reliability


@loops.helper
def step_violation(
    part: Any, transition: Any, wear: float, reliability: float, is_last: bool
) -> float:
    found = max(wear - part["max_age"] * (1 + TOLERANCE), 0.0) / part["age_unit"]
    if not transition["in_outage"]:
        found += max(part["floor"] - (reliability + TOLERANCE), 0.0)
    return float(found + (transition["breaks"] or (is_last and transition["unfinished"])))
