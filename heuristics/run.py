"""One search's bookkeeping: its limits, its random numbers, and the best that it has seen."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from maintopt.formulations.common.arrays import BATCH_CELLS, Array, Scores
from maintopt.formulations.common.result import Outcome, Plan
from maintopt.formulations.common.runs.control import RANDOM, Control, LimitReached
from maintopt.heuristics.archive import Archive
from maintopt.heuristics.individuals import Fitness, toolbox_for
from maintopt.heuristics.space import Space

_CELLS_A_POPULATION, _CELLS_A_PRICING = 20 * BATCH_CELLS, BATCH_CELLS // 4
"""The first bounds memory, and the second the time between two looks at the clock."""

_IDLE_SHARE_OF_TIME = 0.1

_LONGEST_RUN = 1e6
"""In seconds. A run with no time limit is planned as one of this length."""

SpaceT = TypeVar("SpaceT", bound=Space)


class Run(Generic[SpaceT]):
    """A search loops until `price` raises `LimitReached`, or until it has nothing left to try."""

    def __init__(self, space: SpaceT, control: Control, objectives: int = 1) -> None:
        self.space = space
        self.control = control
        self.objectives = objectives
        self.rng = np.random.default_rng(control.seed)
        self.archive = Archive(space.size, objectives) if objectives > 1 else None
        self.toolbox = toolbox_for(space, control.seed)
        self.best: Array = np.empty(0)
        self.best_fitness = Fitness((math.inf, math.inf))
        self._best_plan: Callable[[], Plan] | None = None

    def given_plans(self) -> Array:
        """The built plans, the user's plan, or none, as the run's start directs."""
        space, start = self.space, self.control.start
        if start.decisions is not None:
            return space.genes(start.decisions)[None]
        return self._built_plans if start.built else self._no_plans()

    @property
    def progress(self) -> float:
        """From 0 to 1. Time counts only after a while, so that an ample limit changes nothing."""
        control = self.control
        of_time = control.elapsed / (control.elapsed + control.remaining + 1e-300)
        by_time = (of_time - _IDLE_SHARE_OF_TIME) / (1 - _IDLE_SHARE_OF_TIME)
        return max(control.evaluations / control.evaluation_limit, by_time, 0.0)

    def budget(self, rate: float) -> float:
        """About how many evaluations the whole run has, at so many a second."""
        control = self.control
        seconds = min(max(control.time_limit, control.time_limit_with_no_plan / 4), _LONGEST_RUN)
        return min(control.evaluation_limit, rate * seconds)

    def _no_plans(self) -> Array:
        return self.space.sample(0, self.rng)

    @cached_property
    def _built_plans(self) -> Array:
        """With one objective, the best comes first. Building and ranking are not counted."""
        genes = self.space.constructed(self.control)
        if genes is None:
            return self._no_plans()
        return genes if self.archive else genes[np.lexsort(self.space.scores(genes))]

    def random_plans(self, count: int) -> Array:
        """Repair is a rule of thumb too, so a random start goes without."""
        genes = self._sampled(count)
        return genes if self.control.start.name == RANDOM.name else self.repaired(genes)

    def _sampled(self, count: int) -> Array:
        """Very large plans are drawn a few at a time, and repeated once the time is up."""
        at_once = max(1, BATCH_CELLS // max(1, self.space.size))
        pieces = [self.space.sample(min(count, at_once), self.rng)]
        for done in range(at_once, count, at_once):
            wanted = min(at_once, count - done)
            in_time = self.control.remaining
            pieces.append(self.space.sample(wanted, self.rng) if in_time else pieces[0][:wanted])
        return np.concatenate(pieces)

    def repaired(self, genes: Array) -> Array:
        """Very large plans go a few at a time, and stay as they are once the time is up."""
        at_once = max(1, _CELLS_A_PRICING // max(1, self.space.size))
        pieces = [genes[at : at + at_once] for at in range(0, max(1, len(genes)), at_once)]
        mended = [self.space.repair(pieces[0], self.rng)]
        mended += [
            self.space.repair(own, self.rng) if self.control.remaining else own
            for own in pieces[1:]
        ]
        return np.concatenate(mended)

    def first_plans(self, count: int) -> Array:
        """`count` plans, unpriced: the given ones, and then random ones."""
        return self._after_given(count)[:count]

    def _after_given(self, count: int) -> Array:
        """The given plans are built first, as they matter more if time is short."""
        given, genes = self.given_plans(), self.random_plans(count)
        return np.concatenate([given, genes]) if len(given) else genes

    def start(self, count: int) -> tuple[Array, Scores]:
        """`count` random plans and the given ones, priced; with one objective, the best `count`."""
        # Only the first time, so that a search that starts again starts somewhere else.
        genes = self.random_plans(count) if self.control.evaluations else self._after_given(count)
        prices = self.evaluate_batch(genes)
        order = np.arange(len(genes)) if self.archive else np.lexsort(prices)[:count]
        return genes[order], prices.only(order)

    def fit_limit(self, count: int, rounds: int, least: int) -> int:
        """`count` plans at a time, or fewer if the evaluations would not last so many `rounds`."""
        return int(min(count, max(least, self.control.evaluation_limit / rounds)))

    def fit_memory(self, count: int, least: int = 1) -> int:
        """`count` plans at a time, or fewer if they are very large."""
        return min(count, max(least, _CELLS_A_POPULATION // max(1, self.space.size)))

    def evaluate_batch(self, genes: Array) -> Scores:
        """Price plans, count them and keep the best. Never prices past the evaluation limit."""
        if not len(genes):
            self.control.check()
            return Scores(np.empty((0, self.objectives) if self.archive else 0), np.empty(0))
        pieces, done = [], 0
        at_once = max(1, _CELLS_A_PRICING // self.space.cells_a_plan)
        while done < len(genes):
            if self.control.evaluations:  # so that even the shortest run has a plan to show
                self.control.check()
            piece = genes[done : done + int(min(at_once, self.allowance()))]
            pieces.append(self.space.scores(piece))
            self.control.evaluations += len(piece)
            self._keep_best(piece, pieces[-1])
            done += len(piece)
        return pieces[0].joined(*pieces[1:])

    def charge(self, evaluations: int) -> None:
        """Count work that is worth so many evaluations."""
        self.control.evaluations += int(min(evaluations, self.allowance()))

    def confirm(self, genes: Array) -> Scores:
        """Price plans that have been priced and counted move by move, and keep the best."""
        prices = self.space.scores(genes)
        self._keep_best(genes, prices)
        return prices

    def allowance(self) -> float:
        """The evaluations that are left, if there are any."""
        if self.control.evaluations >= self.control.evaluation_limit:
            raise LimitReached
        return self.control.evaluation_limit - self.control.evaluations

    def _keep_best(self, genes: Array, prices: Scores) -> None:
        first = prices.objective[:, 0] if self.archive else prices.objective
        at = np.lexsort((first, prices.violation))[0]
        fitness = Fitness((prices.violation[at], first[at]))
        if self.archive:
            self.archive.add(genes[prices.violation == 0], prices.objective[prices.violation == 0])
        if fitness > self.best_fitness or self._best_plan is None:
            best = self.best = genes[at].copy()
            self.best_fitness, self._best_plan = fitness, lambda: self.space.plan(best)
            if not prices.violation[at] and not self.archive:
                self.control.record(float(first[at]), evaluated_since=len(genes) - 1 - int(at))

    def outcome(self) -> Outcome:
        """The best plan seen, feasible or not."""
        if self.archive and len(self.archive.genes):
            front, notes = self.archive.report()
            return Outcome("feasible", front=front, notes=notes)
        if self._best_plan is None:
            return Outcome("no_solution")
        return Outcome("feasible", self._best_plan(), plan_from=self._given_source())

    def _given_source(self) -> str | None:
        """Where the best plan is from, if the search has not improved on what it was given."""
        start = self.control.start
        if start.decisions is not None:
            return "start" if np.array_equal(self.space.genes(start.decisions), self.best) else None
        built = vars(self).get("_built_plans", ())
        is_built = any(np.array_equal(plan, self.best) for plan in built)
        return "our rule of thumb" if is_built else None


def carry_out(search: Callable[[Run[Any]], None], run: Run[Any]) -> Outcome:
    with suppress(LimitReached):
        search(run)
    return run.outcome()
