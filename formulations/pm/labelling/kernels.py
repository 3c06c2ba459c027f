"""The inner loops over patterns and labels, written for numba.

Patterns are rows of figures. A list of patterns is a run of rows, from one entry of `starts` to
the next.
"""

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.compilation import Kernels

COST, RELIABILITY, IN_SERVICE, USE, REDUCED_COST = range(5)
FIGURES = 5

ALL, FRONT, HULL = range(3)
"""Which patterns `select` keeps."""

_MOST_COMPARISONS = 400
"""A label is compared with at most so many cheaper ones, as the rest seldom dominate it."""

_SHORT_FRONT = 8
"""A front that is to end as a hull is cut back to one whenever it has grown by half and this."""

loops = Kernels()


@loops.kernel("(f8[:,::1], i8[::1], i8[:,::1], f8[::1], i8[:,::1], i8[:,::1])")
def within_slack(
    figures: Array, starts: Array, lists: Array, slack: Array, first: Array, count: Array
) -> None:
    """Where each row's `lists` begin, and how many of their patterns are within its `slack`."""
    for row in range(len(lists)):
        for member in range(lists.shape[1]):
            begin, end = starts[lists[row, member]], starts[lists[row, member] + 1]
            first[row, member] = begin
            while begin < end:
                middle = (begin + end) // 2
                if figures[middle, REDUCED_COST] <= slack[row]:
                    begin = middle + 1
                else:
                    end = middle
            count[row, member] = begin - first[row, member]


@loops.kernel(
    "(f8[:,::1], i8[:,::1], i8[:,::1], f8[::1], f8[::1], f8[:,:,::1], f8, f8,"
    " f8[:,::1], i4[:,::1], i8[::1])"
)
def combine(
    members: Array,
    first: Array,
    count: Array,
    slack: Array,
    truth: Array,
    completion: Array,
    floor: float,
    capacity: float,
    figures: Array,
    picks: Array,
    starts: Array,
) -> None:
    """For each row, every combination of its members' patterns that is within its `slack`.

    The block's reliability is multilinear, so each member in turn is folded into its `truth`
    table. The results go to `figures` and `starts`, and their members' rows to `picks`.
    """
    last = first.shape[1] - 1
    pieces = completion.shape[1]
    # The table with d members folded in lies at 2**(last + 1 - d), and is as long as that.
    folded = np.empty(2 * len(truth))
    for at in range(len(truth)):
        folded[len(truth) + at] = truth[at]
    pick = np.zeros(last + 1, dtype=np.int64)
    # The last member's figures lie column by column, so that the processor tests several at once.
    longest = count[:, last].max() if len(count) else 0
    costs, works_last = np.empty(longest), np.empty(longest)
    uses, stops = np.empty(longest), np.empty(longest)
    promising, chosen = np.empty(longest, dtype=np.uint8), np.empty(longest + 1, dtype=np.int64)
    found = 0
    for row in range(len(first)):
        starts[row] = found
        changed = 0
        for member in range(last + 1):
            pick[member] = first[row, member]
            if count[row, member] == 0:
                changed = -1
        begin, length = first[row, last], count[row, last]
        for at in range(length if changed == 0 else 0):
            costs[at], works_last[at] = members[begin + at, COST], members[begin + at, RELIABILITY]
            uses[at], stops[at] = members[begin + at, USE], 1 - members[begin + at, IN_SERVICE]
        while changed >= 0:
            cost, use, serving = 0.0, 0.0, 0
            for member in range(last):
                cost += members[pick[member], COST]
                use += members[pick[member], USE]
                serving = 2 * (serving + int(members[pick[member], IN_SERVICE]))
            for member in range(changed, last):
                size, works = 1 << (last - member), members[pick[member], RELIABILITY]
                for at in range(size):
                    failed = folded[2 * size + at]
                    folded[size + at] = failed + works * (folded[3 * size + at] - failed)
            without, importance = folded[2], folded[3] - folded[2]

            # A first test, by the chord under the whole completion, which is exact for a line.
            if_serving, if_stopped = int(truth[serving + 1]), int(truth[serving])
            slope = completion[if_serving, -1, 0] + completion[if_serving, -1, 1]
            slope -= completion[if_serving, 0, 0]
            room = slack[row] - cost - completion[if_serving, 0, 0]
            downtime = completion[if_stopped, 0, 0] - completion[if_serving, 0, 0]
            downtime *= pieces == 1
            hopes = 0
            for at in range(length):
                reliability = without + importance * works_last[at]
                least = costs[at] + downtime * stops[at] + slope * (1 - reliability)
                fits = (least <= room) & (reliability >= floor) & (use + uses[at] <= capacity)
                promising[at] = fits
                hopes += fits
            if hopes:
                hopes = 0
                for at in range(length):
                    chosen[hopes] = at
                    hopes += promising[at]

            for hope in range(hopes):
                at = chosen[hope]
                reliability = min(without + importance * works_last[at], 1.0)
                in_service = if_stopped if stops[at] else if_serving
                risk, piece = 1 - reliability, 0
                if pieces > 1:
                    piece = min(int(pieces * np.sqrt(np.sqrt(risk))), pieces - 1)
                reduced_cost = cost + costs[at] + completion[in_service, piece, 0]
                reduced_cost += completion[in_service, piece, 1] * risk
                # Written in any case, and kept by counting it, as a branch here is hard to predict.
                figures[found, COST] = cost + costs[at]
                figures[found, RELIABILITY] = reliability
                figures[found, IN_SERVICE] = in_service
                figures[found, USE] = use + uses[at]
                figures[found, REDUCED_COST] = reduced_cost
                for member in range(last):
                    picks[found, member] = pick[member]
                picks[found, last] = begin + at
                found += reduced_cost <= slack[row]

            changed = last - 1
            while changed >= 0 and pick[changed] + 1 == first[row, changed] + count[row, changed]:
                pick[changed] = first[row, changed]
                changed -= 1
            if changed >= 0:
                pick[changed] += 1
    starts[len(first)] = found


@loops.kernel(
    "(f8[:,::1], i8[::1], i8[::1], f8[:,::1], i8[::1], i8[::1], f8[::1], f8[:,:,::1], f8,"
    " f8[::1], f8[::1])"
)
def cheapest_pair(
    left: Array,
    left_starts: Array,
    left_lists: Array,
    right: Array,
    right_starts: Array,
    right_lists: Array,
    truth: Array,
    completion: Array,
    floor: float,
    slack: Array,
    least: Array,
) -> None:
    """For each row, the `least` reduced cost of a pattern of one list with one of the other.

    It is infinite if none is within the row's `slack`. The `completion` must be a line.
    """
    for row in range(len(slack)):
        best, least[row] = slack[row], np.inf
        for one in range(left_starts[left_lists[row]], left_starts[left_lists[row] + 1]):
            if left[one, REDUCED_COST] > best:
                break
            works, serving = left[one, RELIABILITY], 2 * int(left[one, IN_SERVICE])
            without = truth[0] + works * (truth[2] - truth[0])
            importance = truth[1] + works * (truth[3] - truth[1]) - without
            if_stopped = left[one, COST] + completion[int(truth[serving]), 0, 0]
            saving = left[one, COST] + completion[int(truth[serving + 1]), 0, 0] - if_stopped
            cheapest = np.inf
            for other in range(right_starts[right_lists[row]], right_starts[right_lists[row] + 1]):
                if right[other, REDUCED_COST] > best:
                    break
                reliability = without + importance * right[other, RELIABILITY]
                cost = if_stopped + saving * right[other, IN_SERVICE] + right[other, COST]
                cost += completion[1, 0, 1] * (1 - reliability)
                cheapest = min(cheapest, cost if reliability >= floor else np.inf)
            if cheapest <= best:
                best = least[row] = cheapest


@loops.helper
def _add_to_front(
    figures: Array, row: int, front: Array, size: int, place: int, convex: bool
) -> tuple[int, int]:
    """A front runs from the most reliable pattern down to the cheapest.

    Gives its new size, and the pattern's place, which is a good `place` to seek the next one's.
    A `convex` front also refuses a pattern that lies over the chord between its neighbours.
    """
    reliability, cost = figures[row, RELIABILITY], figures[row, COST]
    place = min(place, size)
    while place < size and figures[front[place], RELIABILITY] >= reliability:
        place += 1
    while place > 0 and figures[front[place - 1], RELIABILITY] < reliability:
        place -= 1
    if place > 0 and figures[front[place - 1], COST] <= cost:
        return size, place
    if convex and 0 < place < size and _over_chord(figures, front[place - 1], row, front[place]):
        return size, place
    end = place
    if place > 0 and figures[front[place - 1], RELIABILITY] == reliability:
        place -= 1
    while end < size and figures[front[end], COST] >= cost:
        end += 1
    shift = place + 1 - end
    for step in range(size - end if shift else 0):
        at = size - 1 - step if shift > 0 else end + step
        front[at + shift] = front[at]
    front[place] = row
    return size + shift, place


@loops.helper
def _over_chord(figures: Array, surer: int, row: int, cheaper: int) -> bool:
    """Whether a mixture of a more reliable pattern and a cheaper one is better than this one."""
    x0, y0 = figures[surer, RELIABILITY], figures[surer, COST]
    x1, y1 = figures[row, RELIABILITY], figures[row, COST]
    x2, y2 = figures[cheaper, RELIABILITY], figures[cheaper, COST]
    over: bool = (y1 - y0) * (x2 - x1) < (y2 - y1) * (x1 - x0)
    return over


@loops.helper
def _to_hull(figures: Array, front: Array, size: int, floor: float) -> int:
    """Keep a front's lower convex hull, by Andrew's monotone chain. Gives its size.

    One corner under the `floor` stays, as patterns above the floor may lie over that last edge.
    """
    kept = 0
    for at in range(size):
        while kept > 1 and _over_chord(figures, front[kept - 2], front[kept - 1], front[at]):
            kept -= 1
        front[kept] = front[at]
        kept += 1
    while kept > 1 and figures[front[kept - 2], RELIABILITY] < floor:
        kept -= 1
    return kept


@loops.helper
def _sort_by_reduced_cost(figures: Array, rows: Array, begin: int, end: int) -> None:
    """Shell's sort, which is quick on short lists and quick to compile."""
    gap = 1
    while 3 * gap + 1 < end - begin:
        gap = 3 * gap + 1
    while gap:
        for at in range(begin + gap, end):
            row, place = rows[at], at
            while (
                place >= begin + gap
                and figures[rows[place - gap], REDUCED_COST] > figures[row, REDUCED_COST]
            ):
                rows[place] = rows[place - gap]
                place -= gap
            rows[place] = row
        gap //= 3


@loops.kernel("(f8[:,::1], i8[::1], i8, f8[::1], i8[::1], i8[::1])")
def select(
    figures: Array, starts: Array, keep: int, floors: Array, rows: Array, new_starts: Array
) -> None:
    """The `rows` of each list that are worth keeping, by rising reduced cost.

    A list has two fronts or hulls: one of the patterns that stay in service, and one of all.
    """
    serving, every = np.empty(len(rows), dtype=np.int64), np.empty(len(rows), dtype=np.int64)
    kept = np.zeros(len(rows), dtype=np.int64)
    found, near, close, convex = 0, 0, 0, keep == HULL
    for number in range(len(starts) - 1):
        new_starts[number] = found
        in_serving, in_every, longest = 0, 0, _SHORT_FRONT
        for row in range(starts[number], starts[number + 1]):
            if keep == ALL:
                every[in_every] = row
                in_every += 1
            else:
                in_every, near = _add_to_front(figures, row, every, in_every, near, convex)
                if figures[row, IN_SERVICE]:
                    in_serving, close = _add_to_front(
                        figures, row, serving, in_serving, close, convex
                    )
                if convex and in_every + in_serving > longest:
                    # With no floor yet, as a later pattern may change which corner lies under it.
                    in_serving = _to_hull(figures, serving, in_serving, -np.inf)
                    in_every = _to_hull(figures, every, in_every, -np.inf)
                    longest = 3 * (in_every + in_serving) // 2 + _SHORT_FRONT
        if convex:
            in_serving = _to_hull(figures, serving, in_serving, floors[number])
            in_every = _to_hull(figures, every, in_every, floors[number])
        for at in range(in_every + in_serving):
            row = every[at] if at < in_every else serving[at - in_every]
            if not kept[row]:
                kept[row], rows[found] = 1, row
                found += 1
        _sort_by_reduced_cost(figures, rows, new_starts[number], found)
    new_starts[len(starts) - 1] = found


@loops.kernel("(i4[:,::1], u8[::1], b1[::1])")
def undominated(ranks: Array, kinds: Array, kept: Array) -> None:
    """Mark each label that no earlier one of its kind equals or beats in every rank.

    Labels come sorted by kind, and within a kind by rising cost.
    """
    rivals, count = np.empty(len(ranks), dtype=np.int64), 0
    for label in range(len(ranks)):
        if label and kinds[label] != kinds[label - 1]:
            count = 0
        kept[label] = True
        for at in range(count - 1, max(count - _MOST_COMPARISONS, 0) - 1, -1):
            worse = False
            for column in range(ranks.shape[1]):
                worse |= ranks[rivals[at], column] > ranks[label, column]
            if not worse:
                kept[label] = False
                break
        if kept[label]:
            rivals[count] = label
            count += 1
