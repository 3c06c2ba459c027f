"""A wearing unit whose failure is dear enough for inspection to pay."""

from random import Random
from typing import Annotated, Any

from pydantic import Field

from maintopt.instances import limits
from maintopt.instances.generators import between, rounded


def generate(
    rng: Random, *, inspections: Annotated[int, Field(ge=1, le=limits.INSPECTIONS)] = 5
) -> dict[str, Any]:
    """Draw an inspection instance. The more `inspections` are allowed, the cheaper each is."""
    life = between(rng, 500, 3000)
    preventive = between(rng, 1000, 5000)
    warning = rounded(life * rng.uniform(0.12, 0.3))
    return {
        "time_to_alarm": {"dist": "weibull", "scale": life, "shape": between(rng, 3, 9)},
        "alarm_to_failure": {"dist": "weibull", "scale": warning, "shape": between(rng, 1.5, 4)},
        "delay": {"dist": "exponential", "mean": rounded(warning * rng.uniform(0.03, 0.12))},
        "corrective_cost": rounded(preventive * rng.uniform(2.5, 5)),
        "preventive_cost": preventive,
        "inspection_cost": rounded(preventive * rng.uniform(0.2, 0.6) / (2 + inspections)),
        "penalty_rate": rounded(preventive / warning * rng.uniform(0.2, 1)),
        "max_inspections": inspections,
    }
