"""Each problem's plans as tables and plots."""

from collections.abc import Callable, Iterator
from typing import Any, Protocol

from maintopt.formulations.common.result import Result
from maintopt.views.plans import bridges, declared, inspection, pm, proactive, quality
from maintopt.views.table import Table


class View(Protocol):
    """What each module here has. A figure comes with the name of its file."""

    def tables(self, evaluator: Any, result: Result) -> Iterator[Table]: ...
    def figures(self, evaluator: Any, result: Result) -> Iterator[tuple[str, Any]]: ...


VIEWS: dict[str, View] = {
    "pm": pm,
    "bridges": bridges,
    "inspection": inspection,
    "proactive": proactive,
    "quality": quality,
    "declared": declared,
}

EVALUATION_TABLES: dict[str, Callable[[Any, dict[str, Any]], Iterator[Table]]] = {
    "pm": pm.evaluation_tables,
    "bridges": bridges.evaluation_tables,
}
"""For the problems whose metrics have more to show than single figures."""
