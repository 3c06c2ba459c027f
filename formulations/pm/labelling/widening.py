"""Passes of label setting, ever wider, until one drops no label that could have paid."""

import math
from typing import NamedTuple

import numpy as np

from maintopt.formulations.common.proof import Proof
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.pm.data.plant import PmModel
from maintopt.formulations.pm.evaluation.evaluator import Evaluator
from maintopt.formulations.pm.first_bounds.first import cost_ceiling, raise_bound
from maintopt.formulations.pm.graph import Graph
from maintopt.formulations.pm.labelling.ascent import Ascent
from maintopt.formulations.pm.labelling.beam import set_labels
from maintopt.formulations.pm.labelling.extension import Allowance
from maintopt.formulations.pm.labelling.lagrangian import RELAXATION, Dual, Relaxation
from maintopt.formulations.pm.labelling.stage import Guide

_GIGABYTES_OF_LIBRARIES = 0.3
_SHARE_FOR_LABELS, _SHARE_FOR_PATTERNS, _SHARE_FOR_MOVES = 0.65, 0.2, 0.15
_BYTES_A_PATTERN, _BYTES_A_MEMBER, _BYTES_A_MOVE = 150, 25, 250

_COPIES_OF_A_LABEL = 12
"""A pool grows to three times its width, and is copied while it is sifted."""

_FEWEST_COMBINATIONS, _COMBINATIONS_A_LABEL = 200_000, 2_000
"""A narrow pass is meant to be quick, so it spends little on any one label."""


class MemoryBudget:
    """The share of so many `gigabytes` that each part of label setting may use."""

    def __init__(self, pm: PmModel, gigabytes: float) -> None:
        self.gigabytes = gigabytes
        components, periods = pm.shape
        free = 1e9 * (gigabytes - _GIGABYTES_OF_LIBRARIES)
        in_pool, in_trail = 6 * components + 20, 2 * components + 4
        bytes_a_label = _COPIES_OF_A_LABEL * in_pool + periods * in_trail
        self.most_labels = max(1, int(_SHARE_FOR_LABELS * free / bytes_a_label))
        bytes_a_pattern = _BYTES_A_PATTERN + _BYTES_A_MEMBER * pm.system.widest_block
        self.most_patterns = _SHARE_FOR_PATTERNS * free / bytes_a_pattern
        self.most_moves = _SHARE_FOR_MOVES * free / _BYTES_A_MOVE

    def allowance(self, width: int) -> Allowance:
        """For a pass of this width."""
        combinations = _FEWEST_COMBINATIONS + _COMBINATIONS_A_LABEL * width
        return Allowance(combinations, self.most_patterns)


_FIRST_WIDTH, _WIDENING = 32, 6

_SMALL_WIDTH = 200
"""A small case has few labels however low its bound, so it starts wide and with no multipliers."""

_STEPS_AT_ONCE, _GAIN_TO_GO_ON = 20, 0.04
"""Subgradient steps come before a pass for as long as so many close this share of the gap."""

_LEAP = 60
"""If a pass so many times as wide as the last looks enough for a proof, it is tried at once."""

_CUTOFF_MARGIN = 1e-9
"""Plans that are cheaper than the incumbent by less than this share are not looked for."""

_RISK_ROUNDING = 1e-15
"""By so much a label's risk may differ from the evaluator's, which multiplies in another order."""


class _Round(NamedTuple):
    width: int
    bound: float
    seconds: float


def widen(
    evaluator: Evaluator, graph: Graph, proof: Proof, memory: MemoryBudget, control: Control
) -> list[str]:
    """Improve `proof` in place until it is settled. If memory stops that, the notes say so."""
    pm = evaluator.pm
    ceiling, rounding = cost_ceiling(pm), _RISK_ROUNDING * pm.failure_cost.sum()
    usual = np.zeros(pm.shape, dtype=int) if proof.decisions is None else proof.decisions
    relaxation = Relaxation(pm, graph, usual)
    if not relaxation.has_paths:
        raise_bound(proof, ceiling, ceiling, RELAXATION)
        return []
    ascent = Ascent(
        relaxation.solve, relaxation.multipliers.lowest, relaxation.solve(None, control)
    )
    width = _SMALL_WIDTH if relaxation.is_small else _FIRST_WIDTH
    rounds: list[_Round] = []

    while True:
        if rounds or not relaxation.is_small:
            _climb(ascent, proof, ceiling, _STEPS_AT_ONCE * (1 + len(rounds)), control.part(0.7))
        if proof.gap_closed:
            return []
        guide, began = Guide(relaxation, ascent.best), control.elapsed
        cutoff = min(proof.value * (1 - _CUTOFF_MARGIN), ceiling)
        found = set_labels(guide, cutoff, width, memory.allowance(width), control)
        for plan in found.plans:
            proof.consider(evaluator, plan, "dp")
        raise_bound(proof, found.bound - rounding, ceiling, "dp")
        if proof.gap_closed or not found.too_narrow:
            return []
        if width >= memory.most_labels:
            return [f"A higher bound needs more than {memory.gigabytes:g} GB of memory."]
        rounds.append(_Round(width, found.bound, control.elapsed - began))
        width = min(_next_width(rounds, proof.value, control.remaining), memory.most_labels)


def _climb(
    ascent: Ascent[Dual], proof: Proof, ceiling: float, steps: int, control: Control
) -> None:
    """Improve the multipliers, so many `steps` at a time, while that pays."""
    while not proof.gap_closed:
        before, target = ascent.best.bound, proof.value
        if proof.decisions is None:  # any aim will do that is well over the present bound
            target = min(ceiling, 2 * max(proof.bound, 0.0) + ceiling / 20)
        bound = ascent.climb(target, steps, control).bound
        raise_bound(proof, bound, ceiling, RELAXATION)
        if bound - before <= _GAIN_TO_GO_ON * (target - before):
            return


def _next_width(rounds: list[_Round], incumbent: float, seconds_left: float) -> int:
    """Wider by the usual factor; or wide enough for a proof; or as wide as the time allows."""
    last = rounds[-1]
    affordable = seconds_left / max(last.seconds, 1e-6)
    if len(rounds) > 1 and (rise := last.bound - rounds[-2].bound) > 0:
        # The bound rises about evenly with the logarithm of the width.
        log_needed = (incumbent - last.bound) / rise * math.log(last.width / rounds[-2].width)
        if log_needed < math.log(_LEAP) and math.exp(log_needed) < affordable:
            return last.width * 2 * _LEAP
    # An unfinished pass gives nothing, so the last one takes all the time, and no more.
    factor = affordable if affordable < 2 * _WIDENING else _WIDENING
    return math.ceil(last.width * max(factor, 1.5))
