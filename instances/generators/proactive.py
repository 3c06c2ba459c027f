"""Wearing parts that compete for a few actions, crews and a budget."""

from random import Random
from typing import Annotated, Any

from pydantic import Field

from maintopt.instances import limits
from maintopt.instances.generators import Rows, between, rounded


def generate(
    rng: Random,
    *,
    risks: Rows = 6,
    actions: Rows = 3,
    steps: Annotated[int, Field(ge=2, le=limits.TIME_STEPS)] = 48,
    crews: Rows | None = None,
) -> dict[str, Any]:
    """By default there is a crew for every ten risks."""
    offers: list[dict[str, Any]] = []
    for number in range(1, actions + 1):
        factor = between(rng, 0.03, 0.5)
        offers.append(
            {
                "id": f"a{number}",
                "cost": rounded(rng.uniform(600, 1200) / factor**0.5),
                "lead_time": rng.randint(0, 12),
                "duration": rng.randint(8, 24),
                "rush_premium": between(rng, 0.5, 2),
                "rush_decay": between(rng, 15, 50),
                "hazard_factor": factor,
                "max_uses": 1 + risks // actions,
            }
        )
    return {
        "horizon": 240,
        "time_step": rounded(240 / steps, 6),
        "budget": rounded(0.9 * max(risks, 3) * sum(offer["cost"] for offer in offers) / actions),
        "crews": crews or 1 + (risks - 1) // 10,
        "risks": [
            {
                "id": f"r{n}",
                "scale": between(rng, 150, 350),
                "shape": between(rng, 1.5, 4),
                "failure_cost": between(rng, 20_000, 100_000),
            }
            for n in range(1, risks + 1)
        ],
        "actions": offers,
    }
