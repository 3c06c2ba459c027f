"""The figures of repair plans, and how far they are from keeping the limits, many plans at once."""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy import sparse

from maintopt.formulations.bridges.data.stock import PoorArea, Stock
from maintopt.formulations.common.arrays import Array, Scores
from maintopt.formulations.common.evaluator import BaseEvaluator
from maintopt.formulations.common.structures.system import System
from maintopt.instances.errors import UnsuitableError
from maintopt.instances.limits import TOLERANCE
from maintopt.instances.periods import by_period
from maintopt.instances.problems.bridges import Instance, lack_of_areas

COST, PERFORMANCE, RELIABILITY, POOR, PEAK_SPEND = COLUMNS = range(5)
SIGNS = np.array([1.0, -1.0, -1.0, 1.0, 1.0])


class Measures(NamedTuple):
    """For each plan: its point, its repairs on each bridge, its spending in `limited_years`, its
    poor shares in `target_years`, and how many commitments it breaks."""

    points: Array
    repairs: Array
    spend: Array
    shares: Array
    broken_commitments: Array


class BatchEvaluator(BaseEvaluator[Instance]):
    """Decisions are a choice for each defect: 0 to leave it, or 1 plus a programme's number.

    A point is a plan's five figures times `SIGNS`, so that less is better in each. With no
    structure its reliability is 0, and so is either of the last two figures unless it `matters`.
    """

    SENSES: ClassVar[Mapping[str, int]] = {
        "cost": 1,
        "performance": -1,
        "reliability": -1,
        "poor": 1,
        "peak_spend": 1,
    }

    def __init__(self, instance: Instance, objectives: Sequence[str] = ()) -> None:
        self.has_structure = instance.structure is not None
        self.usual_columns = [COST, PERFORMANCE] + [RELIABILITY] * self.has_structure
        names = list(self.SENSES)
        super().__init__(instance, objectives or [names[at] for at in self.usual_columns])
        self.columns = [names.index(name) for name in self.objectives]
        if RELIABILITY in self.columns and not self.has_structure:
            raise UnsuitableError("reliability needs a structure; add one, or use performance")
        self.stock = stock = Stock(instance)
        areas = {stock.names[b]: instance.bridges[b].deck_area for b in np.unique(stock.bridge)}
        lack = lack_of_areas(areas)
        self.has_all_areas = lack is None
        if POOR in self.columns and lack:
            raise UnsuitableError(f"the objective poor {lack}")
        self._system = System(instance.structure, stock.names) if instance.structure else None
        self.bridge, self.weight, self.defects = stock.bridge, stock.weight, stock.defects
        self.on_bridge, self.defects_of, self.ids = stock.on_bridge, stock.defects_of, stock.ids
        self.base = np.array([bridge.base_reliability for bridge in instance.bridges])
        self.programmes = np.array([None, *(p.id for p in instance.choices)], dtype=object)
        self._price_choices()
        self._read_duties()
        self._read_limits()

    def _price_choices(self) -> None:
        instance, stock = self.instance, self.stock
        timetables = stock.deterioration.timetables
        self.repair_cost = np.array([defect.cost for defect in instance.defects])
        self.discount = np.exp(
            -np.log1p(instance.discount_rate) * np.arange(1, instance.horizon + 1)
        )
        self.payments = 1.0 * timetables
        """Timetables by years: 1 if a repair is paid for then."""
        if instance.costing == "once":
            self.payments *= timetables.cumsum(axis=1) == 1
            self.discount[:] = 1.0

        # Defects by choices.
        self.timetable = stock.deterioration.timetable
        self.repaired = (timetables.sum(axis=1) > 0)[self.timetable]
        self.cost = (self.payments @ self.discount)[self.timetable] * self.repair_cost[:, None]
        counts_for = stock.share * stock.importance[self.bridge]
        self.performance = counts_for[:, None] * stock.deterioration.total_level
        sound = stock.importance[stock.is_sound].sum()
        self.sound_performance = float(sound) * instance.initial_performance * instance.horizon
        self.do_nothing = float(self.performance[:, 0].sum() + self.sound_performance)
        """The performance with no repair at all."""

    def _read_duties(self) -> None:
        """Duties are what a plan must repair: the commitments, and each bridge's `min_repairs`."""
        choice = {name: at for at, name in enumerate(self.programmes)}
        self.commitment = np.array([choice[d.committed] for d in self.instance.defects], np.int16)
        """By defect: the choice that it must have, or 0 if it is free."""
        self.committed = np.flatnonzero(self.commitment)
        self.min_repairs = np.array([bridge.min_repairs for bridge in self.instance.bridges])
        made = self.on_bridge @ self.repaired[self.defects, self.commitment]
        self.repairs_to_choose = np.maximum(self.min_repairs - made, 0).astype(int)
        """By bridge: how many of its `min_repairs` the commitments leave to its free defects."""

    def _read_limits(self) -> None:
        instance, years = self.instance, self.instance.horizon
        budget = math.inf if instance.budget is None else instance.budget
        floors = instance.min_performance, instance.min_reliability
        self.limits = np.array([budget, *floors, math.inf, math.inf])
        margins = np.where(np.array(COLUMNS) == RELIABILITY, 1.0, self.limits)
        self.ceiling = self.limits * SIGNS + TOLERANCE * margins
        """The worst point that keeps the limits."""

        self.yearly_budget = np.array(by_period(instance.yearly_budget, years, math.inf))
        self.limited_years = np.flatnonzero(self.yearly_budget < math.inf)
        self.limited_payments = self.payments[:, self.limited_years]
        self.yearly_ceiling = self.yearly_budget[self.limited_years] * (1 + TOLERANCE)

        self.max_poor = np.array(by_period(instance.max_poor, years, 1.0))
        self.target_years = np.flatnonzero(self.max_poor < 1)
        self.year_weights = np.full(years, 1 / years)
        """Of each year's share in the figure `poor`."""

        limited = [budget < math.inf, *floors, len(self.target_years), False]
        self.matters = [at for at in COLUMNS if at in self.columns or limited[at]]
        """The objectives' columns, and those of the figures that have a limit."""

    def aimed_at(self, year: int) -> Self:
        """A copy whose figure `poor` is this year's share, with the earlier years' targets
        alone."""
        aimed = copy(self)
        aimed.target_years = self.target_years[self.target_years < year]
        aimed.year_weights = 1.0 * (np.arange(self.instance.horizon) == year)
        return aimed

    @property
    def target_ceiling(self) -> Array:
        ceiling: Array = self.max_poor[self.target_years] + TOLERANCE
        return ceiling

    @property
    def has_mandatory_repairs(self) -> bool:
        return bool(len(self.committed) or self.min_repairs.any())

    @property
    def poor_or_peak_matters(self) -> bool:
        """These two figures are no sums over the defects, so they need methods of their own."""
        return POOR in self.matters or PEAK_SPEND in self.matters

    @property
    def timing_matters(self) -> bool:
        """If so, a choice that is dearer and worse overall may be the one that suits some year."""
        return self.poor_or_peak_matters or bool(len(self.limited_years))

    @cached_property
    def poor_area(self) -> PoorArea:
        return PoorArea(self.stock)

    @property
    def system(self) -> System:
        assert self._system is not None, "only an instance with a structure has reliability"
        return self._system

    def with_commitments(self, plans: Array) -> Array:
        return np.where(self.commitment > 0, self.commitment, plans).astype(plans.dtype)

    def bridge_reliability(self, repaired: Array) -> Any:
        """Bridges by plans, from defects by plans."""
        return np.minimum(
            self.base[:, None] + self.on_bridge @ (self.weight[:, None] * repaired), 1
        )

    def spend(self, population: Array, payments: Array) -> Any:
        """Plans by the years of these `payments`, undiscounted."""
        plans, defects = population.shape
        if not payments.shape[1]:
            return np.empty((plans, 0))
        timetable = self.timetable[self.defects, population].ravel()
        due = np.tile(self.repair_cost, plans), timetable, np.arange(plans + 1) * defects
        return sparse.csr_array(due, shape=(plans, len(payments))) @ payments

    def measure(self, population: Array) -> Measures:
        picked = population + self.defects * self.cost.shape[1]
        repaired = self.repaired.take(picked).T
        points, shares = np.zeros((len(population), len(COLUMNS))), np.empty((len(population), 0))
        points[:, COST] = self.cost.take(picked).sum(axis=1)
        points[:, PERFORMANCE] = -self.performance.take(picked).sum(axis=1) - self.sound_performance
        if self.has_structure:
            points[:, RELIABILITY] = -self.system.reliability(self.bridge_reliability(repaired))
        if POOR in self.matters:
            shares = self.poor_area.shares(population)
            points[:, POOR], shares = shares @ self.year_weights, shares[:, self.target_years]
        if PEAK_SPEND in self.matters:
            spend = self.spend(population, self.payments)
            points[:, PEAK_SPEND], spend = spend.max(axis=1), spend[:, self.limited_years]
        else:
            spend = self.spend(population, self.limited_payments)
        broken = (population[:, self.committed] != self.commitment[self.committed]).sum(axis=1)
        return Measures(points, (self.on_bridge @ repaired).T, spend, shares, broken)

    def violation(self, measures: Measures, ceiling: Array | None = None) -> Any:
        """By plan. A `ceiling` takes the place of the instance's own on the points."""
        units = np.where((self.limits > 0) & (self.limits < math.inf), self.limits, 1.0)
        over = np.maximum(measures.points - (self.ceiling if ceiling is None else ceiling), 0.0)
        over /= units
        a_year = self.yearly_ceiling.max(initial=0.0) or 1.0
        over[:, COST] += np.maximum(measures.spend - self.yearly_ceiling, 0.0).sum(axis=1) / a_year
        # A missing repair outweighs any overspending, so the nearest plan shows the least budget.
        over[:, COST] /= 1 + over[:, COST]
        over[:, POOR] += np.maximum(measures.shares - self.target_ceiling, 0.0).sum(axis=1)
        missing = np.maximum(self.min_repairs - measures.repairs, 0).sum(axis=1)
        return over.sum(axis=1) + missing + measures.broken_commitments

    def evaluate_batch(self, population: Array) -> Scores:
        measures = self.measure(population)
        objective = measures.points[:, self.columns if len(self.columns) > 1 else self.columns[0]]
        return Scores(objective, self.violation(measures))
