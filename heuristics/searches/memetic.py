"""A memetic algorithm, after hybrid genetic search (Vidal, Crainic, Gendreau and others, 2012)."""

import numpy as np

from maintopt.heuristics.individuals import rows_of
from maintopt.heuristics.operators.cooling import affordable_chains, cool, first_chains, heat_for
from maintopt.heuristics.operators.crossover import crossed
from maintopt.heuristics.operators.diversity import ranked_with_diversity, survivors
from maintopt.heuristics.operators.local_search import Plans, local_search_for
from maintopt.heuristics.parameters import Count
from maintopt.heuristics.run import Run
from maintopt.heuristics.space import ChoiceSpace

_SHARE_FOR_FIRST_PLANS, _GENERATIONS = 0.4, 12

_EVALUATIONS_A_GENE, _FEWEST_PLANS, _MOST_PLANS = 200, 2, 32
"""The population is as large as leaves each plan so many evaluations."""

_FEWEST_EVALUATIONS = 5

_HOTTEST, _FIRST_CHILDREN, _LAST_CHILDREN, _COLDEST = 0.4, 0.15, 0.04, 0.01
"""Temperatures, as shares of a move's typical effect. Each child cools to the coldest."""


def search(
    run: Run[ChoiceSpace], *, population: Count | None = None, education: Count | None = None
) -> None:
    """Crossover exchanges whole items or stretches of stages, and each child is then annealed.

    Parents and survivors are chosen for their objective and for being unlike the others. The
    `population`, and the evaluations of a child's `education`, are fitted to the run by default.
    """
    local_search = local_search_for(run)
    rebuilds = local_search.usual_rebuilds()
    budget = run.budget(local_search.rate_with(rebuilds))
    affordable = affordable_chains(local_search, budget, _EVALUATIONS_A_GENE)
    size = run.fit_memory(population or int(np.clip(affordable, _FEWEST_PLANS, _MOST_PLANS)))
    for_first_plans, heat = _SHARE_FOR_FIRST_PLANS * budget / size, heat_for(local_search, budget)
    education = education or max(
        _FEWEST_EVALUATIONS, int((budget / size - for_first_plans) / _GENERATIONS)
    )

    def temperature(hot: float, cold: float, done: float) -> float:
        return float(
            heat * local_search.typical_rise * hot * (cold / hot) ** min(max(done, 0.0), 1.0)
        )

    def at_first(done: float) -> float:
        return temperature(_HOTTEST, _FIRST_CHILDREN, done)

    plans = first_chains(local_search, size)
    children = cool(
        local_search, plans, at_first, for_first_plans, _SHARE_FOR_FIRST_PLANS, rebuilds
    )
    while True:
        done = (run.progress - _SHARE_FOR_FIRST_PLANS) / (1 - _SHARE_FOR_FIRST_PLANS)
        hot, cold = temperature(_FIRST_CHILDREN, _LAST_CHILDREN, done), temperature(1, _COLDEST, 1)
        last, best = local_search.anneal(children, hot, cold, education, rebuilds)
        best.take(last, local_search.energy(last) < local_search.energy(best))
        plans = plans.joined(best)
        plans = plans.only(survivors(plans.genes, local_search.energy(plans), size))

        members = ranked_with_diversity(plans.genes, local_search.energy(plans))
        parents = plans.genes[rows_of(run.toolbox.select(members, 2 * size))]
        genes = run.repaired(crossed(parents, run.space.layout, run.toolbox, run.rng))
        children = Plans.of(genes, run.evaluate_batch(genes))
