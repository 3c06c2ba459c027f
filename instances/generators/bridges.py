"""Stages of parallel roads, with a budget for about a third of the repairs."""

from random import Random
from typing import Annotated, Any

from pydantic import Field

from maintopt.instances.generators import RowCount, between, rounded, small_groups

_PROGRAMMES = [
    {"id": "standard", "first_at": 0.7, "slowed_until": 0.8, "next_at": 0.4},
    {"id": "early", "first_at": 0.85, "slowed_until": 0.8, "next_at": 0.7},
    {"id": "late", "first_at": 0.5, "slowed_until": 0.8, "next_at": 0.3},
    {"id": "frequent", "first_at": 0.7, "slowed_until": 0.8, "next_at": 0.7},
]
_HORIZON = 60
_DISCOUNT_RATE = 0.02
_DEFECTS_A_BRIDGE = 5


def generate(
    rng: Random,
    *,
    bridges: RowCount = 4,
    defects: RowCount | None = None,
    programmes: Annotated[int, Field(ge=1, le=len(_PROGRAMMES))] = 1,
) -> dict[str, Any]:
    """Draw a bridges instance. By default there are five defects for each bridge."""
    repair_types = [
        _repair_type(rng, "concrete", gain=1, hold=5, rate=0.15),
        _repair_type(rng, "crack", gain=1.5, hold=10, rate=0.1),
        _repair_type(rng, "coating", gain=2, hold=15, rate=0.05),
    ]
    ids = [f"b{number}" for number in range(1, bridges + 1)]
    sizes_by_bridge = _defect_sizes(rng, ids, defects or _DEFECTS_A_BRIDGE * bridges)
    # The longer the network, the sounder each bridge must be for it to have a chance.
    base_reliability = rounded(max(0.0, 1 - 2 / bridges**0.5), 2)

    bridge_rows = []
    defect_rows = []
    mandatory_cost = 0.0
    for bridge, sizes in sizes_by_bridge.items():
        rows = _defects(rng, bridge, sizes, base_reliability, repair_types)
        defect_rows += rows
        if rows:
            bridge_rows.append(
                {"id": bridge, "min_repairs": 1, "base_reliability": base_reliability}
            )
            # The standard programme's repairs cost less than this, discounted.
            mandatory_cost += 2 * min(row["cost"] for row in rows)
        else:
            bridge_rows.append({"id": bridge, "min_repairs": 0, "base_reliability": 0.99})

    cost_of_all = sum(row["cost"] for row in defect_rows)
    budget = max(mandatory_cost, mandatory_cost / 2 + 0.3 * cost_of_all)
    stages = [{"parallel": group} for group in small_groups(rng, ids)]
    return {
        "horizon": _HORIZON,
        "discount_rate": _DISCOUNT_RATE,
        "initial_performance": 3.5,
        "budget": rounded(1.01 * budget),  # so that rounding cannot take it below what is needed
        "structure": {"series": stages},
        "repair_types": repair_types,
        "programmes": [dict(programme) for programme in _PROGRAMMES[:programmes]],
        "bridges": bridge_rows,
        "defects": defect_rows,
    }


def _repair_type(rng: Random, name: str, gain: float, hold: int, rate: float) -> dict[str, Any]:
    return {
        "id": name,
        "gain": gain,
        "hold": hold,
        "rate": between(rng, rate, 1.3 * rate),
        "slowed_rate": rate / 5,
        "onset": hold + 5,
    }


def _defect_sizes(rng: Random, ids: list[str], count: int) -> dict[str, list[float]]:
    """Draw the sizes of `count` defects, by bridge. Each bridge gets one before any gets two."""
    owners = ids[:count] + [rng.choice(ids) for _ in range(count - len(ids))]
    sizes: dict[str, list[float]] = {bridge: [] for bridge in ids}
    for owner in owners:
        sizes[owner].append(between(rng, 1, 10))
    return sizes


def _defects(
    rng: Random,
    bridge: str,
    sizes: list[float],
    base_reliability: float,
    repair_types: list[dict[str, Any]],
) -> list[dict[str, Any]]:
    """Draw a bridge's defects, which share by size nearly all the reliability that it lacks."""
    costs = [between(rng, 100, 10_000) for _ in sizes]
    return [
        {
            "id": f"{bridge}/d{number}",
            "bridge": bridge,
            "repair_type": rng.choice(repair_types)["id"],
            "cost": cost,
            "weight": rounded(0.985 * (1 - base_reliability) * size / sum(sizes)),
        }
        for number, (size, cost) in enumerate(zip(sizes, costs, strict=True), 1)
    ]
