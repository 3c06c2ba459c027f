"""The cost rate, from playing out renewal cycles event by event."""

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.estimates import in_batches, ratio_estimate
from maintopt.formulations.common.lifetimes.distributions import life_of
from maintopt.formulations.common.result import Simulation
from maintopt.formulations.inspection.evaluation import Evaluator
from maintopt.formulations.inspection.quadrature import fixed_delay

_CELLS_A_CYCLE = 4
"""The memory allowed for each cycle, in sizing a batch."""


def simulate(
    evaluator: Evaluator, decisions: Array, runs: int, rng: np.random.Generator
) -> Simulation:
    """Estimate the cost rate from so many cycles.

    It plays what really happens, whatever the accounting, so the published formula lies outside
    its confidence interval.
    """
    given = evaluator.instance
    dates = np.append(decisions, np.inf)
    fixed = fixed_delay(given.delay)

    def play(count: int) -> Array:
        """Return the costs of so many cycles in one row, and their lengths in another."""
        alarm = evaluator.to_alarm.draw(rng, count)
        failure = alarm + evaluator.to_failure.draw(rng, count)
        delay = life_of(given.delay).draw(rng, count) if fixed is None else fixed
        before_alarm = np.searchsorted(dates, alarm)
        found = dates[before_alarm]
        work = found + delay
        renewal = np.minimum(work, failure)
        inspections = np.where(found < failure, before_alarm + 1, before_alarm)

        cost = np.where(failure <= work, given.corrective_cost, given.preventive_cost)
        cost += given.inspection_cost * inspections
        return np.array([cost + given.penalty_rate * (renewal - alarm), renewal])

    formula = evaluator.rate(decisions)
    costs, lengths = in_batches(play, runs, _CELLS_A_CYCLE)
    return ratio_estimate("cost rate", formula, costs, lengths)
