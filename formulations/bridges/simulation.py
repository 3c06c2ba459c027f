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
    if not evaluator.has_structure:
        raise UnsuitableError("with no structure nothing is left to chance; use evaluate")
    repaired = evaluator.repaired[evaluator.defects, decisions]
    bridges = evaluator.bridge_reliability(repaired[:, None])

    def play(count: int) -> Array:
        return evaluator.system.reliability(rng.random((len(bridges), count)) < bridges)

    formula = float(evaluator.system.reliability(bridges)[0])
    return share_estimate("reliability", formula, in_batches(play, runs, len(bridges)))
