"""Runs on one instance, measured against a reference."""

import math
from dataclasses import asdict, dataclass, field
from statistics import mean, median, stdev
from typing import Any

from maintopt.formulations.common.algorithms import pareto
from maintopt.formulations.common.algorithms.pareto import points_of
from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.result import FORMAT_VERSION, Result, relative_gap, strict
from maintopt.solving.cases import Case
from maintopt.studies.provers import is_prover, proof_row
from maintopt.studies.references import Reference, find_reference

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Score:
    """One run. `gap` is relative; for a front it is 1 less the hypervolume ratio."""

    method: str
    result: Result = field(repr=False)
    gap: float = math.inf
    seconds_to_reach: float | None = None
    igd_plus: float = math.inf
    share_found: float = 0.0
    evaluations_to_reach: int | None = None


@dataclass(frozen=True)
class Conditions:
    """Each run's limits, and each set of versions and machine that runs were made with."""

    time_limit: float | None = None
    evaluations: int | None = None
    environments: list[dict[str, str]] = field(default_factory=list)

    @property
    def counts_evaluations(self) -> bool:
        return self.evaluations is not None


@dataclass(frozen=True, repr=False)
class Scoreboard:
    """Methods on one instance. `alarms` tell of any run that beat what was thought proved."""

    instance: str
    objectives: list[str]
    senses: list[int]
    reference: Reference
    scores: list[Score]
    alarms: list[str]
    front: Array | None = None
    conditions: Conditions = field(default_factory=Conditions)

    @property
    def is_scored(self) -> bool:
        """Whether there are runs, and a reference to measure them against."""
        return bool(self.scores) and self.reference.certainty not in ("none", "infeasible")

    @property
    def proofs(self) -> list[dict[str, Any]]:
        """A row for each exact method: what it proved, how soon, and what it asked of a solver."""
        grouped = {
            name: [own.result for own in scores] for name, scores in self.by_method().items()
        }
        return [
            proof_row(method, results, self.conditions.time_limit, self.reference.objective)
            for method, results in grouped.items()
            if any(map(is_prover, results))
        ]

    def by_method(self) -> dict[str, list[Score]]:
        """Each method's scores, in the order of its runs."""
        grouped: dict[str, list[Score]] = {}
        for score in self.scores:
            grouped.setdefault(score.method, []).append(score)
        return grouped

    @property
    def summary(self) -> list[dict[str, Any]]:
        """A row for each method. A run with no feasible plan counts as an infinite gap."""
        grouped = self.by_method().items()
        return [self._row(name, own) | {"start": own[0].result.start} for name, own in grouped]

    def _row(self, method: str, scores: list[Score]) -> dict[str, Any]:
        gaps = [score.gap for score in scores]
        row = {
            "method": method,
            "runs": len(scores),
            "feasible": sum(s.result.plan is not None for s in scores),
        }
        if len(self.objectives) > 1:
            ratios = [max(0.0, 1 - gap) for gap in gaps]
            return row | {
                "best_hypervolume_ratio": max(ratios),
                "median_hypervolume_ratio": median(ratios),
                "worst_hypervolume_ratio": min(ratios),
                "igd_plus": median(score.igd_plus for score in scores),
                "share_found": median(score.share_found for score in scores),
            }
        times = [score.seconds_to_reach for score in scores if score.seconds_to_reach is not None]
        return row | {
            "best_gap": min(gaps),
            "median_gap": median(gaps),
            "worst_gap": max(gaps),
            "share_reached": len(times) / len(scores),
            "seconds_to_reach": median(times) if times else None,
            "median_gap_to_bound": self._gap_to_bound(scores),
            **self._values([score.result for score in scores]),
        }

    def _gap_to_bound(self, scores: list[Score]) -> float | None:
        """The most by which the median run can be from the optimum, as a share of its objective."""
        if (bound := self.reference.bound) is None:
            return None
        objectives = [score.result.objective for score in scores]
        return median(math.inf if own is None else relative_gap(own, bound) for own in objectives)

    def _values(self, results: list[Result]) -> dict[str, Any]:
        found = [result.objective for result in results if result.objective is not None]
        found.sort(reverse=self.senses[0] < 0)
        counts = [result.evaluations for result in results if result.evaluations is not None]
        return {
            "best_objective": found[0] if found else None,
            "mean_objective": mean(found) if found else None,
            "objective_deviation": stdev(found) if len(found) > 1 else None,
            "worst_objective": found[-1] if found else None,
            "median_evaluations": median(counts) if counts else None,
            "median_seconds": median(result.seconds for result in results),
        }

    def failures(self) -> list[str]:
        """What went wrong in runs that raised or overran, each told once."""
        failed = [score for score in self.scores if score.result.status in ("error", "overrun")]
        first = {(score.method, score.result.status): score for score in reversed(failed)}
        return [
            f"{s.method}: {s.result.status}. {' '.join(s.result.notes)}" for s in first.values()
        ]

    def to_dict(self) -> dict[str, Any]:
        """The JSON document that the command line prints."""
        figures = (
            "seed",
            "status",
            "objective",
            "seconds",
            "evaluations",
            "notes",
            "start",
            "bound",
        )
        runs = [
            {"method": score.method, "gap": score.gap}
            | {key: getattr(score.result, key) for key in figures}
            for score in self.scores
        ]
        head = {
            "format_version": FORMAT_VERSION,
            "instance": self.instance,
            "objectives": self.objectives,
        }
        body = {"reference": asdict(self.reference), "methods": self.summary, "runs": runs}
        body |= {"proofs": self.proofs, "conditions": asdict(self.conditions)}
        document: dict[str, Any] = strict(head | body | {"alarms": self.alarms})
        return document


def score_runs(
    case: Case,
    name: str,
    runs: list[tuple[str, Result]],
    known: list[Result],
    conditions: Conditions,
) -> Scoreboard:
    """`known` are further results that the reference may rest on."""
    objectives, senses = list(case.evaluator.objectives), list(case.evaluator.senses)
    results = [*known, *(result for _, result in runs)]
    reference, front, alarms = find_reference(results, objectives, senses)
    if front is None:
        scores = [_score(*run, reference, senses[0]) for run in runs]
    else:
        scores = [_front_score(*run, front, senses) for run in runs]
    return Scoreboard(name, objectives, senses, reference, scores, alarms, front, conditions)


def gap_to(reference: float, value: Any, sense: int) -> Any:
    """Relative, and above 0 for a worse value; absolute if the reference is 0."""
    return sense * (value - reference) / (abs(reference) or 1.0)


def _score(method: str, result: Result, reference: Reference, sense: int) -> Score:
    if result.objective is None or reference.objective is None:
        return Score(method, result)
    target, tolerance = reference.objective, reference.tolerance
    reached = (step for step in result.history if gap_to(target, step[2], sense) <= tolerance)
    seconds, evaluations, _ = next(reached, (None, None, None))
    gap = gap_to(target, result.objective, sense)
    gap = gap if gap > _ROUNDING else 0.0
    return Score(method, result, gap, seconds, evaluations_to_reach=evaluations)


def _front_score(method: str, result: Result, front: Array, senses: Any) -> Score:
    if not result.front:
        return Score(method, result)
    points, scale = points_of(result.front, result.objectives, senses), pareto.Scale.of(front)
    gap = max(0.0, 1 - scale.hypervolume(points) / scale.hypervolume(front))
    return Score(
        method, result, gap, None, scale.igd_plus(points, front), pareto.share_found(points, front)
    )
