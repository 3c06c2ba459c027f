"""The keys whose names depend on an instance's actions and limits. `data` is still unchecked."""

from maintopt.instances import checks
from maintopt.instances.schema import Data

BY_PERIOD = ("min_reliability", "failure_cost", "downtime_cost", "resources", "setup_cost")
BUILT_IN_FIGURES = ("jobs", "cost", "resource")
AGEING_FIGURES = ("restoration", "life_factor")

_VERSION_2 = ("setup_cost", "discount_rate", "limits", "rules", "start_date", "period_days")


def own_figures(data: Data) -> list[str]:
    """The names that limits are `of`, other than those which every instance has."""
    named = dict.fromkeys(checks.text(row, "of") for _, row in checks.rows(data, "limits"))
    reserved = (*BUILT_IN_FIGURES, *AGEING_FIGURES, "id")
    return [name for name in named if name and name not in reserved]


def _by_action(data: Data, *figures: str) -> list[str]:
    return [f"{action}_{figure}" for action in checks.ids(data, "actions") for figure in figures]


def component_figures(data: Data) -> list[str]:
    """Every key that a component may have beside its fixed fields."""
    by_action = _by_action(data, "cost", "resource", *AGEING_FIGURES, *own_figures(data))
    return list(dict.fromkeys([*by_action, "failure_cost"]))


def is_version_2(data: Data) -> bool:
    """Whether the instance says so, or itself has a key or a form that version 1 lacked."""
    has_exceptions = any(isinstance(data.get(key), dict) for key in BY_PERIOD)
    has_new_key = any(data.get(key) is not None for key in _VERSION_2)
    return (
        data.get("format_version") == 2 or has_new_key or has_exceptions or "structure" not in data
    )


def later_columns(data: Data) -> list[str]:
    """The columns of a table of components that version 1 did not read."""
    added = ["failure_cost", "max_age", "failed", "group", *_by_action(data, *AGEING_FIGURES)]
    always = _by_action(data, "cost", "resource")
    return [column for column in added if column not in always]
