"""pm for a function that extends it: a model with no flows, and linear rows as shared limits."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.milp.building import ModelKind
from maintopt.formulations.common.milp.declarations import Model, pyo
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.declared.outline import Outline, Reader
from maintopt.formulations.pm.data.limits import SharedLimit
from maintopt.formulations.pm.data.plant import Feature, PmModel
from maintopt.formulations.pm.evaluation.evaluator import Evaluator
from maintopt.formulations.pm.milp.building import model_of
from maintopt.formulations.pm.milp.formulation import Formulation, exact_graph
from maintopt.formulations.pm.milp.schedules import schedule_model
from maintopt.instances import algebra as declared
from maintopt.instances.algebra import Algebra, Variable, key_text

_FIGURES = ("setup", "down", "reliability", "component_failure_cost")

Entries = tuple[Array, Array]
"""A linear function of the actions: rows of component, period and action, and their weights."""


class PmOutline(Outline):
    evaluator: Evaluator

    def model(self) -> Model:
        pm = self.evaluator.pm
        model = schedule_model(pm, pm.shape[1], with_rows=False)
        model.setup = pyo.Var(model.periods, domain=pyo.Binary)
        model.down = pyo.Var(model.periods, domain=pyo.Binary)
        model.reliability = pyo.Var(model.periods, bounds=(0, 1))
        model.component_failure_cost = pyo.Var(model.periods, bounds=(0, None))
        costs = {
            "failure_cost": lambda m, n: float(pm.failure_cost[n - 1]) * (1 - m.reliability[n]),
            "downtime_cost": lambda m, n: float(pm.downtime_cost[n - 1]) * m.down[n],
            "setup_cost": lambda m, n: float(sum(c.cost[n - 1] for c in pm.charges)) * m.setup[n],
        }
        for name, rule in costs.items():
            model.add_component(name, pyo.Expression(model.periods, rule=rule))
        names = [
            "action_cost",
            *costs,
            *["component_failure_cost"] * bool(pm.component_failure_cost.any()),
        ]
        model.cost = pyo.Expression(expr=sum(sum(model.component(name).values()) for name in names))
        return model

    def roles(self, model: Model) -> dict[str, str]:
        return {"act": "decision"} | dict.fromkeys(_FIGURES, "figure")

    def reader(self, variables: Sequence[Variable]) -> Reader:
        pm, cells = self.evaluator.pm, cells_of(self.evaluator.pm, variables)
        decided = np.flatnonzero(cells[:, 0] >= 0)
        figures = {
            name: np.array([(at, x.key - 1) for at, x in enumerate(variables) if x.name == name]).T
            for name in {variable.name for variable in variables if variable.role == "figure"}
        }

        def read(population: Array) -> Array:
            values = np.zeros((len(variables), len(population)))
            component, period, action = cells[decided].T
            values[decided] = (population[:, component, period] == action).T
            by_period: dict[str, Any] = {"setup": population.any(axis=1).T}
            if figures.keys() - by_period.keys():
                trajectory = pm.unfold(population)
                failures = pm.costs(trajectory).get("component_failure_cost", 0 * trajectory.down)
                by_period |= {
                    "down": trajectory.down.round(),
                    "reliability": trajectory.reliability,
                    "component_failure_cost": failures,
                }
            for name, (places, periods) in figures.items():
                values[places] = by_period[name][periods]
            return values

        return read

    def whole_model(self, algebra: Algebra, form: ModelKind, control: Control) -> Model:
        pm, names = self.evaluator.pm, {x.name for x in algebra.variables if x.role == "figure"}
        if names <= {"setup"} and (pm.for_cost or not algebra.term):
            model = self.build_model(self.evaluator, form, control)
        else:
            layout = replace(
                Formulation.full(exact_graph(pm)), exact=True, always_down="down" in names
            )
            model = model_of(pm, layout, control)
            model.down.domain = pyo.Binary  # so that the room in its flow does not flatter it
        if "setup" in names:
            _add_any_work(model)
        return model

    def stand_in(self, model: Model, variable: Variable) -> Any:
        if variable.name == "component_failure_cost" and model.component(variable.name) is None:
            return 0.0
        return (
            model.any_work[variable.key]
            if variable.name == "setup"
            else super().stand_in(model, variable)
        )

    def folded(self, algebra: Algebra) -> tuple[Evaluator, Algebra]:
        """Rows that are linear in the actions become limits, and such a term a part of the
        costs."""
        pm, cells = editable(self.evaluator.pm), cells_of(self.evaluator.pm, algebra.variables)
        by_name: dict[str, list[tuple[int, Entries, float, float, str]]] = {}
        rest, term = [], algebra.term
        for row in algebra.rows:
            entries = entries_of(row.body, cells)
            if entries is None or row.as_written is not None:
                rest.append(row)
                continue
            for sign, end in ((-1, row.lower), (1, row.upper)):
                if np.isfinite(end):
                    capacity = sign * (end - row.body.constant)
                    ends = capacity, capacity + row.tolerance
                    index = key_text(row.key) or "whole plan"
                    by_name.setdefault(row.name, []).append((sign, entries, *ends, index))
        for name, rows in by_name.items():
            pm.note(Feature.SHARED_ROWS, name, "the constraint")
            for sign in (-1, 1):
                _add_limits(pm, name, sign, [row[1:] for row in rows if row[0] == sign])
        if term and pm.for_cost and (entries := entries_of(term, cells)) is not None:
            cost = pm.cost.copy()
            np.add.at(cost, tuple(entries[0].T), entries[1])
            # The proofs take it that no cost is negative.
            if (constant := term.constant + (least := cost.min(axis=2, keepdims=True)).sum()) >= 0:
                pm.cost, term = cost - least, None
                pm.cost[0, 0] += constant
        evaluator = copy.copy(self.evaluator)
        evaluator.pm = pm
        return evaluator, algebra._replace(rows=tuple(rest), term=term)


def editable(pm: PmModel) -> PmModel:
    """A copy to which limits can be added."""
    other = copy.copy(pm)
    other.stated_limits, other.features = list(pm.stated_limits), copy.deepcopy(pm.features)
    for cached in ("rows", "binding_limits"):
        vars(other).pop(cached, None)
    return other


def cells_of(pm: PmModel, variables: Sequence[Variable]) -> Array:
    """For each variable, its component, period and action; or -1 if it is no decision."""
    component, action = pm.system.parts, {name: at for at, name in enumerate(pm.action_ids)}
    keys = (x.key if x.role == "decision" else None for x in variables)
    cells = [
        (component[key[0]], key[1] - 1, action[key[2]]) if key else (-1, -1, -1) for key in keys
    ]
    return np.array(cells, dtype=int).reshape(-1, 3)


def entries_of(form: declared.Form, cells: Array) -> Entries | None:
    """None unless the form is linear in the actions."""
    nodes = np.array(form.nodes, dtype=int)
    return (
        None
        if (nodes < 0).any() or (cells[nodes] < 0).any()
        else (cells[nodes], np.array(form.weights))
    )


def _add_limits(
    pm: PmModel, name: str, sign: int, rows: list[tuple[Entries, float, float, str]]
) -> None:
    first = len(pm.stated_limits)
    places = add_loads(pm, name, [(cells, sign * weights) for (cells, weights), *_ in rows])
    for (limit, window), (_, capacity, allowance, index) in zip(places, rows, strict=True):
        pm.limits[limit].stated_as[window] = name, index
        pm.limits[limit].capacity[window], pm.limits[limit].allowance[window] = capacity, allowance
    for limit_added in pm.stated_limits[first:]:
        limit_added.sign = sign


def add_loads(pm: PmModel, name: str, functions: Sequence[Entries]) -> list[tuple[int, int]]:
    """Add limits with no capacity, whose loads are these functions. Gives each one's limit and
    window.

    Functions of a single period share a limit, as long as their periods differ.
    """
    families: list[dict[int, Entries]] = []
    by_period, taken, places = list[int](), np.zeros(pm.shape[1], dtype=int), []
    for cells, weights in functions:
        periods = np.unique(cells[:, 1])
        family, window = len(families), 0
        if len(periods) == 1:
            window = int(periods[0])
            by_period += [family] * int(taken[window] == len(by_period))
            family, taken[window] = by_period[taken[window]], taken[window] + 1
        families += [{}] * (family == len(families))
        families[family][window] = cells, weights
        places.append((len(pm.limits) + family, window))
    for number, windows in enumerate(families):
        use, every = np.zeros(pm.choices), 1 if number in by_period else pm.shape[1]
        cells, weights = map(np.concatenate, zip(*windows.values(), strict=True))
        np.add.at(use, tuple(cells.T), weights)
        is_new = name not in (limit.name for limit in pm.limits)
        label = name if is_new else f"{name} ({len(pm.limits)})"
        capacity = np.full(pm.shape[1] // every, np.inf)
        pm.stated_limits.append(SharedLimit(label, np.unique(cells[:, 0]), use, capacity, every))
    return places


def _add_any_work(model: Model) -> None:
    """The model's own `setup` is held only from below, and only where it costs something."""
    model.any_work = pyo.Var(model.periods, domain=pyo.Binary, doc="1 just if any work is done")
    model.is_any_work = pyo.ConstraintList(doc="It is 1 just if some component is worked on")
    for n in model.periods:
        work = [1 - model.act[i, n, model.actions.first()] for i in model.components]
        for row in (model.any_work[n] <= sum(work), *(model.any_work[n] >= each for each in work)):
            model.is_any_work.add(row)
