"""What Pyomo's `scip_direct` lacks: plans as they are found, and a time limit that holds."""

import time
from collections.abc import Callable
from importlib import import_module
from typing import Any

from maintopt.formulations.common.milp.interfaces import CrashError

OnPlan = Callable[[float, Any], None]
"""It is given a plan's objective, and a map from Pyomo's variables to their values."""

INTERFACE = "scip_direct"

_TIME_LIMIT = "limits/time"


def watch(solver: Any, deadline: float, on_plan: OnPlan) -> None:
    """Have this interface to SCIP stop at a `time.monotonic`, and tell of each better plan."""
    # Pyomo has no public way to reach SCIP's model before it is solved. If this name goes, SCIP
    # still runs, but a run that has to be killed loses its plan.
    create = getattr(solver, "_create_solver_model", None)
    if create is None:
        return

    def create_watched(*arguments: Any) -> tuple[Any, ...]:
        model, loader, *rest = create(*arguments)
        return (_Watched(model, loader, deadline, on_plan), loader, *rest)

    solver._create_solver_model = create_watched


class _Watched:
    """Stands for a model of PySCIPOpt's, and differs only in how it is solved."""

    def __init__(self, model: Any, loader: Any, deadline: float, on_plan: OnPlan) -> None:
        self._model = model
        self._loader = loader
        self._deadline = deadline
        self._on_plan = on_plan

    def __getattr__(self, name: str) -> Any:
        return getattr(self._model, name)

    def optimize(self) -> None:
        model = self._model
        # SCIP's own clock starts only now, after the model's translation.
        seconds = max(self._deadline - time.monotonic(), 0.0)
        model.setParam(_TIME_LIMIT, min(model.getParam(_TIME_LIMIT), seconds))
        better_plan = import_module("pyscipopt").SCIP_EVENTTYPE.BESTSOLFOUND
        model.attachEventHandlerCallback(self._report_best, [better_plan])
        try:
            # Pyomo reads the log from a pipe, in a thread. If SCIP kept the interpreter's lock, it
            # would wait for ever once that pipe was full.
            model.optimizeNogil()
        except Exception as error:  # PySCIPOpt raises no narrower kind
            raise CrashError(str(error)) from None

    def _report_best(self, model: Any, _: Any) -> None:
        self._on_plan(model.getSolObjVal(model.getBestSol()), self._loader.get_vars())
