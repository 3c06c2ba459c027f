"""The walker that reprices only what a move changes, as the searches see it."""

import math
from typing import Any

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.pm.data.plant import PmModel
from maintopt.heuristics.encodings.pm.compiled import moves
from maintopt.heuristics.encodings.pm.compiled import search as walk
from maintopt.heuristics.encodings.pm.compiled.expressions import ExpressionGraph
from maintopt.heuristics.encodings.pm.compiled.response import workspace_for
from maintopt.heuristics.encodings.pm.compiled.state import Tables, empty_state
from maintopt.heuristics.encodings.pm.groups import GroupMoves
from maintopt.heuristics.encodings.pm.neighbours import component_order, has_shutdowns
from maintopt.heuristics.operators.local_search import PENALTY_RANGE, LocalSearch, Plans
from maintopt.heuristics.run import Run

_JOB_MOVES = {
    moves.ADD: 10,
    moves.ALTER: 12,
    moves.SHIFT: 30,
    moves.EXCHANGE: 12,
    moves.EJECT: 4,
    moves.HAND_OVER: 10,
    moves.MERGE: 6,
    moves.SPLIT: 4,
    moves.SLIDE: 6,
    moves.TRADE: 6,
}
_SHUTDOWN_MOVES = {
    moves.SWAP_PERIODS: 5,
    moves.SLIDE_PERIODS: 1,
    moves.CLOSE_PERIOD: 2,
    moves.OPEN_PERIOD: 2,
}
"""How often each is drawn. These are for so many components, and are rarer with more."""
_FEW_COMPONENTS = 5

_SHARE_TO_SHUTDOWNS = 0.8

_PENALTY_UP, _PENALTY_UP_WITH_NO_PLAN, _PENALTY_DOWN = 1.03, 1.15, 1.01

_ADAPTATIONS_A_RUN, _MOST_MOVES_A_LIMIT = 3_000, 10
"""Penalties adapt so often; but in a long run, after so many moves for each limit at the latest."""

_LEAST_OVERRUN = 0.02
"""A broken row counts as so much further over, or tiny overruns would drive its penalty up."""

_SLOWER_IN_REBUILDS, _REBUILDS_FOR_PLANTS, _REBUILDS_FOR_GROUPS = 25.0, 0.005, 0.1

_SECONDS_A_MOVE, _SECONDS_A_PERIOD = 6e-7, 3e-8

_WORK_AT_ONCE = 400_000
"""Periods of one component that are priced between two looks at the clock."""

_LEVELS = 16
"""Of temperature, in one cooling."""

_STEPS_A_PERIOD = 10
"""In plain Python."""

_EVALUATIONS_A_GROUP_MOVE = 400


class CompiledLocalSearch(LocalSearch):
    def __init__(
        self, run: Run[Any], pm: PmModel, tables: Tables, groups: GroupMoves, tape: ExpressionGraph
    ) -> None:
        super().__init__(run)
        self.rate, self.free_chains = 1 / (_SECONDS_A_MOVE + _SECONDS_A_PERIOD * pm.shape[1]), 1
        self._tables, self._groups, self.state = tables, groups, empty_state(pm, tables)
        self._counters, self._pace = self.state.counters[0], np.zeros(1, walk.PACE)[0]
        self._mover = _mover(pm, self.state.starts)
        memory = walk.TabuList(
            np.zeros(pm.shape), moves.room_for_edits(*pm.shape), np.zeros(1, int)
        )
        self._arguments = (
            tables,
            self.state,
            self._mover,
            workspace_for(tables),
            memory,
            tape,
            self._pace,
        )
        self._slower_in_rebuilds = _SLOWER_IN_REBUILDS
        self._rebuilds_in_time = _REBUILDS_FOR_GROUPS if groups else _REBUILDS_FOR_PLANTS
        self._is_long = (pm.rows.periods > 1) & (pm.rows.allowance < np.inf)
        budget = self._budget = run.budget(self.rate)

        limits = len(pm.rows) + sum(pm.shape)
        self._pace["adapt_every"] = pm.shape[1] * max(
            1, min(budget / _ADAPTATIONS_A_RUN, _MOST_MOVES_A_LIMIT * limits)
        )
        self._pace["penalty_down"] = _PENALTY_DOWN
        self._pace["least_rise"] = math.inf

    def energy(self, plans: Plans) -> Any:
        return plans.objective + self._usual_penalty() * plans.violation

    def anneal(
        self, plans: Plans, hot: float, cold: float, evaluations: int, rebuilds: float = 0.0
    ) -> tuple[Plans, Plans]:
        cost = 2 * walk.EVALUATIONS_A_RESPONSE
        self._pace["rebuilds"] = rebuilds / (rebuilds + (1 + cost) * (1 - rebuilds))
        self._pace["candidates"] = 0
        temperatures = (
            [hot] if hot == cold else np.geomspace(hot, cold, min(max(evaluations, 1), _LEVELS))
        )
        last, best = plans.genes.copy(), plans.genes.copy()
        try:
            for chain in range(len(last)):
                self._begin(plans, chain)
                for temperature in temperatures:
                    self._pace["temperature"] = temperature
                    self._go(evaluations // len(temperatures), best[chain])
                    self._move_groups(rebuilds * evaluations / len(temperatures), best[chain])
                last[chain] = self.state.plan.ravel()
        finally:
            both = np.concatenate([last, best])
            priced = Plans.of(both, self.run.confirm(both))
        self.typical_rise = float(self._counters["typical"])
        if self._tables.for_cost:
            self._temper(priced)
        return priced.only(slice(len(last))), priced.only(slice(len(last), None))

    def tabu(self, plan: Plans, candidates: int, tenure: float, patience: int) -> None:
        self._pace["candidates"] = 0
        self._begin(plan, 0)
        self._pace["candidates"], self._pace["tenure"], self._pace["rebuilds"] = (
            candidates,
            tenure,
            0,
        )
        best, counters = plan.genes.copy(), self._counters
        counters["found_at"] = counters["steps"]
        while (steps_left := counters["found_at"] + patience - counters["steps"]) > 0:
            found_at = counters["found_at"]
            try:
                self._go(int(steps_left) * candidates, best[0])
            finally:
                if counters["found_at"] > found_at:
                    self.run.confirm(best)

    @property
    def _steps_an_evaluation(self) -> float:
        slower = 1 + self._pace["rebuilds"] * _SLOWER_IN_REBUILDS
        return float(_STEPS_A_PERIOD * len(self.state.periods) * slower)

    def _usual_penalty(self) -> float:
        state = self.state
        return float(max(np.median(own["penalty"]) for own in (state.rows, state.periods)))

    def _begin(self, plans: Plans, chain: int) -> None:
        state, pace = self.state, self._pace
        walk.loops.expect(self._budget * self._steps_an_evaluation)
        if not pace["most_penalty"]:
            scale = (
                float(np.abs(plans.objective).min()) / len(state.periods)
                if self._tables.for_cost
                else 1.0
            )
            pace["least_penalty"], pace["most_penalty"] = (scale or 1.0) * PENALTY_RANGE
            for holder in (state.rows, state.periods, state.changes, state.counters):
                holder["penalty"] = scale or 1.0
            state.rows["price"] = (scale or 1.0) * self._is_long
            state.rows["step"] = _LEAST_OVERRUN
        pace["penalty_up"] = (
            _PENALTY_UP_WITH_NO_PLAN if self.run.best_fitness.values[0] else _PENALTY_UP
        )
        self._counters["best_broken"] = math.inf
        self._take(plans.genes[chain])

    def _take(self, genes: Array) -> None:
        """Make these the ledger's plan."""
        plan = genes.reshape(self.state.plan.shape)
        cells = np.nonzero(plan != self.state.plan)
        count = self._mover.listed[0] = len(cells[0])
        self._mover.edits[:count] = np.column_stack([*cells, plan[cells]])
        self._pace["is_listed"] = 1
        self._call(0, _STEPS_A_PERIOD * min(count * len(self.state.periods), plan.size))

    def _go(self, evaluations: int, best: Array) -> None:
        """Walk for so many evaluations, and keep the genes in `best` up to date."""
        run, end = self.run, self._counters["evaluations"] + evaluations
        while (before := int(self._counters["evaluations"])) < end:
            run.control.check()
            wanted = int(min(end - before, run.allowance(), _WORK_AT_ONCE))
            self._call(wanted, wanted * self._steps_an_evaluation)
            best[:] = self.state.best_plan.ravel()
            run.charge(int(self._counters["evaluations"]) - before)

    def _call(self, evaluations: int, steps: float) -> None:
        self._pace["most_evaluations"] = self._counters["evaluations"] + evaluations
        self._pace["most_work"] = self._counters["work"] + _WORK_AT_ONCE
        walk.loops.run(walk.walk, steps, *self._arguments, self.run.rng)

    def _move_groups(self, evaluations: float, best: Array) -> None:
        """Among so many evaluations of rebuilds, a few give a whole group its best schedule."""
        run, state = self.run, self.state
        for _ in range(
            run.rng.poisson(evaluations / _EVALUATIONS_A_GROUP_MOVE) if self._groups else 0
        ):
            run.charge(1 + 2 * walk.EVALUATIONS_A_RESPONSE)
            weights = np.concatenate([state.periods["penalty"], state.rows["penalty"]])
            self._take(self._groups.reschedule(state.plan, weights, run.rng, run.control))
            best[:] = state.best_plan.ravel()


def _mover(pm: PmModel, plan: Array) -> moves.Mover:
    is_shared, order = has_shutdowns(pm), component_order(pm)
    rarity = max(1, pm.shape[0] // _FEW_COMPONENTS) * (1 if is_shared else 10)
    weights = {kind: weight * rarity for kind, weight in _JOB_MOVES.items()} | _SHUTDOWN_MOVES
    kinds = np.repeat(list(weights), list(weights.values())).astype(np.int8)
    edits, share = moves.room_for_edits(*pm.shape), _SHARE_TO_SHUTDOWNS * is_shared
    return moves.Mover(
        plan, pm.choices[2], kinds, share, order, np.argsort(order), edits, np.zeros(1, int)
    )
