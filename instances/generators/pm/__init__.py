"""Random pm instances, of four kinds."""

from random import Random
from typing import Annotated, Any, Literal

from pydantic import Field

from maintopt.instances import limits
from maintopt.instances.errors import InputError
from maintopt.instances.generators import SIZES, Rows
from maintopt.instances.generators.pm.plant import opportunistic, plant, selective
from maintopt.instances.generators.pm.system import system

_USUAL_SIZES = {"system": (6, 5), "plant": (30, 52), "selective": (12, 1), "opportunistic": (8, 60)}


def generate(
    rng: Random,
    *,
    components: Rows | None = None,
    periods: Annotated[int, Field(ge=1, le=limits.PERIODS)] | None = None,
    branches: Annotated[int, Field(ge=1, le=100)] | None = None,
    ageing: Literal["virtual_age", "mission", "improvement_factor"] | None = None,
    kind: Literal["system", "plant", "selective", "opportunistic"] | None = None,
) -> dict[str, Any]:
    """`branches` and `ageing` are for the kind system, which is the default."""
    usual_components, usual_periods = _USUAL_SIZES[kind or "system"]
    components, periods = components or usual_components, periods or usual_periods
    sizes: dict[str, Any]
    if kind in (None, "system"):
        branches, ageing = branches or 1, ageing or "virtual_age"
        sizes = {
            "components": components,
            "periods": periods,
            "branches": branches,
            "ageing": ageing,
        }
        return system(rng, components, periods, branches, ageing) | {SIZES: sizes}
    if branches or ageing:
        raise InputError(
            f"generate pm: the kind {kind} takes no branches or ageing; leave them out"
        )
    if kind == "selective" and periods > 1:
        raise InputError("generate pm: the kind selective has one period; leave periods out")
    make = {"plant": plant, "selective": selective, "opportunistic": opportunistic}[str(kind)]
    sizes = {"components": components, "periods": periods, "kind": kind}
    return {"format_version": 2, **make(rng, components, periods), SIZES: sizes}
