"""Large neighbourhood search (Shaw, 1998), with annealing for its acceptance."""

import numpy as np

from maintopt.heuristics.operators.cooling import affordable_chains, cool, first_chains, longer
from maintopt.heuristics.operators.local_search import local_search_for
from maintopt.heuristics.parameters import Count, OpenShare
from maintopt.heuristics.run import Run
from maintopt.heuristics.space import RebuildingSpace

_SMALL_PLAN, _COOLER_WITH_SIZE = 150, 0.6
"""Past so many genes, a rebuild moves less of the cost, so the temperature falls by this power."""

_COLDEST, _CYCLE_GROWTH = 0.1, 1.5

_EVALUATIONS_A_GENE, _MOST_CHAINS = 20, 64
"""There are more chains only if each still has so many evaluations."""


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
    space, local_search = run.space, local_search_for(run)
    budget = run.budget(local_search.rate_with(rebuilds=1))
    affordable = int(
        np.clip(affordable_chains(local_search, budget, _EVALUATIONS_A_GENE), 1, _MOST_CHAINS)
    )
    walking = first_chains(local_search, run.fit_memory(chains or affordable))
    evaluations = (
        steps * (1 + space.evaluations_a_rebuild) if steps else budget / len(walking.genes)
    )
    hottest = worsening * min(1, _SMALL_PLAN / space.size) ** _COOLER_WITH_SIZE

    def temperature(done: float) -> float:
        return float(hottest * abs(run.best_fitness.values[1]) * _COLDEST**done)

    while True:
        walking = cool(
            local_search, walking, temperature, evaluations, None if steps else 1.0, rebuilds=1
        )
        evaluations = longer(evaluations, _CYCLE_GROWTH)
