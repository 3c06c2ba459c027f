"""A portfolio as genes, which a schedule builder turns into orders that keep every limit."""

import numpy as np
from numpy.random import Generator

from maintopt.formulations.arrays import Array, Prices
from maintopt.formulations.control import Control
from maintopt.formulations.proactive.columns import cost_curves
from maintopt.formulations.proactive.evaluation import Evaluator
from maintopt.formulations.result import Plan
from maintopt.heuristics.space import ChoiceSpace

_PLACES = 24


class Encoding(ChoiceSpace):
    """For each risk: its action, its place in the queue, and a shift from the pair's best time.

    The last two are there only where they can matter.
    """

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator, orders = evaluator, evaluator.orders
        self._best_step, self._saving = (
            np.zeros(orders.allowed.shape, dtype=int),
            np.zeros(orders.allowed.shape),
        )
        for risks, choices, cost in cost_curves(orders):
            self._best_step[risks, choices] = cost.argmin(axis=1, keepdims=True)
            self._saving[risks, choices] = orders.no_action_cost[risks] - cost.min(
                axis=1, keepdims=True
            )
        useful, count = self._saving > 0, len(orders.risks)
        self._crews = int(evaluator.crews) if evaluator.crews < count else None
        work = orders.duration[useful].mean() * count / (self._crews or 1) if useful.any() else 0.0
        self._queue_step = 1.5 * work / _PLACES

        reach = np.unique(np.geomspace(1, len(orders.times), 24).round().astype(int))
        earlier = (
            reach[reach <= self._best_step[useful].max(initial=0)] if self._crews else reach[:0]
        )
        later = reach if evaluator.budget < np.inf and orders.premium[useful].any() else reach[:0]
        self._shifts = np.array(sorted([0, *-earlier, *later], key=abs))
        kinds = [useful.shape[1], _PLACES if self._crews else 1, len(self._shifts)]
        self._kinds = [kind for kind, choices in enumerate(kinds) if choices > 1]
        super().__init__(np.repeat([kinds[kind] for kind in self._kinds], count), alike=count)

    def _build(self, genes: Array) -> tuple[Array, Array]:
        """Along the queue, each order goes in at the first time that a crew is free for it."""
        evaluator, orders = self.evaluator, self.evaluator.orders
        parts = np.zeros((3, len(genes), self.alike), dtype=int)
        parts[self._kinds] = genes.reshape(len(genes), -1, self.alike).swapaxes(0, 1)
        choices, places, shifts = parts
        choices *= self._saving[orders.risks, choices] > 0
        last = len(orders.times) - 1
        steps = np.clip(self._best_step[orders.risks, choices] + self._shifts[shifts], 0, last)
        wished = orders.busy(orders.risks, choices, steps)[0] + places * self._queue_step
        queue = np.argsort(
            wished if self._crews else -self._saving[orders.risks, choices], axis=1, kind="stable"
        )

        rows = np.arange(len(genes))
        uses, money = (
            np.tile(evaluator.max_uses, (len(genes), 1)),
            np.full(len(genes), evaluator.budget * (1 - 1e-12)),
        )
        free = np.full((len(genes), self._crews or 1), np.inf if self._crews == 0 else 0.0)
        for risk in queue.T:
            choice, step = choices[rows, risk], steps[rows, risk]
            possible = uses[rows, choice] > 0
            if self._crews is not None:
                needs_crew, lead = orders.duration[risk, choice] > 0, orders.lead_time[risk, choice]
                ready = np.searchsorted(orders.times, free.min(axis=1) * (1 + 4e-16) - lead)
                step = np.where(needs_crew, np.maximum(step, ready), step)
                possible &= step <= last
                step = np.minimum(step, last)
            price = orders.price(risk, choice, step)
            possible &= price <= money
            choices[rows, risk], steps[rows, risk] = choice * possible, step
            uses[rows, choice] -= possible
            money -= price * possible
            if self._crews:
                start, end = orders.busy(risk, choice, step)
                crew = np.where(free <= start[:, None], free, -np.inf).argmax(axis=1)
                free[rows, crew] = np.where(possible & needs_crew, end, free[rows, crew])
        return choices, steps

    def price(self, genes: Array) -> Prices:
        return Prices(self.evaluator.costs(*self._build(genes)).sum(axis=1), np.zeros(len(genes)))

    def plan(self, genes: Array) -> Plan:
        return self.evaluator.plan(np.concatenate(self._build(genes[None])))

    def neighbours(self, genes: Array, rng: Generator) -> Array:
        """Sometimes two risks trade all their genes, and so their slots in the schedule."""
        traded, rows = genes.reshape(len(genes), -1, self.alike).copy(), np.arange(len(genes))
        one, other = rng.integers(self.alike, size=(2, len(genes)))
        traded[rows, :, one], traded[rows, :, other] = traded[rows, :, other], traded[rows, :, one]
        trading = (rng.random(len(genes)) < 0.2) & (one != other)
        return np.where(
            trading[:, None], traded.reshape(genes.shape), super().neighbours(genes, rng)
        )

    def constructed(self, control: Control) -> Array:
        """Risks in order of what can be saved, each with the best action that still has a use."""
        genes, uses = np.zeros((1, self.size), dtype=self.dtype), self.evaluator.max_uses.copy()
        for rank, risk in enumerate(np.argsort(-self._saving.max(axis=1), kind="stable")):
            genes[0, risk] = np.where(uses > 0, self._saving[risk], 0.0).argmax()
            uses[genes[0, risk]] -= 1
            if self._crews:
                genes[0, self.alike + risk] = rank * _PLACES // self.alike
        return genes
