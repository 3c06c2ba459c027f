"""A maintenance plan as genes: an action number for each component and period."""

import numpy as np
from numpy.random import Generator

from maintopt.formulations.arrays import Array, Prices
from maintopt.formulations.control import Control
from maintopt.formulations.pm.evaluation import Evaluator
from maintopt.formulations.result import Plan
from maintopt.heuristics.encodings.pm.construction import construct
from maintopt.heuristics.encodings.pm.moves import Mover
from maintopt.heuristics.encodings.pm.response import best_response
from maintopt.heuristics.space import RebuildingSpace


class Encoding(RebuildingSpace):
    evaluations_a_rebuild = 4  # each of two best responses prices the system twice

    def __init__(self, evaluator: Evaluator) -> None:
        components, periods, actions = evaluator.cost.shape
        super().__init__(np.full(components * periods, actions))
        self.evaluator = evaluator
        self._mover = Mover(evaluator)

    def _grids(self, genes: Array) -> Array:
        return genes.reshape(-1, *self.evaluator.shape)

    def price(self, genes: Array) -> Prices:
        return self.evaluator.price(self._grids(genes))

    def plan(self, genes: Array) -> Plan:
        return self.evaluator.plan(self._grids(genes)[0])

    def constructed(self, control: Control) -> Array:
        return construct(self.evaluator, control).reshape(-1, self.size)

    def neighbours(self, genes: Array, rng: Generator) -> Array:
        return self._mover.move(self._grids(genes), rng)[0].reshape(genes.shape)

    def rebuild(self, genes: Array, penalty: Array, rng: Generator) -> Array:
        """Disturb one component, let a related one answer, then let the first answer that."""
        plans, disturbed = self._mover.move(self._grids(genes), rng)
        for components in (self._mover.related(disturbed, rng), disturbed):
            schedules = best_response(self.evaluator, plans, components, penalty)
            plans[np.arange(len(plans)), components] = schedules
        return plans.reshape(genes.shape)
