"""One step of one state machine, written for numba. `Machines` has the equations."""

import math
from typing import Any

import numpy as np

from maintopt.formulations import survival
from maintopt.formulations.arrays import Array
from maintopt.formulations.compilation import Kernels
from maintopt.formulations.lifetimes import DEAD
from maintopt.formulations.pm.model.machines import LAWS, Machines
from maintopt.formulations.survival import FAMILIES, log_survival
from maintopt.instances.limits import TOLERANCE

_MISSION, _IMPROVEMENT_FACTOR = LAWS.index("mission"), LAWS.index("improvement_factor")

_WHOLE = ("law", "family", "first_mode", "modes", "wear_harms")
_REAL = ("log_scale", "shape", "first_wear", "floor", "max_age", "age_unit")
PART = np.dtype([(name, np.int64) for name in _WHOLE] + [(name, float) for name in _REAL])

loops = Kernels(survival.loops)


def parts_of(machines: Machines) -> Array:
    """A record for each component."""
    parts, lives = np.zeros(len(machines.floor), PART), machines.lives.each
    parts["law"], parts["wear_harms"] = LAWS.index(machines.law), machines.wear_harms()
    parts["modes"] = np.diff(machines.first_mode, append=len(machines.transitions))
    parts["family"] = [FAMILIES.index(type(life)) for life in lives]
    for name in ("log_scale", "shape"):
        parts[name] = [getattr(life, name) for life in lives]
    for name in ("first_mode", "first_wear", "floor", "max_age", "age_unit"):
        parts[name] = getattr(machines, name)
    return parts


@loops.helper
def logs_at(part: Any, wear: float) -> float:
    """The log survival to this wear."""
    if part["law"] == _IMPROVEMENT_FACTOR:
        return 0.0
    return log_survival(part["family"], part["log_scale"], part["shape"], wear)


@loops.helper
def step(part: Any, transition: Any, wear: float, logs: float) -> tuple[float, float, float, float]:
    """From a wear and its `logs_at` to the same after the period, with r and the failures in it."""
    after = transition["factor"] * wear + transition["added"]
    logs_after, start = logs_at(part, after), 0.0
    if part["law"] == _MISSION:
        start = logs if transition["kept"] == 1 else logs_at(part, transition["kept"] * wear)
    if not transition["works"] or start <= DEAD:
        reliability = 0.0
    elif part["law"] == _IMPROVEMENT_FACTOR:
        reliability = max(1 - after, 0.0)
    else:
        reliability = math.exp(logs_after - start) if logs_after < start else 1.0
    return after, logs_after, reliability, 1 - reliability


@loops.helper
def fault(part: Any, wear: float, reliability: float) -> float:
    overdue = max(wear - part["max_age"] * (1 + TOLERANCE), 0.0) / part["age_unit"]
    found: float = overdue + max(part["floor"] - (reliability + TOLERANCE), 0.0)
    return found
