"""The formulation `cores`: dual prices decide most defects, and a solver decides the rest.

A core holds the changes to a plan whose reduced costs are lowest (Balas and Zemel, 1980). Any plan
outside it has a value of at least the bound plus the lowest reduced cost left out. Ever larger
cores are solved until that closes the gap. It cannot be used where reliability matters.
"""

import math
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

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
from maintopt.formulations.common.milp.building import Model, grouped, pyo, weighted_sum
from maintopt.formulations.common.milp.proving import Choices
from maintopt.formulations.common.milp.slack import SLACK
from maintopt.formulations.common.proof import Proof
from maintopt.formulations.common.runs.control import Activity, Control, LimitReached

_PRICES = "our prices on the budgets"

_SHARE_FOR_PRICES = 0.6
"""The search for dual prices has this share of the time that is left."""

_SHARE_FOR_ROUNDING = 0.5
"""Rounding the relaxed plan has this share of the time that is then left."""

_SHARE_FOR_A_CORE = 0.3
"""Each core has this share of the time that is left, but the last has all of it."""

_FIRST_CORE = 150
"""The changes in the first core. A small one soon gives a good plan; a large one proves more."""

_GROWTH = 3
"""Each core may have so many times the changes of the one before."""

_LARGEST_CORE = 200_000
"""A core that may have so many changes is the last."""

_AGAINST_ROUNDED = 10
"""A core is around the best plan, unless its reduced costs are so many times the rounded one's."""

_CLEARLY_PAST = 0.01
"""A bound that passes the worst plan's value by this share of the range shows that none fits."""

_ROUNDING = 1e-12
"""A row that no change touches may be broken by this share of its scale, and count as kept."""

_SECONDS_A_CHANGE = 2e-4
"""A core is not begun unless there is at least this time for each of its changes."""


class _Relaxation(NamedTuple):
    """An aim as a knapsack, with the solution of its linear relaxation."""

    knapsack: Knapsack
    relaxed: Relaxed
    if_left: float
    """What must be added to a plan's value in the knapsack to give its value in the aim."""


class CoreProgram(Program):
    """Solves an aim by its Lagrangian relaxation, rounding, and then ever larger cores."""

    def __init__(self, evaluator: Evaluator, frugal: Array, control: Control) -> None:
        super().__init__(evaluator)
        self._combinations = Combinations(evaluator, control) if POOR in evaluator.matters else None
        self._trimmer = Trimmer(evaluator, frugal)

    def improve(self, proof: Proof, aim: Aim, control: Control) -> None:
        """Take the three steps in turn, for as long as the gap is open."""
        if not control.remaining:
            return
        knapsack = self._knapsack(aim)
        if not knapsack.can_make_mandatory_repairs():
            proof.claim(math.inf, _PRICES)
        if proof.gap_closed:
            return

        def offer(plan: Array) -> bool:
            return proof.offer(plan, aim.true_value(plan), _PRICES)

        relaxed = relax(knapsack, control.part(_SHARE_FOR_PRICES), offer)
        if_left = aim.offset - float(aim.weights[PERFORMANCE]) * self.evaluator.do_nothing
        worst = knapsack.span + knapsack.values.min(axis=1).sum()
        margin = self.spans @ aim.weights * _CLEARLY_PAST
        if proof.decisions is None and relaxed.bound > worst + margin:
            proof.claim(math.inf, _PRICES)
        else:
            proof.claim(if_left + relaxed.bound, _PRICES)
        if proof.gap_closed:
            return

        control.activity.step = "rounding the plan"
        limits = control.part(_SHARE_FOR_ROUNDING)
        near = rounded(knapsack, relaxed, self._trimmer, aim.ceiling[COST], limits)
        offer(near)

        with suppress(LimitReached):
            self._solve_cores(_Relaxation(knapsack, relaxed, if_left), near, proof, aim, control)

    def _knapsack(self, aim: Aim) -> Knapsack:
        evaluator = self.evaluator
        gain = evaluator.performance - evaluator.performance[:, :1]
        values = aim.weights[COST] * evaluator.cost - aim.weights[PERFORMANCE] * gain
        return Knapsack(
            evaluator,
            values,
            aim.ceiling,
            self._combinations,
            poor_weight=aim.weights[POOR],
            peak_weight=aim.weights[PEAK_SPEND],
        )

    def _solve_cores(
        self, relaxation: _Relaxation, near: Array, proof: Proof, aim: Aim, control: Control
    ) -> None:
        """Solve ever larger cores, around the best plan or the rounded one that is `near` it."""
        size = _FIRST_CORE
        is_last = False
        while not (proof.gap_closed or is_last):
            control.activity.step = "solving a core"
            centre = self._centre(relaxation.relaxed, proof.decisions, near)
            control.check()
            core = _Core(relaxation, centre, proof.value, size)
            control.expect(_SECONDS_A_CHANGE * len(core.defect))
            is_last = core.outside >= proof.value or size >= _LARGEST_CORE

            inside = _copy_for_a_core(proof)
            core.solve(aim, inside, control if is_last else control.part(_SHARE_FOR_A_CORE))
            if inside.decisions is not None:
                proof.offer(inside.decisions, inside.value, str(inside.plan_from))
            source = _PRICES
            if inside.bound_from == control.solver.name:
                source += f", and {control.solver.name} on a core"
            proof.claim(min(inside.bound, core.outside), source)
            size *= _GROWTH

    def _centre(self, relaxed: Relaxed, best: Array | None, near: Array) -> Array:
        """The plan to build a core around.

        The rounded plan may break a row, yet be far nearer the optimum than any that fits.
        """
        if best is None:
            return near
        of_best, of_near = relaxed.reduced_costs[self.evaluator.defects, [best, near]].sum(axis=1)
        return best if of_best <= _AGAINST_ROUNDED * of_near else near


def _copy_for_a_core(proof: Proof) -> Proof:
    """A copy that can take a core's bound, which the run's progress display must not show."""
    control = None if proof.control is None else replace(proof.control, activity=Activity())
    return replace(proof, control=control, bounds=dict(proof.bounds))


class _PoorBridges(NamedTuple):
    """A core's variables for the bridges and years in which its changes decide what is poor."""

    variables: Array
    areas: Array
    """Variables by years: what each adds to the year's poor share."""
    in_plan: Array
    """By year: what they add to it in the plan that the core is built around."""


class _Core:
    """At most `size` changes to a `plan`, each of which might lead below the `best` value known."""

    def __init__(self, relaxation: _Relaxation, plan: Array, best: float, size: int) -> None:
        self._knapsack = relaxation.knapsack
        self._evaluator = relaxation.knapsack.evaluator
        self._if_left = relaxation.if_left
        self._plan = plan

        reduced_costs = relaxation.relaxed.reduced_costs
        at_least = relaxation.if_left + relaxation.relaxed.bound + reduced_costs
        at_least[self._evaluator.defects, plan] = np.inf
        cells = np.flatnonzero(at_least < best)
        # Many choices may tie, and those taken should then be of all kinds.
        tie_breaker = cells * GOLDEN_SECTION % 1
        cells = cells[np.lexsort((tie_breaker, reduced_costs.flat[cells]))]
        self.defect, self._choice = np.unravel_index(cells[:size], at_least.shape)
        """By change: the defect, and the choice that it would get."""
        self._choice_now = plan[self.defect]
        self.outside = float(at_least.flat[cells[size:]].min(initial=best))
        """No plan that the core lacks is better than this."""

    def solve(self, aim: Aim, proof: Proof, control: Control) -> None:
        """Improve the proof, as if the core held every plan."""
        model = self._model(control) if len(self.defect) else None
        if model is None:
            proof.offer(self._plan, aim.true_value(self._plan), _PRICES)
            proof.claim(proof.value, _PRICES)
            return
        choices = Choices(list(model.change.values()), self._decode, self._encode)
        aim.prove(model, choices, proof, control, is_partial=True)

    def _decode(self, ones: Array) -> Array:
        plan = self._plan.copy()
        plan[self.defect[ones]] = self._choice[ones]
        return plan

    def _encode(self, plan: Array) -> Array | None:
        ones: Array = plan[self.defect] == self._choice
        return ones if np.array_equal(self._decode(ones), plan) else None

    def _model(self, control: Control) -> Model | None:
        """A binary for each change. None if the plan breaks a row that no change touches."""
        knapsack = self._knapsack
        model: Model = pyo.ConcreteModel("bridges")
        model.change = pyo.Var(range(len(self.defect)), domain=pyo.Binary)
        changes = np.array(list(model.change.values()), dtype=object)
        model.rows = pyo.ConstraintList()
        for of_one_defect in grouped(self.defect, changes).values():
            if len(of_one_defect) > 1:
                model.rows.add(sum(of_one_defect) <= 1)

        value, slack = knapsack.total(self._plan)
        poor = self._add_poor_bridges(model, changes, control)
        if not self._add_knapsack_rows(model, changes, poor, slack, control):
            return None
        self._add_min_repairs(model, changes)

        constant = self._if_left + value - float(poor.in_plan @ knapsack.share_weights)
        values_after = knapsack.values[self.defect, self._choice]
        values_now = knapsack.values[self.defect, self._choice_now]
        of_changes = weighted_sum(values_after - values_now, changes)
        of_poor = weighted_sum(poor.areas @ knapsack.share_weights, poor.variables)
        of_peak: Any = 0.0
        if knapsack.peak_weight:
            peak_spend = money_unit(self._evaluator) * model.peak
            of_peak = float(knapsack.peak_weight) * peak_spend
        model.aim = pyo.Objective(expr=constant + of_changes + of_poor + of_peak)
        return model

    def _add_knapsack_rows(
        self, model: Model, changes: Array, poor: _PoorBridges, slack: Array, control: Control
    ) -> bool:
        """Keep the changes within the `slack` that the plan leaves in each row.

        False if the plan breaks a row that no change touches.
        """
        knapsack = self._knapsack
        loads_after = knapsack.loads(self.defect, self._choice)
        loads_now = knapsack.loads(self.defect, self._choice_now)
        largest = np.abs(knapsack.capacity).max(initial=0.0)
        # Each row has its coefficients, their variables, and its scale.
        rows = [(load, changes, largest) for load in (loads_after - loads_now).T]
        rows += [(load, poor.variables, 1.0) for load in (poor.areas @ knapsack.share_loads).T]
        free = slack.copy()
        free[knapsack.share_rows] += poor.in_plan @ knapsack.share_loads

        peak_rows = range(len(rows))[knapsack.peak_rows]
        money = money_unit(self._evaluator)
        if peak_rows:
            model.peak = pyo.Var(domain=pyo.NonNegativeReals)
        for row, (load, variables, scale) in enumerate(rows):
            control.check()
            most = float(free[row])
            unit = float(np.abs(load).max(initial=0.0))
            if row in peak_rows:
                model.rows.add(weighted_sum(load / money, variables) - most / money <= model.peak)
            elif unit:
                model.rows.add(weighted_sum(load / unit, variables) <= most / unit + SLACK)
            elif most < -_ROUNDING * scale:
                return False
        return True

    def _add_min_repairs(self, model: Model, changes: Array) -> None:
        """Let the changes take from a bridge only the repairs that it can spare."""
        evaluator = self._evaluator
        repaired = evaluator.repaired
        repaired_now = repaired[self.defect, self._choice_now].astype(int)
        lost = repaired_now - repaired[self.defect, self._choice]
        repairs = evaluator.on_bridge @ repaired[evaluator.defects, self._plan]
        bridge_of = evaluator.bridge[self.defect]
        counted = np.flatnonzero((lost != 0) & (evaluator.min_repairs[bridge_of] > 0))
        for bridge, on_bridge in grouped(bridge_of[counted], counted.tolist()).items():
            spare = float(repairs[bridge] - evaluator.min_repairs[bridge])
            model.rows.add(weighted_sum(lost[on_bridge], changes[on_bridge]) <= spare)

    def _add_poor_bridges(self, model: Model, changes: Array, control: Control) -> _PoorBridges:
        """Add a variable for each bridge and year in which the changes decide if it is poor."""
        knapsack = self._knapsack
        evaluator = self._evaluator
        years = evaluator.instance.horizon
        if not knapsack.combinations:
            return _PoorBridges(np.empty(0, dtype=object), np.empty((0, years)), np.zeros(years))
        poor = evaluator.poor_area
        year_counts = knapsack.share_loads.any(axis=1) | (knapsack.share_weights > 0)

        # Changes by years: whether the defect is poor in the plan, and what the change does to it.
        poor_now = poor.poor_years(self.defect, self._choice_now)
        effect = poor.poor_years(self.defect, self._choice) - poor_now
        effect[:, ~year_counts] = 0
        acting_on: dict[tuple[int, int], list[int]] = defaultdict(list)
        defect_of = self.defect.tolist()
        for change, year in np.argwhere(effect).tolist():
            acting_on[defect_of[change], year].append(change)

        # Bridges by years: the poor defects in the plan, and those that no change bears on.
        poor_in_plan = poor.poor_defects(self._plan)
        poor_anyway = poor_in_plan.copy()
        for (defect, year), acting in acting_on.items():
            poor_anyway[evaluator.bridge[defect], year] -= poor_now[acting[0], year]

        model.is_poor = pyo.Var(pyo.Any, dense=False, domain=pyo.Binary)
        for (defect, year), acting in acting_on.items():
            control.check()
            bridge = int(evaluator.bridge[defect])
            if not poor_anyway[bridge, year]:
                moved = weighted_sum(effect[acting, year], changes[acting])
                defect_is_poor = int(poor_now[acting[0], year]) + moved
                model.rows.add(model.is_poor[bridge, year] >= defect_is_poor)

        variables = np.array(list(model.is_poor.values()), dtype=object)
        bridge_of, year_of = np.array(list(model.is_poor), dtype=int).reshape(-1, 2).T
        areas = np.zeros((len(variables), years))
        areas[np.arange(len(variables)), year_of] = poor.area[bridge_of]
        was_poor = poor_in_plan[bridge_of, year_of] > 0
        return _PoorBridges(variables, areas, was_poor @ areas)
