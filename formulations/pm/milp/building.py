"""Building the Pyomo model in a given formulation, from the steps of the plain model.

The compact model differs from the plain one in these ways:

- A component has moves only if its wear matters. If it is only ever replaced, it has the smaller
  forms of `replacements.py` instead.
- The system's reliability is stated only in the periods in which it has a cost or a floor.
- In a series, two sets of simple rows can stand for the flows of probability:

      log_reliability[n] = sum over i of log r[i, n]      (series)
      down[n] >= 1 - serving[i, n], for each i            (stops)

The pruned model is the plain one, on a graph that has fewer moves.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.milp.building import Model, ModelKind, pyo, weighted_sum
from maintopt.formulations.common.milp.slack import SLACK, with_slack
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.common.structures.flow import Terms, probability_flow
from maintopt.formulations.pm import model as plain
from maintopt.formulations.pm.data.plant import Feature, PmModel, why_unsupported
from maintopt.formulations.pm.evaluation.evaluator import Evaluator
from maintopt.formulations.pm.milp.formulation import Formulation, compact_formulation, exact_graph
from maintopt.formulations.pm.milp.replacements import add_covers, add_intervals, interval_terms
from maintopt.formulations.pm.model import MovesOf, Phi, exact_phi, full_model
from maintopt.instances.errors import UnsuitableError
from maintopt.instances.limits import TOLERANCE

SUPPORTED_FEATURES = {
    Feature.MODES,
    Feature.SHARED_ROWS,
    Feature.CHARGES,
    Feature.BARRED_ACTIONS,
    Feature.COMPONENT_FAILURE_COSTS,
    Feature.COMPONENT_LIMITS,
    Feature.COUNTED_FAILURES,
    Feature.OUTAGES,
    Feature.SEQUENCES,
}
"""What every formulation can state."""

_LOWEST_LOG = -100.0
"""Stands for the logarithm of any reliability that is smaller still, which relaxes the model."""

phi_from_above: Phi = partial(probability_flow, exact=False)
"""States only y <= Phi(...). That changes no optimum, and solvers find it easier."""


def build_model(evaluator: Evaluator, kind: ModelKind, control: Control) -> Model:
    """Build an instance's Pyomo model, or refuse if it cannot be stated or is too large."""
    pm = evaluator.pm
    if reason := why_unsupported(pm.features, SUPPORTED_FEATURES):
        raise UnsuitableError(
            f"the Pyomo model cannot state this instance, as {reason}; use a search"
        )
    if kind is ModelKind.FULL:
        return full_model(pm, exact_graph(pm), control)
    phi = phi_from_above if kind is ModelKind.FOR_SOLVERS else exact_phi
    return _compact_model(pm, compact_formulation(pm), control, phi)


def model_of(pm: PmModel, formulation: Formulation, control: Control) -> Model:
    """Build the model that a solver is given, for as many periods as the formulation has."""
    if formulation.is_compact:
        return _compact_model(pm, formulation, control, phi_from_above)
    return full_model(pm, list(formulation.paths.values()), control, phi_from_above)


def model_with_all_downtime(pm: PmModel, control: Control) -> Model:
    """Build the plain model with `down` in every period, even where downtime costs nothing."""
    moves_of = plain.moves_by_cell(pm, dict(enumerate(exact_graph(pm))))
    model = _model_of_schedules(pm, moves_of, control)
    periods = list(model.periods)
    reliabilities = partial(plain.reliability_terms, model, moves_of)
    plain.add_reliability(model, pm, moves_of, periods, reliabilities, exact_phi, control)
    plain.add_down(model, periods)
    plain.add_in_service(model, pm, moves_of, exact_phi, control)
    plain.minimise_cost(model, plain.add_costs(model, pm, moves_of))
    if not pm.for_cost:
        model.cost.deactivate()
        plain.maximise_lowest_reliability(model)
    return model


def clipped_log(reliability: Any) -> Any:
    """The logarithm of reliabilities as the compact model has it, which is finite even for 0."""
    return np.log(np.maximum(reliability, math.exp(_LOWEST_LOG)))


def _model_of_schedules(pm: PmModel, moves_of: MovesOf, control: Control) -> Model:
    """Take the plain model's steps as far as the system, with paths for those that have moves."""
    model = plain.action_model(pm, pm.shape[1])
    plain.add_action_constraints(model, pm)
    control.check()
    if moves_of:
        plain.add_moves(model, pm, moves_of)
        plain.add_paths(model, moves_of)
        plain.add_component_limits(model, pm, moves_of)
    return model


def _compact_model(pm: PmModel, formulation: Formulation, control: Control, phi: Phi) -> Model:
    """Build the model that has only the parts which a compact formulation names."""
    moves_of = plain.moves_by_cell(pm, formulation.paths)
    intervals = {pm.ids[component]: each for component, each in formulation.intervals.items()}
    covers = {pm.ids[component]: each for component, each in formulation.covers.items()}
    model = _model_of_schedules(pm, moves_of, control)
    if intervals:
        add_intervals(model, intervals)
    if covers:
        add_covers(model, covers)

    def reliabilities(i: str, n: int) -> Terms:
        if i in intervals:
            return interval_terms(model, intervals[i], i, n)
        return plain.reliability_terms(model, moves_of, i, n)

    flow_periods = _periods_where(formulation.flows)
    log_periods = _periods_where(formulation.logs)
    if flow_periods:
        plain.add_reliability(model, pm, moves_of, flow_periods, reliabilities, phi, control)
    if log_periods:
        _add_log_reliability(model, pm, log_periods, reliabilities, control)

    if pm.for_cost:
        _add_downtime(model, pm, moves_of, phi, control)
        costs = plain.add_costs(model, pm, moves_of)
        if intervals:
            costs.append(model.interval_cost)
        plain.minimise_cost(model, costs)
    elif log_periods:
        _maximise_lowest_log_reliability(model)
    else:
        plain.maximise_lowest_reliability(model)
    return model


def _periods_where(is_chosen: Array) -> list[int]:
    """The chosen periods, counted from 1."""
    return [int(period) + 1 for period in np.flatnonzero(is_chosen)]


def _add_log_reliability(
    model: Model,
    pm: PmModel,
    periods: list[int],
    reliabilities: Callable[[str, int], Terms],
    control: Control,
) -> None:
    model.log_reliability = pyo.Var(
        periods, bounds=(None, 0), doc="The logarithm of the system's R"
    )

    @model.Constraint(periods, doc="In a series, log R is the sum of the components' log r")
    def series(model: Model, n: int) -> Any:
        control.check()
        terms = [term for i in model.components for term in reliabilities(i, n)]
        logs = clipped_log([r for r, _ in terms])
        return model.log_reliability[n] == weighted_sum(logs, (on for _, on in terms))

    @model.Constraint(periods, doc="log R is at least that of the period's floor")
    def min_log_reliability(model: Model, n: int) -> Any:
        floor = pm.floor[n - 1] - TOLERANCE
        if floor <= 0:
            return pyo.Constraint.Skip
        log_floor = math.log(floor)
        return model.log_reliability[n] >= with_slack(model, log_floor, log_floor - SLACK)


def _add_downtime(model: Model, pm: PmModel, moves_of: MovesOf, phi: Phi, control: Control) -> None:
    periods = plain.periods_with_downtime_cost(model, pm)
    plain.add_down(model, periods)
    if not pm.system.is_series:
        plain.add_in_service(model, pm, moves_of, phi, control)
        return

    @model.Constraint(model.components, periods, doc="A series is down if any component is")
    def stops(model: Model, i: str, n: int) -> Any:
        return model.down[n] >= 1 - plain.serving(model, pm, moves_of, i, n)


def _maximise_lowest_log_reliability(model: Model) -> None:
    model.lowest = pyo.Var(bounds=(None, 0), doc="The lowest log R")

    @model.Constraint(model.periods, doc="No period's log R is under the lowest")
    def at_least_lowest(model: Model, n: int) -> Any:
        return model.log_reliability[n] >= model.lowest

    model.lowest_log_reliability = pyo.Objective(
        expr=model.lowest, sense=pyo.maximize, doc="The lowest log R"
    )
