"""How exact methods and their solvers fare: by what they prove, and how soon."""

import math
from collections import defaultdict
from collections.abc import Sequence
from statistics import median
from typing import Any

import numpy as np

from maintopt.formulations.common.result import Result
from maintopt.problems import PROBLEMS, find_problem

SHIFT_SECONDS = 1.0
"""Added to each time before a geometric mean, so that the quickest runs do not rule it."""


def is_prover(result: Result) -> bool:
    """Tell whether a result is from a method that sets out to prove one objective's optimum."""
    if result.problem not in PROBLEMS:  # a user declared it
        return result.method in ("exact", "milp", "enumerate")
    problem = find_problem(result.problem)
    provers = [method.name for method in problem.exact if method.proves]
    return result.method in provers and bool(problem.build_model) and len(result.objectives) == 1


def is_proved(result: Result) -> bool:
    """Tell whether a run proved its plan optimal, or proved that there is none."""
    return result.status in ("optimal", "infeasible")


def solver_was_called(result: Result) -> bool | None:
    """Tell whether a run called its solver.

    The answer is None if the method has no solver, or its release did not record the calls.
    """
    return None if result.solver is None else result.solver["calls"] > 0


def time_to_prove(result: Result) -> float:
    """Return a run's seconds, or infinity if it proved nothing."""
    return result.seconds if is_proved(result) else math.inf


def _seconds_or_limit(result: Result, time_limit: float | None) -> float:
    """Return a run's seconds, counting one that proved nothing at its time limit at least."""
    if is_proved(result):
        return result.seconds
    return max(result.seconds, time_limit or 0.0)


def primal_integral(result: Result, best: float | None, time_limit: float | None) -> float | None:
    """Find the area under the incumbent's gap to the `best` value, in seconds (Berthold, 2013).

    The gap is a share of the larger of the two values, and is 1 until there is a plan.
    """
    if best is None:
        return None
    times = [0.0]
    gaps = [1.0]
    for seconds, _, incumbent in result.history:
        larger = max(abs(incumbent), abs(best))
        times.append(seconds)
        gaps.append(abs(incumbent - best) / (larger or 1.0))
    times.append(_seconds_or_limit(result, time_limit))
    return float(np.diff(times) @ np.minimum(gaps, 1.0))


def proof_row(
    method: str, results: list[Result], time_limit: float | None, best: float | None
) -> dict[str, Any]:
    """Summarise an exact method's runs on one instance.

    The bound, the gap and the solver's work are those of the median run.
    """
    proof_times = [result.seconds for result in results if is_proved(result)]
    median_run = sorted(results, key=_time_then_gap)[len(results) // 2]
    return {
        "method": method,
        "runs": len(results),
        "proved": len(proof_times),
        "seconds_to_prove": median(proof_times) if proof_times else None,
        "seconds_or_limit": median(_seconds_or_limit(result, time_limit) for result in results),
        "objective": median_run.objective,
        "bound": median_run.bound,
        "gap": median_run.gap,
        "solver_called": solver_was_called(median_run),
        "solver": median_run.solver,
        "start": median_run.start,
        "plan_from": median_run.plan_from,
        "bound_from": median_run.bound_from,
        "nodes": (median_run.solver or {}).get("nodes"),
        "primal_integral": primal_integral(median_run, best, time_limit),
    }


def _time_then_gap(result: Result) -> tuple[float, float]:
    gap = math.inf if result.gap is None else result.gap
    return time_to_prove(result), gap


def shifted_geometric_mean(seconds: Sequence[float]) -> float | None:
    """Average some times as solver benchmarks do. With no times, the answer is None."""
    if not seconds:
        return None
    mean_log = np.log(np.array(seconds) + SHIFT_SECONDS).mean()
    return float(np.exp(mean_log) - SHIFT_SECONDS)


def across_instances(instances: list[list[dict[str, Any]]]) -> list[dict[str, Any]]:
    """Summarise each exact method over all instances, given each instance's `proof_row`s.

    An instance on which no solver was called says nothing of solvers, so a second mean leaves such
    instances out. An instance counts as proved if most of the method's runs proved it.
    """
    all_rows = defaultdict(list)
    rows_with_solver = defaultdict(list)
    for rows in instances:
        needed_solver = any(row["solver_called"] for row in rows)
        for row in rows:
            all_rows[row["method"]].append(row)
            if row["solver"] and needed_solver:
                rows_with_solver[row["method"]].append(row)

    def mean_time(rows: list[dict[str, Any]]) -> float | None:
        return shifted_geometric_mean([row["seconds_or_limit"] for row in rows])

    return [
        {
            "method": method,
            "instances": len(rows),
            "proved": sum(row["proved"] > row["runs"] / 2 for row in rows),
            "shifted_geometric_mean": mean_time(rows),
            "instances_with_solver": len(rows_with_solver[method]),
            "shifted_geometric_mean_with_solver": mean_time(rows_with_solver[method]),
            "start": rows[0]["start"],
        }
        for method, rows in all_rows.items()
    ]
