"""A plant with failures, outages and intervals, priced one plan at a time from the definitions."""

import itertools
import random
from functools import cache

import numpy as np
from scipy import signal

from oracles import plant
from oracles.common import frozen, reliability, working_sets
from oracles.plant import TOLERANCE, at, is_named, numbers

RENEWAL_ACCURACY = 1e-4
"""Renewal functions have no closed form, and the manual promises them to about this share."""

_CELLS_A_PERIOD = 600


def renewal_figures(part, age, length, periods):
    """By period: the chance of no failure, and the expected failures, of a unit that is replaced
    whenever it fails, and starts at this `age`.

    Time is cut into short cells, and a renewal is taken to happen at the middle of its cell. A
    cell's renewals are then the first failures in it, and those that follow from each earlier
    renewal: a linear recurrence.
    """
    life = frozen(part)
    cell = length / _CELLS_A_PERIOD
    edges = cell * np.arange(periods * _CELLS_A_PERIOD + 1)
    middles = edges[:-1] + cell / 2
    first_survival = np.exp(life.logsf(age + edges) - life.logsf(age))
    fails_cells_later = np.diff(life.cdf(middles), prepend=0.0)
    recurrence = -fails_cells_later
    recurrence[0] += 1
    renewals = signal.lfilter([1.0], recurrence, -np.diff(first_survival))

    figures = []
    for period in range(periods):
        start = period * _CELLS_A_PERIOD
        end = start + _CELLS_A_PERIOD
        # With no failure, either the first unit or one fitted before the period outlasts it.
        no_failure = first_survival[end] + renewals[:start] @ life.sf(edges[end] - middles[:start])
        figures.append((no_failure, renewals[start:end].sum()))
    return figures


def tolerance(data, otherwise):
    """The share by which a value may differ from the oracle's: `otherwise`, but for renewals."""
    for part in data.get("components", []):
        if part.get("on_failure", data.get("on_failure")) == "replace":
            return RENEWAL_ACCURACY
    return otherwise


def outage(part, action):
    return int(part.get(f"{action['id']}_outage", action.get("outage", 0)))


def trajectory(data, part, schedule, renewal):
    """A row for each period; or None if the component breaks a limit of its own.

    `renewal(id, age)` gives r and the failures by period, for a unit replaced on failure.
    """
    has_life = part.keys() & {"scale", "rate", "mean", "mu"}
    survival = frozen(part).sf if has_life else lambda _: 1.0
    on_failure, length = part.get("on_failure", data.get("on_failure")), data["period_length"]
    age = first_age = part.get("age", 0)
    broken, sound, left, running, rows = part.get("failed", False), survival(age), 0, 0, []
    for n, action in enumerate(schedule, 1):
        routine, d = action is data["actions"][0], outage(part, action)
        if left and action is not schedule[n - 2]:
            return None
        starts, broken = not routine and not left, broken and routine
        m = part.get(f"{action['id']}_restoration", action.get("restoration", 0)) * (not left)
        u = length / part.get(f"{action['id']}_life_factor", action.get("life_factor", 1))
        left = left - 1 if left else max(d - 1, 0)
        r, failures = 0.0, 1.0 * (broken and not on_failure)
        if not broken:
            age, sound = (1 - m) * age, sound + m * (1 - sound)
            first_age, running = (0, 0) if m == 1 else (first_age, running)
        if not broken and not d:
            r = survival(age + u) / (survival(age) if data["ageing"] == "mission" else 1)
            age, sound = age + u, sound * survival(u)
            r = sound if data["ageing"] == "improvement_factor" else r
            failures = -np.log(r) if on_failure else 1 - r
            if on_failure == "replace" and has_life:
                r, failures = renewal(part["id"], first_age)[running]
            running += 1
        rules = (rule for rule in data.get("rules", []) if is_named(part, rule))
        if not all(action["id"] in x["allow"] for x in rules if n in numbers(x.get("periods", n))):
            return None
        if not d and r < part.get("min_reliability", 0) - TOLERANCE:
            return None
        if age > part.get("max_age", np.inf) * (1 + TOLERANCE):
            return None
        cost = plant.figure(data, part, action, "cost", n) / max(d, 1)
        cost += at(part.get("failure_cost"), n, 0) * failures
        uses = [use(data, part, action, limit, n, starts) for limit in limits_of(data)]
        rows.append((r, routine and not broken, not d, not routine, cost, starts, *uses))
    return None if left or not keeps_intervals(data, part, schedule, rows) else rows


def limits_of(data):
    return [{"of": "resource", "max": data.get("resources")}, *data.get("limits", [])]


def use(data, part, action, limit, n, starts):
    if not is_named(part, limit) or action["id"] not in limit.get("actions", [action["id"]]):
        return 0.0
    if limit["of"] == "starts":
        return float(starts)
    shares = 1 if limit["of"] == "jobs" else max(outage(part, action), 1)
    return plant.figure(data, part, action, limit["of"], n) / shares


def keeps_intervals(data, part, schedule, rows):
    for interval in (each for each in data.get("intervals", []) if is_named(part, each)):
        last, most = interval.get("last"), interval.get("at_most", np.inf)
        for n, (action, row) in enumerate(zip(schedule, rows, strict=True), 1):
            if row[5] and action["id"] in interval["actions"]:
                if n - (last or 0) > most or (
                    last is not None and n - last < interval.get("at_least", 0)
                ):
                    return False
                last = n
        if (last or 0) + most <= data["periods"]:
            return False
    return True


def enumerate_plans(data, by_period=None):
    """Cost, lowest reliability and feasibility, with an axis for each component's schedules.

    Each period's reliability and downtime are appended to `by_period`, if that is given.
    """
    parts, periods, limits = data["components"], data["periods"], limits_of(data)
    schedules = list(itertools.product(data["actions"], repeat=periods))
    ids, blank = [part["id"] for part in parts], [[0.0] * (6 + len(limits))] * periods
    sets, tables = working_sets(data.get("structure", {"series": ids}), ids), {}
    feasible = np.ones([len(schedules)] * len(parts), dtype=bool)

    @cache
    def renewal(i, age):
        return renewal_figures(parts[ids.index(i)], age, data["period_length"], periods)

    for axis, part in enumerate(parts):
        courses = [trajectory(data, part, schedule, renewal) for schedule in schedules]
        shape = [len(schedules) if other == axis else 1 for other in range(len(parts))]
        feasible &= np.array([rows is not None for rows in courses]).reshape(shape)
        table = np.array([rows or blank for rows in courses], float).transpose(1, 2, 0)
        tables[part["id"]] = table.reshape(periods, -1, *shape)

    cost, lowest, used = 0.0 * feasible, 1.0 + 0.0 * feasible, {}
    for n in range(1, periods + 1):
        r, serving, available, worked, paid, _, *uses = (
            {i: table[n - 1, k] for i, table in tables.items()} for k in range(6 + len(limits))
        )
        level = reliability(sets, r)
        if any(outage(part, action) for part in parts for action in data["actions"]):
            level = np.where(reliability(sets, available) < 0.5, 1.0, level)
        down = 1 - reliability(sets, serving)
        if by_period is not None:
            by_period.append({"reliability": level + 0 * cost, "downtime": down + 0 * cost})
        here = sum(paid.values()) + at(data.get("failure_cost"), n, 0) * (1 - level)
        here = here + at(data.get("downtime_cost"), n, 0) * down
        here = here + at(data.get("setup_cost"), n, 0) * (sum(worked.values()) > 0)
        cost = cost + here / (1 + data.get("discount_rate", 0)) ** (n - 1)
        lowest = np.minimum(lowest, level)
        feasible &= level >= at(data.get("min_reliability"), n, 0) - TOLERANCE
        for number, (limit, figures) in enumerate(zip(limits, uses, strict=True)):
            window = number, (n - 1) // limit.get("every", 1) + 1
            used[window] = used.get(window, 0) + sum(figures.values())
    for (number, window), load in used.items():
        feasible &= load <= at(limits[number].get("max"), window, np.inf) * (1 + TOLERANCE)
        feasible &= load >= at(limits[number].get("min"), window, 0) * (1 - TOLERANCE)
    return cost, lowest, feasible


def random_instance(seed):
    """Mixes the keys of `plant` with failures, outages, least loads, starts and intervals."""
    rng, data = random.Random(f"failures {seed}"), plant.random_instance(seed)
    parts, periods, actions = data["components"], data["periods"], data["actions"]
    jobs = [action["id"] for action in actions[1:]]
    if rng.random() < 0.6:
        data["ageing"] = "mission"
        data |= {"on_failure": "repair"} if rng.random() < 0.4 else {}
        for part in parts:
            part |= {"on_failure": rng.choice(["repair", "replace"])} if rng.random() < 0.6 else {}
            for action in actions * (part.get("on_failure") == "replace"):
                part[f"{action['id']}_restoration"] = int(
                    action["id"] in jobs and rng.random() < 0.8
                )
                part[f"{action['id']}_life_factor"] = 1
    for action in actions[1:]:
        action |= {"outage": rng.randint(1, 2)} if rng.random() < 0.35 else {}
    for part in parts:
        part |= {"a1_outage": rng.randint(0, 3)} if rng.random() < 0.25 else {}
    while rng.random() < 0.4:
        limit = {
            "id": f"more {len(data.setdefault('limits', []))}",
            "every": rng.randint(1, periods),
        }
        limit |= rng.choice([{"min": 1}, {"max": 1}, {"max": 2}, {"min": 1, "max": 2}])
        limit |= {"actions": [rng.choice(jobs)]} if rng.random() < 0.4 else {}
        limit |= {"components": ["crew"]} if rng.random() < 0.3 else {}
        data["limits"].append(limit | {"of": rng.choice(["starts", "starts", "jobs"])})
    while rng.random() < 0.35:
        interval = rng.choice([{"at_most": 3}, {"at_least": 2}, {"at_most": 4, "at_least": 3}])
        interval |= {"last": rng.randint(-3, 0)} if rng.random() < 0.6 else {}
        interval |= {"components": [rng.choice(parts)["id"]]} if rng.random() < 0.8 else {}
        interval["actions"] = rng.sample(jobs, rng.randint(1, len(jobs)))
        data.setdefault("intervals", []).append(interval)
    return data


def optimum(data, objective="cost"):
    cost, lowest, feasible = enumerate_plans(data)
    if not feasible.any():
        return None
    return float(cost[feasible].min() if objective == "cost" else lowest[feasible].max())
