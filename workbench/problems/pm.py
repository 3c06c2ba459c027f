"""Preventive maintenance: which action for which component in each period."""

from typing import Any

from maintopt.formulations.common.result import Result
from maintopt.formulations.pm.choice import strongest_method
from maintopt.formulations.pm.column_generation import bound
from maintopt.formulations.pm.evaluation import plans
from maintopt.formulations.pm.evaluation.evaluator import Evaluator
from maintopt.formulations.pm.evaluation.jobs import job_margins
from maintopt.formulations.pm.evaluation.plans import with_periods_kept
from maintopt.formulations.pm.evaluation.simulation import simulate
from maintopt.formulations.pm.exact import method as exact
from maintopt.formulations.pm.labelling import dp
from maintopt.formulations.pm.milp.building import build_model
from maintopt.formulations.pm.milp.plans import choices_in, implied_by
from maintopt.formulations.pm.variants import PmOutline
from maintopt.heuristics.encodings.pm import Encoding
from maintopt.heuristics.searches import deap_ga, ga, greedy, lns, memetic, sa, tabu
from maintopt.instances.generators.pm import generate
from maintopt.instances.problems.pm import Instance
from maintopt.problems.description import Exact, Problem, Search, enumeration, listing_by, milp


def headline(result: Result) -> dict[str, Any]:
    metrics = result.metrics or {}
    return {"action_cost": metrics["action_cost"], "least_reliability": min(metrics["reliability"])}


PROBLEM = Problem[Instance, Evaluator](
    name="pm",
    instance=Instance,
    generate=generate,
    evaluator=Evaluator,
    simulate=simulate,
    plan_to_table=plans.to_table,
    plan_from_table=plans.from_table,
    headline=headline,
    with_periods_kept=with_periods_kept,
    job_margins=job_margins,
    build_model=build_model,
    choices=choices_in,
    implied=implied_by,
    outline=lambda evaluator: PmOutline(evaluator, build_model, choices_in, implied_by),
    listing=listing_by(Encoding),
    exact=(
        Exact("dp", dp.solve),
        Exact("exact", exact.solve, uses_solver=True, is_quick=exact.is_quick),
        Exact("bound", bound.solve, uses_solver=True, ends_in_a_search=True),
        milp(build_model, choices_in),
        enumeration(listing_by(Encoding)),
    ),
    strongest=strongest_method,
    encoding=Encoding,
    searches=(
        Search("memetic", memetic.search),
        Search("lns", lns.search),
        Search("sa", sa.search),
        Search("tabu", tabu.search),
        Search("ga", ga.search),
        Search("greedy", greedy.search),
        Search("deap-ga", deap_ga.search, by_default=False),
    ),
    for_few_evaluations="lns",
)
