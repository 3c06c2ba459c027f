"""Tabu search (Glover, 1989)."""

from itertools import count

import numpy as np

from maintopt.heuristics.operators.annealing import PENALTY_RANGE
from maintopt.heuristics.parameters import Count
from maintopt.heuristics.run import Run
from maintopt.heuristics.space import ChoiceSpace

_FIRST_PLANS = 16

_CELLS_A_STEP, _FEWEST_CANDIDATES = 1_000_000, 10
"""Large plans get fewer candidates a step, and so more steps."""

_CANDIDATES_A_RANDOM_MOVE = 8
"""For so many candidates of each kind, there is one of the space's own random moves."""

_GENES_FOR_FULL_TENURE = 40
"""With fewer genes the tenure is shorter, or nearly every move would be tabu."""

_PENALTY_UP, _PENALTY_DOWN = 1.3, 0.77
"""After a step outside the limits, and after one within them."""

_LONGEST_SHAKE = 66
"""A shake has up to a third as many random moves as there are genes, and up to about this many."""


def search(
    run: Run[ChoiceSpace], *, tenure: Count = 5, candidates: Count = 600, patience: Count = 60
) -> None:
    """The best of all single changes and pairwise interchanges, with short-term memory.

    A changed gene stays for one to two times `tenure` steps, unless changing it gives a new best
    plan. Each kind of move is sampled if it has more than `candidates`. After `patience` steps
    with no new best, the search goes back to the best plan and shakes it.
    """
    space, rng = run.space, run.rng
    genes, prices = run.start(run.fit_memory(_FIRST_PLANS))
    current, scale = genes[0], abs(float(prices.objective[0])) or 1.0
    penalty, free_from, last_gain = scale, np.zeros(space.size), 0
    most = min(candidates, max(_FEWEST_CANDIDATES, _CELLS_A_STEP // space.cells_a_plan))

    for step in count(1):
        moves = [space.changes(current, most, rng), space.interchanges(current, most, rng)]
        copies = np.tile(current, (most // _CANDIDATES_A_RANDOM_MOVE + 1, 1))
        neighbours = np.concatenate([*moves, space.neighbours(copies, rng)])
        record = run.best_fitness
        objective, violation = run.price(neighbours)
        changed = neighbours != current
        allowed = changed.any(axis=1) & ~changed[:, free_from > step].any(axis=1)

        if run.best_fitness > record:
            chosen, last_gain = np.lexsort((objective, violation))[0], step
        else:
            chosen = np.lexsort((objective + penalty * violation, ~allowed))[0]
        current = neighbours[chosen]
        stays = rng.integers(tenure, 2 * tenure) * min(1, space.size / _GENES_FOR_FULL_TENURE)
        free_from[changed[chosen]] = step + 1 + stays
        penalty *= _PENALTY_UP if violation[chosen] else _PENALTY_DOWN
        penalty = np.clip(penalty, *scale * PENALTY_RANGE)

        if step - last_gain >= patience:
            current, last_gain = run.best, step
            for _ in range(rng.integers(2, 4 + min(space.size // 3, _LONGEST_SHAKE))):
                current = space.neighbours(current[None], rng)[0]
