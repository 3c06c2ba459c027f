"""Walks from plan to neighbouring plan, with limits kept by an adaptive penalty.

This walker prices whole plans, many at a time, and so serves any space of choices. A space that
can reprice only what a move changes offers a walker of its own.
"""

from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from maintopt.formulations.common.arrays import Array, Scores
from maintopt.heuristics.run import Run
from maintopt.heuristics.space import RebuildingSpace

PENALTY_RANGE = np.array([1e-4, 1e8])
"""In units of the first plans' objective, for a unit of violation."""

_PENALTY_STEP, _PENALTY_STEP_IN_REBUILDS, _PENALTY_STEP_IN_TABU = 1.03, 1.1, 1.3

_MOST_CHAINS, _CELLS_A_STEP = 64, 100_000
"""Large plans get fewer chains: more steps help them more than more variety does."""

_SECONDS_A_PLAN, _SECONDS_A_CELL = 6e-6, 5e-8

_REBUILDING_A_GENE, _MOST_REBUILDS = 100, 0.9
"""A run that is limited by evaluations gives so many of them to rebuilds."""

_MOST_TYPICAL_SHARE = 0.2
"""Of the objective, for each gene that is not 0."""

_CANDIDATES_A_RANDOM_MOVE = 8
"""In tabu search, for so many candidates of each kind there is one of the space's own moves."""


class Plans(NamedTuple):
    """Rows of genes, priced."""

    genes: Array
    objective: Array
    violation: Array

    @classmethod
    def of(cls, genes: Array, prices: Scores) -> "Plans":
        return cls(genes, *prices)

    def only(self, rows: Any) -> "Plans":
        return Plans(*(column[rows] for column in self))

    def copy(self) -> "Plans":
        return Plans(*(column.copy() for column in self))

    def joined(self, other: "Plans") -> "Plans":
        return Plans(*map(np.concatenate, zip(self, other, strict=True)))

    def take(self, other: "Plans", where: Array) -> None:
        for column, others in zip(self, other, strict=True):
            column[where] = others[where]

    def beats(self, other: "Plans") -> Any:
        """Row by row: by violation, and then by objective."""
        is_cheaper = (self.violation == other.violation) & (self.objective < other.objective)
        return (self.violation < other.violation) | is_cheaper


class LocalSearch:
    """It remembers its penalties, and what is tabu, from one call to the next."""

    def __init__(self, run: Run[Any]) -> None:
        self.run, cells = run, run.space.cells_a_plan
        self.rate: float = 1 / (_SECONDS_A_PLAN + _SECONDS_A_CELL * cells)
        """About how many evaluations it makes in a second."""
        self.free_chains = min(_MOST_CHAINS, max(2, _CELLS_A_STEP // cells))
        """So many chains side by side take hardly longer than one."""
        self.typical_rise = 0.0
        """By how much a move has lately changed the objective."""
        self._slower_in_rebuilds, self._rebuilds_in_time = 8.0, 0.2
        self._penalty, self._scale = np.empty(0), 0.0
        self._free_from, self._tabu_steps = np.zeros(run.space.size), 0

    def rate_with(self, rebuilds: float) -> float:
        """Evaluations a second, if this share of them goes to rebuilds."""
        return self.rate / (1 + rebuilds * (self._slower_in_rebuilds - 1))

    def usual_rebuilds(self) -> float:
        """The share that serves a run best. Rebuilds are slow, but gain much for their count."""
        if not isinstance(self.run.space, RebuildingSpace):
            return 0.0
        control = self.run.control
        if control.whole:  # a step of an exact method, whose time matters more
            return self._rebuilds_in_time
        by_count = _REBUILDING_A_GENE * self.run.space.size / control.evaluation_limit
        return max(self._rebuilds_in_time, min(by_count, _MOST_REBUILDS))

    def energy(self, plans: Plans) -> Any:
        """The objective with the penalty."""
        return plans.objective + np.median(self._penalties(plans)) * plans.violation

    def anneal(
        self, plans: Plans, hot: float, cold: float, evaluations: int, rebuilds: float = 0.0
    ) -> tuple[Plans, Plans]:
        """Walk each plan as a chain that cools, with so many `evaluations` for each.

        A share of those goes to `rebuilds`, if the space has them. Gives each chain's last plan,
        and its best.
        """
        run, space, rng = self.run, self.run.space, self.run.rng
        last, best, spent = plans.copy(), plans.copy(), 0
        penalty, rises = self._penalties(plans), []
        cost = space.evaluations_a_rebuild if isinstance(space, RebuildingSpace) else 0
        chance = rebuilds / (rebuilds + (1 + cost) * (1 - rebuilds)) * bool(cost)
        while spent < evaluations:
            temperature = hot * (cold / hot) ** (spent / evaluations) if hot else 0.0
            if is_rebuild := rng.random() < chance:
                run.charge(len(penalty) * cost)
                genes = space.rebuild(last.genes, penalty, rng, run.control)
            else:
                genes = space.neighbours(last.genes, rng)
            moved, spent = Plans.of(genes, run.evaluate_batch(genes)), spent + 1 + cost * is_rebuild
            rises.append(rise := moved.objective - last.objective)
            rise = rise + penalty * (moved.violation - last.violation)
            last.take(moved, rise <= temperature * rng.exponential(size=len(rise)))
            best.take(moved, moved.beats(best))
            self._adapt(last.violation, _PENALTY_STEP_IN_REBUILDS if is_rebuild else _PENALTY_STEP)
        sizes = np.abs(np.ravel(rises[-_MOST_CHAINS:]))
        self.typical_rise = float(np.median(sizes[sizes > 0])) if sizes.any() else self.typical_rise
        self._temper(last)
        return last, best

    def _temper(self, plans: Plans) -> None:
        """Most moves are plainly bad, so their typical effect alone would make a walk too hot."""
        for_a_job = np.abs(plans.objective).sum() / max(1, np.count_nonzero(plans.genes))
        self.typical_rise = min(self.typical_rise, _MOST_TYPICAL_SHARE * for_a_job or np.inf)

    def tabu(self, plan: Plans, candidates: int, tenure: float, patience: int) -> None:
        """Take the best move that is not tabu, until `patience` steps have found no new best.

        The moves are all single changes and interchanges, or so many `candidates` of each kind.
        """
        run, space, rng = self.run, self.run.space, self.run.rng
        penalty, current, last_gain = self._penalties(plan), plan.genes[0], self._tabu_steps
        while self._tabu_steps - last_gain < patience:
            step = self._tabu_steps = self._tabu_steps + 1
            moves = [
                space.changes(current, candidates, rng),
                space.interchanges(current, candidates, rng),
            ]
            copies = np.tile(current, (candidates // _CANDIDATES_A_RANDOM_MOVE + 1, 1))
            neighbours = np.concatenate([*moves, space.neighbours(copies, rng)])
            record = run.best_fitness
            objective, violation = run.evaluate_batch(neighbours)
            changed = neighbours != current
            allowed = changed.any(axis=1) & ~changed[:, self._free_from > step].any(axis=1)
            if run.best_fitness > record:
                chosen, last_gain = np.lexsort((objective, violation))[0], step
            else:
                chosen = np.lexsort((objective + penalty * violation, ~allowed))[0]
            current = neighbours[chosen]
            self._free_from[changed[chosen]] = step + 1 + tenure * (1 + rng.random())
            self._adapt(violation[chosen], _PENALTY_STEP_IN_TABU)

    def _penalties(self, plans: Plans) -> Array:
        """One for each chain."""
        self._scale = self._scale or float(np.abs(plans.objective).min()) or 1.0
        if len(self._penalty) != len(plans.genes):
            usual = np.median(self._penalty) if len(self._penalty) else self._scale
            self._penalty = np.full(len(plans.genes), usual)
        return self._penalty

    def _adapt(self, violation: Array, factor: float) -> None:
        """Steer each chain to spend about half its time within the limits, where optima lie."""
        self._penalty *= np.where(violation > 0, factor, 1 / factor)
        self._penalty.clip(*self._scale * PENALTY_RANGE, out=self._penalty)


@runtime_checkable
class _HasLocalSearch(Protocol):
    def local_search(self, run: Run[Any]) -> LocalSearch: ...


def local_search_for(run: Run[Any]) -> LocalSearch:
    return (
        run.space.local_search(run) if isinstance(run.space, _HasLocalSearch) else LocalSearch(run)
    )
