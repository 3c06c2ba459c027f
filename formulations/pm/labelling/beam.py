"""One pass of label setting, with at most so many labels a period.

The labels of least bound are kept, which makes a narrow pass a beam search. Any plan that a pass
misses costs at least the bound of a label that it dropped. So every pass gives a bound too, and
one that drops nothing under the cutoff is a proof.
"""

from dataclasses import dataclass, field

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.control import Control
from maintopt.formulations.pm.labelling.extension import Allowance, Extension
from maintopt.formulations.pm.labelling.patterns import TooManyPatterns
from maintopt.formulations.pm.labelling.pool import Dominance, Labels, Pool
from maintopt.formulations.pm.labelling.stage import Guide, Stage, States

_FIRST_BATCH, _BATCH_GROWTH = 1, 4
"""The first batches are small, so that the best labels set a tight cutoff for the many others."""

_FINALISTS = 4
"""So many whole plans are given, in case the evaluator's rounding refuses the first."""


@dataclass
class Pass:
    """The `plans` that a pass found, cheapest first, and a `bound` on every plan's cost."""

    bound: float
    plans: list[Array] = field(default_factory=list)
    too_narrow: bool = False
    """Whether labels were dropped for want of width."""


def set_labels(
    guide: Guide, cutoff: float, width: int, allowance: Allowance, control: Control
) -> Pass:
    """Look for plans that cost less than the `cutoff`."""
    components, periods = guide.pm.shape
    dominance = Dominance(guide.tree, guide.pm.machines.wear_harms())
    everyone = np.arange(components, dtype=np.int32)
    states = States(everyone, guide.pm.machines.first_wear, everyone)
    start = np.zeros(1)
    labels = Labels(
        everyone[None], start, start + guide.dual.bound, start.astype(int), everyone[None]
    )
    found, trail = Pass(cutoff), []

    for period in range(periods):
        control.activity.step = f"up to {width:,} labels, period {period + 1} of {periods}"
        stage, last = Stage(guide, period, states), period == periods - 1
        looks_ahead = not last and len(guide.tree.root.block.members) == 2
        ahead = Stage(guide, period + 1, stage.following) if looks_ahead else None
        pool = Pool(_FINALISTS if last else width, cutoff, dominance, control)
        _extend_all(labels, stage, ahead, pool, allowance, control)
        survivors = pool.sift()
        found.bound = min(found.bound, pool.cutoff)
        found.too_narrow |= pool.cramped or (pool.overflowed and not last)
        if survivors is None:
            return found
        trail.append((survivors.parent, survivors.actions))
        in_use = np.bincount(survivors.states.ravel(), minlength=len(stage.following.wear)) > 0
        states = stage.following.only(in_use)
        renumbered = (in_use.cumsum() - 1).astype(np.int32)
        labels = survivors._replace(states=renumbered[survivors.states])

    found.bound = min(found.bound, float(labels.cost.min()))
    found.plans = [_plan(trail, label) for label in np.argsort(labels.cost)]
    return found


def _extend_all(
    labels: Labels,
    stage: Stage,
    ahead: Stage | None,
    pool: Pool,
    allowance: Allowance,
    control: Control,
) -> None:
    """Batch by batch, from the least bound up."""
    done, size = 0, _FIRST_BATCH
    while done < (worthwhile := int(np.searchsorted(labels.bound, pool.cutoff))):
        rows = np.arange(done, min(done + size, worthwhile))
        try:
            extension = Extension(labels.only(rows), stage, ahead, pool.cutoff, allowance, control)
            for extended in extension:
                pool.add(extended._replace(parent=rows[extended.parent].astype(np.int32)))
        except TooManyPatterns:
            if len(rows) == 1:  # even one label has too many, so only its best are looked at
                pool.cutoff = _halfway(float(labels.bound[done]), pool.cutoff)
                pool.cramped = True
            size = max(1, len(rows) // 2)
            continue
        done += len(rows)
        room = 0.7 * allowance.patterns / (1 + extension.patterns_held)
        size = max(1, int(len(rows) * min(_BATCH_GROWTH, room)))
        del extension


def _halfway(bound: float, cutoff: float) -> float:
    middle = (bound + cutoff) / 2
    return middle if cutoff - middle > 1e-9 * abs(cutoff) else bound


def _plan(trail: list[tuple[Array, Array]], label: int) -> Array:
    backwards = []
    for parents, actions in reversed(trail):
        backwards.append(actions[label])
        label = parents[label]
    return np.column_stack(backwards[::-1])
