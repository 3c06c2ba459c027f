"""The loop of a compiled walk: propose a move, price it, and keep it or undo it."""

import math
from typing import Any, NamedTuple

from numpy.random import Generator

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.compilation import Kernels
from maintopt.heuristics.encodings.pm.compiled import expressions as tape
from maintopt.heuristics.encodings.pm.compiled import moves, response
from maintopt.heuristics.encodings.pm.compiled.evaluation import (
    assess,
    reprice,
    settle,
    system_reliability,
    touch,
)
from maintopt.heuristics.encodings.pm.compiled.expressions import ExpressionGraph, play
from maintopt.heuristics.encodings.pm.compiled.moves import (
    FIRST_SHUTDOWN_MOVE,
    Mover,
    draw,
    propose,
    related,
)
from maintopt.heuristics.encodings.pm.compiled.response import Workspace, adapt_prices, respond
from maintopt.heuristics.encodings.pm.compiled.state import (
    KEPT,
    TRIED,
    IncrementalState,
    Tables,
    record,
)

PACE = record(
    "is_listed most_evaluations most_work candidates looked_at adapt_every",
    "temperature rebuilds tenure least_rise penalty_up penalty_down least_penalty most_penalty",
)
"""How to walk. If a move `is_listed` already it is taken as it is; with `candidates` it is tabu."""

EVALUATIONS_A_RESPONSE = 2

_MOST_ANSWERS = 12
"""After a change to the shutdowns, so many components get their best schedules."""

_MOST_TRIES = 20
"""For a move that changes anything."""

_SLOWEST_LEARNING = 1e-3

loops = Kernels(moves.loops, response.loops, tape.loops)


class TabuList(NamedTuple):
    """Of tabu search: the step from which each cell may change, and the best candidate's edits."""

    free_from: Array
    edits: Array
    listed: Array


@loops.helper
def _write(
    tables: Tables, state: IncrementalState, component: int, first: int, job: int, action: int
) -> None:
    """Put an action in the periods of a job that starts in `first`, where the rules allow it."""
    for n in range(first, min(first + tables.lengths[component, job], len(state.periods))):
        if tables.allowed[component, n, action] and (action or state.plan[component, n] == job):
            state.plan[component, n], state.starts[component, n] = action, action * (n == first)
            touch(state, component, n)


@loops.helper
def _place_job(
    tables: Tables, state: IncrementalState, component: int, period: int, action: int
) -> None:
    """In place of every job that it overlaps, and early enough to end within the horizon."""
    length, periods = tables.lengths[component, action], len(state.periods)
    first = max(min(period, periods - length), 0)
    if state.starts[component, first] == action or not tables.allowed[component, first, action]:
        return
    for n in range(first, min(first + length, periods)):
        job, start = state.plan[component, n], n
        if job:
            while (
                start
                and not state.starts[component, start]
                and state.plan[component, start - 1] == job
            ):
                start -= 1
            _write(tables, state, component, start, job, 0)
    if action:
        _write(tables, state, component, first, action, action)


@loops.helper
def _apply(tables: Tables, state: IncrementalState, mover: Mover, as_jobs: bool) -> None:
    """The edits of a move are whole jobs. Those that lead to a given plan are single cells."""
    for edit in mover.edits[: mover.listed[0]]:
        component, period, action = edit
        if as_jobs:
            _place_job(tables, state, component, period, action)
        else:
            state.plan[component, period] = action
            touch(state, component, period)


@loops.helper
def _answering(
    state: IncrementalState, mover: Mover, rng: Generator, answer: int, answers: int
) -> int:
    """Who gets its best schedule next: one related to the first that moved, and lastly that one."""
    moved, components = state.counters[0]["components"], len(state.plan)
    first = int(state.touched_components[0]) if moved else draw(rng, components)
    if answers == 2:
        return first if answer else related(mover.order, mover.place, rng, first)
    if answers >= components:
        return (first + 1 + answer) % components
    return int(state.touched_components[draw(rng, moved)]) if moved else first


@loops.helper
def _try(
    tables: Tables,
    state: IncrementalState,
    mover: Mover,
    work: Workspace,
    rng: Generator,
    answers: int,
) -> None:
    """Reprice the components that have moved, and then let so many answer."""
    moved = state.counters[0]["components"]
    for turn in range(moved + answers):
        if turn < moved:
            component = int(state.touched_components[turn])
        else:
            component = _answering(state, mover, rng, turn - moved, answers)
            respond(tables, state, component, work)
        reprice(tables, state, component)
    if answers:
        adapt_prices(state)


@loops.helper
def _note_if_best(state: IncrementalState, objective: float, broken: int) -> bool:
    """The best has the fewest broken limits, and then the least objective."""
    counters = state.counters[0]
    is_cheaper = objective < counters["best"] - 1e-12 * abs(objective)
    if broken > counters["best_broken"] or (broken == counters["best_broken"] and not is_cheaper):
        return False
    counters["best"], counters["best_broken"], counters["found_at"] = (
        objective,
        broken,
        counters["steps"],
    )
    for component in range(len(state.plan)):
        for n in range(len(state.periods)):
            state.best_plan[component, n] = state.plan[component, n]
    return True


@loops.helper
def _learn_typical(counters: Any, rise: float) -> None:
    """A running median of the moves' effects on the objective."""
    if abs(rise) > 1e-12 * abs(counters["guide"]):
        counters["samples"] += 1
        factor = 1 + max(_SLOWEST_LEARNING, 2 / counters["samples"])
        typical = counters["typical"] if counters["typical"] else abs(rise)
        counters["typical"] = typical * factor if abs(rise) > typical else typical / factor


@loops.helper
def _adapt(holder: Any, is_broken: bool, is_feasible: bool, pace: Any) -> None:
    if is_broken:
        holder["penalty"] = min(holder["penalty"] * pace["penalty_up"], pace["most_penalty"])
    elif is_feasible:
        holder["penalty"] = max(holder["penalty"] / pace["penalty_down"], pace["least_penalty"])


@loops.helper
def _adapt_penalties(tables: Tables, state: IncrementalState, pace: Any) -> None:
    """Each limit's rises while it is broken, and falls only while the whole plan is feasible."""
    is_feasible = state.counters[0]["broken"] == 0
    _adapt(state.counters[0], state.counters[0]["violation"] > 0, is_feasible, pace)
    for at in range(len(state.rows)):
        row = state.rows[at]
        _adapt(row, state.loads[KEPT, at] > row["allowance"], is_feasible, pace)
    for n in range(len(state.periods) if tables.lanes else 0):
        is_short = system_reliability(tables, state, KEPT, n) < state.periods[n]["floor"]
        _adapt(state.periods[n], is_short, is_feasible, pace)
    for component in range(len(state.plan)):
        faults = 0.0
        for n in range(0 if is_feasible else len(state.periods)):
            faults += state.cells[KEPT, component, n]["fault"]
        _adapt(state.changes[component], faults > 0, is_feasible, pace)


@loops.helper
def _copy_edits(source: Any, target: Any) -> None:
    target.listed[0] = source.listed[0]
    for at in range(source.listed[0]):
        for column in range(3):
            target.edits[at, column] = source.edits[at, column]


@loops.helper
def _consider(
    mover: Mover, memory: TabuList, pace: Any, rise: float, is_record: bool, step: int
) -> None:
    """In tabu search. After the last candidate of a step, the best is listed as the next move."""
    is_tabu = False
    for at in range(0 if is_record else mover.listed[0]):
        is_tabu |= memory.free_from[mover.edits[at, 0], mover.edits[at, 1]] > step
    if not is_tabu and rise != 0 and rise < pace["least_rise"]:
        pace["least_rise"] = rise
        _copy_edits(mover, memory)
    pace["looked_at"] += 1
    if pace["looked_at"] >= pace["candidates"]:
        _copy_edits(memory, mover)
        for at in range(mover.listed[0]):
            stays = pace["tenure"] * (1 + (step * 0.618034 + at * 0.5) % 1)
            memory.free_from[mover.edits[at, 0], mover.edits[at, 1]] = step + 1 + stays
        pace["is_listed"], pace["looked_at"], pace["least_rise"] = 1, 0, math.inf
        memory.listed[0] = 0


@loops.kernel()
def walk(
    tables: Tables,
    state: IncrementalState,
    mover: Mover,
    work: Workspace,
    memory: TabuList,
    variant: ExpressionGraph,
    pace: Any,
    rng: Generator,
) -> None:
    """Until the tally has the pace's most evaluations or most work. A listed move is not
    counted."""
    counters = state.counters[0]
    while pace["is_listed"] or (
        counters["evaluations"] < pace["most_evaluations"] and counters["work"] < pace["most_work"]
    ):
        is_listed, kind, answers = pace["is_listed"], 0, 0
        for _ in range(_MOST_TRIES):
            if not is_listed:
                kind = propose(mover, rng)
            _apply(tables, state, mover, not is_listed or pace["candidates"] > 0)
            if is_listed or counters["components"]:
                break
        if not is_listed and rng.random() < pace["rebuilds"]:
            answers = 2 if kind < FIRST_SHUTDOWN_MOVE else min(len(state.plan), _MOST_ANSWERS)
        _try(tables, state, mover, work, rng, answers)
        objective, guide, penalty, broken = assess(tables, state)
        term, violation = play(variant, tables, state)
        objective, guide = objective + (term - counters["term"]), guide + (term - counters["term"])
        penalty += counters["penalty"] * (violation - counters["violation"])
        broken += int(violation > 0) - int(counters["violation"] > 0)
        is_record = _note_if_best(
            state, counters["objective"] + objective, counters["broken"] + broken
        )

        is_kept, pace["is_listed"] = bool(is_listed), 0
        if not is_listed:
            counters["evaluations"] += 1 + EVALUATIONS_A_RESPONSE * answers
            counters["work"] += 1
            if not answers:
                _learn_typical(counters, guide)
            if pace["candidates"]:
                _consider(mover, memory, pace, guide + penalty, is_record, counters["steps"])
            else:
                is_kept = guide + penalty <= -pace["temperature"] * math.log(1 - rng.random())
        if is_kept:
            counters["objective"] += objective
            counters["guide"] += guide
            counters["broken"] += broken
            counters["term"], counters["violation"] = term, violation
        settle(tables, state, TRIED if is_kept else KEPT)
        counters["steps"] += is_kept or not pace["candidates"]
        if counters["work"] >= counters["adapted_at"] + pace["adapt_every"]:
            counters["adapted_at"] = counters["work"]
            _adapt_penalties(tables, state, pace)
