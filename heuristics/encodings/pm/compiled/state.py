"""The arrays that a compiled walk works on: the model's tables, and the ledger of one plan."""

from typing import Any, NamedTuple

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.structures.circuit import Circuit
from maintopt.formulations.pm.data.plant import PmModel
from maintopt.formulations.pm.data.stepping import MachineTables, tables_for
from maintopt.instances.limits import TOLERANCE

KEPT, TRIED = 0, 1
"""The ledger has each figure twice: for the plan that is kept, and with the move being tried."""

RELIABILITY, SERVICE, AVAILABILITY = 0, 1, 2
"""The circuit is worked out for each. A component is available unless it is in an outage."""

_DRIFT = 1e-11
"""A load is a running sum, so it may pass its allowance by this share of the row's unit."""


def record(whole: str = "", real: str = "") -> Any:
    fields = [(name, np.int64) for name in whole.split()]
    return np.dtype(fields + [(name, float) for name in real.split()])


CELL = record("action mode starts", "wear logs cost fault")
"""A component in a period, as it was last priced."""

CHANGE = record("first stop", "penalty")
"""For a component: the periods that the move has touched, and the price of a unit of its faults."""

PERIOD = record(real="failure_cost downtime_cost floor unit penalty")

ROW = record("is_touched", "allowance unit charge penalty price step")
"""A best response pays a `price` for its use of a row of several periods, which ties its jobs."""

TALLY = record(
    "components rows broken evaluations work steps adapted_at found_at",
    "objective guide typical samples best best_broken term violation penalty",
)
"""The counts of touched components and rows, and running totals. The last three are a variant's."""


class Sparse(NamedTuple):
    """The entries of line k are those from `starts[k]` to `starts[k + 1]`."""

    starts: Array
    places: Array
    values: Array

    @classmethod
    def of(cls, matrix: Any) -> "Sparse":
        return cls(
            matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), 1.0 * matrix.data
        )


class Tables(NamedTuple):
    """`PmModel`, `Rows` and `Circuit` say what these are."""

    for_cost: bool
    machines: MachineTables
    lengths: Array
    cost: Array
    allowed: Array
    component_failure_cost: Array
    amounts: Sparse
    weights: Sparse
    gates: Array
    affected: Sparse
    root: int
    lanes: int
    """How many of reliability, service and availability matter."""


class IncrementalState(NamedTuple):
    """A move writes to `plan`, and touches the cells. The arrays after it have `KEPT` and
    `TRIED`."""

    plan: Array
    starts: Array
    """The plan with each job in its first period only."""
    cells: Array
    nodes: Array
    """By lane, node of the circuit and period."""
    loads: Array
    changes: Array
    periods: Array
    rows: Array
    touched_components: Array
    touched_rows: Array
    counters: Array
    best_plan: Array


def inputs_for_model(pm: PmModel) -> int:
    is_reliable = not pm.for_cost or pm.floor.any() or pm.failure_cost.any()
    if is_reliable and pm.machines.has_outages:
        return AVAILABILITY + 1
    return SERVICE + 1 if pm.for_cost and pm.downtime_cost.any() else int(is_reliable)


def tables_of(pm: PmModel, circuit: Circuit | None, lanes: int) -> Tables:
    """With no `circuit`, the system's terms must not matter."""
    affected = circuit.affected if circuit else [[]] * pm.shape[0]
    starts = np.cumsum([0, *map(len, affected)], dtype=np.int64)
    nodes = np.array([node for nodes in affected for node in nodes], dtype=np.int64)
    machines = tables_for(pm.machines)
    # A renewal density soon levels out, so for a search it will do to take a rising hazard's word.
    renews = pm.machines.any_of("renewals").any(axis=1)
    machines.parts["wear_harms"] |= renews & [
        life.hazard_trend > 0 for life in pm.machines.lives.each
    ]
    return Tables(
        pm.for_cost,
        machines,
        np.array(pm.lengths, dtype=np.int64, order="C"),
        np.multiply(pm.cost, 1.0 * pm.for_cost, order="C"),
        np.array(pm.allowed, order="C"),
        np.multiply(pm.component_failure_cost, 1.0 * pm.for_cost, order="C"),
        Sparse.of(pm.rows.amounts),
        Sparse.of(pm.rows.weights),
        circuit.inputs() if circuit else np.zeros((0, 3), dtype=np.int64),
        Sparse(starts, nodes, np.empty(0)),
        int(circuit.root) if circuit else 0,
        lanes,
    )


def empty_state(pm: PmModel, tables: Tables) -> IncrementalState:
    """It has priced nothing, so every cell differs from the first plan that it is given."""
    (components, count), rows = pm.shape, np.zeros(len(pm.rows), ROW)
    cells, periods = np.zeros((2, components, count), CELL), np.zeros(count, PERIOD)
    cells["action"] = cells["mode"] = -1
    nodes = np.zeros((2, tables.lanes, len(tables.gates), count))
    nodes[:, :, components + 1 : components + 2] = 1.0
    periods["floor"], periods["unit"] = pm.floor - TOLERANCE, pm.floor_unit
    rows["allowance"], rows["unit"] = pm.rows.allowance + _DRIFT * pm.rows.unit, pm.rows.unit
    if pm.for_cost:
        periods["failure_cost"], periods["downtime_cost"] = pm.failure_cost, pm.downtime_cost
        rows["charge"] = pm.rows.charge

    counters, works = np.zeros(1, TALLY), float(tables.root == components + 1)
    reliability = 1.0 if tables.lanes > AVAILABILITY else works
    counters["broken"] = (rows["allowance"] < 0).sum() + (periods["floor"] > reliability).sum()
    costs = (1 - reliability) * periods["failure_cost"] + (1 - works) * periods["downtime_cost"]
    counters["objective"] = costs.sum()
    return IncrementalState(
        np.full(pm.shape, -1, dtype=np.int16),
        np.zeros(pm.shape, dtype=np.int16),
        cells,
        nodes,
        np.zeros((2, len(rows))),
        np.zeros(components, CHANGE),
        periods,
        rows,
        np.zeros(components, dtype=np.int64),
        np.zeros(len(rows), dtype=np.int64),
        counters,
        np.zeros(pm.shape, dtype=np.int16),
    )
