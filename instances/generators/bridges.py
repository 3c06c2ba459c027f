"""Stages of parallel roads, with a budget for about a third of the repairs."""

from random import Random
from typing import Annotated, Any

from pydantic import Field

from maintopt.instances.generators import Rows, between, rounded, small_groups

_PROGRAMMES = [
    ("standard", 0.7, 0.4),
    ("early", 0.85, 0.7),
    ("late", 0.5, 0.3),
    ("frequent", 0.7, 0.7),
]
_HORIZON, _DISCOUNT = 60, 0.02


def generate(
    rng: Random,
    *,
    bridges: Rows = 4,
    defects: Rows | None = None,
    programmes: Annotated[int, Field(ge=1, le=len(_PROGRAMMES))] = 1,
) -> dict[str, Any]:
    """By default there are five defects for each bridge."""
    kinds = [
        {
            "id": name,
            "gain": gain,
            "hold": hold,
            "rate": between(rng, rate, 1.3 * rate),
            "slowed_rate": rate / 5,
            "onset": hold + 5,
        }
        for name, gain, hold, rate in (
            ("concrete", 1, 5, 0.15),
            ("crack", 1.5, 10, 0.1),
            ("coating", 2, 15, 0.05),
        )
    ]
    ids = [f"b{number}" for number in range(1, bridges + 1)]
    further = (defects or 5 * bridges) - bridges
    owners = ids + [rng.choice(ids) for _ in range(further)]
    owners = owners[: defects or None]
    sizes: dict[str, list[float]] = {bridge: [] for bridge in ids}
    for owner in owners:
        sizes[owner].append(between(rng, 1, 10))

    # The longer the network, the sounder each bridge must be for it to have a chance.
    base = rounded(max(0.0, 1 - 2 / bridges**0.5), 2)
    rows: list[dict[str, Any]] = []
    needed = 0.0
    for bridge, own in sizes.items():
        costs = [between(rng, 100, 10_000) for _ in own]
        for number, (size, cost) in enumerate(zip(own, costs, strict=True), 1):
            weight = rounded(0.985 * (1 - base) * size / sum(own))
            rows.append(
                {
                    "id": f"{bridge}/d{number}",
                    "bridge": bridge,
                    "repair_type": rng.choice(kinds)["id"],
                    "cost": cost,
                    "weight": weight,
                }
            )
        # The standard programme's repairs cost less than this, discounted.
        needed += 2 * min(costs, default=0)

    stages = [{"parallel": group} for group in small_groups(rng, ids)]
    return {
        "horizon": _HORIZON,
        "discount_rate": _DISCOUNT,
        "initial_performance": 3.5,
        "budget": rounded(1.01 * max(needed, needed / 2 + 0.3 * sum(row["cost"] for row in rows))),
        "structure": {"series": stages},
        "repair_types": kinds,
        "programmes": [
            {"id": name, "first_at": first, "slowed_until": 0.8, "next_at": later}
            for name, first, later in _PROGRAMMES[:programmes]
        ],
        "bridges": [
            {
                "id": bridge,
                "min_repairs": min(1, len(own)),
                "base_reliability": base if own else 0.99,
            }
            for bridge, own in sizes.items()
        ],
        "defects": rows,
    }
