"""Quality: a control chart and a maintenance interval, designed together."""

from typing import Any

from maintopt.formulations.common.result import Result
from maintopt.formulations.quality import exact, plans
from maintopt.formulations.quality.evaluation import Evaluator
from maintopt.formulations.quality.simulation import simulate
from maintopt.heuristics.encodings.quality import Encoding
from maintopt.heuristics.searches import cmaes, deap_ga, ga, nelder_mead, pso
from maintopt.instances.generators.quality import generate
from maintopt.instances.problems.quality import Instance
from maintopt.problems.description import DefaultRule, Exact, Grounds, Problem, Search


def headline(result: Result) -> dict[str, Any]:
    """Pick what a sweep follows, which is the whole design."""
    return dict(result.plan or {})


PROBLEM = Problem[Instance, Evaluator](
    name="quality",
    instance=Instance,
    generate=generate,
    evaluator=Evaluator,
    simulate=simulate,
    plan_to_table=plans.to_table,
    plan_from_table=plans.from_table,
    headline=headline,
    exact=(
        Exact("exact", exact.solve),
        Exact("separate", exact.solve_separately, proves=False),
    ),
    encoding=Encoding,
    searches=(
        Search("pso", pso.search),
        Search("ga", ga.search),
        Search("nelder-mead", nelder_mead.search),
        Search("deap-ga", deap_ga.search, by_default=False),
        Search("cmaes", cmaes.search, by_default=False),
    ),
    rules=(DefaultRule("exact", Grounds.QUICK, exact.is_quick),),
)
