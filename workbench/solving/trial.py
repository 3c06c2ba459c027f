"""What a user's own method is given: all that our searches have."""

import math
import random
from contextlib import suppress
from contextvars import ContextVar
from functools import cached_property
from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import Array, Scores
from maintopt.formulations.common.result import Evaluation, Plan, Result
from maintopt.formulations.common.runs.control import Control, LimitReached
from maintopt.heuristics.operators.cooling import improved
from maintopt.heuristics.operators.local_search import LocalSearch, Plans, local_search_for
from maintopt.heuristics.run import Run
from maintopt.heuristics.space import ChoiceSpace, Space
from maintopt.heuristics.textbook import textbook_toolbox
from maintopt.instances.errors import InputError, quote
from maintopt.solving.cases import Case
from maintopt.solving.storage import PlanSource, read_plan

current_trial: ContextVar["Trial | None"] = ContextVar("current_trial", default=None)


class Trial:
    """What your own method is given beside the instance.

    A plan is a row of numbers, its genes. `price` and `evaluate` raise once a limit is reached.
    Let them: the best plan that they have priced is then the answer.

    Attributes:
        seed: The run's seed.
        rng: A NumPy generator with that seed. Draw from it, so that runs repeat anywhere.
        objectives: The names of the objectives.
        instance: The instance.
    """

    def __init__(self, case: Case, control: Control) -> None:
        self.seed = control.seed
        self.rng = np.random.default_rng(control.seed)
        self.objectives = case.evaluator.objectives
        self.instance: Any = case.instance
        self._case, self._control = case, control
        self._kept: list[Array] = []
        self._best = math.inf

    @cached_property
    def _run(self) -> Run[Space]:
        space = self._case.problem.encoding(self._case.evaluator)
        run = Run(space, self._control, len(self.objectives))
        run.rng = self.rng
        return run

    @property
    def seconds_left(self) -> float:
        """Until the time limit."""
        return self._control.remaining

    @property
    def evaluations_left(self) -> float:
        """Infinite if evaluations are not limited."""
        return self._control.evaluation_limit - self._control.evaluations

    @property
    def choices(self) -> Array | None:
        """For each gene, how many values it has, counted from 0. None in a continuous space."""
        space = self._run.space
        return space.choices.copy() if isinstance(space, ChoiceSpace) else None

    @property
    def bounds(self) -> Array:
        """A row for each gene, with its least and its greatest value."""
        return np.column_stack([np.zeros(self._run.space.size), self._highest])

    @cached_property
    def _highest(self) -> Array:
        return np.ones(self._run.space.size) if self.choices is None else self.choices - 1

    @cached_property
    def toolbox(self) -> Any:
        """A DEAP toolbox with `population`, `evaluate`, `mate`, `mutate` and `select`.

        A fitness is the violation and then the objectives, all minimised.
        """
        space, generator = self._run.space, random.Random(self.seed)
        return textbook_toolbox(space, len(self.objectives), self.start, self.price, generator)

    def start(self, count: int) -> Array:
        """`count` rows of genes, unpriced: the run's built or given plans, and then random ones."""
        return self._run.first_plans(count)

    def price(self, genes: Any) -> Scores:
        """Price a 2-D array of genes, and count an evaluation for each row.

        At the limit, it prices the rows that still fit and then ends your method.

        Returns:
            The arrays `objective` and `violation`. Less is always better, so an objective that is
            maximised is negated. With several, `objective` has a column for each. A plan is
            feasible if its violation is 0.
        """
        return self._run.evaluate_batch(self._checked(genes, "price", dimensions=2))

    def repair(self, genes: Any) -> Array:
        """For each row of `genes`, a plan near it that is likelier to keep the limits."""
        rows = self._checked(genes, "repair")
        return self._run.space.repair(np.array(rows, ndmin=2), self.rng).reshape(rows.shape)

    def neighbours(self, genes: Any) -> Array:
        """For each row of `genes`, a random neighbour, by the moves that our searches use."""
        rows = self._checked(genes, "neighbours")
        return self._run.space.neighbours(np.atleast_2d(rows), self.rng).reshape(rows.shape)

    def improve(self, genes: Any, evaluations: int) -> Array:
        """For each row of `genes`, the best plan that the local search of `memetic` finds from it.

        The search anneals with so many `evaluations` for each row, and they count like any others.
        On a pm case that is not small, it is compiled and reprices only what a move changes.
        """
        rows, run = self._checked(genes, "improve"), self._run
        if not isinstance(run.space, ChoiceSpace) or run.archive:
            remedy = "use neighbours and price"
            raise InputError(
                f"trial.improve needs a problem of choices and one objective; {remedy}"
            )
        if not isinstance(evaluations, int | np.integer) or evaluations < 1:
            raise InputError(f"trial.improve: evaluations is {quote(evaluations)}; give 1 or more")
        plans = np.atleast_2d(rows)
        if len(plans):
            plans = improved(
                self._local_search, Plans.of(plans, run.evaluate_batch(plans)), evaluations - 1
            ).genes
        return plans.reshape(rows.shape)

    @cached_property
    def _local_search(self) -> LocalSearch:
        return local_search_for(self._run)

    def plan(self, genes: Any) -> Plan:
        """The plan that one row of `genes` stands for."""
        return self._run.space.plan(self._checked(genes, "plan", dimensions=1))

    def genes(self, plan: PlanSource) -> Array:
        """The genes of a `plan`; or of the nearest one, if the encoding does not hold it."""
        return self._run.space.genes(self._case.evaluator.decisions(*read_plan(self._case, plan)))

    def evaluate(self, plan: Plan) -> Evaluation:
        """Price one `plan`, with its metrics and violations, and count one evaluation."""
        if not (self.seconds_left and self.evaluations_left):
            raise LimitReached
        decisions = self._case.evaluator.decisions(*read_plan(self._case, plan))
        self._control.evaluations += 1
        return self._keep(decisions)

    def _keep(self, decisions: Array) -> Evaluation:
        evaluator = self._case.evaluator
        evaluation = evaluator.assess(decisions)
        if evaluation.feasible and evaluation.objective is None:
            self._kept.append(decisions)
        elif evaluation.feasible and evaluation.objective is not None:
            value = evaluator.senses[0] * evaluation.objective
            if value < self._best:
                self._best, self._kept = value, [decisions]
                self._control.record(value)
        return evaluation

    def _checked(self, genes: Any, function: str, dimensions: int | None = None) -> Array:
        """Continuous genes are brought within their bounds, and choices must be there already."""
        space, rows = self._run.space, np.asarray(genes)
        fits = rows.ndim in (dimensions or 1, dimensions or 2) and rows.shape[-1] == space.size
        if not fits or rows.dtype.kind not in "biuf":
            wanted = "one row" if dimensions == 1 else "a 2-D array, with rows"
            found = f"has the shape {rows.shape} and the type {rows.dtype}"
            raise InputError(
                f"trial.{function}: genes {found}; give {wanted} of {space.size} numbers"
            )
        if not isinstance(space, ChoiceSpace):
            if np.isnan(rows).any():
                raise InputError(f"trial.{function}: a gene is NaN; give numbers within bounds")
            return space.at(rows.astype(float))
        valid = (rows >= 0) & (rows <= self._highest)
        if rows.dtype.kind == "f":
            valid &= rows == rows.round()
        if not valid.all():
            place = tuple(np.argwhere(~valid)[0])
            remedy = f"give a whole number from 0 to {self._highest[place[-1]]}"
            raise InputError(f"trial.{function}: gene {place[-1]} is {rows[place]}; {remedy}")
        return rows.astype(space.dtype, copy=False)


def kept_by(trial: Trial) -> list[Array]:
    """The decisions of the best plans that the trial has priced, by either way."""
    if "_run" not in vars(trial):
        return trial._kept
    outcome = trial._run.outcome()
    priced = [] if outcome.front is None else list(outcome.front)
    if outcome.plan is not None:
        priced.append(trial._case.evaluator.decisions(outcome.plan))
    return [*trial._kept, *priced]


def confine(trial: Trial, case: Case, control: Control, counted: bool) -> None:
    """Hold a run inside a user's method to what that method has left, and to its start."""
    if not (trial.seconds_left and trial.evaluations_left):
        raise LimitReached
    outer = trial._control
    control.stop, control.time_limit = outer.stop, min(control.time_limit, trial.seconds_left)
    if counted:
        control.evaluation_limit = min(control.evaluation_limit, trial.evaluations_left)
    fits = outer.start.decisions is None or case.fingerprint == trial._case.fingerprint
    if control.start.built and fits:
        control.start = outer.start


def charge(trial: Trial, result: Result) -> None:
    """Count such a run's evaluations as the method's own, and keep its plans."""
    trial._control.evaluations += result.evaluations or 0
    plans = [point["plan"] for point in result.front or []] or [result.plan]
    with suppress(InputError):  # there may be no plan, or one for quite another instance
        for plan in plans:
            trial._keep(trial._case.evaluator.decisions(plan))
