"""The verdict on a repair plan: its metrics, the limits that it breaks, and what to beware of."""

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
    RELIABILITY,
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
"""The time that a run keeps back, for each defect, to assess its plan."""

_LIMIT_KEYS = {COST: "budget", PERFORMANCE: "min_performance", RELIABILITY: "min_reliability"}
"""The instance's key that limits each column of a point."""


class Evaluator(BatchEvaluator):
    """Evaluates one plan in full, in the terms that users read."""

    def __init__(self, instance: Instance, objectives: Sequence[str] = ()) -> None:
        super().__init__(instance, objectives)
        self.seconds_to_report = _SECONDS_TO_REPORT_A_DEFECT * len(self.defects)

    def decisions(self, plan: Any, subject: str = "the plan") -> Array:
        """Check a user's plan, and give each defect's choice."""
        return plans.parse(self.instance, plan, subject)

    def plan(self, decisions: Array) -> Plan:
        """The plan as users write it: the programme of each defect that has one."""
        chosen = np.flatnonzero(decisions)
        return dict(zip(self.ids[chosen], self.programmes[decisions[chosen]], strict=True))

    def assess(self, decisions: Array) -> Evaluation:
        """The plan's objective if there is only one, its metrics, and the limits that it breaks."""
        metrics = self._criteria(self.point(decisions))
        objective = metrics[self.objectives[0]] if len(self.objectives) == 1 else None
        gains = self.performance[self.defects, decisions] - self.performance[:, 0]
        metrics["do_nothing"] = self.do_nothing
        metrics["gain"] = float(gains.sum())
        metrics["spend"] = self.spend(decisions[None], self.payments)[0].tolist()
        metrics.setdefault("peak_spend", max(metrics["spend"]))
        metrics |= self.stock.metrics(decisions)
        if self.has_all_areas:
            metrics.setdefault("poor", float(np.mean(metrics["deck_area"]["poor"])))
        if self.has_structure:
            repaired = self.repaired[self.defects, decisions]
            reliabilities = self.bridge_reliability(repaired[:, None])[:, 0].tolist()
            for bridge, reliability in zip(metrics["bridges"].values(), reliabilities, strict=True):
                bridge["reliability"] = reliability
        return Evaluation(objective, metrics, self.violations(decisions))

    def violations(self, decisions: Array) -> list[Violation]:
        """The limits that the plan breaks, starting with the mandatory repairs."""
        measures = self.measure(decisions[None])
        found = []
        for defect in self.committed:
            choice = self.commitment[defect]
            if decisions[defect] != choice:
                where = f"defect {self.ids[defect]}, {self.programmes[choice]}"
                found.append(Violation("committed", where, 1, 0))

        repairs = measures.repairs[0]
        for bridge in np.flatnonzero(repairs < self.min_repairs):
            where = f"bridge {self.stock.names[bridge]}"
            needed = int(self.min_repairs[bridge])
            found.append(Violation("min_repairs", where, needed, int(repairs[bridge])))

        point = measures.points[0]
        for column in np.flatnonzero(point > self.ceiling).tolist():
            found.append(self.broken_limit(column, point[column]))

        spend = measures.spend[0]
        for at in np.flatnonzero(spend > self.yearly_ceiling):
            year = self.limited_years[at]
            budget = float(self.yearly_budget[year])
            found.append(Violation("yearly_budget", f"year {year + 1}", budget, float(spend[at])))

        shares = measures.shares[0]
        for at in np.flatnonzero(shares > self.target_ceiling):
            year = self.target_years[at]
            target = float(self.max_poor[year])
            found.append(Violation("max_poor", f"year {year + 1}", target, float(shares[at])))
        return found

    def broken_limit(self, column: int, value: float) -> Violation:
        """The violation of the budget or of a floor, by a point with this value in that column."""
        limit = float(self.limits[column])
        return Violation(_LIMIT_KEYS[column], "whole plan", limit, abs(float(value)))

    def with_ties_broken(self, population: Array) -> Array:
        """The plans for a front, with no repair that the objectives are blind to."""
        # With cost or performance among the objectives, a needless repair is no tie.
        if COST in self.columns or PERFORMANCE in self.columns:
            return population
        efficient, _ = self._efficient(population)
        if not len(efficient):
            return population
        return np.array([without_needless_repairs(self, plan) for plan in efficient])

    def front(self, population: Array) -> list[dict[str, Any]]:
        """The efficient plans among these, each with its criteria, as a result lists them."""
        efficient, points = self._efficient(population)
        pairs = zip(points, efficient, strict=True)
        return [self._criteria(point) | {"plan": self.plan(plan)} for point, plan in pairs]

    def _efficient(self, population: Array) -> tuple[Array, Array]:
        """The plans that keep the limits and that no other beats, in order, and their points."""
        batches = np.array_split(population, 1 + population.size // BATCH_CELLS)
        by_batch = [self.measure(batch) for batch in batches]
        measures = Measures(*(np.concatenate(field) for field in zip(*by_batch, strict=True)))
        points = measures.points
        rows = np.flatnonzero(self.violation(measures) == 0)
        rows = rows[nondominated(points[rows][:, self.columns])]
        rows = rows[np.lexsort(points[rows].T[::-1])]
        return population[rows], points[rows]

    def _criteria(self, point: Array) -> dict[str, Any]:
        """The criteria that this point has values for, by name, and any reliability index."""
        criteria: dict[str, Any] = {
            name: abs(float(point[column]))
            for column, name in enumerate(self.SENSES)
            if column in self.usual_columns or column in self.matters
        }
        if self.has_structure:
            reliability = criteria["reliability"]
            # Weights that should sum to 1 may miss it by rounding, which is no index of 8.
            uncertain = 0 < reliability < 1 - _CERTAIN_WITHIN
            criteria["reliability_index"] = float(special.ndtri(reliability)) if uncertain else None
        return criteria

    def warnings(self, evaluation: Evaluation) -> list[str]:
        """What the objective of a best plan does not say, and its reader should hear."""
        return [
            *self._warn_of_unpayable_repairs(),
            *self._warn_of_rise_in_poor(evaluation.metrics),
            *self._warn_of_least_budget(),
        ]

    def year_in_words(self, year: int) -> str:
        """A year, counted from 0, as messages name it: with its date, if that is known."""
        start = self.instance.start_year
        if start is None:
            return f"year {year + 1}"
        return f"year {year + 1} ({start + year})"

    def _warn_of_unpayable_repairs(self) -> Iterator[str]:
        too_dear = np.flatnonzero(self.repair_cost > self.yearly_budget.max() * (1 + TOLERANCE))
        if len(too_dear):
            which = f"{len(too_dear):,} of the defects, such as {self.ids[too_dear[0]]}"
            yield f"No year's budget can pay for the repair of {which}."

    def _warn_of_rise_in_poor(self, metrics: Mapping[str, Any]) -> Iterator[str]:
        """`performance` and `poor` are means, which can hide a bad year or the worst bridges."""
        stock = self.stock
        aims_at_a_mean = PERFORMANCE in self.columns or POOR in self.columns
        if not (stock.has_areas and aims_at_a_mean):
            return
        now = stock.area_shares(stock.deterioration.level_now[:, None], stock.defects)["poor"][0]
        shares = metrics["deck_area"]["poor"]
        year = int(np.argmax(shares))
        if shares[year] <= now + TOLERANCE:
            return
        if year in self.target_years:
            advice = "That is within max_poor."
        elif POOR in self.columns:
            advice = "The objective poor is a mean over the years. "
            advice += "To limit each year, give max_poor."
        else:
            advice = "The objective performance is blind to it. "
            advice += "Use the objective poor, or max_poor."
        rise = f"from {100 * now:.1f} % now to {100 * shares[year]:.1f} %"
        yield f"The poor share of deck area rises {rise} in {self.year_in_words(year)}. {advice}"

    def _warn_of_least_budget(self) -> Iterator[str]:
        """The least `peak_spend` pays only for what the limits call for."""
        if PEAK_SPEND not in self.columns:
            return
        if len(self.target_years):
            last = self.year_in_words(int(self.target_years[-1]))
            yield (
                f"This budget holds the target up to {last}. Nothing is repaired for the years "
                "after that, so holding it for longer may take more."
            )
        elif set(self.matters) <= {COST, PEAK_SPEND} and not self.has_mandatory_repairs:
            yield "No limit calls for a repair, so the least peak_spend is 0. Give max_poor."
