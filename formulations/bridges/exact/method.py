"""The proved optimum of one objective, or proved points of the front."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from maintopt.formulations.bridges.evaluation.batch import (
    COLUMNS,
    COST,
    PEAK_SPEND,
    PERFORMANCE,
    POOR,
    RELIABILITY,
)
from maintopt.formulations.bridges.evaluation.budgets import frugal_plan, without_needless_repairs
from maintopt.formulations.bridges.evaluation.evaluator import Evaluator
from maintopt.formulations.bridges.exact.cores import CoreProgram
from maintopt.formulations.bridges.exact.explanations import explain
from maintopt.formulations.bridges.exact.program import TO_BEAT, Program, no_worse_than, only
from maintopt.formulations.bridges.exact.whole import WholeProgram
from maintopt.formulations.bridges.infeasibility import plainly_infeasible
from maintopt.formulations.bridges.knapsack.combinations import TooManyCombinations
from maintopt.formulations.common.algorithms.pareto import EQUAL_WITHIN
from maintopt.formulations.common.arrays import GOLDEN_SECTION, Array
from maintopt.formulations.common.proof import Proof, searched
from maintopt.formulations.common.result import Outcome
from maintopt.formulations.common.runs.control import Control, LimitReached
from maintopt.instances.errors import UnsuitableError

_FEW_DEFECTS = 120
"""Up to so many, a model with reliability counts as quick, and ties are settled."""

_FEW_BRIDGES = 20
"""With more, ties in a single objective are not settled by the other criteria."""

_TIE_SECONDS = 5
"""The most that is spent on settling ties, once the optimum is proved."""

_START_TIME_SHARE = 0.2
"""The search for a first incumbent has this share of the time, at the solver's expense."""

_START_EVALUATIONS = 10_000
"""That search ends sooner if it has evaluated so many plans."""

_MOST_CELLS = 5_000
"""The grid of epsilon constraints is refined no further than this."""

_SUBPROBLEMS_A_POINT = 3
"""Epsilon constraints may repeat a point, so up to this many are tried for each one wanted."""

_POINT_DECIMALS = 11
"""Points that agree to so many decimals of each objective's range are one."""

_FRUGAL = "our cheapest plan"

_TOLERANCE_NOTE = (
    "No plan is as good as one of these points in every objective, and better in one by more "
    "than a millionth of that objective's range."
)


def is_quick(evaluator: Evaluator) -> bool:
    """Whether the method can be expected to finish soon, and so may be the default."""
    is_knapsack = RELIABILITY not in evaluator.matters
    is_small = len(evaluator.defects) <= _FEW_DEFECTS
    return len(evaluator.objectives) == 1 and (is_knapsack or is_small)


def solve(
    evaluator: Evaluator,
    control: Control,
    *,
    points: Annotated[int, Field(ge=1, le=10_000)] = 25,
    formulation: Literal["auto", "whole", "cores"] = "auto",
) -> Outcome:
    """Prove the optimum of one objective, or at most so many `points` of a front.

    The solver gets the `whole` model, or `cores` of the choices that dual prices leave in doubt.
    """
    if outcome := plainly_infeasible(evaluator):
        return outcome
    if formulation == "cores" and RELIABILITY in evaluator.matters:
        raise UnsuitableError("cores cannot price reliability; use the formulation whole")
    is_automatic = formulation == "auto"
    if is_automatic:
        formulation = _usual_formulation(evaluator, control)
    columns = _columns_to_model(evaluator, formulation)

    frugal = frugal_plan(evaluator, control)
    known = {_FRUGAL: frugal}
    if control.start.decisions is not None:
        known["start"] = control.start.decisions

    is_single = len(evaluator.objectives) == 1
    program: Program | None = None
    try:
        if formulation == "cores":
            program = _core_program(evaluator, frugal, control, may_decline=is_automatic)
        if program is None:
            formulation = "whole"
            if is_single and not control.comparing_solvers:
                limits = control.part(_START_TIME_SHARE, evaluations=_START_EVALUATIONS)
                known |= searched(evaluator, limits)
            program = WholeProgram(evaluator, columns, control)
    except LimitReached:
        return _unproved(evaluator, known)

    weights = only(evaluator.columns[0])
    first = program.minimise(weights, evaluator.ceiling, known.items(), control, recorded=is_single)
    if first.impossible:
        return replace(explain(program, known, frugal, control), bound_from=first.bound_from)
    if first.decisions is None:
        return first.outcome(evaluator) if is_single else Outcome("no_solution")
    if not is_single:
        return _Front(program, points, control).trace(first)

    _settle_ties(program, first, columns, control)
    parameters = {"formulation": formulation} if control.comparing_solvers else {}
    return replace(_with_gain(evaluator, first), parameters=parameters)


def _usual_formulation(evaluator: Evaluator, control: Control) -> Literal["whole", "cores"]:
    if RELIABILITY in evaluator.matters or control.comparing_solvers:
        return "whole"
    is_small = len(evaluator.defects) <= _FEW_DEFECTS and not len(evaluator.limited_years)
    return "whole" if is_small else "cores"


def _can_settle_ties(evaluator: Evaluator) -> bool:
    """Whether there is one objective, and it is affordable to let the others settle its ties."""
    is_small = len(evaluator.defects) <= _FEW_DEFECTS and len(evaluator.base) <= _FEW_BRIDGES
    return len(evaluator.objectives) == 1 and is_small


def _columns_to_model(evaluator: Evaluator, formulation: str) -> list[int]:
    """The criteria that matter, and any that are to settle ties."""
    if not _can_settle_ties(evaluator):
        return evaluator.matters
    if evaluator.columns[0] in (POOR, PEAK_SPEND):
        # Such a plan is to have no repair that only adds to the other criteria.
        tie_breakers = [COST]
    elif formulation == "whole":
        tie_breakers = evaluator.usual_columns
    else:
        tie_breakers = [COST, PERFORMANCE]
    return sorted({*evaluator.matters, *tie_breakers})


def _core_program(
    evaluator: Evaluator, frugal: Array, control: Control, may_decline: bool
) -> Program | None:
    """The program for `cores`. If it `may_decline`, None for an instance that is beyond it."""
    try:
        return CoreProgram(evaluator, frugal, control)
    except TooManyCombinations:
        if may_decline:
            return None
        raise


def _unproved(evaluator: Evaluator, known: dict[str, Array]) -> Outcome:
    """The outcome if the time is up before a program is built: the plan that was found last."""
    front = None if len(evaluator.objectives) == 1 else np.array(list(known.values()))
    source = list(known)[-1]
    decisions = without_needless_repairs(evaluator, known[source])
    return Outcome("feasible", evaluator.plan(decisions), front=front, plan_from=source)


def _settle_ties(program: Program, proof: Proof, columns: list[int], control: Control) -> None:
    """Replace the proof's plan by one that ties with it, and is better in the other criteria."""
    evaluator = program.evaluator
    assert proof.decisions is not None
    if _can_settle_ties(evaluator) and proof.gap_closed:
        limits = control.part_of_at_most(_TIE_SECONDS)
        efficient = program.make_efficient(proof.decisions, columns, limits)
        assert efficient.decisions is not None
        if efficient.plan_from != TO_BEAT:
            proof.decisions = efficient.decisions
            proof.plan_from = efficient.plan_from

    proof.decisions = without_needless_repairs(evaluator, proof.decisions)
    (column,) = evaluator.columns
    if column in (POOR, PEAK_SPEND):  # dropping a repair may have lowered the objective too
        value = float(evaluator.point(proof.decisions)[column])
        proof.offer(proof.decisions, value, str(proof.plan_from))


def _with_gain(evaluator: Evaluator, proof: Proof) -> Outcome:
    """The proof's outcome, with its gap also as a share of the gain over doing nothing.

    Much of `performance` or `poor` comes with no repair at all, so their gap says little by itself.
    """
    outcome = proof.outcome(evaluator)
    (column,) = evaluator.columns
    if column not in (PERFORMANCE, POOR) or outcome.bound is None:
        return outcome
    if_left = float(evaluator.point(np.zeros_like(evaluator.commitment))[column])
    gain = if_left - proof.value
    if gain <= EQUAL_WITHIN * abs(if_left):
        return outcome

    gap = max(proof.value - proof.bound, 0.0)
    share = f"the gap is {100 * gap / gain:.4f} % of that"
    if column == POOR:
        means = f"{100 * proof.value:.2f} %, against {100 * if_left:.2f} % with no repair"
        note = f"The poor share of deck area averages {means}, and {share} gain."
    else:
        note = f"The plan gains {gain:.7g} over doing nothing, and {share}."
    return replace(outcome, metrics={"gain_gap": gap / gain}, notes=[*outcome.notes, note])


class _Answer(NamedTuple):
    """The point that was found under a ceiling, or None if there was none."""

    ceiling: Array
    point: Array | None

    def also_answers(self, ceiling: Array) -> bool:
        """Whether that ceiling is no looser than this one, and so must give the same."""
        if not (ceiling <= self.ceiling).all():
            return False
        return self.point is None or bool((self.point <= ceiling).all())


class _Front:
    """Points of the front by epsilon constraints (Haimes and others, 1971).

    The first objective is minimised under a grid of ceilings on the others. Each plan is then
    solved again, to make it efficient.
    """

    def __init__(self, program: Program, wanted: int, control: Control) -> None:
        self._program = program
        self._evaluator = program.evaluator
        self._wanted = wanted
        self._control = control
        self._proved: dict[bytes, Array] = {}
        """The plans that are proved efficient, under their rounded points."""
        self._unproved: list[Array] = []

    def trace(self, first: Proof) -> Outcome:
        """Find the points, given the proof for the `first` objective alone."""
        evaluator = self._evaluator
        main, *others = evaluator.columns
        first_point = self._keep(first)
        extremes = [first_point]
        for column in others[: self._wanted - 1]:
            extremes.append(self._keep(self._minimise(column, evaluator.ceiling)))
        ends = np.array([point for point in extremes if point is not None])
        worst = ends.max(axis=0)[others]
        ranges = np.ptp(ends, axis=0)[others]

        answers = [_Answer(np.full(len(COLUMNS), np.inf), first_point)]
        for shares in _grid(len(others)):
            has_enough = len(self._proved) >= self._wanted
            tried_enough = len(answers) > _SUBPROBLEMS_A_POINT * self._wanted
            if has_enough or tried_enough or not self._control.remaining:
                break
            ceiling = evaluator.ceiling.copy()
            ceiling[others] = np.minimum(ceiling[others], no_worse_than(worst - shares * ranges))
            if not any(answer.also_answers(ceiling) for answer in answers):
                answers.append(_Answer(ceiling, self._keep(self._minimise(main, ceiling))))
        return self._outcome(first)

    def _minimise(self, column: int, ceiling: Array) -> Proof:
        known = [(TO_BEAT, plan) for plan in [*self._proved.values(), *self._unproved]]
        return self._program.minimise(only(column), ceiling, known, self._control)

    def _keep(self, proof: Proof) -> Array | None:
        """Make the proof's plan efficient and keep it. Gives its point, or None with no plan."""
        if proof.decisions is None:
            return None
        columns = self._evaluator.columns
        efficient = self._program.make_efficient(proof.decisions, columns, self._control)
        assert efficient.decisions is not None
        point = self._evaluator.point(efficient.decisions)
        if efficient.gap_closed:
            key = (point / self._program.spans)[columns].round(_POINT_DECIMALS).tobytes()
            self._proved[key] = efficient.decisions
        else:
            self._unproved.append(efficient.decisions)
        return point

    def _outcome(self, first: Proof) -> Outcome:
        control = self._control
        proved = list(self._proved.values())
        notes = [_TOLERANCE_NOTE] if proved else []
        if not control.remaining:
            notes.append(f"Stopped early, with {len(proved)} of {self._wanted} points proved.")
        source = first.plan_from
        if control.solver_use.calls:
            source = f"our plans, and {control.solver.name}"
        if proved:
            return Outcome("optimal", front=np.array(proved), notes=notes, plan_from=source)
        return Outcome("feasible", front=np.array(self._unproved), notes=notes, plan_from=source)


def _grid(dimensions: int) -> Iterator[Array]:
    """Points of the unit square or interval: a coarse grid, then ever finer ones, well mixed."""
    steps = 1
    while steps**dimensions <= _MOST_CELLS:
        cells = np.array(list(itertools.product(range(steps + 1), repeat=dimensions)))
        # A cell whose coordinates are all even was on the coarser grid.
        new = cells[(cells % 2).any(axis=1)] / steps
        mixed = np.argsort(np.arange(len(new)) * GOLDEN_SECTION % 1)
        yield from new[mixed]
        steps *= 2
