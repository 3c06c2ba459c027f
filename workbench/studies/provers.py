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
    """Whether it is from a method that sets out to prove one objective's optimum."""
    if result.problem not in PROBLEMS:  # it is a user's own
        return result.method in ("exact", "milp", "enumerate")
    problem = find_problem(result.problem)
    provers = [method.name for method in problem.exact if method.proves]
    return result.method in provers and bool(problem.build_model) and len(result.objectives) == 1


def is_proved(result: Result) -> bool:
    return result.status in ("optimal", "infeasible")


def solver_was_called(result: Result) -> bool | None:
    """None if the method has no solver, or is from a release that did not record it."""
    return None if result.solver is None else result.solver["calls"] > 0


def time_to_prove(result: Result) -> float:
    return result.seconds if is_proved(result) else math.inf


def primal_integral(result: Result, best: float | None, time_limit: float | None) -> float | None:
    """The area under the incumbent's gap to the `best` value, in seconds (Berthold, 2013).

    The gap is a share of the larger of the two values, and is 1 until there is a plan.
    """
    if best is None:
        return None
    end = result.seconds if is_proved(result) else max(result.seconds, time_limit or 0.0)
    times = [0.0, *(seconds for seconds, _, _ in result.history), end]
    gaps = [
        abs(value - best) / (max(abs(value), abs(best)) or 1.0) for _, _, value in result.history
    ]
    return float(np.diff(times) @ np.minimum([1.0, *gaps], 1.0))


def proof_row(
    method: str, results: list[Result], time_limit: float | None, best: float | None
) -> dict[str, Any]:
    """Of a method's runs on one instance. Its bound, gap and solver are the median run's."""
    times = [result.seconds for result in results if is_proved(result)]
    by_gap = sorted(results, key=lambda r: (time_to_prove(r), math.inf if r.gap is None else r.gap))
    typical = by_gap[len(results) // 2]
    charged = [r.seconds if is_proved(r) else max(r.seconds, time_limit or 0.0) for r in results]
    return {
        "method": method,
        "runs": len(results),
        "proved": len(times),
        "seconds_to_prove": median(times) if times else None,
        "seconds_or_limit": median(charged),
        "objective": typical.objective,
        "bound": typical.bound,
        "gap": typical.gap,
        "solver_called": solver_was_called(typical),
        "solver": typical.solver,
        "start": typical.start,
        "plan_from": typical.plan_from,
        "bound_from": typical.bound_from,
        "nodes": (typical.solver or {}).get("nodes"),
        "primal_integral": primal_integral(typical, best, time_limit),
    }


def shifted_geometric_mean(seconds: Sequence[float]) -> float | None:
    if not seconds:
        return None
    return float(np.exp(np.log(np.array(seconds) + SHIFT_SECONDS).mean()) - SHIFT_SECONDS)


def across_instances(instances: list[list[dict[str, Any]]]) -> list[dict[str, Any]]:
    """A row for each method, from each instance's `proof_row`s.

    An instance on which no solver was called says nothing of solvers, so it has a mean of its own.
    """
    every, with_solver = defaultdict(list), defaultdict(list)
    for rows in instances:
        for row in rows:
            every[row["method"]].append(row)
            if row["solver"] and any(other["solver_called"] for other in rows):
                with_solver[row["method"]].append(row)

    def mean(rows: list[dict[str, Any]]) -> float | None:
        return shifted_geometric_mean([row["seconds_or_limit"] for row in rows])

    return [
        {
            "method": method,
            "instances": len(rows),
            "proved": sum(2 * row["proved"] > row["runs"] for row in rows),
            "shifted_geometric_mean": mean(rows),
            "instances_with_solver": len(with_solver[method]),
            "shifted_geometric_mean_with_solver": mean(with_solver[method]),
            "start": rows[0]["start"],
        }
        for method, rows in every.items()
    ]
