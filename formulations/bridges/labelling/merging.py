"""Nondominated sets of partial plans, and the merging of two into one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from maintopt.formulations.bridges.evaluation.batch import COST, RELIABILITY
from maintopt.formulations.bridges.evaluation.budgets import cheapest_plan
from maintopt.formulations.bridges.evaluation.evaluator import Evaluator
from maintopt.formulations.common.algorithms.pareto import nondominated
from maintopt.formulations.common.arrays import BATCH_CELLS, Array
from maintopt.formulations.common.runs.control import Control, LimitReached

REPAIRS = 3
"""The column of a partial plan's point that counts its repairs. It follows the three figures that
can be merged: cost, performance and reliability."""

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
    """Plans for some defects. Beside a point's three columns, a fourth counts repairs, negated."""

    points: Array
    least_cost: float
    """What the duties make these defects cost in any case."""
    sources: Sequence[tuple["Partial | int", Array]] = ()
    """Each a partial with the row taken from it, or a defect with the choice made for it."""

    def decisions(self, rows: Array, defects: int) -> Array:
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
    """Partials that are merged one after another, of which so many are `needed` to be repairs.

    Reliabilities add up within a `bridge`.
    """

    first: Partial
    stages: Sequence[Partial]
    joined: Literal["bridge", "series", "parallel"]
    needed: int = 0


Keep = Callable[[Array, int], Array]
"""From points, and the number of stages in them, to the rows that are worth going on with."""

_JOINS: dict[str, Callable[[Array, Array], Array]] = {
    "bridge": np.add,
    "series": lambda x, y: -x * y,
    "parallel": lambda x, y: x + y + x * y,
}
"""For reliabilities that are negated, as they are in points."""


class Merger:
    """Merges within the budget, comparing partial plans on `columns` alone."""

    def __init__(
        self, evaluator: Evaluator, columns: list[int], control: Control, most: int
    ) -> None:
        self._evaluator, self._columns = evaluator, columns
        self._control, self._most = control, most
        self._least = evaluator.cost[evaluator.defects, cheapest_plan(evaluator)]
        self._spare = evaluator.ceiling[COST] * (1 + _ROUNDING) - self._least.sum()

    def defects_of(self, number: int) -> Chain:
        """A bridge's defects, each with its choices."""
        evaluator = self._evaluator
        defects, stages = evaluator.defects_of[number].tolist(), []
        for defect in defects:
            repaired = evaluator.repaired[defect] * 1.0
            columns = (
                evaluator.cost[defect],
                -evaluator.performance[defect],
                -evaluator.weight[defect] * repaired,
                -repaired,
            )
            committed = evaluator.commitment[defect]
            choices = np.array([committed]) if committed else np.arange(len(repaired))
            stages.append(Partial(np.stack(columns, axis=1)[choices], 0.0, [(defect, choices)]))
        unrepaired = np.array([[0, 0, -evaluator.base[number], 0]])
        first = Partial(unrepaired, self._least[defects].sum())
        return Chain(first, stages, "bridge", int(evaluator.min_repairs[number]))

    def bridge(self, number: int) -> Partial:
        """The bridge's nondominated bundles of repairs that keep its `min_repairs`."""
        return self.merge(self.defects_of(number))

    def merge(self, chain: Chain, keep: Keep | None = None) -> Partial:
        merged = chain.first
        for done, stage in enumerate(chain.stages, 1):
            earlier, merged = merged, self._merge(merged, stage, chain, done, keep)
            if earlier is not chain.first:
                earlier.points = np.empty((0, 4))  # only its sources are needed from now on
        return merged

    def _merge(
        self, left: Partial, right: Partial, chain: Chain, done: int, keep: Keep | None
    ) -> Partial:
        join, repairs_wanted = _JOINS[chain.joined], chain.needed
        repairs_by_now = chain.needed - (len(chain.stages) - done)
        least_cost = left.least_cost + right.least_cost
        columns = self._columns + [REPAIRS] * (repairs_wanted > max(0, repairs_by_now))
        count, width = len(left.points), len(right.points)
        self._control.expect(count * width / _FASTEST_PAIRS_A_SECOND)
        points, pairs = np.empty((0, 4)), np.empty(0, dtype=int)
        # Every so many rows at a time: each piece then spans the front, and little of it survives.
        pieces = min(count, 1 + 2 * count * width // BATCH_CELLS)
        for piece in range(pieces):
            began = self._control.elapsed
            rows = np.arange(piece, count, pieces)
            summed = left.points[rows, None] + right.points
            summed[..., RELIABILITY] = join(
                left.points[rows, RELIABILITY, None], right.points[:, RELIABILITY]
            )
            np.maximum(summed[..., REPAIRS], -repairs_wanted, out=summed[..., REPAIRS])
            affordable = summed[..., COST] <= least_cost + self._spare
            enough_repairs = summed[..., REPAIRS] <= -repairs_by_now
            viable = affordable & enough_repairs
            points = np.concatenate([points, summed[viable]])
            pairs = np.concatenate([pairs, (rows[:, None] * width + np.arange(width))[viable]])
            kept = nondominated(points[:, columns], _ROUNDING)
            if keep and len(kept):
                kept = kept[keep(points[kept], done)]
            points, pairs = points[kept], pairs[kept]
            if len(kept) > self._most:
                raise TooManyPoints
            # Give up as soon as it is plain that the time will not do.
            seconds_needed = (self._control.elapsed - began) * (pieces - piece - 1)
            if seconds_needed / _OVERESTIMATE >= self._control.remaining:
                raise LimitReached
        return Partial(points, least_cost, [(left, pairs // width), (right, pairs % width)])
