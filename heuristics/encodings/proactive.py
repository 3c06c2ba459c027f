"""A portfolio as genes, which a schedule builder turns into orders that keep every limit."""

import math

import numpy as np
from numpy.random import Generator

from maintopt.formulations.common.arrays import Array, Scores
from maintopt.formulations.common.result import Plan
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.proactive.candidates import cost_curves
from maintopt.formulations.proactive.evaluation import Evaluator
from maintopt.heuristics.space import ChoiceSpace

_PLACES = 24
"""In the queue. More order the risks more finely, and make a search slower to settle."""

_DIGITS = np.array([0, 1, -1, 2, -2, 3, -3])
"""A shift is a number in base seven with these digits, so a few genes reach every time step."""

_SHIFT_SHARE = 0.5


class Encoding(ChoiceSpace):
    """For each risk: its action, its place in the queue, and a shift from the pair's best time.

    The last two are there only where they can matter. The shift takes a gene for each digit.
    """

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator, orders = evaluator, evaluator.orders
        self._best_step = np.zeros(orders.allowed.shape, dtype=int)
        self._saving = np.zeros(orders.allowed.shape)
        for risks, choices, cost in cost_curves(orders):
            least = cost.min(axis=1, keepdims=True)
            self._best_step[risks, choices] = cost.argmin(axis=1, keepdims=True)
            self._saving[risks, choices] = orders.no_action_cost[risks] - least
        self._useful = (self._saving > 0) | (orders.allowed & evaluator.keeps_every_order)
        useful, count = self._useful & (np.arange(self._useful.shape[1]) > 0), len(orders.risks)
        self._crews = int(evaluator.crews) if evaluator.crews < count else None
        work = orders.duration[useful].mean() * count / (self._crews or 1) if useful.any() else 0.0
        self._queue_step = 1.5 * work / _PLACES

        shifts = self._crews or (evaluator.budget < np.inf and orders.premium[useful].any())
        shifts = shifts or evaluator.keeps_every_order
        digits = math.ceil(math.log(2 * len(orders.times), len(_DIGITS))) if shifts else 0
        self._units = len(_DIGITS) ** np.arange(digits)
        kinds = [useful.shape[1], _PLACES if self._crews else 1, *[len(_DIGITS)] * digits]
        self._kinds = [kind for kind, choices in enumerate(kinds) if choices > 1]
        super().__init__(np.repeat([kinds[kind] for kind in self._kinds], count), alike=count)

    def _build(self, genes: Array) -> tuple[Array, Array]:
        """Along the queue, each order goes in at the first time that a crew is free for it."""
        evaluator, orders = self.evaluator, self.evaluator.orders
        parts = np.zeros((2 + len(self._units), len(genes), self.alike), dtype=int)
        parts[self._kinds] = genes.reshape(len(genes), -1, self.alike).swapaxes(0, 1)
        choices, places = parts[:2]
        shifts = np.tensordot(self._units, _DIGITS[parts[2:]], axes=1)
        choices *= self._useful[orders.risks, choices]
        last = len(orders.times) - 1
        steps = np.clip(self._best_step[orders.risks, choices] + shifts, 0, last)
        wished = orders.busy(orders.risks, choices, steps)[0] + places * self._queue_step
        priority = wished if self._crews else -self._saving[orders.risks, choices]
        queue = np.argsort(priority, axis=1, kind="stable")

        rows = np.arange(len(genes))
        uses = np.tile(evaluator.max_uses, (len(genes), 1))
        money = np.full(len(genes), evaluator.budget * (1 - 1e-12))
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

    def evaluate_batch(self, genes: Array) -> Scores:
        return Scores(self.evaluator.costs(*self._build(genes)).sum(axis=1), np.zeros(len(genes)))

    def decisions(self, genes: Array) -> Array:
        return np.stack(self._build(genes), axis=1)

    def plan(self, genes: Array) -> Plan:
        return self.evaluator.plan(np.concatenate(self._build(genes[None])))

    def genes(self, decisions: Array) -> Array:
        """With every place at the head of the queue, orders go in as their own times come."""
        choices, steps = decisions
        shifts = (steps - self._best_step[self.evaluator.orders.risks, choices]) * (choices > 0)
        # Adding the greatest digit in every place turns signed digits into ordinary ones.
        raised = shifts + _DIGITS.max() * self._units.sum()
        digits = np.argsort(_DIGITS)[raised // self._units[:, None] % len(_DIGITS)]
        parts = np.vstack([choices, np.zeros_like(choices), digits])
        return parts[self._kinds].ravel().astype(self.dtype)

    def _genes_to_change(self, shape: tuple[int, int], rng: Generator) -> Array:
        """All of a shift's digits together are changed less often than an action or a place."""
        shares = np.where(np.array(self._kinds) < 2, 1.0, _SHIFT_SHARE / max(1, len(self._units)))
        kinds = rng.choice(len(shares), shape, p=shares / shares.sum())
        return kinds * self.alike + rng.integers(self.alike, size=shape)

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
