"""Tabu search (Glover, 1989)."""

from itertools import count

import numpy as np

from maintopt.heuristics.parameters import Count
from maintopt.heuristics.run import Run
from maintopt.heuristics.space import ChoiceSpace


def search(
    run: Run[ChoiceSpace], *, tenure: Count = 5, candidates: Count = 600, patience: Count = 60
) -> None:
    """The best of all single changes and pairwise interchanges, with short-term memory.

    A changed gene stays for one to two times `tenure` steps, unless changing it gives a new best
    plan. Each kind of move is sampled if it has more than `candidates`. After `patience` steps
    with no new best, the search goes back to the best plan and shakes it.
    """
    space, rng = run.space, run.rng
    genes, prices = run.start(run.fit_memory(16))
    current, scale = genes[0], abs(float(prices.objective[0])) or 1.0
    penalty, free_from, last_gain = scale, np.zeros(space.size), 0
    most = min(candidates, max(10, 1_000_000 // space.cells_a_plan))

    for step in count(1):
        moves = [space.changes(current, most, rng), space.interchanges(current, most, rng)]
        neighbours = np.concatenate(
            [*moves, space.neighbours(np.tile(current, (most // 8 + 1, 1)), rng)]
        )
        record = run.best_fitness
        objective, violation = run.price(neighbours)
        changed = neighbours != current
        allowed = changed.any(axis=1) & ~changed[:, free_from > step].any(axis=1)

        if run.best_fitness > record:
            chosen, last_gain = np.lexsort((objective, violation))[0], step
        else:
            chosen = np.lexsort((objective + penalty * violation, ~allowed))[0]
        current = neighbours[chosen]
        free_from[changed[chosen]] = (
            step + 1 + rng.integers(tenure, 2 * tenure) * min(1, space.size / 40)
        )
        penalty = np.clip(penalty * (1.3 if violation[chosen] else 0.77), scale * 1e-4, scale * 1e8)

        if step - last_gain >= patience:
            current, last_gain = run.best, step
            for _ in range(rng.integers(2, 4 + min(space.size, 200) // 3)):
                current = space.neighbours(current[None], rng)[0]
