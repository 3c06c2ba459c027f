"""The loop of a compiled walk: propose a move, price it, and keep it or undo it."""

import math
from typing import Any, NamedTuple

from numpy.random import Generator

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.compilation import Kernels
from maintopt.heuristics.encodings.pm.compiled import moves, response, tape
from maintopt.heuristics.encodings.pm.compiled.ledger import (
    KEPT,
    TRIED,
    Ledger,
    Tables,
    record,
)
from maintopt.heuristics.encodings.pm.compiled.moves import (
    FIRST_SHUTDOWN_MOVE,
    Mover,
    draw,
    propose,
    related,
)
from maintopt.heuristics.encodings.pm.compiled.pricing import (
    assess,
    reprice,
    settle,
    system_reliability,
    touch,
)
from maintopt.heuristics.encodings.pm.compiled.response import Workspace, adapt_prices, respond
from maintopt.heuristics.encodings.pm.compiled.tape import Tape, play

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


class Memory(NamedTuple):
    """Of tabu search: the step from which each cell may change, and the best candidate's edits."""

    free_from: Array
    edits: Array
    listed: Array


@loops.helper
def _write(
    tables: Tables, ledger: Ledger, component: int, first: int, job: int, action: int
) -> None:
    """Put an action in the periods of a job that starts in `first`, where the rules allow it."""
    for n in range(first, min(first + tables.lengths[component, job], len(ledger.periods))):
        if tables.allowed[component, n, action] and (action or ledger.plan[component, n] == job):
            ledger.plan[component, n], ledger.starts[component, n] = action, action * (n == first)
            touch(ledger, component, n)


@loops.helper
def _place_job(tables: Tables, ledger: Ledger, component: int, period: int, action: int) -> None:
    """In place of every job that it overlaps, and early enough to end within the horizon."""
    length, periods = tables.lengths[component, action], len(ledger.periods)
    first = max(min(period, periods - length), 0)
    if ledger.starts[component, first] == action or not tables.allowed[component, first, action]:
        return
    for n in range(first, min(first + length, periods)):
        job, start = ledger.plan[component, n], n
        if job:
            while (
                start
                and not ledger.starts[component, start]
                and ledger.plan[component, start - 1] == job
            ):
                start -= 1
            _write(tables, ledger, component, start, job, 0)
    if action:
        _write(tables, ledger, component, first, action, action)


@loops.helper
def _apply(tables: Tables, ledger: Ledger, mover: Mover, as_jobs: bool) -> None:
    """The edits of a move are whole jobs. Those that lead to a given plan are single cells."""
    for edit in mover.edits[: mover.listed[0]]:
        component, period, action = edit
        if as_jobs:
            _place_job(tables, ledger, component, period, action)
        else:
            ledger.plan[component, period] = action
            touch(ledger, component, period)


@loops.helper
def _answering(ledger: Ledger, mover: Mover, rng: Generator, answer: int, answers: int) -> int:
    """Who gets its best schedule next: one related to the first that moved, and lastly that one."""
    moved, components = ledger.tally[0]["components"], len(ledger.plan)
    first = int(ledger.touched_components[0]) if moved else draw(rng, components)
    if answers == 2:
        return first if answer else related(mover.order, mover.place, rng, first)
    if answers >= components:
        return (first + 1 + answer) % components
    return int(ledger.touched_components[draw(rng, moved)]) if moved else first


@loops.helper
def _try(
    tables: Tables, ledger: Ledger, mover: Mover, work: Workspace, rng: Generator, answers: int
) -> None:
    """Reprice the components that have moved, and then let so many answer."""
    moved = ledger.tally[0]["components"]
    for turn in range(moved + answers):
        if turn < moved:
            component = int(ledger.touched_components[turn])
        else:
            component = _answering(ledger, mover, rng, turn - moved, answers)
            respond(tables, ledger, component, work)
        reprice(tables, ledger, component)
    if answers:
        adapt_prices(ledger)


@loops.helper
def _note_if_best(ledger: Ledger, objective: float, broken: int) -> bool:
    """The best has the fewest broken limits, and then the least objective."""
    tally = ledger.tally[0]
    is_cheaper = objective < tally["best"] - 1e-12 * abs(objective)
    if broken > tally["best_broken"] or (broken == tally["best_broken"] and not is_cheaper):
        return False
    tally["best"], tally["best_broken"], tally["found_at"] = objective, broken, tally["steps"]
    for component in range(len(ledger.plan)):
        for n in range(len(ledger.periods)):
            ledger.best_plan[component, n] = ledger.plan[component, n]
    return True


@loops.helper
def _learn_typical(tally: Any, rise: float) -> None:
    """A running median of the moves' effects on the objective."""
    if abs(rise) > 1e-12 * abs(tally["guide"]):
        tally["samples"] += 1
        factor = 1 + max(_SLOWEST_LEARNING, 2 / tally["samples"])
        typical = tally["typical"] if tally["typical"] else abs(rise)
        tally["typical"] = typical * factor if abs(rise) > typical else typical / factor


@loops.helper
def _adapt(holder: Any, is_broken: bool, is_feasible: bool, pace: Any) -> None:
    if is_broken:
        holder["penalty"] = min(holder["penalty"] * pace["penalty_up"], pace["most_penalty"])
    elif is_feasible:
        holder["penalty"] = max(holder["penalty"] / pace["penalty_down"], pace["least_penalty"])


@loops.helper
def _adapt_penalties(tables: Tables, ledger: Ledger, pace: Any) -> None:
    """Each limit's rises while it is broken, and falls only while the whole plan is feasible."""
    is_feasible = ledger.tally[0]["broken"] == 0
    _adapt(ledger.tally[0], ledger.tally[0]["violation"] > 0, is_feasible, pace)
    for at in range(len(ledger.rows)):
        row = ledger.rows[at]
        _adapt(row, ledger.loads[KEPT, at] > row["allowance"], is_feasible, pace)
    for n in range(len(ledger.periods) if tables.lanes else 0):
        is_short = system_reliability(tables, ledger, KEPT, n) < ledger.periods[n]["floor"]
        _adapt(ledger.periods[n], is_short, is_feasible, pace)
    for component in range(len(ledger.plan)):
        faults = 0.0
        for n in range(0 if is_feasible else len(ledger.periods)):
            faults += ledger.cells[KEPT, component, n]["fault"]
        _adapt(ledger.changes[component], faults > 0, is_feasible, pace)


@loops.helper
def _copy_edits(source: Any, target: Any) -> None:
    target.listed[0] = source.listed[0]
    for at in range(source.listed[0]):
        for column in range(3):
            target.edits[at, column] = source.edits[at, column]


@loops.helper
def _consider(
    mover: Mover, memory: Memory, pace: Any, rise: float, is_record: bool, step: int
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
    ledger: Ledger,
    mover: Mover,
    work: Workspace,
    memory: Memory,
    variant: Tape,
    pace: Any,
    rng: Generator,
) -> None:
    """Until the tally has the pace's most evaluations or most work. A listed move is not
    counted."""
    tally = ledger.tally[0]
    while pace["is_listed"] or (
        tally["evaluations"] < pace["most_evaluations"] and tally["work"] < pace["most_work"]
    ):
        is_listed, kind, answers = pace["is_listed"], 0, 0
        for _ in range(_MOST_TRIES):
            if not is_listed:
                kind = propose(mover, rng)
            _apply(tables, ledger, mover, not is_listed or pace["candidates"] > 0)
            if is_listed or tally["components"]:
                break
        if not is_listed and rng.random() < pace["rebuilds"]:
            answers = 2 if kind < FIRST_SHUTDOWN_MOVE else min(len(ledger.plan), _MOST_ANSWERS)
        _try(tables, ledger, mover, work, rng, answers)
        objective, guide, penalty, broken = assess(tables, ledger)
        term, violation = play(variant, tables, ledger)
        objective, guide = objective + (term - tally["term"]), guide + (term - tally["term"])
        penalty += tally["penalty"] * (violation - tally["violation"])
        broken += int(violation > 0) - int(tally["violation"] > 0)
        is_record = _note_if_best(ledger, tally["objective"] + objective, tally["broken"] + broken)

        is_kept, pace["is_listed"] = bool(is_listed), 0
        if not is_listed:
            tally["evaluations"] += 1 + EVALUATIONS_A_RESPONSE * answers
            tally["work"] += 1
            if not answers:
                _learn_typical(tally, guide)
            if pace["candidates"]:
                _consider(mover, memory, pace, guide + penalty, is_record, tally["steps"])
            else:
                is_kept = guide + penalty <= -pace["temperature"] * math.log(1 - rng.random())
        if is_kept:
            tally["objective"] += objective
            tally["guide"] += guide
            tally["broken"] += broken
            tally["term"], tally["violation"] = term, violation
        settle(tables, ledger, TRIED if is_kept else KEPT)
        tally["steps"] += is_kept or not pace["candidates"]
        if tally["work"] >= tally["adapted_at"] + pace["adapt_every"]:
            tally["adapted_at"] = tally["work"]
            _adapt_penalties(tables, ledger, pace)
