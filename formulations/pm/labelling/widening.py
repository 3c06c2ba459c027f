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
from maintopt.formulations.pm.labelling.extension import PatternLimits
from maintopt.formulations.pm.labelling.lagrangian import RELAXATION, Relaxation
from maintopt.formulations.pm.labelling.stage import Guide

_FIRST_WIDTH = 32
"""The first pass is narrow, so that it finds a good plan quickly."""

_SMALL_WIDTH = 200
"""A small case has few labels however low its bound, so it starts wide and with no multipliers."""

_WIDENING = 6
"""A pass is usually so many times as wide as the one before."""

_LEAST_WIDENING = 1.5
"""However little time is left, a pass is at least so many times as wide as the one before."""

_LEAP = 60
"""If a pass so many times as wide as the last looks enough for a proof, it is tried at once."""

_STEPS_AT_ONCE = 20
"""Subgradient steps are taken in runs of this length, and of so many more after each pass."""

_GAIN_TO_GO_ON = 0.04
"""Runs of steps come before a pass for as long as each closes this share of the gap."""

_SHARE_FOR_ASCENT = 0.7
"""The steps before a pass may take this share of the time that is left."""

_FEWEST_COMBINATIONS = 200_000
"""A narrow pass is meant to be quick, so it tries few combinations for any one label..."""

_COMBINATIONS_A_LABEL = 2_000
"""...and so many more for each label of its width."""

_CUTOFF_MARGIN = 1e-9
"""Plans that are cheaper than the incumbent by less than this share are not looked for."""

_RISK_ROUNDING = 1e-15
"""By so much a label's risk may differ from the evaluator's, which multiplies in another order."""

# How the memory that the libraries leave is shared out.
_SHARE_FOR_LABELS = 0.65
_SHARE_FOR_PATTERNS = 0.2
_SHARE_FOR_MOVES = 0.15

# These sizes are measured peaks.
_GIGABYTES_OF_LIBRARIES = 0.3
_BYTES_A_PATTERN = 150
_BYTES_A_MEMBER = 25
_BYTES_A_MOVE = 250

_COPIES_OF_A_LABEL = 12
"""A pool grows to three times its width, and is copied while it is sifted."""


class MemoryBudget:
    """How many labels, patterns and moves fit in so many `gigabytes`."""

    def __init__(self, pm: PmModel, gigabytes: float) -> None:
        self.gigabytes = gigabytes
        components, periods = pm.shape
        free = 1e9 * (gigabytes - _GIGABYTES_OF_LIBRARIES)
        bytes_in_pool = 6 * components + 20  # states and actions; a cost, a bound and a parent
        bytes_in_trail = 2 * components + 4  # actions; a parent
        bytes_a_label = _COPIES_OF_A_LABEL * bytes_in_pool + periods * bytes_in_trail
        bytes_a_pattern = _BYTES_A_PATTERN + _BYTES_A_MEMBER * pm.system.widest_block
        self.most_labels = max(1, int(_SHARE_FOR_LABELS * free / bytes_a_label))
        self.most_patterns = _SHARE_FOR_PATTERNS * free / bytes_a_pattern
        self.most_moves = _SHARE_FOR_MOVES * free / _BYTES_A_MOVE

    def pattern_limits(self, width: int) -> PatternLimits:
        """Return the limits on patterns for a pass of this width."""
        combinations = _FEWEST_COMBINATIONS + _COMBINATIONS_A_LABEL * width
        return PatternLimits(combinations, self.most_patterns)


class _PassRecord(NamedTuple):
    """What an earlier pass achieved, and how long it took."""

    width: int
    bound: float
    seconds: float


def widen(
    evaluator: Evaluator, graph: Graph, proof: Proof, memory: MemoryBudget, control: Control
) -> list[str]:
    """Improve `proof` in place until its gap is closed. If memory stops that, return a note."""
    pm = evaluator.pm
    ceiling = cost_ceiling(pm)
    rounding = _RISK_ROUNDING * pm.failure_cost.sum()
    incumbent = np.zeros(pm.shape, dtype=int) if proof.decisions is None else proof.decisions
    relaxation = Relaxation(pm, graph, incumbent)
    if not relaxation.has_paths:
        raise_bound(proof, ceiling, ceiling, RELAXATION)
        return []
    ascent = Ascent(relaxation, relaxation.solve(None, control))
    width = _SMALL_WIDTH if relaxation.is_small else _FIRST_WIDTH
    passes: list[_PassRecord] = []

    while True:
        if passes or not relaxation.is_small:
            steps = _STEPS_AT_ONCE * (1 + len(passes))
            _climb(ascent, proof, ceiling, steps, control.part(_SHARE_FOR_ASCENT))
        if proof.gap_closed:
            return []

        guide = Guide(relaxation, ascent.best)
        began = control.elapsed
        cutoff = min(proof.value * (1 - _CUTOFF_MARGIN), ceiling)
        found = set_labels(guide, cutoff, width, memory.pattern_limits(width), control)
        for plan in found.plans:
            proof.consider(evaluator, plan, "dp")
        raise_bound(proof, found.bound - rounding, ceiling, "dp")
        if proof.gap_closed or not found.too_narrow:
            return []

        if width >= memory.most_labels:
            return [f"A higher bound needs more than {memory.gigabytes:g} GB of memory."]
        passes.append(_PassRecord(width, found.bound, control.elapsed - began))
        width = min(_next_width(passes, proof.value, control.remaining), memory.most_labels)


def _climb(ascent: Ascent, proof: Proof, ceiling: float, steps: int, control: Control) -> None:
    """Improve the multipliers, so many `steps` at a time, while that pays."""
    while not proof.gap_closed:
        before = ascent.best.bound
        target = proof.value
        if proof.decisions is None:  # any aim will do that is well over the present bound
            target = min(ceiling, 2 * max(proof.bound, 0.0) + ceiling / 20)
        bound = ascent.climb(target, steps, control).bound
        raise_bound(proof, bound, ceiling, RELAXATION)
        if bound - before <= _GAIN_TO_GO_ON * (target - before):
            return


def _next_width(passes: list[_PassRecord], incumbent: float, seconds_left: float) -> int:
    """Widen enough for a proof if that looks near, and else as usual or as the time allows."""
    last = passes[-1]
    affordable = seconds_left / max(last.seconds, 1e-6)
    if len(passes) > 1:
        log_needed = _log_widening_for_a_proof(passes[-2], last, incumbent)
        if log_needed < math.log(_LEAP) and math.exp(log_needed) < affordable:
            return last.width * 2 * _LEAP
    # An unfinished pass gives nothing, so the last one takes all the time, and no more.
    factor = affordable if affordable < 2 * _WIDENING else _WIDENING
    return math.ceil(last.width * max(factor, _LEAST_WIDENING))


def _log_widening_for_a_proof(earlier: _PassRecord, last: _PassRecord, incumbent: float) -> float:
    """Estimate the logarithm of the factor by which a pass must widen to close the gap.

    The bound rises about evenly with the logarithm of the width.
    """
    rise = last.bound - earlier.bound
    if rise <= 0:
        return math.inf
    return (incumbent - last.bound) / rise * math.log(last.width / earlier.width)
