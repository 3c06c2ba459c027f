"""Nondominated sets of partial plans, and the merging of two into one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from maintopt.formulations.bridges.evaluation.batch import COST, PERFORMANCE, RELIABILITY
from maintopt.formulations.bridges.evaluation.budgets import cheapest_plan
from maintopt.formulations.bridges.evaluation.evaluator import Evaluator
from maintopt.formulations.common.algorithms.pareto import nondominated
from maintopt.formulations.common.arrays import BATCH_CELLS, Array
from maintopt.formulations.common.runs.control import Control, LimitReached

MERGED = [COST, PERFORMANCE, RELIABILITY]
"""The criteria that can be merged. They are the first columns of a partial plan's point."""

_REPAIRS = len(MERGED)
"""The last column of a partial plan's point, which counts its repairs, negated."""

_WIDTH = len(MERGED) + 1
"""The number of columns in a partial plan's point."""

_ROUNDING = 1e-14
"""Relative differences this small count as ties, in dominance and against the budget."""

_FASTEST_PAIRS_A_SECOND = 3e7
"""A merge that would run out of time even at this speed is not begun."""

_OVERESTIMATE = 2
"""A merge is given up once its forecast time is so many times what remains."""


class TooManyPoints(Exception):
    """A partial front has grown past what is allowed."""


@dataclass
class Partial:
    """A set of plans for some of the defects."""

    points: Array
    """Plans by columns: the `MERGED` criteria, and the count of repairs. Less is better in each."""
    least_cost: float
    """What the mandatory repairs make these defects cost in any case."""
    sources: Sequence[tuple["Partial | int", Array]] = ()
    """Each is a partial and the row that each plan takes from it, or a defect and its choices."""

    def decisions(self, rows: Array, defects: int) -> Array:
        """Trace the plans in these rows back to their choices. Shape: rows by all `defects`."""
        decisions = np.zeros((len(rows), defects), dtype=np.int16)
        waiting = [(self, rows)]
        while waiting:
            partial, rows = waiting.pop()
            for source, taken in partial.sources:
                if isinstance(source, Partial):
                    waiting.append((source, taken[rows]))
                else:
                    decisions[:, source] = taken[rows]
        return decisions


@dataclass(frozen=True)
class Chain:
    """Partials that are to be merged one after another."""

    first: Partial
    stages: Sequence[Partial]
    joined: Literal["bridge", "series", "parallel"]
    """How their reliabilities combine. Within a bridge they add up."""
    needed: int = 0
    """So many of the stages must be repairs."""


Keep = Callable[[Array, int], Array]
"""From points, and the number of stages in them, to the rows that are worth going on with."""

_JOINS: dict[str, Callable[[Array, Array], Array]] = {
    "bridge": np.add,
    "series": lambda x, y: -x * y,
    "parallel": lambda x, y: x + y + x * y,
}
"""How two reliabilities combine, when they are negated as they are in points."""


class Merger:
    """Merges partial plans within the budget, comparing them on `columns` alone.

    It raises `TooManyPoints` if a set grows past `most`.
    """

    def __init__(
        self, evaluator: Evaluator, columns: list[int], control: Control, most: int
    ) -> None:
        self._evaluator = evaluator
        self._columns = columns
        self._control = control
        self._most = most
        self._least_cost = evaluator.cost[evaluator.defects, cheapest_plan(evaluator)]
        """By defect: its cost in the cheapest plan."""
        self._spare_budget = evaluator.ceiling[COST] * (1 + _ROUNDING) - self._least_cost.sum()

    def defects_of(self, bridge: int) -> Chain:
        """A bridge as a chain, with a stage for each of its defects."""
        evaluator = self._evaluator
        defects = evaluator.defects_of[bridge].tolist()
        unrepaired = np.zeros((1, _WIDTH))
        unrepaired[0, RELIABILITY] = -evaluator.base[bridge]
        first = Partial(unrepaired, self._least_cost[defects].sum())
        stages = [self._choices_for(defect) for defect in defects]
        return Chain(first, stages, "bridge", int(evaluator.min_repairs[bridge]))

    def bridge(self, bridge: int) -> Partial:
        """The bridge's nondominated bundles of repairs that keep its `min_repairs`."""
        return self.merge(self.defects_of(bridge))

    def merge(self, chain: Chain, keep: Keep | None = None) -> Partial:
        """The nondominated plans for the whole chain, less any that `keep` drops on the way."""
        merged = chain.first
        for done, stage in enumerate(chain.stages, 1):
            earlier = merged
            merged = self._merge_stage(earlier, stage, chain, done, keep)
            if earlier is not chain.first:
                earlier.points = np.empty((0, _WIDTH))  # only its sources are needed from here on
        return merged

    def _choices_for(self, defect: int) -> Partial:
        """A plan of one defect for each choice that it may have."""
        evaluator = self._evaluator
        repaired = evaluator.repaired[defect].astype(float)
        points = np.empty((len(repaired), _WIDTH))
        points[:, COST] = evaluator.cost[defect]
        points[:, PERFORMANCE] = -evaluator.performance[defect]
        points[:, RELIABILITY] = -evaluator.weight[defect] * repaired
        points[:, _REPAIRS] = -repaired
        committed = evaluator.commitment[defect]
        choices = np.array([committed]) if committed else np.arange(len(repaired))
        return Partial(points[choices], 0.0, [(defect, choices)])

    def _merge_stage(
        self, left: Partial, right: Partial, chain: Chain, done: int, keep: Keep | None
    ) -> Partial:
        """The nondominated pairs of a plan so far and one of the chain's stage number `done`."""
        least_cost = left.least_cost + right.least_cost
        stages_to_come = len(chain.stages) - done
        repairs_by_now = chain.needed - stages_to_come
        columns = self._columns
        if chain.needed > max(0, repairs_by_now):  # the plans may differ in the repairs they lack
            columns = [*columns, _REPAIRS]

        count = len(left.points)
        pair_count = count * len(right.points)
        self._control.expect(pair_count / _FASTEST_PAIRS_A_SECOND)
        points = np.empty((0, _WIDTH))
        from_left = np.empty(0, dtype=int)
        from_right = np.empty(0, dtype=int)
        # Every so many rows at a time: each piece then spans the front, and little of it survives.
        pieces = min(count, 1 + 2 * pair_count // BATCH_CELLS)
        for piece in range(pieces):
            began = self._control.elapsed
            rows = np.arange(piece, count, pieces)
            joined = _joined(left.points[rows], right.points, chain)
            affordable = joined[..., COST] <= least_cost + self._spare_budget
            enough_repairs = joined[..., _REPAIRS] <= -repairs_by_now
            viable = affordable & enough_repairs
            of_rows, of_right = np.nonzero(viable)
            points = np.concatenate([points, joined[viable]])

            kept = nondominated(points[:, columns], _ROUNDING)
            if keep and len(kept):
                kept = kept[keep(points[kept], done)]
            if len(kept) > self._most:
                raise TooManyPoints
            points = points[kept]
            from_left = np.concatenate([from_left, rows[of_rows]])[kept]
            from_right = np.concatenate([from_right, of_right])[kept]

            # Give up as soon as it is plain that the time will not do.
            seconds_needed = (self._control.elapsed - began) * (pieces - piece - 1)
            if seconds_needed / _OVERESTIMATE >= self._control.remaining:
                raise LimitReached
        return Partial(points, least_cost, [(left, from_left), (right, from_right)])


def _joined(left: Array, right: Array, chain: Chain) -> Array:
    """The point of each pair of partial plans. Shape: `left` by `right` by columns."""
    joined: Array = left[:, None] + right
    join = _JOINS[chain.joined]
    joined[..., RELIABILITY] = join(left[:, RELIABILITY, None], right[:, RELIABILITY])
    # More repairs than are needed make a plan no better.
    np.maximum(joined[..., _REPAIRS], -chain.needed, out=joined[..., _REPAIRS])
    return joined
