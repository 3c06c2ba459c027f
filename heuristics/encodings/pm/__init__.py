"""A maintenance plan as genes: an action number for each component and period."""

from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator

from maintopt.formulations.common.arrays import Array, Scores
from maintopt.formulations.common.result import Plan
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.common.structures.circuit import Circuit, TooManyGates
from maintopt.formulations.pm.data.plant import Feature, why_unsupported
from maintopt.formulations.pm.evaluation.evaluator import Evaluator
from maintopt.heuristics.encodings.pm.compiled.expressions import (
    empty_graph,
    graph_of,
    inputs_for_graph,
)
from maintopt.heuristics.encodings.pm.compiled.state import inputs_for_model, tables_of
from maintopt.heuristics.encodings.pm.construction import construct
from maintopt.heuristics.encodings.pm.groups import GroupMoves
from maintopt.heuristics.encodings.pm.local_search import CompiledLocalSearch
from maintopt.heuristics.encodings.pm.neighbours import Neighbours, whole_jobs
from maintopt.heuristics.encodings.pm.response import Schedules
from maintopt.heuristics.operators.local_search import LocalSearch
from maintopt.heuristics.run import Run
from maintopt.heuristics.space import RebuildingSpace

_COMPILED = {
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
"""What the compiled walker takes. With anything else, plans are priced whole by the model."""

_SMALL_CELLS, _FEW_SCHEDULES = 64, 729
"""A case with no more components times periods, and schedules a component, is never compiled."""

_MOST_GATE_WORK, _MOST_GATE_CELLS = 2_000_000, 20_000_000
"""Past these, the circuit would take too long to make or too much memory, and plans are priced
whole."""

_CHAINS_A_GROUP_MOVE = 6
"""With up to so many chains, every step has a group move. With more it pays less, and is rarer."""


class Encoding(RebuildingSpace):
    evaluations_a_rebuild = 4  # each of two best responses prices the system twice

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator, self.pm = evaluator, evaluator.pm
        components, periods, actions = self.pm.choices
        super().__init__(np.full(components * periods, actions))
        self.layout = self.pm.shape
        self._neighbours = Neighbours(self.pm)
        self._is_small = self.size <= _SMALL_CELLS and actions**periods <= _FEW_SCHEDULES

    def decisions(self, genes: Array) -> Array:
        return genes.reshape(-1, *self.pm.shape)

    def evaluate_batch(self, genes: Array) -> Scores:
        return self.pm.evaluate_batch(self.decisions(genes))

    def plan(self, genes: Array) -> Plan:
        return self.evaluator.plan(self.decisions(genes)[0])

    def genes(self, decisions: Array) -> Array:
        return decisions.ravel().astype(self.dtype)

    def repair(self, genes: Array, rng: Generator) -> Array:
        return self._within_rules(whole_jobs(self.pm, self.decisions(genes), rng)).reshape(
            genes.shape
        )

    def _within_rules(self, plans: Array) -> Array:
        """With the first action that is allowed in place of each that is not."""
        if Feature.BARRED_ACTIONS not in self.pm.features:
            return plans
        allowed, cells = self.pm.allowed, np.indices(self.pm.shape, sparse=True)
        return np.where(allowed[*cells, plans], plans, allowed.argmax(axis=2)).astype(plans.dtype)

    def constructed(self, control: Control) -> Array:
        return construct(self.pm, control).reshape(-1, self.size)

    def neighbours(self, genes: Array, rng: Generator) -> Array:
        components = rng.integers(self.pm.shape[0], size=len(genes))
        moved = self._neighbours.move(self.decisions(genes), components, rng)
        return self.repair(moved.reshape(genes.shape), rng)

    def local_search(self, run: Run[Any]) -> LocalSearch:
        return (None if self._is_small else self.compiled_local_search(run)) or LocalSearch(run)

    def compiled_local_search(self, run: Run[Any]) -> CompiledLocalSearch | None:
        """None if it cannot take this case."""
        pm, tape = self.pm, empty_graph()
        if self.algebra:
            if not pm.for_cost or (taped := graph_of(pm, self.algebra)) is None:
                return None
            pm, tape = taped
        lanes, circuit = max(inputs_for_model(pm), inputs_for_graph(tape, pm)), None
        with suppress(TooManyGates):
            circuit = Circuit(pm.system, _MOST_GATE_WORK) if lanes else None
        fits = circuit and len(circuit.gates) * pm.shape[1] <= _MOST_GATE_CELLS
        if (lanes and not fits) or why_unsupported(pm.features, _COMPILED):
            return None
        # A group's best schedule knows nothing of a variant's expressions.
        groups = GroupMoves(pm, are_wanted=not self.algebra)
        return CompiledLocalSearch(run, pm, tables_of(pm, circuit, lanes), groups, tape)

    def rebuild(self, genes: Array, penalty: Array, rng: Generator, control: Control) -> Array:
        """Disturb one component, let a related one answer, then let the first answer that.

        Now and then one plan has a whole group rescheduled instead. This is for the cases that
        have no compiled walker, and only the small ones among them can answer.
        """
        disturbed = self._neighbours.busy(self.decisions(genes), rng)
        plans = self._neighbours.move(self.decisions(genes), disturbed, rng)
        for components in (self._neighbours.related(disturbed, rng), disturbed) * self._is_small:
            plans[np.arange(len(plans)), components] = self._schedules.best(
                plans, components, penalty
            )
        if self._groups and rng.random() * len(plans) < _CHAINS_A_GROUP_MOVE:
            chain = rng.integers(len(plans))
            plans[chain] = self._groups.reschedule(
                self.decisions(genes)[chain], penalty[chain], rng, control
            )
        return self._within_rules(plans).reshape(genes.shape)

    @cached_property
    def _schedules(self) -> Schedules:
        return Schedules(self.pm)

    @cached_property
    def _groups(self) -> GroupMoves:
        return GroupMoves(self.pm)
