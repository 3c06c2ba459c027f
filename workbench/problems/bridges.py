"""Bridge repair: which defects to repair, for cost, performance and reliability."""

from dataclasses import replace
from typing import Any

from maintopt.formulations.bridges.data import plans
from maintopt.formulations.bridges.decoding import choices_in, implied_by
from maintopt.formulations.bridges.evaluation.budgets import without_needless_repairs
from maintopt.formulations.bridges.evaluation.evaluator import Evaluator
from maintopt.formulations.bridges.exact import method as exact
from maintopt.formulations.bridges.labelling import dp
from maintopt.formulations.bridges.model import build_model
from maintopt.formulations.bridges.simulation import simulate
from maintopt.formulations.common.result import Outcome, Result
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.declared.outline import Outline
from maintopt.heuristics.encodings.bridges import Encoding
from maintopt.heuristics.searches import (
    deap_ga,
    deap_nsga2,
    ga,
    greedy,
    memetic,
    mopso,
    nsga2,
    sa,
    tabu,
)
from maintopt.instances.generators.bridges import generate
from maintopt.instances.problems.bridges import Instance
from maintopt.problems.description import (
    DefaultRule,
    Exact,
    Grounds,
    Problem,
    Search,
    enumeration,
    listing_by,
    milp,
)


def headline(result: Result) -> dict[str, Any]:
    """Pick what a sweep follows: the criteria that are no objectives, and the decks' end state."""
    metrics = result.metrics or {}
    criteria = ["cost", "performance", "reliability"]
    if "deck_area" in metrics:
        criteria.append("poor")
    others = [name for name in criteria if name not in result.objectives]
    values = {name: metrics[name] for name in [*others, "gain"] if name in metrics}
    if shares := metrics.get("deck_area"):
        values["final_good"] = shares["good"][-1]
        values["final_poor"] = shares["poor"][-1]
    return values


def _lean(method: Exact[Evaluator]) -> Exact[Evaluator]:
    """Make a general method drop needless repairs, as it takes any of the plans that tie."""

    def solve(evaluator: Evaluator, control: Control) -> Outcome:
        outcome = method.solve(evaluator, control)
        if outcome.plan is None:
            return outcome
        lean = without_needless_repairs(evaluator, evaluator.decisions(outcome.plan))
        return replace(outcome, plan=evaluator.plan(lean))

    return replace(method, solve=solve)


PROBLEM = Problem[Instance, Evaluator](
    name="bridges",
    instance=Instance,
    generate=generate,
    evaluator=Evaluator,
    simulate=simulate,
    plan_to_table=plans.to_table,
    plan_from_table=plans.from_table,
    headline=headline,
    build_model=build_model,
    choices=choices_in,
    implied=implied_by,
    outline=lambda evaluator: Outline(evaluator, build_model, choices_in, implied_by),
    listing=listing_by(Encoding),
    exact=(
        Exact("exact", exact.solve, uses_solver=True),
        Exact("dp", dp.solve),
        _lean(milp(build_model, choices_in)),
        _lean(enumeration(listing_by(Encoding))),
    ),
    encoding=Encoding,
    searches=(
        Search("memetic", memetic.search),
        Search("sa", sa.search),
        Search("tabu", tabu.search),
        Search("ga", ga.search),
        Search("greedy", greedy.search),
        Search("nsga2", nsga2.search, gives_front=True),
        Search("mopso", mopso.search, gives_front=True),
        Search("deap-ga", deap_ga.search, by_default=False),
        Search("deap-nsga2", deap_nsga2.search, gives_front=True, by_default=False),
    ),
    rules=(
        DefaultRule("exact", Grounds.QUICK, exact.is_quick),
        DefaultRule("dp", Grounds.QUICK, dp.is_quick),
    ),
)
