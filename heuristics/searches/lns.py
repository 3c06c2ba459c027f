"""Large neighbourhood search (Shaw, 1998), with annealing for its acceptance."""

import numpy as np

from maintopt.heuristics.operators.cooling import affordable_chains, cool, first_chains, longer
from maintopt.heuristics.operators.local_search import local_search_for
from maintopt.heuristics.run import Run
from maintopt.heuristics.searches import Count, OpenShare
from maintopt.heuristics.space import RebuildingSpace

_SMALL_PLAN = 150
_COOLER_WITH_SIZE = 0.6
"""Past so many genes, a rebuild moves less of the cost, so the temperature falls by this power."""

_COLDEST = 0.1
"""A cooling ends at this share of its first temperature."""

_CYCLE_GROWTH = 1.5
"""Each cooling is so many times as long as the one before."""

_EVALUATIONS_A_GENE = 20
_MOST_CHAINS = 64
"""There are more chains, up to this number, only if each still has so many evaluations."""


def search(
    run: Run[RebuildingSpace],
    *,
    chains: Count | None = None,
    worsening: OpenShare = 0.01,
    steps: Count | None = None,
) -> None:
    """Undo part of a plan, rebuild it at its best, and accept the result as annealing would.

    It starts so hot that a plan worse by the share `worsening` is often taken. By default it cools
    once, over the whole run, with as many `chains` as that affords. Given `steps`, the first
    cooling has so many, and later ones more.
    """
    space = run.space
    local_search = local_search_for(run)
    budget = run.budget(local_search.rate_with(rebuilds=1))
    affordable = affordable_chains(local_search, budget, _EVALUATIONS_A_GENE)
    chains = chains or int(np.clip(affordable, 1, _MOST_CHAINS))
    plans = first_chains(local_search, run.fit_memory(chains))
    evaluations: float
    if steps:
        evaluations = steps * (1 + space.evaluations_a_rebuild)
        until = None
    else:
        evaluations = budget / len(plans.genes)
        until = 1.0
    hottest = worsening * min(1, _SMALL_PLAN / space.size) ** _COOLER_WITH_SIZE

    def temperature(done: float) -> float:
        _, best_objective = run.best_fitness.values
        return float(hottest * abs(best_objective) * _COLDEST**done)

    while True:
        plans = cool(local_search, plans, temperature, evaluations, until, rebuilds=1)
        evaluations = longer(evaluations, _CYCLE_GROWTH)
