"""Every plan of a tiny instance with a plant's rules, priced from the definitions."""

import itertools
import random
from functools import cache

import numpy as np

from oracles import pm
from oracles.common import frozen, reliability, working_sets

TOLERANCE = 1e-9


def numbers(stated):
    """The periods, from 1, of a number, a range or a list of either."""
    if isinstance(stated, list):
        return [n for each in stated for n in numbers(each)]
    first, _, last = str(stated).partition("-")
    return range(int(first), int(last or first) + 1)


def at(value, n, default):
    if isinstance(value, dict):
        named = [own for key, own in value.items() if key != "default" and n in numbers(key)]
        return named[0] if named else value.get("default", default)
    return default if value is None else value[n - 1] if isinstance(value, list) else value


def is_named(part, row):
    return "components" not in row or bool({part["id"], part.get("group")} & set(row["components"]))


def figure(data, part, action, name, n):
    if name == "jobs":
        return float(action is not data["actions"][0])
    return at(part.get(f"{action['id']}_{name}"), n, action.get(name, 0))


def trajectory(data, part, schedule, survival, limits):
    """By period: reliability, in service, worked on, own cost, own limits kept, and each use."""
    age, broken = part.get("age", 0), part.get("failed", False)
    sound = survival(age)
    for n, action in enumerate(schedule, 1):
        routine = action is data["actions"][0]
        broken, r = broken and routine, 0.0
        if not broken:
            m = part.get(f"{action['id']}_restoration", action.get("restoration", 0))
            u = data["period_length"] / part.get(
                f"{action['id']}_life_factor", action.get("life_factor", 1)
            )
            start = (1 - m) * age
            age, sound = start + u, (sound + m * (1 - sound)) * survival(u)
            by_age = survival(age) / (survival(start) if data["ageing"] == "mission" else 1)
            r = sound if data["ageing"] == "improvement_factor" else by_age
        cost = figure(data, part, action, "cost", n) + at(part.get("failure_cost"), n, 0) * (1 - r)
        rules = [
            rule
            for rule in data.get("rules", [])
            if is_named(part, rule) and n in numbers(rule.get("periods", n))
        ]
        kept = all(action["id"] in rule["allow"] for rule in rules)
        kept &= r >= part.get("min_reliability", 0) - TOLERANCE
        kept &= age <= part.get("max_age", np.inf) * (1 + TOLERANCE)
        uses = [figure(data, part, action, own["of"], n) * is_named(part, own) for own in limits]
        yield r, routine and not broken, not routine, cost, kept, *uses


def enumerate_plans(data):
    """Cost, lowest reliability and feasibility, with an axis for each component's schedules."""
    parts, periods = data["components"], data["periods"]
    limits = [{"of": "resource", "max": data.get("resources")}, *data.get("limits", [])]
    schedules = list(itertools.product(data["actions"], repeat=periods))
    ids = [part["id"] for part in parts]
    sets, tables = working_sets(data.get("structure", {"series": ids}), ids), {}
    for axis, part in enumerate(parts):
        has_life = part.keys() & {"scale", "rate", "mean", "mu"}
        survival = cache(frozen(part).sf) if has_life else lambda _: 1.0
        table = np.array(
            [list(trajectory(data, part, s, survival, limits)) for s in schedules], float
        )
        shape = [-1 if other == axis else 1 for other in range(len(parts))]
        tables[part["id"]] = table.transpose(1, 2, 0).reshape(
            periods, -1, *[len(schedules) if size < 0 else 1 for size in shape]
        )

    cost = np.zeros([len(schedules)] * len(parts))
    lowest, feasible, used = cost + 1, cost == 0, {}
    for n in range(1, periods + 1):
        r, serving, worked, paid, kept, *uses = (
            {i: t[n - 1, k] for i, t in tables.items()} for k in range(5 + len(limits))
        )
        level = reliability(sets, r)
        here = sum(paid.values()) + at(data.get("failure_cost"), n, 0) * (1 - level)
        here = here + at(data.get("downtime_cost"), n, 0) * (1 - reliability(sets, serving))
        here = here + at(data.get("setup_cost"), n, 0) * (sum(worked.values()) > 0)
        cost = cost + here / (1 + data.get("discount_rate", 0)) ** (n - 1)
        lowest = np.minimum(lowest, level)
        feasible &= (level >= at(data.get("min_reliability"), n, 0) - TOLERANCE) & (
            sum(kept.values()) == len(parts)
        )
        for number, (limit, use) in enumerate(zip(limits, uses, strict=True)):
            window = (n - 1) // limit.get("every", 1) + 1
            used[number, window] = used.get((number, window), 0) + sum(use.values())
            feasible &= used[number, window] <= at(limit["max"], window, np.inf) * (1 + TOLERANCE)
    return cost, lowest, feasible


def optimum(data, objective="cost"):
    cost, lowest, feasible = enumerate_plans(data)
    if not feasible.any():
        return None
    return float(cost[feasible].min() if objective == "cost" else lowest[feasible].max())


def random_instance(seed, without=()):
    """Mixes every key of a plant, but for those it is `without`."""
    rng = random.Random(f"plant {seed}")
    data = pm.series_of_groups(seed) if seed % 3 == 0 else pm.random_instance(seed)
    parts, periods, actions = data["components"], data["periods"], data["actions"]
    money = max(np.max(parts[0]["a1_cost"]) / 50, 1e-6)

    def sometimes(key, chance):
        return rng.random() < chance and key not in without

    def by_period(low, high, count=periods):
        first = rng.randint(1, count)
        table = {f"{first}-{rng.randint(first, count)}": rng.uniform(low, high)}
        listed = [rng.uniform(low, high) for _ in range(count)]
        return rng.choice([listed[0], listed[0], listed, table, table | {"default": listed[0]}])

    if sometimes("only replaced", 0.3):
        del actions[2:]
        actions[1]["restoration"] = 1
        parts[:] = [
            {key: own for key, own in part.items() if key[:2] not in ("a2", "a3")} for part in parts
        ]
    data["min_reliability"] = rng.choice([0, 0, 0.1, by_period(0.05, 0.5)])
    data["failure_cost"] = rng.choice([0, data["failure_cost"]])
    if sometimes("structure", 0.35):
        del data["structure"]
    for key, low, high in (("setup_cost", 0, 90 * money), ("downtime_cost", 0, 90 * money)):
        data |= {key: by_period(low, high)} if sometimes(key, 0.5) else {}
    data |= {"discount_rate": rng.uniform(0, 0.3)} if sometimes("discount_rate", 0.3) else {}
    own_costs = sometimes("failure_cost", 0.6)
    for part in parts:
        part |= (
            {"failure_cost": by_period(0, 900 * money)} if own_costs and rng.random() < 0.7 else {}
        )
        part |= {"failed": True} if sometimes("failed", 0.15) else {}
        part |= {"group": "crew"} if part is parts[0] or rng.random() < 0.4 else {}
        part |= {"a1_restoration": rng.choice([0, 0.4, 1])} if rng.random() < 0.15 else {}
        part |= {"keep_life_factor": rng.choice([0.7, 1.5])} if rng.random() < 0.15 else {}
        if data["ageing"] != "improvement_factor" and sometimes("max_age", 0.35):
            part["max_age"] = part["age"] + data["period_length"] * rng.choice([1, 2, 2.5, 3])
            for key in ("dist", "scale", "shape", "rate", "mean", "mu", "sigma") * (
                rng.random() < 0.4
            ):
                part.pop(key, None)

    def some_components():
        return rng.choice([{}, {"components": ["crew"]}, {"components": [rng.choice(parts)["id"]]}])

    for of, low, high in (("jobs", 1, 4), ("cost", 40 * money, 250 * money), ("hours", 2, 9)):
        if sometimes("limits", 0.3):
            every = rng.randint(1, periods)
            limit = {
                "id": f"the {of}",
                "of": of,
                "every": every,
                "max": by_period(low, high, -(-periods // every)),
            }
            data.setdefault("limits", []).append(limit | some_components())
            if of == "hours":
                actions[1]["hours"], parts[0]["a1_hours"] = 2, by_period(0, 4)
    while sometimes("rules", 0.35):
        allow = rng.sample([action["id"] for action in actions], rng.randint(1, len(actions)))
        when = rng.choice(
            [{"periods": rng.randint(1, periods)}, {"periods": [1, f"{periods}-{periods}"]}, {}]
        )
        data.setdefault("rules", []).append({"allow": allow} | when | some_components())
    return data
