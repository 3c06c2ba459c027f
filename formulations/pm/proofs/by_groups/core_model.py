"""The best plan among some arcs of the core, from a MILP solver."""

from typing import Any

import numpy as np

from maintopt.formulations.arrays import Array
from maintopt.formulations.control import Control
from maintopt.formulations.milp.adapter import solve_model
from maintopt.formulations.milp.building import grouped, weighted_sum
from maintopt.formulations.milp.calls import Request
from maintopt.formulations.milp.declarations import Model, pyo
from maintopt.formulations.pm.proofs.by_groups.core import Core
from maintopt.formulations.pm.proofs.by_groups.relaxation import hazard

_MARGIN = 1e-6
"""A floor is kept with this share to spare, so that the solver's rounding does not break it."""


def best_plan(
    core: Core, kept: Array, incumbent: Array | None, size: float, control: Control
) -> tuple[Array | None, bool]:
    """Of the `kept` arcs, which hold the incumbent's. Also whether the solver finished."""
    model = _model(core, kept, incumbent)
    if incumbent is not None:
        for variable, taken in zip(
            model.arc.values(), np.isin(kept, core.arcs_of(incumbent)), strict=True
        ):
            variable.set_value(int(taken))
    answer = solve_model(model, control, Request(size=size, warm=incumbent is not None))
    if not answer.found:
        return None, answer.finished
    taken = np.array([(variable.value or 0) > 0.5 for variable in model.arc.values()])
    return core.plan(kept[taken]), answer.finished


def _model(core: Core, kept: Array, incumbent: Array | None) -> Model:
    evaluator, arcs = core.relaxation.evaluator, core.arcs.only(kept)
    periods, rows = evaluator.shape[1], len(core.relaxation.capacity)
    model: Model = pyo.ConcreteModel("core")
    model.arc = pyo.Var(range(len(kept)), domain=pyo.Binary)
    model.down = pyo.Var(range(periods), domain=pyo.Binary)
    model.setup = pyo.Var(range(periods), domain=pyo.Binary)
    model.paths, model.rows = pyo.ConstraintList(), pyo.ConstraintList()

    variables = list(model.arc.values())
    leaving, arriving = grouped(arcs.source, variables), grouped(arcs.target, variables)
    firsts = set(arcs.source[arcs.period == 0].tolist())
    for state in sorted((leaving.keys() | arriving.keys()) - {0}):
        model.paths.add(sum(leaving[state]) == (1 if state in firsts else sum(arriving[state])))

    def most(row: int) -> Any:
        if row < rows:
            return float(core.relaxation.capacity[row]) - _MARGIN * (row < periods)
        return (model.down if row < core.ends[1] else model.setup)[(row - rows) % periods]

    loads = core.loads[kept].tocsc()
    for row in np.flatnonzero(np.diff(loads.indptr)).tolist():
        span = slice(*loads.indptr[row : row + 2])
        model.rows.add(
            weighted_sum(loads.data[span], (variables[at] for at in loads.indices[span]))
            <= most(row)
        )

    risk_cost = core.risk_cost[kept]
    if incumbent is not None:  # the tangent there is truer than the relaxation's chord
        slopes = evaluator.failure_cost * evaluator.unfold(incumbent[None]).reliability[:, 0]
        risk_cost = slopes[arcs.period] * hazard(arcs.reliability)
    shared = weighted_sum(evaluator.downtime_cost, model.down.values())
    shared += weighted_sum(evaluator.setup_cost, model.setup.values())
    model.cost = pyo.Objective(expr=weighted_sum(core.cost[kept] + risk_cost, variables) + shared)
    return model
