"""Every plan of a tiny maintenance instance, priced from the definitions."""

import itertools
import random

import numpy as np

from oracles.common import frozen, random_life, random_structure, reliability, working_sets


def in_period(value, n):
    return value[n] if isinstance(value, list) else value


def trajectory(data, part, schedule, survival):
    """For each period: the part's reliability, cost, resource use, and whether it is in service."""
    age, r = part.get("age", 0), survival(part.get("age", 0))
    for n, action in enumerate(schedule):
        m, u = action.get("restoration", 0), data["period_length"] / action.get("life_factor", 1)
        start = (1 - m) * age
        age = start + u
        if data["ageing"] == "improvement_factor":
            r = (r + m * (1 - r)) * survival(u)
        else:
            r = survival(age) / (survival(start) if data["ageing"] == "mission" else 1)
        cost = part.get(f"{action['id']}_cost", 0)
        use = part.get(f"{action['id']}_resource", action.get("resource", 0))
        yield r, in_period(cost, n), in_period(use, n), action is data["actions"][0]


def enumerate_plans(data, levels=None):
    """Costs and feasibility, with an axis for each component, over its schedules in order.

    Each period's reliabilities are appended to `levels`, if that is given.
    """
    parts, periods = data["components"], data["periods"]
    schedules = list(itertools.product(data["actions"], repeat=periods))
    sets = working_sets(data["structure"], [part["id"] for part in parts])
    tables = {}
    for axis, part in enumerate(parts):
        survival = frozen(part).sf
        table = np.array(
            [list(trajectory(data, part, s, survival)) for s in schedules], dtype=float
        )
        shape = [-1 if at == axis else 1 for at in range(len(parts))]
        tables[part["id"]] = table.transpose(1, 2, 0).reshape(periods, 4, *shape)
    cost, feasible = np.zeros([len(schedules)] * len(parts)), True
    for n in range(periods):
        r, paid, use, serving = ({i: t[n, k] for i, t in tables.items()} for k in range(4))
        level = reliability(sets, r)
        if levels is not None:
            levels.append(np.broadcast_to(level, cost.shape))
        cost += sum(paid.values()) + in_period(data.get("failure_cost", 0), n) * (1 - level)
        cost += in_period(data.get("downtime_cost", 0), n) * (1 - reliability(sets, serving))
        feasible = feasible & (level >= in_period(data.get("min_reliability", 0), n) - 1e-9)
        feasible = feasible & (
            sum(use.values()) <= in_period(data.get("resources", np.inf), n) * (1 + 1e-9)
        )
        for part in parts:
            feasible = feasible & (r[part["id"]] >= part.get("min_reliability", 0) - 1e-9)
    return cost, np.broadcast_to(feasible, cost.shape)


def optimum(data):
    cost, feasible = enumerate_plans(data)
    return float(cost[feasible].min()) if feasible.any() else None


def random_instance(seed):
    rng = random.Random(seed)
    count, periods, choices = rng.choice(
        [
            (1, 4, 3),
            (2, 5, 3),
            (2, 3, 4),
            (3, 3, 3),
            (3, 5, 2),
            (4, 3, 3),
            (4, 4, 2),
            (5, 2, 3),
            (6, 3, 2),
        ]
    )
    money = rng.choice([1, 1, 1, 1e-4, 1e7])

    def figure(low, high):
        values = [rng.uniform(low, high) for _ in range(periods)]
        return values if rng.random() < 0.25 else values[0]

    actions = [
        {
            "id": "keep",
            "restoration": rng.choice([0, 0, 0.1]),
            "resource": rng.choice([0, 0, 0, 0.2]),
        }
    ]
    for at in range(1, choices):
        restoration = rng.choice([0.3, 0.5, 0.8, 1, 1])
        factor, use = rng.choice([1, 1, 1.4]), rng.choice([1, 1.5, 2])
        actions.append(
            {"id": f"a{at}", "restoration": restoration, "life_factor": factor, "resource": use}
        )
    parts = []
    for at in range(count):
        part = {"id": f"c{at}", **random_life(rng, 3000), "age": rng.choice([0, 0, 700, 2000])}
        part |= {f"{action['id']}_cost": figure(5 * money, 90 * money) for action in actions[1:]}
        part |= {"keep_cost": 2 * money} if rng.random() < 0.2 else {}
        part |= {"a1_resource": figure(0, 3)} if rng.random() < 0.2 else {}
        part |= {"min_reliability": rng.uniform(0.3, 0.8)} if rng.random() < 0.15 else {}
        parts.append(part)
    data = {
        "problem": "pm",
        "periods": periods,
        "period_length": rng.choice([400, 720]),
        "ageing": rng.choice(["virtual_age", "mission", "improvement_factor"]),
        "min_reliability": rng.choice([0, figure(0.2, 0.7), figure(0.5, 0.9)]),
        "failure_cost": rng.choice([0, figure(100 * money, 900 * money), figure(0, 9000 * money)]),
        "downtime_cost": rng.choice([0, figure(0, 300 * money)]),
        "actions": actions,
        "components": parts,
        "structure": random_structure(rng, [part["id"] for part in parts]),
    }
    return data | ({"resources": rng.choice([2, 3, figure(1, 5)])} if rng.random() < 0.7 else {})


def awkward_instance(seed):
    """A random instance with what proofs trip on: free actions, ties, and limits just kept."""
    data, rng = random_instance(seed), random.Random(-seed)
    parts = data["components"]
    if rng.random() < 0.2:
        for part in parts:
            part |= {key: 0 for key in part if key.endswith("_cost") and rng.random() < 0.6}
    if rng.random() < 0.15:
        parts[:] = [parts[0] | {"id": part["id"]} for part in parts]
    if rng.random() < 0.35:
        levels = []
        _, feasible = enumerate_plans(data | {"min_reliability": 0}, levels)
        if feasible.any():
            plans = np.flatnonzero(feasible)
            plan = plans[rng.randrange(len(plans))]
            nudge = rng.choice([0, 0, 5e-10, 3e-9])
            data["min_reliability"] = [min(1.0, float(r.flat[plan]) + nudge) for r in levels]
    return data


def series_of_groups(seed):
    """An awkward instance whose structure is a series of small groups, with rising hazards."""
    data, rng = awkward_instance(seed), random.Random(seed)
    ids, groups = [part["id"] for part in data["components"]], []
    while ids:
        size = rng.randint(1, 3)
        members, ids = ids[:size], ids[size:]
        groups.append({"k": rng.randint(1, len(members)), "of": members})
    if data["ageing"] == "mission":
        life = ("dist", "scale", "shape", "rate", "mean", "mu", "sigma")
        data["components"] = [
            {key: value for key, value in part.items() if key not in life}
            | {"scale": rng.uniform(2000, 4000), "shape": rng.uniform(1, 3)}
            for part in data["components"]
        ]
    floor = rng.choice([0, 0.05, 0.3, 0.6, data["min_reliability"]])
    return data | {"structure": {"series": groups}, "min_reliability": floor}
