"""Every plan of a tiny portfolio, priced from the definitions."""

import itertools
import math
import random
from collections import Counter

from oracles.common import frozen, random_life


def orders_against(data, risk):
    """(expected cost, action, price, start, end) for no action and for every allowed order."""
    survival, horizon = frozen(risk).sf, data["horizon"]
    yield risk["failure_cost"] * (1 - survival(horizon)), None, 0, 0, 0
    for action in data["actions"]:
        pair = {"lead_time": 0, "duration": 0, "rush_premium": 0, "rush_decay": 1} | action
        for option in data.get("options", []):
            pair |= (
                option if (option["risk"], option["action"]) == (risk["id"], action["id"]) else {}
            )
        t = 0
        while "hazard_factor" in pair and t < horizon:
            start, end = t + pair["lead_time"], t + pair["lead_time"] + pair["duration"]
            effective = survival(min(horizon, end))
            price = pair["cost"] * (1 + pair["rush_premium"] * math.exp(-t / pair["rush_decay"]))
            fails = 1 - effective * (survival(horizon) / effective) ** pair["hazard_factor"]
            yield (
                risk["failure_cost"] * fails + survival(t) * price,
                action["id"],
                price,
                start,
                end,
            )
            t += data.get("time_step", 1)


def orders_by_time(data, risk):
    """The rows of `orders_against`, by action and time. No action is under None."""
    rows = {}
    steps = Counter()
    for row in orders_against(data, risk):
        action = row[1]
        if action is None:
            rows[None] = row
        else:
            rows[action, steps[action] * data["time_step"]] = row
            steps[action] += 1
    return rows


def keeps_limits(data, orders):
    """Whether these rows of `orders_against`, one for each risk, fit the budget, crews and uses."""
    _, actions, prices, starts, ends = zip(*orders, strict=True)
    if sum(prices) > data.get("budget", math.inf):
        return False
    load = max(sum(a <= now < b for a, b in zip(starts, ends, strict=True)) for now in starts)
    within_uses = all(actions.count(a["id"]) <= a.get("max_uses", 99) for a in data["actions"])
    return within_uses and load <= data.get("crews", 99)


def optimum(data):
    best = math.inf
    for orders in itertools.product(*(list(orders_against(data, risk)) for risk in data["risks"])):
        cost = sum(order[0] for order in orders)
        if cost < best and keeps_limits(data, orders):
            best = cost
    return best


def random_instance(seed):
    rng = random.Random(seed)
    money = rng.choice([1, 1e-3, 1e7])
    risks = [
        {"id": f"r{at}", **random_life(rng, 25), "failure_cost": money * rng.uniform(500, 5000)}
        for at in range(rng.randint(2, 4))
    ]
    actions = [
        {
            "id": f"a{at}",
            "cost": money * rng.uniform(20, 300),
            "lead_time": rng.choice([0, 1, 2.5]),
            "duration": rng.choice([0, 1.5, 3, 4, 7]),
            "rush_premium": rng.choice([0, 2]),
            "rush_decay": 4,
        }
        | ({"hazard_factor": rng.choice([0, 0.1, 0.5])} if rng.random() < 0.85 else {})
        | ({"max_uses": rng.randint(0, 2)} if rng.random() < 0.4 else {})
        for at in range(2)
    ]
    option = {"risk": "r0", "action": "a1", "hazard_factor": 0.05, "duration": 2}
    data = {"problem": "proactive", "horizon": rng.choice([18, 20]), "time_step": 3, "risks": risks}
    data |= {"actions": actions, "options": [option] * rng.randint(0, 1)}
    data |= {"crews": rng.choice([0, 1, 1, 1, 2])} if rng.random() < 0.6 else {}
    return data | ({"budget": money * rng.uniform(50, 700)} if rng.random() < 0.5 else {})
