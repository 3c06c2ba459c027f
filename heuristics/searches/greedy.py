"""The baseline: take the best single change until none helps."""

import numpy as np

from maintopt.heuristics.parameters import Count
from maintopt.heuristics.run import Run
from maintopt.heuristics.space import ChoiceSpace

_USUAL_CANDIDATES, _FEWEST_CANDIDATES, _FEWEST_STEPS = 2_000, 100, 10


def search(run: Run[ChoiceSpace], *, candidates: Count | None = None) -> None:
    """Steepest descent from the best first plan, or from doing nothing if that beats the built.

    Violation comes first, then cost. If there are more than `candidates` changes, each step looks
    at a sample of them. The default is 2,000, or fewer in a run of few evaluations.
    """
    space = run.space
    candidates = candidates or run.fit_limit(_USUAL_CANDIDATES, _FEWEST_STEPS, _FEWEST_CANDIDATES)
    if run.control.start.built:
        run.evaluate_batch(np.zeros((1, space.size), dtype=space.dtype))
    given = run.given_plans()
    run.evaluate_batch(given if len(given) else run.random_plans(1))
    while len(changes := space.changes(run.best, run.fit_memory(candidates), run.rng)):
        record = run.best_fitness
        run.evaluate_batch(changes)
        if run.best_fitness == record:
            return
