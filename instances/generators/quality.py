"""A plant with a wearing machine, in which a chart pays."""

from random import Random
from typing import Annotated, Any

from pydantic import Field

from maintopt.instances import limits
from maintopt.instances.generators import between


def generate(
    rng: Random, *, samples: Annotated[int, Field(ge=1, le=limits.SAMPLE_SIZE)] = 30
) -> dict[str, Any]:
    """Draw a quality instance, in which `samples` is the largest sample size allowed."""
    return {
        "production_rate": between(rng, 10, 50),
        "reject_cost": between(rng, 500, 3000),
        "spec_width": between(rng, 2.5, 3),
        "sample_fixed_cost": between(rng, 10, 80),
        "sample_unit_cost": between(rng, 2, 20),
        "sample_time": between(rng, 0.02, 0.2),
        "false_alarm_cost": between(rng, 500, 2000),
        "search_time": between(rng, 0.5, 2),
        "external": {
            "rate": between(rng, 0.0005, 0.005),
            "shift": between(rng, 1, 2),
            "reset_time": between(rng, 1, 3),
            "reset_cost": between(rng, 1000, 8000),
        },
        "machine": {
            "shift": between(rng, 0.6, 1.2),
            "drift_share": between(rng, 0.3, 0.8),
            "corrective_time": between(rng, 8, 16),
            "corrective_cost": between(rng, 5000, 15000),
            "preventive_time": between(rng, 1, 4),
            "preventive_cost": between(rng, 500, 2000),
            "lost_production_cost": between(rng, 50, 300),
            "labour_rate": between(rng, 100, 600),
            "failures": {
                "model": "weibull",
                "scale": between(rng, 600, 2000),
                "shape": between(rng, 1.8, 3),
                "restoration": between(rng, 0.5, 0.9),
            },
        },
        "bounds": {
            "sample_size": [1, samples],
            "sample_interval": [0.25, 100],
            "limit_width": [1, 5],
            "pm_interval": [24, 5000],
        },
    }
