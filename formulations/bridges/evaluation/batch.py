"""The criteria of repair plans, and how far they are from keeping the limits, many at once."""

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

# The columns of a point, one for each criterion.
COST = 0
PERFORMANCE = 1
RELIABILITY = 2
POOR = 3
PEAK_SPEND = 4
COLUMNS = (COST, PERFORMANCE, RELIABILITY, POOR, PEAK_SPEND)

SIGNS = np.array([1.0, -1.0, -1.0, 1.0, 1.0])
"""By column: 1 for a criterion that is minimised, and -1 for one that is maximised."""


class Measures(NamedTuple):
    """All that is needed to rank some plans, and to check them against the limits."""

    points: Array
    """Plans by `COLUMNS`."""
    repairs: Array
    """Plans by bridges: the number of defects that are repaired."""
    spend: Array
    """Plans by `limited_years`: what is paid."""
    shares: Array
    """Plans by `target_years`: the poor share of the deck area."""
    broken_commitments: Array
    """By plan: how many committed defects lack their programme."""


class BatchEvaluator(BaseEvaluator[Instance]):
    """An instance as tables of defects by choices, from which many plans are evaluated at once.

    Decisions are a choice for each defect: 0 to leave it, or 1 plus a programme's number. A
    population has the shape plans by defects.

    A point is a plan's five criteria times `SIGNS`, so that less is better in each. With no
    structure its reliability is 0, and so is `poor` or `peak_spend` unless it `matters`.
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
        self.usual_columns = [COST, PERFORMANCE]
        """The columns of the default objectives."""
        if self.has_structure:
            self.usual_columns.append(RELIABILITY)
        names = list(self.SENSES)
        super().__init__(instance, objectives or [names[column] for column in self.usual_columns])
        self.columns = [names.index(name) for name in self.objectives]
        """The columns of the objectives."""
        if RELIABILITY in self.columns and not self.has_structure:
            raise UnsuitableError("reliability needs a structure; add one, or use performance")

        self._read_stock()
        self._tabulate_choices()
        self._read_mandatory_repairs()
        self._read_limits()

    def _read_stock(self) -> None:
        instance = self.instance
        stock = Stock(instance)
        areas = {stock.names[b]: instance.bridges[b].deck_area for b in np.unique(stock.bridge)}
        lack = lack_of_areas(areas)
        self.has_all_areas = lack is None
        if POOR in self.columns and lack:
            raise UnsuitableError(f"the objective poor {lack}")
        self._system = System(instance.structure, stock.names) if instance.structure else None

        self.stock = stock
        self.defects = stock.defects
        self.ids = stock.ids
        self.bridge = stock.bridge
        self.weight = stock.weight
        self.on_bridge = stock.on_bridge
        self.defects_of = stock.defects_of
        self.base = np.array([bridge.base_reliability for bridge in instance.bridges])
        """By bridge: its reliability with no repair."""
        self.programmes = np.array([None, *(p.id for p in instance.choices)], dtype=object)
        """By choice: the programme's id."""

    def _tabulate_choices(self) -> None:
        """Work out what each choice for each defect costs and gives."""
        instance = self.instance
        stock = self.stock
        timetables = stock.deterioration.timetables
        self.repair_cost = np.array([defect.cost for defect in instance.defects])
        """By defect: what one repair costs."""
        years = np.arange(1, instance.horizon + 1)
        self.discount = np.exp(-np.log1p(instance.discount_rate) * years)
        """By year: the present value of a payment of 1."""
        self.payments = timetables.astype(float)
        """Timetables by years: 1 if a repair is paid for then."""
        if instance.costing == "once":
            self.payments[timetables.cumsum(axis=1) > 1] = 0.0
            self.discount[:] = 1.0

        # Defects by choices.
        self.timetable = stock.deterioration.timetable
        self.repaired = (timetables.sum(axis=1) > 0)[self.timetable]
        self.cost = (self.payments @ self.discount)[self.timetable] * self.repair_cost[:, None]
        counts_for = stock.share * stock.importance[self.bridge]
        self.performance = counts_for[:, None] * stock.deterioration.total_level

        sound = stock.importance[stock.is_sound].sum()
        self.sound_performance = float(sound) * instance.initial_performance * instance.horizon
        """What the bridges with no defects add to the performance."""
        self.do_nothing = float(self.performance[:, 0].sum() + self.sound_performance)
        """The performance with no repair at all."""

    def _read_mandatory_repairs(self) -> None:
        """The mandatory repairs are the commitments, and each bridge's `min_repairs`."""
        choice = {name: number for number, name in enumerate(self.programmes)}
        self.commitment = np.array([choice[d.committed] for d in self.instance.defects], np.int16)
        """By defect: the choice that it must have, or 0 if it is free."""
        self.committed = np.flatnonzero(self.commitment)
        self.min_repairs = np.array([bridge.min_repairs for bridge in self.instance.bridges])
        made = self.on_bridge @ self.repaired[self.defects, self.commitment]
        self.repairs_to_choose = np.maximum(self.min_repairs - made, 0).astype(int)
        """By bridge: how many of its `min_repairs` the commitments leave to its free defects."""

    def _read_limits(self) -> None:
        """Turn the budgets, floors and targets into ceilings that include the tolerance."""
        instance = self.instance
        years = instance.horizon
        budget = math.inf if instance.budget is None else instance.budget
        self.limits = np.array(
            [budget, instance.min_performance, instance.min_reliability, math.inf, math.inf]
        )
        """By column: the limit as the instance states it."""
        scales = self.limits.copy()
        scales[RELIABILITY] = 1.0
        self.ceiling = self.limits * SIGNS + TOLERANCE * scales
        """The worst point that keeps the limits."""

        self.yearly_budget = np.array(by_period(instance.yearly_budget, years, math.inf))
        self.limited_years = np.flatnonzero(self.yearly_budget < math.inf)
        """The years that have a budget, from 0."""
        self.limited_payments = self.payments[:, self.limited_years]
        self.yearly_ceiling = self.yearly_budget[self.limited_years] * (1 + TOLERANCE)
        """The most that may be paid in each of the `limited_years`."""

        self.max_poor = np.array(by_period(instance.max_poor, years, 1.0))
        self.target_years = np.flatnonzero(self.max_poor < 1)
        """The years that have a target for the poor share, from 0."""
        self.year_weights = np.full(years, 1 / years)
        """The weight of each year's share in the criterion `poor`."""

        is_limited = {
            COST: budget < math.inf,
            PERFORMANCE: instance.min_performance > 0,
            RELIABILITY: instance.min_reliability > 0,
            POOR: len(self.target_years) > 0,
            PEAK_SPEND: False,
        }
        self.matters = [c for c in COLUMNS if c in self.columns or is_limited[c]]
        """The objectives' columns, and those of the criteria that have a limit."""

    def aimed_at(self, year: int) -> Self:
        """A copy in which `poor` is this year's share, and only earlier years have targets."""
        aimed = copy(self)
        aimed.target_years = self.target_years[self.target_years < year]
        aimed.year_weights = np.zeros(self.instance.horizon)
        aimed.year_weights[year] = 1.0
        return aimed

    @property
    def target_ceiling(self) -> Array:
        """The highest poor share that keeps the target, in each of the `target_years`."""
        ceiling: Array = self.max_poor[self.target_years] + TOLERANCE
        return ceiling

    @property
    def budget_ceiling(self) -> Array:
        """A new ceiling on points that has the budget, and no other limit."""
        ceiling = np.full(len(COLUMNS), np.inf)
        ceiling[COST] = self.ceiling[COST]
        return ceiling

    @property
    def has_mandatory_repairs(self) -> bool:
        """Whether some defect is committed, or some bridge has `min_repairs`."""
        return bool(len(self.committed) or self.min_repairs.any())

    @property
    def poor_or_peak_matters(self) -> bool:
        """Whether a criterion matters that is no sum over the defects, and so needs more work."""
        return POOR in self.matters or PEAK_SPEND in self.matters

    @property
    def timing_matters(self) -> bool:
        """Whether a choice that is dearer and worse overall may be the one that suits some year."""
        return self.poor_or_peak_matters or bool(len(self.limited_years))

    @cached_property
    def poor_area(self) -> PoorArea:
        """The tables from which poor shares are worked out."""
        return PoorArea(self.stock)

    @property
    def system(self) -> System:
        """The structure that turns the bridges' reliabilities into the connection's."""
        assert self._system is not None, "only an instance with a structure has reliability"
        return self._system

    def with_commitments(self, plans: Array) -> Array:
        """These plans, or this one, with each committed defect put under its programme."""
        return np.where(self.commitment > 0, self.commitment, plans).astype(plans.dtype)

    def bridge_reliability(self, repaired: Array) -> Any:
        """The reliability of each bridge. Shape: from defects by plans, to bridges by plans."""
        gains = self.on_bridge @ (self.weight[:, None] * repaired)
        return np.minimum(self.base[:, None] + gains, 1)

    def spend(self, population: Array, payments: Array) -> Any:
        """What is paid, undiscounted. Shape: plans by the years of these `payments`."""
        plans, defects = population.shape
        if not payments.shape[1]:
            return np.empty((plans, 0))
        costs = np.tile(self.repair_cost, plans)
        timetables = self.timetable[self.defects, population].ravel()
        row_starts = np.arange(plans + 1) * defects
        by_timetable = sparse.csr_array((costs, timetables, row_starts), (plans, len(payments)))
        return by_timetable @ payments

    def measure(self, population: Array) -> Measures:
        """Work out each plan's point, and all else that the limits bear on."""
        # Taking cells from the flattened tables is faster than indexing both of their axes.
        cells = population + self.defects * self.cost.shape[1]
        repaired = self.repaired.take(cells).T
        points = np.zeros((len(population), len(COLUMNS)))
        points[:, COST] = self.cost.take(cells).sum(axis=1)
        points[:, PERFORMANCE] = -self.performance.take(cells).sum(axis=1) - self.sound_performance
        if self.has_structure:
            points[:, RELIABILITY] = -self.system.reliability(self.bridge_reliability(repaired))

        if POOR in self.matters:
            every_share = self.poor_area.shares(population)
            points[:, POOR] = every_share @ self.year_weights
            shares = every_share[:, self.target_years]
        else:
            shares = np.empty((len(population), 0))

        if PEAK_SPEND in self.matters:
            every_spend = self.spend(population, self.payments)
            points[:, PEAK_SPEND] = every_spend.max(axis=1)
            spend = every_spend[:, self.limited_years]
        else:
            spend = self.spend(population, self.limited_payments)

        repairs = (self.on_bridge @ repaired).T
        broken = (population[:, self.committed] != self.commitment[self.committed]).sum(axis=1)
        return Measures(points, repairs, spend, shares, broken)

    def point(self, decisions: Array) -> Array:
        """The point of one plan."""
        point: Array = self.measure(decisions[None]).points[0]
        return point

    def violation(self, measures: Measures, ceiling: Array | None = None) -> Any:
        """How far each plan is from keeping the limits; 0 if it keeps them.

        A `ceiling` takes the place of the instance's own on the points.
        """
        if ceiling is None:
            ceiling = self.ceiling
        units = np.where((self.limits > 0) & (self.limits < math.inf), self.limits, 1.0)
        over = np.maximum(measures.points - ceiling, 0.0)
        over /= units
        a_year = self.yearly_ceiling.max(initial=0.0) or 1.0
        over[:, COST] += np.maximum(measures.spend - self.yearly_ceiling, 0.0).sum(axis=1) / a_year
        # A missing repair outweighs any overspending, so the nearest plan shows the least budget.
        over[:, COST] /= 1 + over[:, COST]
        over[:, POOR] += np.maximum(measures.shares - self.target_ceiling, 0.0).sum(axis=1)
        missing = np.maximum(self.min_repairs - measures.repairs, 0).sum(axis=1)
        return over.sum(axis=1) + missing + measures.broken_commitments

    def evaluate_batch(self, population: Array) -> Scores:
        """Each plan's violation, and its objective; or with several, plans by objectives."""
        measures = self.measure(population)
        if len(self.columns) > 1:
            objective = measures.points[:, self.columns]
        else:
            objective = measures.points[:, self.columns[0]]
        return Scores(objective, self.violation(measures))
