"""Planning again, with the first periods held as they were."""

from collections import defaultdict
from typing import Any

from maintopt.formulations.common.result import Plan
from maintopt.instances.errors import InputError
from maintopt.instances.problems.pm import Instance


def with_periods_kept(instance: Instance, plan: Plan, periods: int) -> dict[str, Any]:
    """The instance's data, with rules that hold so many `periods` of the plan."""
    if periods > instance.periods:
        raise InputError(f"keep: {periods} passes the last period; give {instance.periods} at most")
    taken = defaultdict(list)
    for component, schedule in plan.items():
        for period, action in enumerate(schedule[:periods], 1):
            taken[component, action].append(period)
    alike = defaultdict(list)
    for (component, action), when in taken.items():
        alike[action, tuple(when)].append(component)
    data = instance.to_dict()
    rules = [
        {"allow": [action], "periods": list(when), "components": components}
        for (action, when), components in alike.items()
    ]
    return data | {"rules": [*data.get("rules", []), *rules]}
