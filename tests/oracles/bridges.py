"""Every plan of a tiny bridges instance, priced from the definitions."""

import itertools
import random

import numpy as np

from oracles.common import random_structure, random_tree, reliability, working_sets


def history(data, kind, programme):
    """The sum of the recorded levels, and the repair years."""
    level = top = data["initial_performance"]
    total, years, restored = 0, [], None
    for t in range(1, data["horizon"] + 1):
        if not years:
            level -= kind["rate"] if t > kind["onset"] else 0
        elif t - years[-1] > kind["hold"]:
            slowed = level > programme["slowed_until"] * restored + 1e-9
            level -= kind["slowed_rate"] if slowed else kind["rate"]
        level = max(level, 0)
        if programme:
            trigger = programme["next_at"] * restored if years else programme["first_at"] * top
            if level <= trigger + 1e-9:
                level = restored = min(top, level + kind["gain"])
                years.append(t)
        total += level
    return total, years


def feasible_points(data):
    """Rows of cost, performance and reliability."""
    defects, kinds = data["defects"], {kind["id"]: kind for kind in data["repair_types"]}
    programmes = [None, *data["programmes"]]
    plans = np.array(list(itertools.product(range(len(programmes)), repeat=len(defects))))
    cost, performance, feasible, levels = np.zeros(len(plans)), np.zeros(len(plans)), True, {}
    for bridge in data["bridges"]:
        mine = [(at, d) for at, d in enumerate(defects) if d["bridge"] == bridge["id"]]
        performance += 0 if mine else data["initial_performance"] * data["horizon"]
        level, count = bridge.get("base_reliability", 0), 0
        for at, defect in mine:
            totals, years = zip(
                *(history(data, kinds[defect["repair_type"]], p) for p in programmes), strict=True
            )
            repaired = np.array([bool(some) for some in years])[plans[:, at]]
            paid = np.array(
                [sum((1 + data.get("discount_rate", 0)) ** -t for t in some) for some in years]
            )
            cost += defect["cost"] * (
                repaired if data.get("costing") == "once" else paid[plans[:, at]]
            )
            performance += (
                np.array(totals)[plans[:, at]]
                * defect["weight"]
                / sum(d["weight"] for _, d in mine)
            )
            level, count = level + defect["weight"] * repaired, count + repaired
        levels[bridge["id"]] = level
        feasible = feasible & (count >= bridge.get("min_repairs", 0))
    connected = reliability(working_sets(data["structure"], list(levels)), levels) + 0 * cost
    feasible = feasible & (cost <= data.get("budget", np.inf) * (1 + 1e-9))
    feasible &= performance >= data.get("min_performance", 0) - 1e-9
    feasible &= connected >= data.get("min_reliability", 0) - 1e-9
    return np.stack([cost, performance, connected], axis=1)[feasible]


def front(points, columns=(0, 1, 2)):
    signed = (points * [1, -1, -1])[:, columns]
    margin, kept = 1e-11 * np.abs(signed).max(axis=0, initial=0), []
    for row in np.argsort((signed / np.maximum(margin, 1e-300)).sum(axis=1)):
        if not (signed[kept] <= signed[row] + margin).all(axis=1).any():
            kept.append(row)
    return points[kept][:, columns]


def random_instance(seed, series_parallel=False):
    rng = random.Random(seed)
    ids = [f"b{at}" for at in range(rng.randint(1, 4))]
    programmes = [
        {
            "id": f"p{at}",
            "first_at": rng.choice([0.1, 0.5, 0.7, 0.9]),
            "slowed_until": 0.8,
            "next_at": rng.uniform(0.2, 0.8),
        }
        for at in range(rng.randint(1, 2))
    ]
    kinds = [
        {
            "id": f"k{at}",
            "gain": rng.uniform(0.5, 2),
            "hold": rng.randint(0, 8),
            "rate": rng.choice([0.02, 0.1, 0.15, 0.3]),
            "slowed_rate": 0.03,
            "onset": rng.randint(0, 12),
        }
        for at in range(3)
    ]
    money = rng.choice([1, 1, 1e-3, 1e7])
    owners = rng.choices(ids, k=rng.randint(2, 11 if len(programmes) == 1 else 7))
    defects = [
        {
            "id": f"d{at}",
            "bridge": owner,
            "repair_type": rng.choice(kinds)["id"],
            "cost": money * rng.choice([100, 100, rng.uniform(10, 900)]),
            "weight": rng.choice([0.8, rng.uniform(0.1, 0.8)]) / owners.count(owner),
        }
        for at, owner in enumerate(owners)
    ]
    bridges = [
        {
            "id": i,
            "min_repairs": min(owners.count(i), rng.choice([0, 0, 1, 2])),
            "base_reliability": rng.choice([0, 0.1, 0.2]),
        }
        for i in ids
    ]
    data = {
        "problem": "bridges",
        "horizon": 40,
        "initial_performance": 3.5,
        "discount_rate": rng.choice([0, 0.03]),
        "costing": rng.choice(["once", "life_cycle"]),
        "min_performance": rng.choice([0, 0, rng.uniform(60, 110) * len(ids)]),
        "min_reliability": rng.choice([0, 0, rng.uniform(0.02, 0.6)]),
        "repair_types": kinds,
        "programmes": programmes,
        "bridges": bridges,
        "defects": defects,
        "structure": random_tree(rng, ids, ("series", "parallel"))
        if series_parallel
        else random_structure(rng, ids),
    }
    return data | ({"budget": money * rng.uniform(200, 2500)} if rng.random() < 0.7 else {})
