"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi, 1983)."""

import math

import numpy as np

from maintopt.heuristics.operators.cooling import (
    affordable_chains,
    cool,
    first_chains,
    heat_for,
    longer,
)
from maintopt.heuristics.operators.local_search import local_search_for
from maintopt.heuristics.run import Run
from maintopt.heuristics.searches import Count, OpenShare
from maintopt.heuristics.space import ChoiceSpace

_CYCLE_GROWTH = 2
"""Each cooling is so many times as long as the one before."""

_STEPS_A_GENE = 600
_MOST_CHAINS = 64
"""There are more chains, up to this number, only if each still has so many steps."""


def search(
    run: Run[ChoiceSpace],
    *,
    chains: Count | None = None,
    acceptance: OpenShare = 0.1,
    coldest: OpenShare = 0.03,
    steps: Count | None = None,
) -> None:
    """Step to random neighbours, with Boltzmann acceptance and geometric cooling.

    It starts so hot that a typical step uphill is taken with probability `acceptance`, and cools
    to `coldest` times that. By default it cools once, over the whole run, with as many `chains` as
    that affords. Given `steps`, the first cooling has so many, and each later one twice as many.
    """
    local_search = local_search_for(run)
    budget = run.budget(local_search.rate)
    affordable = affordable_chains(local_search, budget, _STEPS_A_GENE)
    chains = chains or int(np.clip(affordable, 1, _MOST_CHAINS))
    plans = first_chains(local_search, run.fit_memory(chains))
    evaluations = steps or budget / len(plans.genes)
    until = None if steps else 1.0
    heat = heat_for(local_search, budget) / -math.log(acceptance)

    def temperature(done: float) -> float:
        return float(heat * local_search.typical_rise * coldest**done)

    while True:
        plans = cool(local_search, plans, temperature, evaluations, until)
        evaluations = longer(evaluations, _CYCLE_GROWTH)
