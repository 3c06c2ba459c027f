"""The keys whose names depend on an instance's actions, limits and format version.

An action has amounts, such as its cost, and a component can have its own as `<action>_<amount>`.
The `data` that these functions read is still unchecked.
"""

from maintopt.instances import checks
from maintopt.instances.schema import Data

BUILT_IN_AMOUNTS = ("jobs", "cost", "resource")
"""What a limit can be `of` in every instance."""

AGEING_PARAMETERS = ("restoration", "life_factor")

_BY_PERIOD_IN_VERSION_1 = ("min_reliability", "failure_cost", "downtime_cost", "resources")
_ADDED_IN_VERSION_2 = (
    "setup_cost",
    "discount_rate",
    "limits",
    "rules",
    "start_date",
    "period_days",
)
_ADDED_IN_VERSION_3 = ("on_failure", "intervals", "look_ahead")


def limited_amounts(data: Data) -> list[str]:
    """The names that limits are `of`, other than those which every instance has."""
    named = dict.fromkeys(checks.text(row, "of") for _, row in checks.rows(data, "limits"))
    reserved = (*BUILT_IN_AMOUNTS, *AGEING_PARAMETERS, "id")
    return [name for name in named if name and name not in reserved]


def extra_action_keys(data: Data) -> list[str]:
    """Every key that an action may have beside its fixed fields."""
    return list(dict.fromkeys([*limited_amounts(data), "outage"]))


def extra_component_keys(data: Data) -> list[str]:
    """Every key that a component may have beside its fixed fields."""
    by_action = _by_action(data, "cost", "resource", *AGEING_PARAMETERS, *extra_action_keys(data))
    return list(dict.fromkeys([*by_action, "failure_cost"]))


def later_columns(key: str, data: Data) -> list[str]:
    """The columns that the table under `key` is not to supply if the instance is of version 1."""
    if key != "components" or _is_version_2(data) or _is_version_3(data):
        return []
    added = ["failure_cost", "max_age", "failed", "group", *_by_action(data, *AGEING_PARAMETERS)]
    in_every_version = _by_action(data, "cost", "resource")
    return [column for column in added if column not in in_every_version]


def latest_columns(key: str, data: Data) -> list[str]:
    """The columns that the table under `key` is not to supply unless the version is 3."""
    if _is_version_3(data):
        return []
    return _columns_added_in_version_3(data).get(key, [])


def _by_action(data: Data, *names: str) -> list[str]:
    """The keys `<action>_<name>`, for every action."""
    return [f"{action}_{name}" for action in checks.ids(data, "actions") for name in names]


def _columns_added_in_version_3(data: Data) -> dict[str, list[str]]:
    # An amount that a limit is of could be called outage in version 2.
    outage = [] if "outage" in limited_amounts(data) else ["outage"]
    return {
        "actions": outage,
        "components": ["on_failure", *_by_action(data, *outage)],
        "limits": ["min", "actions"],
    }


def _is_version_2(data: Data) -> bool:
    """Whether the instance says so, or itself has a key or a form that version 1 lacked."""
    if data.get("format_version") == 2 or "structure" not in data:
        return True
    has_exceptions = any(isinstance(data.get(key), dict) for key in _BY_PERIOD_IN_VERSION_1)
    return has_exceptions or any(data.get(key) is not None for key in _ADDED_IN_VERSION_2)


def _is_version_3(data: Data) -> bool:
    """Whether the instance says so, or itself has a key that version 2 lacked."""
    if data.get("format_version") == 3:
        return True
    if any(data.get(key) is not None for key in _ADDED_IN_VERSION_3):
        return True
    return any(
        row.keys() & columns
        for key, columns in _columns_added_in_version_3(data).items()
        for _, row in checks.rows(data, key)
    )
