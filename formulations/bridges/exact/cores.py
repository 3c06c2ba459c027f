"""Minimising without reliability: prices settle most defects, and a solver settles the rest."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from maintopt.formulations.bridges.evaluation.batch import COST, PEAK_SPEND, PERFORMANCE, POOR
from maintopt.formulations.bridges.evaluation.budgets import Trimmer
from maintopt.formulations.bridges.evaluation.evaluator import Evaluator
from maintopt.formulations.bridges.exact.program import Aim, Program
from maintopt.formulations.bridges.knapsack.combinations import Combinations
from maintopt.formulations.bridges.knapsack.problem import Knapsack
from maintopt.formulations.bridges.knapsack.relaxation import Relaxed, relax
from maintopt.formulations.bridges.knapsack.rounding import rounded
from maintopt.formulations.bridges.model import money_unit
from maintopt.formulations.common.arrays import GOLDEN_SECTION, Array
from maintopt.formulations.common.milp.building import grouped, weighted_sum
from maintopt.formulations.common.milp.declarations import Model, pyo
from maintopt.formulations.common.milp.proving import Checker, Choices, prove
from maintopt.formulations.common.milp.slack import SLACK
from maintopt.formulations.common.proof import Proof
from maintopt.formulations.common.runs.control import Activity, Control, LimitReached

_PRICES = "our prices on the budgets"

_SHARE_FOR_PRICES, _SHARE_FOR_ROUNDING, _SHARE_FOR_A_CORE = 0.6, 0.5, 0.3
"""Of the time that is left. The last core has all of it."""

_FIRST_CORE, _GROWTH, _LARGEST_CORE = 150, 3, 200_000
"""In changes to the plan. A small core soon gives a good plan, and a large one proves more."""

_AGAINST_ROUNDED = 10
"""A core is around the best plan, unless its reduced costs are so many times the rounded one's."""

_CLEARLY_PAST = 0.01
"""A bound that passes the worst plan's value by this share of the range shows that none fits."""

_ROUNDING = 1e-12

_SECONDS_A_CHANGE = 2e-4
"""A core is not begun unless there is at least this time for each of its changes."""


class CoreProgram(Program):
    """A core holds the changes to a plan whose reduced costs are lowest (Balas and Zemel, 1980).

    Any plan outside it has a value of at least the bound plus the lowest reduced cost left out.
    """

    def __init__(self, evaluator: Evaluator, frugal: Array, control: Control) -> None:
        super().__init__(evaluator)
        self._combinations = Combinations(evaluator, control) if POOR in evaluator.matters else None
        self._trimmer = Trimmer(evaluator, frugal)

    def improve(self, proof: Proof, aim: Aim, control: Control) -> None:
        if not control.remaining:
            return
        evaluator, weights = self.evaluator, aim.weights
        gain = evaluator.performance - evaluator.performance[:, :1]
        values = weights[COST] * evaluator.cost - weights[PERFORMANCE] * gain
        knapsack = Knapsack(
            evaluator, values, aim.ceiling, self._combinations, *weights[[POOR, PEAK_SPEND]]
        )
        untouched = aim.offset - float(weights[PERFORMANCE]) * evaluator.do_nothing
        if not knapsack.can_make_mandatory_repairs():
            proof.claim(math.inf, _PRICES)
        if proof.gap_closed:
            return

        def offer(plan: Array) -> bool:
            return proof.offer(plan, aim.judge(plan), _PRICES)

        relaxed = relax(knapsack, control.part(_SHARE_FOR_PRICES), offer)
        worst = knapsack.span + values.min(axis=1).sum() + self.spans @ weights * _CLEARLY_PAST
        is_past_all = proof.decisions is None and relaxed.bound > worst
        proof.claim(math.inf if is_past_all else untouched + relaxed.bound, _PRICES)
        if proof.gap_closed:
            return
        control.activity.step, limits = "rounding the plan", control.part(_SHARE_FOR_ROUNDING)
        near = rounded(knapsack, relaxed, self._trimmer, aim.ceiling[COST], limits)
        offer(near)

        size, is_last = _FIRST_CORE, False
        with suppress(LimitReached):
            while not (proof.gap_closed or is_last):
                control.activity.step = "solving a core"
                centre = self._centre(relaxed, proof.decisions, near)
                control.check()
                core = _Core(knapsack, relaxed, untouched, centre, proof.value, size)
                control.expect(_SECONDS_A_CHANGE * len(core.defect))
                is_last = core.outside >= proof.value or size >= _LARGEST_CORE
                # The core's bound is none for the run, so the progress display must not have it.
                unseen = proof.control and replace(proof.control, activity=Activity())
                inside = replace(proof, control=unseen, bounds=dict(proof.bounds))
                core.solve(aim, inside, control if is_last else control.part(_SHARE_FOR_A_CORE))
                if inside.decisions is not None:
                    proof.offer(inside.decisions, inside.value, str(inside.plan_from))
                is_solvers = inside.bound_from == control.solver.name
                source = (
                    f"{_PRICES}, and {control.solver.name} on a core" if is_solvers else _PRICES
                )
                proof.claim(min(inside.bound, core.outside), source)
                size *= _GROWTH

    def _centre(self, relaxed: Relaxed, best: Array | None, near: Array) -> Array:
        """The rounded plan may break a row, yet be far nearer the optimum than any that fits."""
        if best is None:
            return near
        of_best, of_near = relaxed.reduced_costs[self.evaluator.defects, [best, near]].sum(axis=1)
        return best if of_best <= _AGAINST_ROUNDED * of_near else near


class _Core:
    """At most `size` changes to a `plan`, each of which might lead below the `best` value known."""

    def __init__(
        self,
        knapsack: Knapsack,
        relaxed: Relaxed,
        untouched: float,
        plan: Array,
        best: float,
        size: int,
    ) -> None:
        self._knapsack, self._untouched, self._plan = knapsack, untouched, plan
        at_least = untouched + relaxed.bound + relaxed.reduced_costs
        at_least[knapsack.evaluator.defects, self._plan] = np.inf
        cells = np.flatnonzero(at_least < best)
        # Many choices may tie, and those taken should then be of all kinds.
        order = np.lexsort((cells * GOLDEN_SECTION % 1, relaxed.reduced_costs.flat[cells]))
        self.defect, self._choice = np.divmod(cells[order[:size]], at_least.shape[1])
        self.outside = float(at_least.flat[cells[order[size:]]].min(initial=best))
        """No plan that the core lacks is better than this."""

    def solve(self, aim: Aim, proof: Proof, control: Control) -> None:
        """Improve the proof, as if the core held every plan."""
        model = self._model(control) if len(self.defect) else None
        if model is None:
            proof.offer(self._plan, aim.judge(self._plan), _PRICES)
            proof.claim(proof.value, _PRICES)
            return

        def decode(ones: Array) -> Array:
            plan = self._plan.copy()
            plan[self.defect[ones]] = self._choice[ones]
            return plan

        def encode(plan: Array) -> Array | None:
            ones: Array = plan[self.defect] == self._choice
            return ones if np.array_equal(decode(ones), plan) else None

        def rivals(plan: Array | None) -> list[Array]:
            return [rival for rival in aim.rivals(plan) if encode(rival) is not None]

        choices = Choices(list(model.change.values()), decode, encode)
        prove(model, choices, Checker(aim.judge, rivals), control, proof)

    def _model(self, control: Control) -> Model | None:
        """None if the plan breaks a row that no change touches."""
        knapsack, evaluator, defect = self._knapsack, self._knapsack.evaluator, self.defect
        now = self._plan[defect]
        model: Model = pyo.ConcreteModel("bridges")
        model.change = pyo.Var(range(len(defect)), domain=pyo.Binary)
        changes = np.array(list(model.change.values()), dtype=object)
        model.rows = pyo.ConstraintList()
        for own in grouped(defect, changes).values():
            if len(own) > 1:
                model.rows.add(sum(own) <= 1)

        added = knapsack.loads(defect, self._choice) - knapsack.loads(defect, now)
        value, rooms = knapsack.total(self._plan)
        is_poor, rises, was_poor = self._poor_bridges(model, changes, control)
        rows = [(load, changes) for load in added.T]
        rows += [(load, is_poor) for load in (rises @ knapsack.share_loads).T]
        rooms[knapsack.share_rows] += was_poor @ knapsack.share_loads
        largest = np.abs(knapsack.capacity).max(initial=0.0)
        peak, under_peak = 0.0, range(len(rows))[knapsack.peak_rows]
        if under_peak:
            model.peak = pyo.Var(domain=pyo.NonNegativeReals)
            money = money_unit(evaluator)
            peak = money * model.peak
        for row, ((load, variables), room) in enumerate(zip(rows, rooms.tolist(), strict=True)):
            control.check()
            if row in under_peak:
                model.rows.add(weighted_sum(load / money, variables) - room / money <= model.peak)
            elif unit := float(np.abs(load).max(initial=0.0)):
                model.rows.add(weighted_sum(load / unit, variables) <= room / unit + SLACK)
            elif room < -_ROUNDING * (1.0 if variables is is_poor else largest):
                return None

        lost = 1 * evaluator.repaired[defect, now] - evaluator.repaired[defect, self._choice]
        repairs = evaluator.on_bridge @ evaluator.repaired[evaluator.defects, self._plan]
        tied = np.flatnonzero((lost != 0) & (evaluator.min_repairs[evaluator.bridge[defect]] > 0))
        for bridge, own in grouped(evaluator.bridge[defect[tied]], tied.tolist()).items():
            spare = float(repairs[bridge] - evaluator.min_repairs[bridge])
            model.rows.add(weighted_sum(lost[own], changes[own]) <= spare)

        values = knapsack.values
        start: Any = self._untouched + value - float(was_poor @ knapsack.share_weights)
        differences = values[defect, self._choice] - values[defect, now]
        of_poor = weighted_sum(rises @ knapsack.share_weights, is_poor)
        of_peak = float(knapsack.peak_weight) * peak
        model.aim = pyo.Objective(
            expr=start + weighted_sum(differences, changes) + of_poor + of_peak
        )
        return model

    def _poor_bridges(
        self, model: Model, changes: Array, control: Control
    ) -> tuple[Array, Array, Array]:
        """A variable for each bridge and year in which the changes decide whether it is poor.

        With them come the area that each adds to each year's share, and their area in the plan.
        """
        knapsack, evaluator = self._knapsack, self._knapsack.evaluator
        years = evaluator.instance.horizon
        if not knapsack.combinations:
            return np.empty(0, dtype=object), np.empty((0, years)), np.zeros(years)
        poor, counted = evaluator.poor_area, knapsack.share_loads.any(axis=1)
        counted |= knapsack.share_weights > 0
        now = poor.poor_years(self.defect, self._plan[self.defect])
        effect = (poor.poor_years(self.defect, self._choice) - now) * counted
        change, year = np.nonzero(effect)
        cells = grouped(self.defect[change] * years + year, change.tolist())
        before = poor.poor_defects(self._plan)
        poor_anyway = before.copy()
        for cell, (first, *_) in cells.items():
            poor_anyway[evaluator.bridge[cell // years], cell % years] -= now[first, cell % years]

        model.is_poor = pyo.Var(pyo.Any, dense=False, domain=pyo.Binary)
        for cell, acting in cells.items():
            control.check()
            b, t = int(evaluator.bridge[cell // years]), cell % years
            if not poor_anyway[b, t]:
                moved = weighted_sum(effect[acting, t], changes[acting])
                model.rows.add(model.is_poor[b, t] >= int(now[acting[0], t]) + moved)
        bridge, year = np.array(list(model.is_poor), dtype=int).reshape(-1, 2).T
        rises = poor.area[bridge, None] * (year[:, None] == np.arange(years))
        variables = np.array(list(model.is_poor.values()), dtype=object)
        return variables, rises, (before[bridge, year] > 0) @ rises
