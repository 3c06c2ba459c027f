"""The cost rate, from playing out renewal cycles event by event."""

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.estimates import in_batches, ratio_estimate
from maintopt.formulations.common.lifetimes.distributions import life_of
from maintopt.formulations.common.result import Simulation
from maintopt.formulations.inspection.aftermath import fixed_delay
from maintopt.formulations.inspection.evaluation import Evaluator

_CELLS_A_CYCLE = 4
"""The memory allowed for each cycle, in sizing a batch."""


def simulate(
    evaluator: Evaluator, decisions: Array, runs: int, rng: np.random.Generator
) -> Simulation:
    """What really happens, whatever the accounting; so the published formula lies outside."""
    given, dates = evaluator.instance, np.append(decisions, np.inf)
    fixed = fixed_delay(given.delay)

    def play(count: int) -> Array:
        alarm = evaluator.to_alarm.draw(rng, count)
        failure = alarm + evaluator.to_failure.draw(rng, count)
        all_clear = np.searchsorted(dates, alarm)
        found = dates[all_clear]
        work = found + (life_of(given.delay).draw(rng, count) if fixed is None else fixed)
        renewal = np.minimum(work, failure)
        cost = np.where(failure <= work, given.corrective_cost, given.preventive_cost)
        cost += given.inspection_cost * (all_clear + (found < failure))
        return np.array([cost + given.penalty_rate * (renewal - alarm), renewal])

    formula = evaluator.rate(decisions)
    return ratio_estimate("cost rate", formula, *in_batches(play, runs, _CELLS_A_CYCLE))
