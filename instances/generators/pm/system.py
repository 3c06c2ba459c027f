"""Branches of redundant groups in series, with limits that a staggered plan just keeps."""

from random import Random
from typing import Any

import numpy as np

from maintopt.instances.generators import between, rounded, small_groups

_FLOOR, _WITNESS = 0.9, 0.915
"""The instance's least reliability, and the slightly higher one that the witness plan keeps."""

_LONGEST_PERIOD, _BISECTIONS = 5000.0, 40
"""The range and the precision of the search for the period's length."""


def system(
    rng: Random, components: int, periods: int, branches: int, ageing: str
) -> dict[str, Any]:
    rows: list[dict[str, Any]] = []
    for number in range(1, components + 1):
        cost = round(between(rng, 15, 60))
        life = {"scale": between(rng, 2600, 3800), "shape": between(rng, 2, 3.2)}
        rows.append(
            {
                "id": f"c{number}",
                **life,
                "repair_cost": cost,
                "replace_cost": round(cost * rng.uniform(1.6, 2.2)),
            }
        )
    ids = [row["id"] for row in rows]
    lines = [
        small_groups(rng, list(part)) for part in np.array_split(ids, min(branches, components))
    ]
    groups = [
        [(list(map(str, group)), rng.randint(1, max(1, len(group) - 1))) for group in line]
        for line in lines
    ]

    # The witness replaces every component once a cycle, in turn. The period is made as long as
    # it can bear, and components start at the ages that it would have left them.
    cycle = min(4, periods + 1)
    since = (np.arange(components)[:, None] + np.arange(cycle)) % cycle
    short, long = 0.0, _LONGEST_PERIOD
    for _ in range(_BISECTIONS):
        length = (short + long) / 2
        parts = dict(zip(ids, _witness(rows, since, length, ageing), strict=True))
        worst = _reliability(parts, groups).min()
        short, long = (length, long) if worst >= _WITNESS else (short, length)
    length = rounded(short * 0.995)
    for row, age in zip(rows, (since[:, 0] - 1) % cycle + 1, strict=True):
        row["age"] = 0 if ageing == "improvement_factor" else rounded(0.99 * age * length)

    series = [
        {"series": [{"parallel": g} if k == 1 else {"k": k, "of": g} for g, k in line]}
        for line in groups
    ]
    return {
        "periods": periods,
        "period_length": length,
        "ageing": ageing,
        "min_reliability": _FLOOR,
        "resources": 2 * -(-components // cycle) + 1 + components // 10,
        "failure_cost": 10 * round(components * rng.uniform(4, 10)),
        "downtime_cost": 10 * round(components * rng.uniform(2, 5)),
        "structure": series[0] if len(series) == 1 else {"parallel": series},
        "actions": [
            {"id": "service"},
            {"id": "repair", "restoration": 0.5, "resource": 1},
            {"id": "replace", "restoration": 1, "resource": 2},
        ],
        "components": rows,
    }


def _witness(rows: list[dict[str, Any]], since: Any, length: float, ageing: str) -> Any:
    """Components by periods of a cycle, given the whole periods since each was replaced."""
    scale, shape = np.array([[row["scale"], row["shape"]] for row in rows]).T[..., None]
    one = (length / scale) ** shape
    if ageing == "improvement_factor":
        return np.exp(-one * (since + 1))
    return np.exp(-one * ((since + 1) ** shape - (ageing == "mission") * since**shape))


def _reliability(parts: dict[str, Any], groups: list[list[tuple[list[str], int]]]) -> Any:
    all_fail = 1.0
    for line in groups:
        works = 1.0
        for group, needed in line:
            r = np.array([parts[part] for part in group])
            pairs = (r.sum(axis=0) ** 2 - (r**2).sum(axis=0)) / 2
            works *= 1 - (1 - r).prod(axis=0) if needed == 1 else pairs - 2 * r.prod(axis=0)
        all_fail *= 1 - works
    return np.subtract(1, all_fail)
