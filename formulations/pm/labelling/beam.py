"""One pass of label setting, with at most so many labels a period.

The labels of least bound are kept, which makes a narrow pass a beam search. Any plan that a pass
misses costs at least the bound of a label that it dropped. So every pass gives a bound too, and
one that drops nothing under the cutoff is a proof.
"""

from dataclasses import dataclass, field

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.pm.labelling.extension import Extension, PatternLimits
from maintopt.formulations.pm.labelling.patterns import TooManyPatterns
from maintopt.formulations.pm.labelling.pool import Dominance, Labels, Pool
from maintopt.formulations.pm.labelling.stage import Guide, Stage, States

_FIRST_BATCH = 1
"""The first batches are small, so that the best labels set a tight cutoff for the many others."""

_BATCH_GROWTH = 4
"""A batch has at most so many times the labels of the one before."""

_SHARE_OF_PATTERNS = 0.7
"""A batch aims at this share of the patterns that may be held, as its size is only a guess."""

_FINALISTS = 4
"""So many whole plans are given, in case the evaluator's rounding refuses the first."""

_SMALLEST_CUT = 1e-9
"""A cutoff that would fall by less than this share falls all the way, so that halving ends."""


@dataclass
class Pass:
    """The `plans` that a pass found, cheapest first, and a `bound` on every plan's cost."""

    bound: float
    plans: list[Array] = field(default_factory=list)
    too_narrow: bool = False
    """Whether labels were dropped for want of width."""


def set_labels(
    guide: Guide, cutoff: float, width: int, limits: PatternLimits, control: Control
) -> Pass:
    """Look for plans that cost less than the `cutoff`, keeping `width` labels a period."""
    _, periods = guide.pm.shape
    tree = guide.tree
    dominance = Dominance(tree, guide.pm.machines.wear_harms())
    can_look_ahead = len(tree.members(tree.root)) == 2
    states, labels = _start(guide)
    found = Pass(bound=cutoff)
    trail = []

    for period in range(periods):
        control.activity.step = f"up to {width:,} labels, period {period + 1} of {periods}"
        is_last = period == periods - 1
        stage = Stage(guide, period, states)
        ahead = None
        if can_look_ahead and not is_last:
            ahead = Stage(guide, period + 1, stage.following)
        pool = Pool(_FINALISTS if is_last else width, cutoff, dominance, control)
        _extend_all(labels, stage, ahead, pool, limits, control)
        survivors = pool.sift()

        found.bound = min(found.bound, pool.cutoff)
        if pool.skipped_extensions or (pool.overflowed and not is_last):
            found.too_narrow = True
        if survivors is None:
            return found
        trail.append((survivors.parent, survivors.actions))
        states, labels = _without_unused_states(stage.following, survivors)

    found.bound = min(found.bound, float(labels.cost.min()))
    found.plans = [_trace_back(trail, label) for label in np.argsort(labels.cost)]
    return found


def _start(guide: Guide) -> tuple[States, Labels]:
    """Return each component's first state, and the one label of the empty plan."""
    components = np.arange(guide.tree.part_count, dtype=np.int32)
    states = States(components, guide.pm.machines.first_wear, in_graph=components)
    label = Labels(
        states=components[None],
        cost=np.zeros(1),
        bound=np.array([guide.dual.bound]),
        parent=np.zeros(1, dtype=int),
        actions=np.zeros_like(components[None]),
    )
    return states, label


def _without_unused_states(states: States, labels: Labels) -> tuple[States, Labels]:
    """Drop the states that no label is in, and renumber those of the labels to match."""
    in_use = np.bincount(labels.states.ravel(), minlength=len(states.wear)) > 0
    renumbered = (in_use.cumsum() - 1).astype(np.int32)
    return states.only(in_use), labels._replace(states=renumbered[labels.states])


def _extend_all(
    labels: Labels,
    stage: Stage,
    ahead: Stage | None,
    pool: Pool,
    limits: PatternLimits,
    control: Control,
) -> None:
    """Put the labels' extensions into the pool, batch by batch, from the least bound up."""
    done = 0
    batch_size = _FIRST_BATCH
    while True:
        under_cutoff = int(np.searchsorted(labels.bound, pool.cutoff))
        if done >= under_cutoff:
            return
        rows = np.arange(done, min(done + batch_size, under_cutoff))
        try:
            extension = Extension(labels.only(rows), stage, ahead, pool.cutoff, limits, control)
            for extended in extension:
                pool.add(extended._replace(parent=rows[extended.parent].astype(np.int32)))
        except TooManyPatterns:
            if len(rows) == 1:  # even one label has too many, so only its best are looked at
                pool.cutoff = _halfway(float(labels.bound[done]), pool.cutoff)
                pool.skipped_extensions = True
            batch_size = max(1, len(rows) // 2)
            continue
        done += len(rows)
        affordable_growth = _SHARE_OF_PATTERNS * limits.patterns / (1 + extension.patterns_held)
        batch_size = max(1, int(len(rows) * min(_BATCH_GROWTH, affordable_growth)))
        del extension  # to free its patterns before the next batch makes its own


def _halfway(bound: float, cutoff: float) -> float:
    """Return a lower cutoff, halfway down to a label's bound."""
    middle = (bound + cutoff) / 2
    return middle if cutoff - middle > _SMALLEST_CUT * abs(cutoff) else bound


def _trace_back(trail: list[tuple[Array, Array]], label: int) -> Array:
    """Return a last label's plan, from each period's parents and actions.

    Shape: components by periods.
    """
    backwards = []
    for parents, actions in reversed(trail):
        backwards.append(actions[label])
        label = parents[label]
    return np.column_stack(backwards[::-1])
