"""The connection's reliability, from drawing each bridge's state."""

import numpy as np

from maintopt.formulations.bridges.evaluation.evaluator import Evaluator
from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.estimates import in_batches, share_estimate
from maintopt.formulations.common.result import Simulation
from maintopt.instances.errors import UnsuitableError


def simulate(
    evaluator: Evaluator, decisions: Array, runs: int, rng: np.random.Generator
) -> Simulation:
    """Estimate a plan's reliability from so many `runs`, beside the value of the formula."""
    if not evaluator.has_structure:
        raise UnsuitableError("with no structure nothing is left to chance; use evaluate")
    repaired = evaluator.repaired[evaluator.defects, decisions]
    reliabilities = evaluator.bridge_reliability(repaired[:, None])

    def play(count: int) -> Array:
        works = rng.random((len(reliabilities), count)) < reliabilities
        return evaluator.system.reliability(works)

    formula = float(evaluator.system.reliability(reliabilities)[0])
    return share_estimate("reliability", formula, in_batches(play, runs, len(reliabilities)))
