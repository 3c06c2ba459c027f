"""Random pm instances, of four kinds.

Where an instance has limits, they are set so that a simple plan, the witness, keeps them. That is
how it is known to be feasible.
"""

import math
from random import Random
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from maintopt.instances import limits
from maintopt.instances.errors import InputError
from maintopt.instances.generators import SIZES, RowCount, between, rounded, small_groups

_USUAL_SIZES = {"system": (6, 5), "plant": (30, 52), "selective": (12, 1), "opportunistic": (8, 60)}
"""By kind, the default numbers of components and of periods."""

_MIN_RELIABILITY = 0.9

_WITNESS_RELIABILITY = 0.915
"""A system's witness keeps a little more than is asked, so that rounding cannot break it."""

_LONGEST_PERIOD = 5000.0
"""The search for the length of a system's period starts from 0 and this."""

_BISECTIONS = 40
"""So many halvings find that length to far more digits than are written."""

_WEEKS_A_QUARTER = 13
_HOURS_A_WEEK = 168
_TRADES = ("mechanical", "electrical")

_Fields = dict[str, Any]


def generate(
    rng: Random,
    *,
    components: RowCount | None = None,
    periods: Annotated[int, Field(ge=1, le=limits.PERIODS)] | None = None,
    branches: Annotated[int, Field(ge=1, le=100)] | None = None,
    ageing: Literal["virtual_age", "mission", "improvement_factor"] | None = None,
    kind: Literal["system", "plant", "selective", "opportunistic"] | None = None,
) -> dict[str, Any]:
    """Draw a pm instance. `branches` and `ageing` are for the kind system, which is the default."""
    kind = kind or "system"
    usual_components, usual_periods = _USUAL_SIZES[kind]
    components = components or usual_components
    periods = periods or usual_periods
    sizes: _Fields = {"components": components, "periods": periods}
    if kind == "system":
        branches = branches or 1
        ageing = ageing or "virtual_age"
        sizes |= {"branches": branches, "ageing": ageing}
        return {**_system(rng, components, periods, branches, ageing), SIZES: sizes}

    if branches or ageing:
        raise InputError(
            f"generate pm: the kind {kind} takes no branches or ageing; leave them out"
        )
    if kind == "selective" and periods > 1:
        raise InputError("generate pm: the kind selective has one period; leave periods out")
    draw = {"plant": _plant, "selective": _selective, "opportunistic": _opportunistic}[kind]
    sizes["kind"] = kind
    return {"format_version": 2, **draw(rng, components, periods), SIZES: sizes}


class _Stage(NamedTuple):
    """Redundant components, of which `needed` must work: one, or two out of three."""

    members: list[str]
    needed: int

    def as_group(self) -> _Fields:
        """Write the stage as a group of an instance's structure."""
        if self.needed == 1:
            return {"parallel": self.members}
        return {"k": self.needed, "of": self.members}

    def reliability(self, of_components: dict[str, Any]) -> Any:
        """Combine the components' reliabilities into the stage's. Shape of each: periods."""
        members = np.array([of_components[member] for member in self.members])
        if self.needed == 1:
            return 1 - (1 - members).prod(axis=0)
        sum_over_pairs = (members.sum(axis=0) ** 2 - (members**2).sum(axis=0)) / 2
        return sum_over_pairs - 2 * members.prod(axis=0)


def _system(rng: Random, components: int, periods: int, branches: int, ageing: str) -> _Fields:
    """Draw parallel branches of stages in series, with limits that a staggered plan just keeps."""
    rows = [_system_component(rng, number) for number in range(1, components + 1)]
    stages_by_branch = _branches(rng, [row["id"] for row in rows], min(branches, components))

    # The witness replaces every component once a cycle, in turn. The period is made as long as
    # it can bear, and components start at the ages that it would have left them.
    cycle = min(4, periods + 1)
    since_replaced = (np.arange(components)[:, None] + np.arange(cycle)) % cycle
    length = rounded(_longest_period(rows, stages_by_branch, since_replaced, ageing) * 0.995)
    periods_of_age = (since_replaced[:, 0] - 1) % cycle + 1
    for row, age in zip(rows, periods_of_age, strict=True):
        row["age"] = 0 if ageing == "improvement_factor" else rounded(0.99 * age * length)

    replaced_at_once = math.ceil(components / cycle)
    series = [{"series": [stage.as_group() for stage in stages]} for stages in stages_by_branch]
    return {
        "periods": periods,
        "period_length": length,
        "ageing": ageing,
        "min_reliability": _MIN_RELIABILITY,
        "resources": 2 * replaced_at_once + 1 + components // 10,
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


def _system_component(rng: Random, number: int) -> _Fields:
    repair_cost = round(between(rng, 15, 60))
    return {
        "id": f"c{number}",
        "scale": between(rng, 2600, 3800),
        "shape": between(rng, 2, 3.2),
        "repair_cost": repair_cost,
        "replace_cost": round(repair_cost * rng.uniform(1.6, 2.2)),
    }


def _branches(rng: Random, ids: list[str], count: int) -> list[list[_Stage]]:
    """Share the components among `count` branches, and cut each branch into stages."""
    groups_by_branch = [small_groups(rng, share.tolist()) for share in np.array_split(ids, count)]
    return [
        [_Stage(group, needed=rng.randint(1, max(1, len(group) - 1))) for group in groups]
        for groups in groups_by_branch
    ]


def _longest_period(
    rows: list[_Fields], stages_by_branch: list[list[_Stage]], since_replaced: Any, ageing: str
) -> float:
    """Find by bisection the longest period with which the witness stays reliable enough.

    `since_replaced` counts whole periods. Shape: components by periods of the witness's cycle.
    """
    ids = [row["id"] for row in rows]
    bearable = 0.0
    too_long = _LONGEST_PERIOD
    for _ in range(_BISECTIONS):
        length = (bearable + too_long) / 2
        reliabilities = _component_reliabilities(rows, since_replaced, length, ageing)
        of_components = dict(zip(ids, reliabilities, strict=True))
        if _system_reliability(of_components, stages_by_branch).min() >= _WITNESS_RELIABILITY:
            bearable = length
        else:
            too_long = length
    return bearable


def _component_reliabilities(
    rows: list[_Fields], since_replaced: Any, length: float, ageing: str
) -> Any:
    """Work out the reliabilities under the witness. Shape: components by periods of its cycle."""
    scale = np.array([[row["scale"]] for row in rows], dtype=float)
    shape = np.array([[row["shape"]] for row in rows], dtype=float)
    first_hazard = (length / scale) ** shape
    if ageing == "improvement_factor":
        growth = since_replaced + 1
    elif ageing == "mission":
        growth = (since_replaced + 1) ** shape - since_replaced**shape
    else:
        growth = (since_replaced + 1) ** shape
    return np.exp(-first_hazard * growth)


def _system_reliability(of_components: dict[str, Any], stages_by_branch: list[list[_Stage]]) -> Any:
    """Combine the components' reliabilities into the system's. Shape of each: periods."""
    all_branches_fail = 1.0
    for stages in stages_by_branch:
        branch_works = 1.0
        for stage in stages:
            branch_works *= stage.reliability(of_components)
        all_branches_fail *= 1 - branch_works
    return 1 - all_branches_fail


def _plant(rng: Random, components: int, periods: int) -> _Fields:
    """Draw machines with costs of failure, two crews, a budget, a broken machine and fixed work."""
    rows = [_machine(rng, number) for number in range(1, components + 1)]
    rows[0]["failed"] = True
    fixed_week = min(periods, max(2, 2 * periods // 3))

    # The witness mends the broken machine at once, does the fixed work, and otherwise replaces only
    # the machines that have a max_age, each in a week of its own while there are enough weeks.
    replacements = {(0, 1), (components - 1, fixed_week)}
    cycle = 2 * _WEEKS_A_QUARTER
    for turn, machine in enumerate(range(2, components, 5)):
        first_week = 3 + (2 * turn) % (cycle - 3)
        row = rows[machine]
        row["age"] = min(row["age"], _HOURS_A_WEEK * (cycle - first_week + 3))
        row["max_age"] = _HOURS_A_WEEK * (cycle + 4)
        replacements |= {(machine, week) for week in range(first_week, periods + 1, cycle)}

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
        "limits": _plant_limits(rows, replacements, periods),
        "rules": [
            {"components": [rows[-1]["id"]], "periods": str(fixed_week), "allow": ["replace"]}
        ],
        "components": rows,
    }


def _machine(rng: Random, number: int) -> _Fields:
    trade = "electrical" if number % 3 == 0 else "mechanical"
    hours = 4 * rng.randint(2, 5)
    scale = between(rng, 4000, 12000)
    cost = 10 * rng.randint(60, 300)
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


def _plant_limits(
    rows: list[_Fields], replacements: set[tuple[int, int]], weeks: int
) -> list[_Fields]:
    """Set weekly crews and a quarterly budget that allow the witness's `replacements`.

    Each of those is a machine, counted from 0, and a week, counted from 1.
    """

    def peak_use(resource: str, window: int) -> float:
        use = [0.0] * math.ceil(weeks / window)
        for machine, week in replacements:
            use[(week - 1) // window] += rows[machine].get(f"replace_{resource}", 0)
        return max(use)

    usual_hours = 8 * math.ceil(len(rows) / 6)
    crews = [
        {"id": f"{trade} crew", "of": trade, "max": max(peak_use(trade, 1), usual_hours)}
        for trade in _TRADES
        if any(f"replace_{trade}" in row for row in rows)
    ]
    usual_spending = 0.45 * sum(row["replace_cost"] for row in rows)
    spending = max(peak_use("cost", _WEEKS_A_QUARTER), usual_spending)
    budget = math.ceil(spending / 100) * 100
    return [*crews, {"id": "budget", "of": "cost", "every": _WEEKS_A_QUARTER, "max": budget}]


def _selective(rng: Random, components: int, periods: int) -> _Fields:
    """Draw a break between two missions, with too few hours and too little money to mend all."""
    rows = [_selective_component(rng, number) for number in range(1, components + 1)]
    groups = small_groups(rng, [row["id"] for row in rows])

    def limit(name: str, resource: str) -> _Fields:
        to_mend_the_failed = sum(row[f"mend_{resource}"] for row in rows if row["failed"])
        to_replace_all = sum(row[f"replace_{resource}"] for row in rows)
        most = max(to_mend_the_failed, round(0.35 * to_replace_all))
        return {"id": name, "of": resource, "max": most}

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


def _selective_component(rng: Random, number: int) -> _Fields:
    scale = between(rng, 15, 40)
    cost = rng.randint(6, 20)
    hours = rng.randint(3, 8)
    return {
        "id": f"c{number}",
        "scale": scale,
        "shape": between(rng, 1.5, 3.5),
        "age": rounded(scale * rng.uniform(0.3, 1)),
        "failed": number % 3 == 1,
        "mend_cost": cost // 3,
        "mend_hours": hours // 3,
        "overhaul_cost": 2 * cost // 3,
        "overhaul_hours": hours - 1,
        "replace_cost": cost,
        "replace_hours": hours,
    }


def _opportunistic(rng: Random, components: int, periods: int) -> _Fields:
    """Draw parts with fixed lives, in a machine that is dear to open."""
    shortest = max(2, periods // 8)
    longest = max(shortest, 3 * periods // 4)
    lives = [rng.randint(shortest, longest) for _ in range(components)]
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
