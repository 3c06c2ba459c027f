"""The keys whose names depend on an instance's actions and limits. `data` is still unchecked."""

from maintopt.instances import checks
from maintopt.instances.schema import Data

BY_PERIOD = ("min_reliability", "failure_cost", "downtime_cost", "resources", "setup_cost")
BUILT_IN_FIGURES = ("jobs", "cost", "resource")
AGEING_FIGURES = ("restoration", "life_factor")

_VERSION_2 = ("setup_cost", "discount_rate", "limits", "rules", "start_date", "period_days")
_VERSION_3 = ("on_failure", "intervals", "look_ahead")


def counted_figures(data: Data) -> list[str]:
    """The names that limits are `of`, other than those which every instance has."""
    named = dict.fromkeys(checks.text(row, "of") for _, row in checks.rows(data, "limits"))
    reserved = (*BUILT_IN_FIGURES, *AGEING_FIGURES, "id")
    return [name for name in named if name and name not in reserved]


def action_figures(data: Data) -> list[str]:
    """Every key that an action may have beside its fixed fields."""
    return list(dict.fromkeys([*counted_figures(data), "outage"]))


def _by_action(data: Data, *figures: str) -> list[str]:
    return [f"{action}_{figure}" for action in checks.ids(data, "actions") for figure in figures]


def component_figures(data: Data) -> list[str]:
    """Every key that a component may have beside its fixed fields."""
    by_action = _by_action(data, "cost", "resource", *AGEING_FIGURES, *action_figures(data))
    return list(dict.fromkeys([*by_action, "failure_cost"]))


def _columns_of_version_3(data: Data) -> dict[str, list[str]]:
    outage = [] if "outage" in counted_figures(data) else ["outage"]
    components = ["on_failure", *_by_action(data, *outage)]
    return {"actions": outage, "components": components, "limits": ["min", "actions"]}


def _is_version_3(data: Data) -> bool:
    """Whether the instance says so, or itself has a key that version 2 lacked."""
    if data.get("format_version") == 3 or any(data.get(key) is not None for key in _VERSION_3):
        return True
    added = _columns_of_version_3(data).items()
    return any(row.keys() & columns for key, columns in added for _, row in checks.rows(data, key))


def _is_version_2(data: Data) -> bool:
    """Whether the instance says so, or itself has a key or a form that version 1 lacked."""
    has_exceptions = any(isinstance(data.get(key), dict) for key in BY_PERIOD)
    has_new_key = any(data.get(key) is not None for key in _VERSION_2)
    return (
        data.get("format_version") == 2 or has_new_key or has_exceptions or "structure" not in data
    )


def later_columns(key: str, data: Data) -> list[str]:
    """The columns that a table is not to supply because the instance is of version 1."""
    if key != "components" or _is_version_2(data) or _is_version_3(data):
        return []
    added = ["failure_cost", "max_age", "failed", "group", *_by_action(data, *AGEING_FIGURES)]
    always = _by_action(data, "cost", "resource")
    return [column for column in added if column not in always]


def latest_columns(key: str, data: Data) -> list[str]:
    """The same, because it is not of version 3."""
    return [] if _is_version_3(data) else _columns_of_version_3(data).get(key, [])
