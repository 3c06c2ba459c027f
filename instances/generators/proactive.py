"""Wearing parts that compete for a few actions, crews and a budget."""

import math
from random import Random
from typing import Annotated, Any

from pydantic import Field

from maintopt.instances import limits
from maintopt.instances.generators import RowCount, between, rounded

_HORIZON = 240
_RISKS_A_CREW = 10


def generate(
    rng: Random,
    *,
    risks: RowCount = 6,
    actions: RowCount = 3,
    steps: Annotated[int, Field(ge=2, le=limits.TIME_STEPS)] = 48,
    crews: RowCount | None = None,
) -> dict[str, Any]:
    """Draw a proactive instance. By default there is a crew for every ten risks."""
    max_uses = 1 + risks // actions
    action_rows = [_action(rng, number, max_uses) for number in range(1, actions + 1)]
    risk_rows = [_risk(rng, number) for number in range(1, risks + 1)]
    cost_of_all = sum(row["cost"] for row in action_rows)
    return {
        "horizon": _HORIZON,
        "time_step": rounded(_HORIZON / steps, 6),
        # It falls a little short of an average action for each risk.
        "budget": rounded(0.9 * max(risks, 3) * cost_of_all / actions),
        "crews": crews or math.ceil(risks / _RISKS_A_CREW),
        "risks": risk_rows,
        "actions": action_rows,
    }


def _action(rng: Random, number: int, max_uses: int) -> dict[str, Any]:
    """Draw an action, which costs more the further it lowers the hazard."""
    hazard_factor = between(rng, 0.03, 0.5)
    return {
        "id": f"a{number}",
        "cost": rounded(rng.uniform(600, 1200) / hazard_factor**0.5),
        "lead_time": rng.randint(0, 12),
        "duration": rng.randint(8, 24),
        "rush_premium": between(rng, 0.5, 2),
        "rush_decay": between(rng, 15, 50),
        "hazard_factor": hazard_factor,
        "max_uses": max_uses,
    }


def _risk(rng: Random, number: int) -> dict[str, Any]:
    return {
        "id": f"r{number}",
        "scale": between(rng, 150, 350),
        "shape": between(rng, 1.5, 4),
        "failure_cost": between(rng, 20_000, 100_000),
    }
