"""The baseline: take the best single change until none helps."""

import numpy as np

from maintopt.heuristics.run import Run
from maintopt.heuristics.searches import Count
from maintopt.heuristics.space import ChoiceSpace

_USUAL_CANDIDATES = 2_000
"""A step looks at so many changes at most."""

_FEWEST_STEPS = 10
_FEWEST_CANDIDATES = 100
"""With few evaluations, the sample shrinks to allow so many steps, down to this size."""


def search(run: Run[ChoiceSpace], *, candidates: Count | None = None) -> None:
    """Descend steeply from the best first plan, or from doing nothing if that beats the built.

    Violation comes first, then cost. If there are more than `candidates` changes, each step looks
    at a sample of them.
    """
    space = run.space
    candidates = candidates or run.fit_limit(_USUAL_CANDIDATES, _FEWEST_STEPS, _FEWEST_CANDIDATES)
    if run.control.start.built:
        run.evaluate_batch(np.zeros((1, space.size), dtype=space.dtype))
    given = run.given_plans()
    run.evaluate_batch(given if len(given) else run.random_plans(1))
    while True:
        changes = space.changes(run.best, run.fit_memory(candidates), run.rng)
        if not len(changes):
            return
        record = run.best_fitness
        run.evaluate_batch(changes)
        if run.best_fitness == record:
            return
