"""Tiny instances on which solvers' tolerances matter, each with its true optimum."""

import math
import random

import numpy as np

from oracles import bridges, plant
from oracles.common import random_life

_LIFE = ("dist", "scale", "shape", "rate", "mean", "mu", "sigma")


def pm_case(seed):
    """The oracle divides survivals, so a case in which they underflow is drawn again."""
    try:
        with np.errstate(invalid="raise"):
            return _pm_case(seed)
    except FloatingPointError:
        return pm_case(seed + 1_000_000)


def _pm_case(seed):
    """Very reliable and very unreliable parts, large failure costs, and floors that just hold."""
    rng = random.Random(f"hard {seed}")
    data = plant.random_instance(seed, without=("max_age", "rules") * (seed % 2))
    for part in data["components"]:
        if rng.random() < 0.8:
            for key in _LIFE:
                part.pop(key, None)
            part |= random_life(rng, rng.choice([250, 400, 3e3, 1e4, 1e4, 3e4, 1e5, 1e6]))
            part["min_reliability"] = 0
    money = np.max(data["components"][0]["a1_cost"]) or 1.0
    data["failure_cost"] = float(money * rng.choice([0, 10, 1e2, 1e3, 1e4, 1e5]))
    data["min_reliability"] = 0
    _, lowest, feasible = plant.enumerate_plans(data)
    if feasible.any() and rng.random() < 0.6:
        levels = np.sort(lowest[feasible])
        own = levels[int((len(levels) - 1) * rng.choice([1, rng.random() ** 0.3]))]
        data["min_reliability"] = min(1.0, float(own) + rng.choice([0, 0, 0, 3e-9]))
    objective = "reliability" if rng.random() < 0.2 else "cost"
    return data, objective, plant.optimum(data, objective)


def bridges_case(seed):
    """Bridges that are nearly certain to stand or to fall, under a floor that just holds."""
    rng, data = random.Random(f"hard {seed}"), bridges.random_instance(seed)
    for bridge in data["bridges"]:
        base = rng.choice([0, 1e-7, 0.5, 0.99, 0.9999, 0.999999, 1 - 1e-8])
        defects = [defect for defect in data["defects"] if defect["bridge"] == bridge["id"]]
        bridge["base_reliability"], room = base, (1 - base) * rng.choice([1, 1, 1 - 1e-6, 1e-6])
        for defect in defects:
            defect["weight"] = room / len(defects)
    data |= {"min_reliability": 0, "min_performance": 0}
    points = bridges.feasible_points(data)
    if len(points) and rng.random() < 0.8:
        own = rng.choice([points[:, 2].max(), rng.choice(points[:, 2])])
        data["min_reliability"] = min(1.0, float(own) + rng.choice([0, 0, 0, 3e-9]))
    column = rng.randrange(3)
    values = bridges.feasible_points(data)[:, column]
    best = float(values.max() if column else values.min()) if len(values) else None
    return data, ("cost", "performance", "reliability")[column], best


def case(seed):
    return bridges_case(seed) if seed % 4 == 3 else pm_case(seed)


def contradiction(result, best, data):
    """What the result claims that the `best` value refutes, if anything. None is no plan."""
    if best is None:
        return "a plan" if result.plan is not None else None
    sense = 1 if result.objectives == ["cost"] else -1
    # The oracle's sums leave a trace of risk in a system that cannot fail.
    trace = 1e-14 * data.get("periods", 1) * max(np.max(data.get("failure_cost", 0)), 1)
    margin = 1e-6 * abs(best) + trace
    if result.status == "infeasible":
        return "infeasible"
    if result.status == "optimal" and not math.isclose(result.objective, best, abs_tol=margin):
        return "optimal"
    return (
        "a bound" if result.bound is not None and sense * (result.bound - best) > margin else None
    )
