"""Instances with the rules of a real plant. Their limits are ones that a simple plan keeps."""

import math
from random import Random
from typing import Any

from maintopt.instances.generators import between, rounded, small_groups

_WEEKS_A_QUARTER, _HOURS_A_WEEK = 13, 168
_TRADES = ("mechanical", "electrical")


def plant(rng: Random, components: int, periods: int) -> dict[str, Any]:
    """Machines with costs of failure, two crews, a budget, a broken machine and fixed work."""
    rows = [_machine(rng, number) for number in range(1, components + 1)]
    fixed = min(periods, max(2, 2 * periods // 3))
    # The witness mends the broken machine at once, does the fixed work, and otherwise replaces only
    # the machines that have a max_age, each in a week of its own while there are enough weeks.
    jobs = {(0, 1), (components - 1, fixed)}
    rows[0]["failed"] = True
    for at, row in enumerate(rows):
        if at % 5 == 2:
            cycle = 2 * _WEEKS_A_QUARTER
            first = 3 + 2 * (at // 5) % (cycle - 3)
            row["age"] = min(row["age"], _HOURS_A_WEEK * (cycle - first + 3))
            row["max_age"] = _HOURS_A_WEEK * (cycle + 4)
            jobs |= {(at, week) for week in range(first, periods + 1, cycle)}

    def busiest(figure: str, every: int) -> float:
        windows = [0.0] * -(-periods // every)
        for at, week in jobs:
            windows[(week - 1) // every] += rows[at].get(f"replace_{figure}", 0)
        return max(windows)

    limits = [
        {
            "id": f"{trade} crew",
            "of": trade,
            "max": max(busiest(trade, 1), 8 * math.ceil(components / 6)),
        }
        for trade in _TRADES
        if any(f"replace_{trade}" in row for row in rows)
    ]
    usual = 0.45 * sum(row["replace_cost"] for row in rows)
    budget = math.ceil(max(busiest("cost", _WEEKS_A_QUARTER), usual) / 100) * 100
    limits.append({"id": "budget", "of": "cost", "every": _WEEKS_A_QUARTER, "max": budget})
    return {
        "periods": periods,
        "period_length": _HOURS_A_WEEK,
        "ageing": "mission",
        "start_date": "2027-01-04",
        "period_days": 7,
        "setup_cost": 100 * round(components * rng.uniform(0.4, 0.6)),
        "actions": [
            {"id": "run"},
            {"id": "overhaul", "restoration": 0.5},
            {"id": "replace", "restoration": 1},
        ],
        "limits": limits,
        "rules": [{"components": [rows[-1]["id"]], "periods": str(fixed), "allow": ["replace"]}],
        "components": rows,
    }


def _machine(rng: Random, number: int) -> dict[str, Any]:
    trade, hours = _TRADES[number % 3 == 0], 4 * rng.randint(2, 5)
    scale, cost = between(rng, 4000, 12000), 10 * rng.randint(60, 300)
    return {
        "id": f"m{number}",
        "group": trade,
        "scale": scale,
        "shape": between(rng, 2, 3.5),
        "age": _HOURS_A_WEEK * round(scale * rng.uniform(0, 0.5) / _HOURS_A_WEEK),
        "failure_cost": 100 * round(cost * rng.uniform(0.06, 0.2)),
        "overhaul_cost": 10 * round(cost * rng.uniform(0.045, 0.06)),
        "replace_cost": cost,
        f"overhaul_{trade}": hours // 2,
        f"replace_{trade}": hours,
    }


def selective(rng: Random, components: int, periods: int) -> dict[str, Any]:
    """A break between two missions, with too few hours and too little money to mend everything."""
    rows: list[dict[str, Any]] = []
    for number in range(1, components + 1):
        scale, cost, hours = between(rng, 15, 40), rng.randint(6, 20), rng.randint(3, 8)
        row: dict[str, Any] = {"id": f"c{number}", "scale": scale, "shape": between(rng, 1.5, 3.5)}
        row |= {"age": rounded(scale * rng.uniform(0.3, 1)), "failed": number % 3 == 1}
        row |= {"mend_cost": cost // 3, "mend_hours": hours // 3, "overhaul_cost": 2 * cost // 3}
        rows.append(
            row | {"overhaul_hours": hours - 1, "replace_cost": cost, "replace_hours": hours}
        )
    groups = small_groups(rng, [str(row["id"]) for row in rows])

    def limit(name: str, figure: str) -> dict[str, Any]:
        mending = sum(row[f"mend_{figure}"] for row in rows if row["failed"])
        most = max(mending, round(0.35 * sum(row[f"replace_{figure}"] for row in rows)))
        return {"id": name, "of": figure, "max": most}

    return {
        "periods": periods,
        "period_length": 8,
        "ageing": "mission",
        "structure": {"series": [{"parallel": group} for group in groups]},
        "actions": [
            {"id": "leave"},
            {"id": "mend"},
            {"id": "overhaul", "restoration": 0.6},
            {"id": "replace", "restoration": 1},
        ],
        "limits": [limit("the break", "hours"), limit("budget", "cost")],
        "components": rows,
    }


def opportunistic(rng: Random, components: int, periods: int) -> dict[str, Any]:
    """Parts with fixed lives, in a machine that is dear to open."""
    shortest = max(2, periods // 8)
    lives = [rng.randint(shortest, max(shortest, 3 * periods // 4)) for _ in range(components)]
    rows = [
        {"id": f"c{number}", "age": 1, "max_age": life, "replace_cost": rng.randint(3, 35)}
        for number, life in enumerate(lives, 1)
    ]
    return {
        "periods": periods,
        "period_length": 1,
        "ageing": "virtual_age",
        "setup_cost": rng.randint(15, 40),
        "actions": [{"id": "keep"}, {"id": "replace", "restoration": 1}],
        "components": rows,
    }
