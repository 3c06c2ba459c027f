"""Made-up bridges instances of any size, of kinds that `generate` does not make."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import maintopt

HEADINGS = (
    "STRUCTURE_NUMBER_008,ADT_029,DECK_AREA,DECK_COND_058,SUPERSTRUCTURE_COND_059,"
    "SUBSTRUCTURE_COND_060,CULVERT_COND_062"
)
YEARLY_BUDGET_A_SQUARE_METRE = 16.5


def agency(defects: int) -> Any:
    """An imported inventory, with three rated parts on each bridge."""
    rng, bridges = np.random.default_rng(1), defects // 3
    traffic, areas = rng.lognormal(8, 1.5, bridges).round(), rng.lognormal(6.3, 1.1, bridges)
    ratings = rng.integers(4, 8, (bridges, 1)) + rng.integers(0, 3, (bridges, 3))
    rows = [
        f"{at},{traffic[at]},{areas[at]:.2f},{','.join(map(str, ratings[at]))},N"
        for at in range(bridges)
    ]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "inventory.txt")
        path.write_text("\n".join([HEADINGS, *rows]))
        return maintopt.import_nbi(path, yearly_budget=YEARLY_BUDGET_A_SQUARE_METRE * areas.sum())


def knapsack(items: int) -> dict[str, Any]:
    """A random two-objective knapsack as one bridge, with a budget for half of the cost."""
    costs, gains, safeties = np.random.default_rng(1).integers(1, 301, (3, items))
    weights, top = safeties / safeties.sum(), 1e9
    decay = {"hold": 0, "rate": top, "slowed_rate": 0, "onset": 0}
    return {
        "problem": "bridges",
        "name": f"knapsack-{items}",
        "horizon": 1,
        "initial_performance": top,
        "budget": costs.sum() // 2,
        "structure": "b",
        "repair_types": [
            {"id": at, "gain": gains[at] / weights[at]} | decay for at in range(items)
        ],
        "programmes": [{"id": "fix", "first_year": 1, "slowed_until": 0, "next_at": 0}],
        "bridges": [{"id": "b"}],
        "defects": [
            {"id": at, "bridge": "b", "repair_type": at, "cost": costs[at], "weight": weights[at]}
            for at in range(items)
        ],
    }
