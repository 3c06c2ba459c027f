"""The verdict on a repair plan: its figures, the limits that it breaks, and what to beware of."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from maintopt.formulations.bridges.data import plans
from maintopt.formulations.bridges.evaluation.batch import (
    COST,
    PEAK_SPEND,
    PERFORMANCE,
    POOR,
    BatchEvaluator,
    Measures,
)
from maintopt.formulations.bridges.evaluation.budgets import without_needless_repairs
from maintopt.formulations.common.algorithms.pareto import nondominated
from maintopt.formulations.common.arrays import BATCH_CELLS, Array
from maintopt.formulations.common.result import Evaluation, Plan, Violation
from maintopt.instances.limits import TOLERANCE
from maintopt.instances.problems.bridges import Instance

_CERTAIN_WITHIN = 1e-15
"""A reliability this near 1 has no reliability index."""

_SECONDS_TO_REPORT_A_DEFECT = 6e-6


class Evaluator(BatchEvaluator):
    def __init__(self, instance: Instance, objectives: Sequence[str] = ()) -> None:
        super().__init__(instance, objectives)
        self.seconds_to_report = _SECONDS_TO_REPORT_A_DEFECT * len(self.defects)

    def decisions(self, plan: Any, subject: str = "the plan") -> Array:
        return plans.parse(self.instance, plan, subject)

    def plan(self, decisions: Array) -> Plan:
        chosen = np.flatnonzero(decisions)
        return dict(zip(self.ids[chosen], self.programmes[decisions[chosen]], strict=True))

    def assess(self, decisions: Array) -> Evaluation:
        (point,) = self.measure(decisions[None]).points
        metrics = self.figures_of(point)
        objective = metrics[self.objectives[0]] if len(self.objectives) == 1 else None
        metrics["do_nothing"] = self.do_nothing
        metrics["gain"] = float(
            (self.performance[self.defects, decisions] - self.performance[:, 0]).sum()
        )
        metrics["spend"] = self.spend(decisions[None], self.payments)[0].tolist()
        metrics.setdefault("peak_spend", max(metrics["spend"]))
        metrics |= self.stock.metrics(decisions)
        if self.has_all_areas:
            metrics.setdefault("poor", float(np.mean(metrics["deck_area"]["poor"])))
        if self.has_structure:
            own = self.bridge_reliability(self.repaired[self.defects, decisions][:, None])[:, 0]
            for bridge, reliability in zip(metrics["bridges"].values(), own.tolist(), strict=True):
                bridge["reliability"] = reliability
        return Evaluation(objective, metrics, self.violations(decisions))

    def violations(self, decisions: Array) -> list[Violation]:
        (point,), (repairs,), (spend,), (shares,), _ = self.measure(decisions[None])
        found = [
            Violation("committed", f"defect {self.ids[d]}, {self.programmes[choice]}", 1, 0)
            for d, choice in zip(self.committed, self.commitment[self.committed], strict=True)
            if decisions[d] != choice
        ]
        found += [
            Violation(
                "min_repairs",
                f"bridge {self.stock.names[b]}",
                int(self.min_repairs[b]),
                int(repairs[b]),
            )
            for b in np.flatnonzero(repairs < self.min_repairs)
        ]
        found += [self.broken(column, point) for column in np.flatnonzero(point > self.ceiling)]
        for at in np.flatnonzero(spend > self.yearly_ceiling):
            year = self.limited_years[at]
            figures = float(self.yearly_budget[year]), float(spend[at])
            found.append(Violation("yearly_budget", f"year {year + 1}", *figures))
        for at in np.flatnonzero(shares > self.target_ceiling):
            year = self.target_years[at]
            figures = float(self.max_poor[year]), float(shares[at])
            found.append(Violation("max_poor", f"year {year + 1}", *figures))
        return found

    def warnings(self, evaluation: Evaluation) -> list[str]:
        return cautions(self, evaluation.metrics)

    def broken(self, column: Any, point: Array) -> Violation:
        key = ("budget", "min_performance", "min_reliability")[column]
        return Violation(key, "whole plan", float(self.limits[column]), abs(float(point[column])))

    def with_ties_settled(self, population: Array) -> Array:
        # With cost or performance among the objectives, a needless repair is no tie.
        if min(self.columns) <= PERFORMANCE or not len(efficient := self._efficient(population)[0]):
            return population
        return np.array([without_needless_repairs(self, plan) for plan in efficient])

    def front(self, population: Array) -> list[dict[str, Any]]:
        population, points = self._efficient(population)
        pairs = zip(points, population, strict=True)
        return [self.figures_of(point) | {"plan": self.plan(plan)} for point, plan in pairs]

    def _efficient(self, population: Array) -> tuple[Array, Array]:
        """The plans that keep the limits and that no other beats, in order, and their points."""
        pieces = np.array_split(population, 1 + population.size // BATCH_CELLS)
        measures = Measures(*map(np.concatenate, zip(*map(self.measure, pieces), strict=True)))
        points, rows = measures.points, np.flatnonzero(self.violation(measures) == 0)
        rows = rows[nondominated(points[rows][:, self.columns])]
        rows = rows[np.lexsort(points[rows].T[::-1])]
        return population[rows], points[rows]

    def figures_of(self, point: Array) -> dict[str, Any]:
        figures: dict[str, Any] = {
            name: abs(float(point[column]))
            for column, name in enumerate(self.SENSES)
            if column in self.usual_columns or column in self.matters
        }
        if self.has_structure:
            # Weights that should sum to 1 may miss it by rounding, which is no index of 8.
            uncertain = 0 < figures["reliability"] < 1 - _CERTAIN_WITHIN
            index = float(special.ndtri(figures["reliability"])) if uncertain else None
            figures["reliability_index"] = index
        return figures


def cautions(pricing: BatchEvaluator, metrics: Mapping[str, Any]) -> list[str]:
    return [*_unpayable(pricing), *_rise_in_poor(pricing, metrics), *_of_least_budget(pricing)]


def year_in_words(pricing: BatchEvaluator, year: int) -> str:
    """`year` is counted from 0."""
    start = pricing.instance.start_year
    return f"year {year + 1}" + ("" if start is None else f" ({start + year})")


def _unpayable(pricing: BatchEvaluator) -> Iterator[str]:
    too_dear = np.flatnonzero(pricing.repair_cost > pricing.yearly_budget.max() * (1 + TOLERANCE))
    if len(too_dear):
        which = f"{len(too_dear):,} of the defects, such as {pricing.ids[too_dear[0]]}"
        yield f"No year's budget can pay for the repair of {which}."


def _rise_in_poor(pricing: BatchEvaluator, metrics: Mapping[str, Any]) -> Iterator[str]:
    """Both objectives are means, which can look well while a year, or the worst bridges, do not."""
    stock = pricing.stock
    if not (stock.has_areas and {PERFORMANCE, POOR} & set(pricing.columns)):
        return
    now = stock.area_shares(stock.deterioration.level_now[:, None], stock.defects)["poor"][0]
    shares = metrics["deck_area"]["poor"]
    year = int(np.argmax(shares))
    if shares[year] <= now + TOLERANCE:
        return
    if year in pricing.target_years:
        advice = "That is within max_poor."
    elif POOR in pricing.columns:
        advice = "The objective poor is a mean over the years. To limit each year, give max_poor."
    else:
        advice = "The objective performance is blind to it. Use the objective poor, or max_poor."
    rise = f"from {100 * now:.1f} % now to {100 * shares[year]:.1f} %"
    yield f"The poor share of deck area rises {rise} in {year_in_words(pricing, year)}. {advice}"


def _of_least_budget(pricing: BatchEvaluator) -> Iterator[str]:
    if PEAK_SPEND not in pricing.columns:
        return
    if len(pricing.target_years):
        last = year_in_words(pricing, int(pricing.target_years[-1]))
        yield (
            f"This budget holds the target up to {last}. Nothing is repaired for the years after "
            "that, so holding it for longer may take more."
        )
    elif set(pricing.matters) <= {COST, PEAK_SPEND} and not pricing.has_mandatory_repairs:
        yield "No limit calls for a repair, so the least peak_spend is 0. Give max_poor."
