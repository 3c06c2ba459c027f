"""Inspection: when to inspect a unit that pollutes once it is worn."""

from typing import Any

from maintopt.formulations.common.result import Result
from maintopt.formulations.inspection import exact, plans
from maintopt.formulations.inspection.evaluation import Evaluator
from maintopt.formulations.inspection.simulation import simulate
from maintopt.heuristics.encodings.inspection import Encoding
from maintopt.heuristics.searches import cmaes, deap_ga, ga, nelder_mead, pso
from maintopt.instances.generators.inspection import generate
from maintopt.instances.problems.inspection import Instance
from maintopt.problems.description import DefaultRule, Exact, Grounds, Problem, Search


def headline(result: Result) -> dict[str, Any]:
    """Pick what a sweep follows: how many inspections there are, and when the first is."""
    dates = (result.plan or {})["dates"]
    return {"dates": len(dates), "first_date": dates[0] if dates else None}


PROBLEM = Problem[Instance, Evaluator](
    name="inspection",
    instance=Instance,
    generate=generate,
    evaluator=Evaluator,
    simulate=simulate,
    plan_to_table=plans.to_table,
    plan_from_table=plans.from_table,
    headline=headline,
    exact=(Exact("exact", exact.solve),),
    encoding=Encoding,
    searches=(
        Search("nelder-mead", nelder_mead.search),
        Search("ga", ga.search),
        Search("pso", pso.search),
        Search("deap-ga", deap_ga.search, by_default=False),
        Search("cmaes", cmaes.search, by_default=False),
    ),
    rules=(DefaultRule("exact", Grounds.QUICK, exact.is_quick),),
)
