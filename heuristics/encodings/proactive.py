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
"""Places in the queue. More order the risks more finely, and make a search slower to settle."""

_QUEUE_LENGTH = 1.5
"""The last place holds an order back for about so many times a crew's whole work."""

_DIGITS = np.array([0, 1, -1, 2, -2, 3, -3])
"""A shift is a number in base seven with these digits, so a few genes reach every time step."""

_SHIFT_WEIGHT = 0.5
"""A shift's digits together are changed this often, where an action or a place has 1."""

_SHARE_TRADES = 0.2
"""In this share of the neighbours, two risks trade all their genes."""

_BUDGET_ROUNDING = 1e-12
"""This share of the budget is held back, as the evaluator adds the prices in another order."""

_TIME_ROUNDING = 4e-16
"""A crew is taken to be free this share later, so that rounding cannot make two jobs overlap."""

# The kinds of gene that a risk can have. Each digit of the shift is a kind of its own.
_ACTION = 0
_PLACE = 1
_FIRST_DIGIT = 2

_NO_ORDER = 0
"""The choice to take no action on a risk."""


class Encoding(ChoiceSpace):
    """The space of portfolios.

    Each risk has an action, a place in the queue, and a shift from that action's best time. The
    last two are there only where they can matter. A plan lists all the genes of one kind together.
    """

    def __init__(self, evaluator: Evaluator) -> None:
        """Find each order's best time, and decide which kinds of gene the instance needs."""
        self.evaluator = evaluator
        orders = evaluator.orders
        risk_count, choice_count = orders.allowed.shape

        # These tables are risks by choices.
        self._best_step = np.zeros(orders.allowed.shape, dtype=int)
        self._saving = np.zeros(orders.allowed.shape)
        for risks, choices, cost in cost_curves(orders):
            least = cost.min(axis=1, keepdims=True)
            self._best_step[risks, choices] = cost.argmin(axis=1, keepdims=True)
            self._saving[risks, choices] = orders.no_action_cost[risks] - least
        self._is_useful = (self._saving > 0) | (orders.allowed & evaluator.keeps_every_order)
        useful_orders = self._is_useful & (np.arange(choice_count) != _NO_ORDER)

        self._crews = int(evaluator.crews) if evaluator.crews < risk_count else None
        """None if there are enough for every risk at once."""
        work_a_crew = 0.0
        if useful_orders.any():
            work_a_crew = orders.duration[useful_orders].mean() * risk_count / (self._crews or 1)
        self._delay_a_place = _QUEUE_LENGTH * work_a_crew / _PLACES

        waiting_saves_budget = evaluator.budget < np.inf and orders.premium[useful_orders].any()
        digits = 0
        if self._crews or waiting_saves_budget or evaluator.keeps_every_order:
            digits = math.ceil(math.log(2 * len(orders.times), len(_DIGITS)))
        self._place_values = len(_DIGITS) ** np.arange(digits)

        places = _PLACES if self._crews else 1
        choices_by_kind = np.array([choice_count, places] + [len(_DIGITS)] * digits)
        self._kinds = np.flatnonzero(choices_by_kind > 1)
        """The kinds of gene that a plan has."""
        super().__init__(np.repeat(choices_by_kind[self._kinds], risk_count), alike=risk_count)

    def evaluate_batch(self, genes: Array) -> Scores:
        """Return each plan's expected cost. The schedule builder makes every one feasible."""
        choices, steps = self._schedule(genes)
        return Scores(self.evaluator.costs(choices, steps).sum(axis=1), np.zeros(len(genes)))

    def decisions(self, genes: Array) -> Array:
        """Decode plans. Shape: plans, by choice and time step, by risks."""
        return np.stack(self._schedule(genes), axis=1)

    def plan(self, genes: Array) -> Plan:
        """Write one plan's genes as orders for users."""
        return self.evaluator.plan(self.decisions(genes[None])[0])

    def genes(self, decisions: Array) -> Array:
        """Encode one plan. All are at the head of the queue, so orders go in at their own times."""
        choices, steps = decisions
        best_steps = self._best_step[self.evaluator.orders.risks, choices]
        shifts = np.where(choices == _NO_ORDER, 0, steps - best_steps)
        # Adding the greatest digit in every place turns signed digits into ordinary ones.
        raised = shifts + _DIGITS.max() * self._place_values.sum()
        ordinary_digits = raised // self._place_values[:, None] % len(_DIGITS)
        places = np.zeros_like(choices)
        by_kind = np.vstack([choices, places, np.argsort(_DIGITS)[ordinary_digits]])
        return by_kind[self._kinds].ravel().astype(self.dtype)

    def neighbours(self, genes: Array, rng: Generator) -> Array:
        """Draw a neighbour of each plan. Now and then two risks trade their slots."""
        rows = np.arange(len(genes))
        one, other = rng.integers(self.alike, size=(2, len(genes)))
        by_kind = genes.reshape(len(genes), -1, self.alike)
        traded = by_kind.copy()
        traded[rows, :, one] = by_kind[rows, :, other]
        traded[rows, :, other] = by_kind[rows, :, one]
        is_trade = (rng.random(len(genes)) < _SHARE_TRADES) & (one != other)
        usual = super().neighbours(genes, rng)
        return np.where(is_trade[:, None], traded.reshape(genes.shape), usual)

    def constructed(self, control: Control) -> Array:
        """Build one plan: risks in order of saving, each with the best action that is left."""
        by_kind = np.zeros((_FIRST_DIGIT + len(self._place_values), self.alike), dtype=self.dtype)
        uses_left = self.evaluator.max_uses.copy()
        for rank, risk in enumerate(np.argsort(-self._saving.max(axis=1), kind="stable")):
            choice = np.where(uses_left > 0, self._saving[risk], 0.0).argmax()
            uses_left[choice] -= 1
            by_kind[_ACTION, risk] = choice
            by_kind[_PLACE, risk] = rank * _PLACES // self.alike
        return by_kind[self._kinds].reshape(1, self.size)

    def _genes_to_change(self, shape: tuple[int, int], rng: Generator) -> Array:
        """Draw genes, with a shift's digits less often than an action or a place."""
        digit_weight = _SHIFT_WEIGHT / max(1, len(self._place_values))
        weights = np.where(self._kinds < _FIRST_DIGIT, 1.0, digit_weight)
        kinds = rng.choice(len(weights), shape, p=weights / weights.sum())
        return kinds * self.alike + rng.integers(self.alike, size=shape)

    def _wishes(self, genes: Array) -> tuple[Array, Array, Array]:
        """Return the choices and time steps that the genes ask for, and the queue of risks.

        Shape of each: plans by risks.
        """
        orders = self.evaluator.orders
        kind_count = _FIRST_DIGIT + len(self._place_values)
        by_kind = np.zeros((kind_count, len(genes), self.alike), dtype=int)
        by_kind[self._kinds] = genes.reshape(len(genes), -1, self.alike).swapaxes(0, 1)

        choices = by_kind[_ACTION]
        choices = np.where(self._is_useful[orders.risks, choices], choices, _NO_ORDER)
        shifts = np.tensordot(self._place_values, _DIGITS[by_kind[_FIRST_DIGIT:]], axes=1)
        steps = np.clip(self._best_step[orders.risks, choices] + shifts, 0, len(orders.times) - 1)
        if self._crews:
            starts, _ = orders.busy(orders.risks, choices, steps)
            priority = starts + by_kind[_PLACE] * self._delay_a_place
        else:
            priority = -self._saving[orders.risks, choices]
        return choices, steps, np.argsort(priority, axis=1, kind="stable")

    def _schedule(self, genes: Array) -> tuple[Array, Array]:
        """Return the choices and time steps that keep every limit. Shape of each: plans by risks.

        Along the queue, each order goes in at the first time that a crew is free for it. It is
        dropped if there is no such time, or if its action or the budget is used up.
        """
        evaluator = self.evaluator
        orders = evaluator.orders
        choices, steps, queue = self._wishes(genes)
        last_step = len(orders.times) - 1
        rows = np.arange(len(genes))
        uses_left = np.tile(evaluator.max_uses, (len(genes), 1))
        money = np.full(len(genes), evaluator.budget * (1 - _BUDGET_ROUNDING))
        # No crews at all are the same as one that is never free.
        free_from = np.full((len(genes), self._crews or 1), np.inf if self._crews == 0 else 0.0)

        for risk in queue.T:
            choice = choices[rows, risk]
            step = steps[rows, risk]
            is_possible = uses_left[rows, choice] > 0
            if self._crews is not None:
                needs_crew = orders.duration[risk, choice] > 0
                first_free = free_from.min(axis=1) * (1 + _TIME_ROUNDING)
                ready = np.searchsorted(orders.times, first_free - orders.lead_time[risk, choice])
                step = np.where(needs_crew, np.maximum(step, ready), step)
                is_possible &= step <= last_step
                step = np.minimum(step, last_step)
            price = orders.price(risk, choice, step)
            is_possible &= price <= money

            placed = np.where(is_possible, choice, _NO_ORDER)
            choices[rows, risk] = placed
            steps[rows, risk] = step
            uses_left[rows, placed] -= 1
            money -= np.where(is_possible, price, 0.0)
            if self._crews:
                start, end = orders.busy(risk, choice, step)
                # Of the free crews, the one that has waited least leaves the most for others.
                crew = np.where(free_from <= start[:, None], free_from, -np.inf).argmax(axis=1)
                takes_crew = is_possible & needs_crew
                free_from[rows, crew] = np.where(takes_crew, end, free_from[rows, crew])
        return choices, steps
