"""Runs on one instance, measured against a reference."""

import math
from dataclasses import asdict, dataclass, field
from statistics import median
from typing import Any

from maintopt.formulations import pareto
from maintopt.formulations.arrays import Array
from maintopt.formulations.pareto import points_of
from maintopt.formulations.result import FORMAT_VERSION, Result, strict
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

    def by_method(self) -> dict[str, list[Score]]:
        """Each method's scores, in the order of its runs."""
        grouped: dict[str, list[Score]] = {}
        for score in self.scores:
            grouped.setdefault(score.method, []).append(score)
        return grouped

    @property
    def summary(self) -> list[dict[str, Any]]:
        """A row for each method. A run with no feasible plan counts as an infinite gap."""
        return [self._row(method, scores) for method, scores in self.by_method().items()]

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
        figures = ("seed", "status", "objective", "seconds", "evaluations", "notes")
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
        document: dict[str, Any] = strict(head | body | {"alarms": self.alarms})
        return document


def score_runs(
    instance: str, objectives: Any, senses: Any, runs: list[tuple[str, Result]], known: list[Result]
) -> Scoreboard:
    """`known` are further results that the reference may rest on."""
    reference, front, alarms = find_reference(
        [*known, *(run[1] for run in runs)], objectives, senses
    )
    if front is None:
        scores = [_score(*run, reference, senses[0]) for run in runs]
    else:
        scores = [_front_score(*run, front, senses) for run in runs]
    return Scoreboard(instance, list(objectives), list(senses), reference, scores, alarms, front)


def gap_to(reference: float, value: Any, sense: int) -> Any:
    """Relative, and above 0 for a worse value; absolute if the reference is 0."""
    return sense * (value - reference) / (abs(reference) or 1.0)


def _score(method: str, result: Result, reference: Reference, sense: int) -> Score:
    if result.objective is None or reference.objective is None:
        return Score(method, result)
    target, tolerance = reference.objective, reference.tolerance
    reached = (s for s, _, value in result.history if gap_to(target, value, sense) <= tolerance)
    gap = gap_to(target, result.objective, sense)
    return Score(method, result, gap if gap > _ROUNDING else 0.0, next(reached, None))


def _front_score(method: str, result: Result, front: Array, senses: Any) -> Score:
    if not result.front:
        return Score(method, result)
    points, scale = points_of(result.front, result.objectives, senses), pareto.Scale.of(front)
    gap = max(0.0, 1 - scale.hypervolume(points) / scale.hypervolume(front))
    return Score(
        method, result, gap, None, scale.igd_plus(points, front), pareto.share_found(points, front)
    )
