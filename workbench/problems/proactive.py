"""Proactive maintenance: which action against each predicted failure, and when."""

from typing import Any

from maintopt.formulations.common.result import Result
from maintopt.formulations.declared.outline import Outline
from maintopt.formulations.proactive import exact, plans
from maintopt.formulations.proactive.decoding import choices_in, implied_by, listing
from maintopt.formulations.proactive.evaluation import Evaluator
from maintopt.formulations.proactive.model import build_model
from maintopt.formulations.proactive.simulation import simulate
from maintopt.heuristics.encodings.proactive import Encoding
from maintopt.heuristics.searches import deap_ga, ga, greedy, memetic, sa, tabu
from maintopt.instances.generators.proactive import generate
from maintopt.instances.problems.proactive import Instance
from maintopt.problems.description import (
    DefaultRule,
    Exact,
    Grounds,
    Problem,
    Search,
    enumeration,
    milp,
)


def headline(result: Result) -> dict[str, Any]:
    """Pick what a sweep follows: the saving, the number of orders, and their mean time."""
    times = [order["time"] for order in (result.plan or {}).values()]
    return {
        "saving": (result.metrics or {})["saving"],
        "orders": len(times),
        "mean_time": sum(times) / len(times) if times else None,
    }


def outline(evaluator: Evaluator) -> Outline:
    """Return what a user's function sees of the model when it extends this problem.

    This also tells the evaluator to keep the orders that save nothing. They are usually left out,
    but the user's constraints may demand one.
    """
    evaluator.keeps_every_order = True
    return Outline(evaluator, build_model, choices_in, implied_by)


PROBLEM = Problem[Instance, Evaluator](
    name="proactive",
    instance=Instance,
    generate=generate,
    evaluator=Evaluator,
    simulate=simulate,
    plan_to_table=plans.to_table,
    plan_from_table=plans.from_table,
    headline=headline,
    build_model=build_model,
    choices=choices_in,
    outline=outline,
    listing=listing,
    exact=(
        Exact("exact", exact.solve, uses_solver=True),
        milp(build_model, choices_in),
        enumeration(listing),
    ),
    encoding=Encoding,
    searches=(
        Search("memetic", memetic.search),
        Search("sa", sa.search),
        Search("tabu", tabu.search),
        Search("ga", ga.search),
        Search("greedy", greedy.search),
        Search("deap-ga", deap_ga.search, by_default=False),
    ),
    rules=(DefaultRule("exact", Grounds.QUICK, exact.is_quick),),
)
