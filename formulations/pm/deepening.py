"""The pruned formulation: bound, prune, and give the solver only what is left.

Where too much is left, a lower cutoff prunes more. Showing that no plan is under it makes that
cutoff the new bound, and the next one is higher.
"""

import numpy as np
import pyomo.environ as pyo

from maintopt.formulations.control import Control
from maintopt.formulations.milp.proof import SLACK, Judge, Proof, prove
from maintopt.formulations.pm.evaluation import Evaluator
from maintopt.formulations.pm.graph import Graph
from maintopt.formulations.pm.model import choices_of, fits_in_memory, flow_model
from maintopt.formulations.pm.pruning import surviving_moves
from maintopt.formulations.pm.relaxation import Priced, Relaxation

_FEW_MOVES = 1_000
_CUTOFFS = 12


def deepen(
    evaluator: Evaluator, graph: Graph, judge: Judge, control: Control, proof: Proof
) -> None:
    """Improve a proof that already has a plan."""
    assert proof.decisions is not None
    relaxation = Relaxation(evaluator, graph, proof.decisions)
    priced, patience = relaxation.solve(None, control), 8
    # An ascent can stall too soon, so it starts again for as long as that closes the gap well.
    while True:
        gap = proof.value - priced.bound
        priced = relaxation.ascend(priced, proof.value, patience, control.part(0.5))
        proof.bound, patience = max(proof.bound, priced.bound), patience + patience // 2
        few_left = relaxation.moves_under(priced, proof.value) <= _FEW_MOVES
        small = few_left and proof.bound > 0.96 * proof.value
        if small or proof.settled or proof.value - priced.bound >= 0.9 * gap:
            break
    if proof.settled:
        return

    steps = 1 if few_left else _CUTOFFS
    for cutoff in np.linspace(proof.bound, proof.value, steps + 1)[1:].tolist():
        below = Proof(proof.decisions, min(cutoff, proof.value), proof.bound)
        try:
            _search_below(relaxation, priced, graph, judge, control, below)
        finally:
            assert below.decisions is not None
            proof.offer(below.decisions, judge(below.decisions))
            proof.bound = max(proof.bound, min(below.bound, below.value))
        if proof.settled or not below.settled:
            return


def _search_below(
    relaxation: Relaxation,
    priced: Priced,
    graph: Graph,
    judge: Judge,
    control: Control,
    proof: Proof,
) -> None:
    """Find the best plan under `proof.value`, or show that there is none."""
    cutoff = proof.value * (1 + 1e-9)
    while True:
        before, usable = (
            relaxation.usable.sum(),
            surviving_moves(relaxation, priced, cutoff, control),
        )
        if not usable.any():
            proof.bound = proof.value
            return
        relaxation = relaxation.only(usable)
        if usable.sum() < _FEW_MOVES / 2.5 or usable.sum() > 0.85 * before:
            break
        # With fewer moves the bound can rise, and then prune more.
        priced = relaxation.ascend(
            relaxation.solve(priced.prices, control), 1.002 * cutoff, 10, control
        )
        proof.bound = max(proof.bound, priced.bound)

    kept = relaxation.paths.by_cell(usable)
    pruned = [
        [moves.only(own) for moves, own in zip(*pair, strict=True)]
        for pair in zip(graph, kept, strict=True)
    ]
    if fits_in_memory(relaxation.evaluator, pruned):
        model = flow_model(relaxation.evaluator, pruned, control)
        choices = choices_of(model, pruned)
        assert proof.decisions is not None
        if judge(proof.decisions) > cutoff:
            model.cutoff = pyo.Constraint(expr=model.cost.expr / cutoff <= 1 + SLACK)
            choices = choices._replace(encode=lambda _: None)
        prove(model, choices, judge, control, proof, explore=False)
