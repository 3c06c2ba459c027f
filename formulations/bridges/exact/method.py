"""The proved optimum of one objective, or proved points of the front."""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from maintopt.formulations.bridges.evaluation.batch import (
    COLUMNS,
    COST,
    PERFORMANCE,
    POOR,
    RELIABILITY,
)
from maintopt.formulations.bridges.evaluation.budgets import frugal_plan, without_needless_repairs
from maintopt.formulations.bridges.evaluation.evaluator import Evaluator
from maintopt.formulations.bridges.exact.cores import CoreProgram
from maintopt.formulations.bridges.exact.explanations import explain_targets
from maintopt.formulations.bridges.exact.program import TO_BEAT, Program, only
from maintopt.formulations.bridges.exact.whole import WholeProgram
from maintopt.formulations.bridges.infeasibility import (
    NEEDS_TIME,
    explain,
    explain_yearly,
    plainly_infeasible,
)
from maintopt.formulations.bridges.knapsack.combinations import TooManyCombinations
from maintopt.formulations.common.algorithms.pareto import EQUAL_WITHIN
from maintopt.formulations.common.arrays import GOLDEN_SECTION, Array
from maintopt.formulations.common.proof import Proof, searched
from maintopt.formulations.common.result import Outcome
from maintopt.formulations.common.runs.control import Control, LimitReached
from maintopt.instances.errors import UnsuitableError

_FRUGAL = "our cheapest plan"

_FEW_DEFECTS = 120
"""Up to so many, a model with reliability counts as quick, and ties are settled."""

_MOST_CELLS = 5_000
"""The grid of epsilon constraints is refined no further than this."""

_TOLERANCE_NOTE = (
    "No plan is as good as one of these points in every objective, and better in one by more "
    "than a millionth of that objective's range."
)

_FEW_BRIDGES = 20
"""With more, ties in a single objective are not settled by the other figures."""

_TIE_SECONDS = 5
"""The most that is spent on settling ties, once the optimum is proved."""

_START_TIME_SHARE, _START_EVALUATIONS = 0.2, 10_000
"""For the first incumbent, at the expense of the solver's time."""

_SUBPROBLEMS_A_POINT = 3
"""Epsilon constraints may repeat a point, so up to this many are tried for each one wanted."""

_POINT_DECIMALS = 11
"""Points that agree to so many decimals of each objective's range are one."""


def is_quick(evaluator: Evaluator) -> bool:
    linear = RELIABILITY not in evaluator.matters
    return len(evaluator.objectives) == 1 and (linear or len(evaluator.defects) <= _FEW_DEFECTS)


def solve(
    evaluator: Evaluator,
    control: Control,
    *,
    points: Annotated[int, Field(ge=1, le=10_000)] = 25,
    formulation: Literal["auto", "whole", "cores"] = "auto",
) -> Outcome:
    """A front has at most `points` points.

    The solver gets the `whole` model, or `cores` of the choices that prices leave in doubt.
    """
    if outcome := plainly_infeasible(evaluator):
        return outcome
    single, columns = len(evaluator.objectives) == 1, evaluator.matters
    few = len(evaluator.defects) <= _FEW_DEFECTS
    if formulation == "cores" and RELIABILITY in columns:
        raise UnsuitableError("cores cannot price reliability; use the formulation whole")
    may_change = formulation == "auto"
    if may_change:
        is_small = few and not len(evaluator.limited_years)
        needs_whole = RELIABILITY in columns or control.comparing_solvers
        formulation = "whole" if is_small or needs_whole else "cores"
    # With one objective, the others settle ties, where that is affordable.
    ties = single and few and len(evaluator.base) <= _FEW_BRIDGES
    if ties:
        others = evaluator.usual_columns if formulation == "whole" else [COST, PERFORMANCE]
        # A plan for poor or peak_spend is to have no repair that only adds to the other figures.
        columns = sorted({*columns, *(others if evaluator.columns[0] < POOR else [COST])})

    known = {_FRUGAL: frugal_plan(evaluator, control)}
    known |= {} if control.start.decisions is None else {"start": control.start.decisions}
    try:
        program: Program | None = None
        if formulation == "cores":
            with suppress(*[TooManyCombinations] * may_change):
                program = CoreProgram(evaluator, known[_FRUGAL], control)
        if program is None:
            formulation = "whole"
            if single and not control.comparing_solvers:
                search = control.part(_START_TIME_SHARE, evaluations=_START_EVALUATIONS)
                known |= searched(evaluator, search)
            program = WholeProgram(evaluator, columns, control)
    except LimitReached:
        front = None if single else np.array([*known.values()])
        source, last = known.popitem()
        last = without_needless_repairs(evaluator, last)
        return Outcome("feasible", evaluator.plan(last), front=front, plan_from=source)

    weights = only(evaluator.columns[0])
    first = program.minimise(weights, evaluator.ceiling, known.items(), control, recorded=single)
    if first.impossible:
        return replace(_explain(program, known, control), bound_from=first.bound_from)
    if first.decisions is None:
        return first.outcome(evaluator) if single else Outcome("no_solution")
    if not single:
        return _front(program, first, points, control)
    if ties and first.gap_closed:
        brief = control.part_of_at_most(_TIE_SECONDS)
        efficient = program.make_efficient(first.decisions, columns, brief)
        if efficient.plan_from != TO_BEAT:
            first.decisions, first.plan_from = efficient.decisions, efficient.plan_from
    assert first.decisions is not None
    first.decisions = without_needless_repairs(evaluator, first.decisions)
    if evaluator.columns[0] >= POOR:  # dropping a repair may have lowered the objective too
        first.offer(
            first.decisions, float(weights @ program.point(first.decisions)), str(first.plan_from)
        )
    return replace(
        _with_gain(evaluator, first),
        parameters={"formulation": formulation} if control.comparing_solvers else {},
    )


def _explain(program: Program, known: dict[str, Array], control: Control) -> Outcome:
    """The limits are added one kind at a time: duties and budgets, then targets, then floors."""
    evaluator, plan = program.evaluator, known[_FRUGAL]

    def program_for(aimed: Evaluator) -> Program:
        try:
            return CoreProgram(aimed, known[_FRUGAL], control)
        except TooManyCombinations:
            return WholeProgram(aimed, [COST, POOR], control)

    try:
        if len(evaluator.limited_years) and evaluator.has_mandatory_repairs:
            no_targets, no_ceiling = evaluator.aimed_at(0), np.full(len(COLUMNS), np.inf)
            payable = min(evaluator.ceiling[COST], evaluator.cost.max(axis=1).sum())
            cheapest = program_for(no_targets).minimise(
                only(COST), no_ceiling, known.items(), control, enough=payable
            )
            if outcome := explain_yearly(evaluator, cheapest, plan):
                return outcome
            assert cheapest.decisions is not None
            plan = cheapest.decisions
        if outcome := explain_targets(evaluator, plan, program_for, control):
            return outcome
    except LimitReached:
        return Outcome("infeasible", notes=[NEEDS_TIME])

    def best(column: int, ceiling: Array) -> Array | None:
        proof = program.minimise(only(column), ceiling, known.items(), control)
        if proof.gap_closed and proof.decisions is not None:
            return program.point(proof.decisions)
        return None

    return explain(evaluator, best)


def _with_gain(evaluator: Evaluator, proof: Proof) -> Outcome:
    """Much of these figures comes with no repair at all, so their gap says little by itself."""
    outcome, (column,) = proof.outcome(evaluator), evaluator.columns
    if column not in (PERFORMANCE, POOR) or outcome.bound is None:
        return outcome
    if_left = float(evaluator.measure(0 * evaluator.commitment[None]).points[0, column])
    gain, left = if_left - proof.value, max(proof.value - proof.bound, 0.0)
    if gain <= EQUAL_WITHIN * abs(if_left):
        return outcome
    share = f"the gap is {100 * left / gain:.4f} % of that"
    note = f"The plan gains {gain:.7g} over doing nothing, and {share}."
    if column == POOR:
        means = f"{100 * proof.value:.2f} %, against {100 * if_left:.2f} % with no repair"
        note = f"The poor share of deck area averages {means}, and {share} gain."
    return replace(outcome, metrics={"gain_gap": left / gain}, notes=[*outcome.notes, note])


def _front(program: Program, first: Proof, wanted: int, control: Control) -> Outcome:
    """Epsilon constraints (Haimes and others, 1971), each plan then re-solved to be efficient."""
    evaluator = program.evaluator
    main, *others = columns = evaluator.columns
    found: dict[bytes, Array] = {}
    unproved: list[Array] = []

    def keep(proof: Proof) -> Array | None:
        if proof.decisions is None:
            return None
        efficient = program.make_efficient(proof.decisions, columns, control)
        assert efficient.decisions is not None
        point = program.point(efficient.decisions)
        if efficient.gap_closed:
            key = (point / program.spans)[columns].round(_POINT_DECIMALS).tobytes()
            found[key] = efficient.decisions
        else:
            unproved.append(efficient.decisions)
        return point

    def best(column: int, ceiling: Array) -> Proof:
        known = [(TO_BEAT, plan) for plan in [*found.values(), *unproved]]
        return program.minimise(only(column), ceiling, known, control)

    extremes = [keep(first), *(keep(best(c, evaluator.ceiling)) for c in others[: wanted - 1])]
    ends = np.array([point for point in extremes if point is not None])
    answered = [(np.full(len(COLUMNS), np.inf), extremes[0])]
    for shares in _grid(len(others)):
        enough = len(found) >= wanted or len(answered) > _SUBPROBLEMS_A_POINT * wanted
        if enough or not control.remaining:
            break
        ceiling = evaluator.ceiling.copy()
        level = ends.max(axis=0)[others] - shares * np.ptp(ends, axis=0)[others]
        ceiling[others] = np.minimum(ceiling[others], level + EQUAL_WITHIN / 10 * np.abs(level))
        # Looser limits that gave nothing, or a plan that keeps these too, have already answered.
        looser = (point for limits, point in answered if (ceiling <= limits).all())
        if not any(point is None or (point <= ceiling).all() for point in looser):
            answered.append((ceiling, keep(best(main, ceiling))))

    notes = [_TOLERANCE_NOTE] if found else []
    if not control.remaining:
        notes.append(f"Stopped early, with {len(found)} of {wanted} points proved.")
    return Outcome(
        "optimal" if found else "feasible",
        front=np.array([*found.values()] or unproved),
        notes=notes,
        plan_from=f"our plans, and {control.solver.name}"
        if control.solver_use.calls
        else first.plan_from,
    )


def _grid(dimensions: int) -> Iterator[Array]:
    """Points of the unit square or interval: a coarse grid, then ever finer ones, well mixed."""
    steps = 1
    while steps**dimensions <= _MOST_CELLS:
        cells = np.array(list(itertools.product(range(steps + 1), repeat=dimensions)))
        new = cells[(cells % 2).any(axis=1)] / steps
        yield from new[np.argsort(np.arange(len(new)) * GOLDEN_SECTION % 1)]
        steps *= 2
