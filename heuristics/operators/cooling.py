"""Cooling schedules for chains that walk side by side, with the worst replaced now and then."""

import math
from collections.abc import Callable

import numpy as np

from maintopt.heuristics.operators.local_search import LocalSearch, Plans

_SHARE_CULLED = 0.25
"""More gathers the chains sooner around the best plan, and loses their variety sooner."""

_CULLS = 12

_STAGES = 120
"""A cooling takes its bearings so many times."""

_FEWEST_STEPS = 4

_FEWEST_A_GENE, _FULL_HEAT_A_GENE = 8, 100
"""Evaluations, for a chain that takes no extra time, and for a run at its full temperature."""

_PROBE, _WARM, _COOLING = 20, 0.3, 0.03
"""A short cooling measures so many moves, starts at this share of their effect, and ends at this of
that."""

_LONGEST_CYCLE = 10**9


def affordable_chains(local_search: LocalSearch, budget: float, evaluations_a_gene: float) -> float:
    """So many that each has these evaluations; or more, where they take no longer side by side."""
    a_gene = budget / max(1, local_search.run.space.size)
    return max(a_gene / evaluations_a_gene, min(local_search.free_chains, a_gene / _FEWEST_A_GENE))


def heat_for(local_search: LocalSearch, budget: float) -> float:
    """The share of the usual temperature. A short run could not mend what heat undoes."""
    return math.sqrt(min(1.0, budget / (_FULL_HEAT_A_GENE * max(1, local_search.run.space.size))))


def first_chains(local_search: LocalSearch, count: int) -> Plans:
    """The best of the run's first plans. There may be fewer than `count`."""
    return Plans.of(*local_search.run.start(count))


def cool(
    local_search: LocalSearch,
    chains: Plans,
    temperature: Callable[[float], float],
    evaluations: float,
    until: float | None = None,
    rebuilds: float = 0.0,
) -> Plans:
    """One cooling, with so many `evaluations` for each chain. Gives their last plans.

    Or it lasts `until` the run has made that much progress, and the `evaluations` are an estimate.
    The `temperature` is a function of the share of the cooling that is done.
    """
    run, steps = local_search.run, max(_FEWEST_STEPS, int(evaluations / _STAGES))
    began, done, spent, culls = run.progress, 0.0, 0, 0
    while done < 1:
        now = temperature(done)
        chains, _ = local_search.anneal(chains, now, now, steps, rebuilds)
        spent += steps
        done = (
            spent / evaluations
            if until is None
            else (run.progress - began) / max(until - began, 1e-9)
        )
        if int(done * _CULLS) > culls:
            chains, culls = _culled(local_search, chains), int(done * _CULLS)
    return chains


def _culled(local_search: LocalSearch, chains: Plans) -> Plans:
    """With copies of the best in place of the worst."""
    rows, order = (
        np.arange(len(chains.genes)),
        np.argsort(local_search.energy(chains), kind="stable"),
    )
    if count := int(_SHARE_CULLED * len(order)):
        rows[order[-count:]] = order[:count]
    return chains.only(rows)


def longer(evaluations: float, growth: float) -> float:
    return min(evaluations * growth, _LONGEST_CYCLE)


def improved(local_search: LocalSearch, plans: Plans, evaluations: int) -> Plans:
    """Each plan's best from one short cooling; or the plan itself, if that is no better."""
    probe = 0 if local_search.typical_rise else min(evaluations, _PROBE)
    best = local_search.anneal(plans, 0.0, 0.0, probe)[1] if probe else plans.copy()
    warm = heat_for(local_search, evaluations) * local_search.typical_rise * _WARM
    found = local_search.anneal(
        best, warm, warm * _COOLING, evaluations - probe, local_search.usual_rebuilds()
    )[1]
    for other in (found, plans):
        best.take(other, other.beats(best))
    return best
