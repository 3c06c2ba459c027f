"""The inner loops over patterns and labels, written for numba.

A pattern is a row of `values`, with the columns named below. A list of patterns is a run of rows,
from one entry of `starts` to the next. Kernels return their results by filling their last
arguments. The innermost loops count with truth values, as branches there are hard to predict.
"""

import numpy as np

from maintopt.formulations.common.arrays import Array
from maintopt.formulations.common.runs.compilation import Kernels

# The columns of a pattern's values.
COST = 0
RELIABILITY = 1
IN_SERVICE = 2
USE = 3
REDUCED_COST = 4
VALUE_COUNT = 5

# The last axis of a cost-to-go bound, which `cost_to_go.py` describes.
INTERCEPT = 0
SLOPE = 1

# Which patterns of a list `select` keeps.
ALL = 0
FRONT = 1
"""Those for which no other is both as cheap and as reliable."""
HULL = 2
"""Those on the lower convex hull of cost against reliability."""

_MOST_COMPARISONS = 400
"""A label is compared with at most so many cheaper ones, as the rest seldom dominate it."""

_SHORT_FRONT = 8
"""A front that is to end as a hull is cut back to one whenever it has grown by half and this."""

_NO_MEMBER = -1
"""What `_next_combination` returns after the last combination."""

loops = Kernels()


@loops.kernel("(f8[:,::1], i8[::1], i8[:,::1], f8[::1], i8[:,::1], i8[:,::1])")
def within_slack(
    values: Array, starts: Array, lists: Array, slack: Array, first: Array, count: Array
) -> None:
    """Find where each row's `lists` begin, and how many of their patterns are within its `slack`.

    Lists are sorted by reduced cost. `lists`, `first` and `count` are rows by members.
    """
    for row in range(len(lists)):
        for member in range(lists.shape[1]):
            begin = starts[lists[row, member]]
            end = starts[lists[row, member] + 1]
            first[row, member] = begin
            while begin < end:
                middle = (begin + end) // 2
                if values[middle, REDUCED_COST] <= slack[row]:
                    begin = middle + 1
                else:
                    end = middle
            count[row, member] = begin - first[row, member]


@loops.helper
def _fold_in(folded: Array, size: int, reliability: float) -> None:
    """Make the table of this `size` from the one of twice the size, by fixing its first member."""
    for at in range(size):
        if_failed = folded[2 * size + at]
        if_working = folded[3 * size + at]
        folded[size + at] = if_failed + reliability * (if_working - if_failed)


@loops.helper
def _next_combination(pick: Array, first: Array, count: Array, row: int) -> int:
    """Advance the picks of all members but the last, as an odometer does.

    Return the first member whose pick has changed.
    """
    member = len(pick) - 2
    while member >= 0:
        pick[member] += 1
        if pick[member] < first[row, member] + count[row, member]:
            return member
        pick[member] = first[row, member]
        member -= 1
    return _NO_MEMBER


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
    to_go_bound: Array,
    floor: float,
    capacity: float,
    values: Array,
    picks: Array,
    starts: Array,
) -> None:
    """List, for each row, every combination of its members' patterns that is within its `slack`.

    A member offers `count` rows of `members`, from its `first`. Both are rows by members. The
    results go to `values` and `starts`, and the rows that they are made of go to `picks`.

    The block's reliability is multilinear, so each member in turn is folded into its `truth`
    table. That leaves a line in the last member's reliability, whose patterns are tried together.
    """
    last = first.shape[1] - 1
    pieces = to_go_bound.shape[1]
    pick = np.zeros(last + 1, dtype=np.int64)
    # Each member that is folded in halves the table. The table of size s lies from s to 2 * s.
    folded = np.empty(2 * len(truth))
    for at in range(len(truth)):
        folded[len(truth) + at] = truth[at]
    # The last member's values lie column by column, so that the processor tests several at once.
    longest = count[:, last].max() if len(count) else 0
    last_costs = np.empty(longest)
    last_reliabilities = np.empty(longest)
    last_uses = np.empty(longest)
    last_stops = np.empty(longest)
    is_promising = np.empty(longest, dtype=np.uint8)
    promising = np.empty(longest + 1, dtype=np.int64)

    found = 0
    for row in range(len(first)):
        starts[row] = found
        has_empty_list = False
        for member in range(last + 1):
            pick[member] = first[row, member]
            if count[row, member] == 0:
                has_empty_list = True
        if has_empty_list:
            continue
        begin = first[row, last]
        length = count[row, last]
        for at in range(length):
            last_costs[at] = members[begin + at, COST]
            last_reliabilities[at] = members[begin + at, RELIABILITY]
            last_uses[at] = members[begin + at, USE]
            last_stops[at] = 1 - members[begin + at, IN_SERVICE]

        changed = 0
        while changed != _NO_MEMBER:
            # Add up all the members but the last.
            cost = 0.0
            use = 0.0
            serving_bits = 0
            for member in range(last):
                cost += members[pick[member], COST]
                use += members[pick[member], USE]
                serving_bits = 2 * (serving_bits + int(members[pick[member], IN_SERVICE]))
            for member in range(changed, last):
                _fold_in(folded, 1 << (last - member), members[pick[member], RELIABILITY])
            without = folded[2]
            importance = folded[3] - folded[2]
            if_stopped = int(truth[serving_bits])
            if_serving = int(truth[serving_bits + 1])

            # A first test, by the chord under the whole cost-to-go bound. For a line it is exact.
            at_no_risk = to_go_bound[if_serving, 0, INTERCEPT]
            at_full_risk = (
                to_go_bound[if_serving, -1, INTERCEPT] + to_go_bound[if_serving, -1, SLOPE]
            )
            slope = at_full_risk - at_no_risk
            slack_left = slack[row] - cost - at_no_risk
            downtime = to_go_bound[if_stopped, 0, INTERCEPT] - at_no_risk if pieces == 1 else 0.0
            candidates = 0
            for at in range(length):
                reliability = without + importance * last_reliabilities[at]
                least = last_costs[at] + downtime * last_stops[at] + slope * (1 - reliability)
                keeps_limits = (reliability >= floor) & (use + last_uses[at] <= capacity)
                passes = (least <= slack_left) & keeps_limits
                is_promising[at] = passes
                candidates += passes
            if candidates:
                candidates = 0
                for at in range(length):
                    promising[candidates] = at
                    candidates += is_promising[at]

            # The full test, for those that passed.
            for candidate in range(candidates):
                at = promising[candidate]
                reliability = min(without + importance * last_reliabilities[at], 1.0)
                in_service = if_stopped if last_stops[at] else if_serving
                risk = 1 - reliability
                piece = 0
                if pieces > 1:
                    piece = min(int(pieces * np.sqrt(np.sqrt(risk))), pieces - 1)
                reduced_cost = cost + last_costs[at] + to_go_bound[in_service, piece, INTERCEPT]
                reduced_cost += to_go_bound[in_service, piece, SLOPE] * risk
                # The pattern is written in any case, and is kept by being counted.
                values[found, COST] = cost + last_costs[at]
                values[found, RELIABILITY] = reliability
                values[found, IN_SERVICE] = in_service
                values[found, USE] = use + last_uses[at]
                values[found, REDUCED_COST] = reduced_cost
                for member in range(last):
                    picks[found, member] = pick[member]
                picks[found, last] = begin + at
                found += reduced_cost <= slack[row]

            changed = _next_combination(pick, first, count, row)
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
    to_go_bound: Array,
    floor: float,
    slack: Array,
    least: Array,
) -> None:
    """Find each row's `least` reduced cost of a pattern of its left list with one of its right.

    It is infinite if no pair is within the row's `slack`. The `to_go_bound` must be a line.
    """
    for row in range(len(slack)):
        best = slack[row]
        least[row] = np.inf
        for one in range(left_starts[left_lists[row]], left_starts[left_lists[row] + 1]):
            if left[one, REDUCED_COST] > best:
                break
            # With the left pattern fixed, the block is linear in the right one.
            works = left[one, RELIABILITY]
            serving_bits = 2 * int(left[one, IN_SERVICE])
            without = truth[0] + works * (truth[2] - truth[0])
            importance = truth[1] + works * (truth[3] - truth[1]) - without
            if_stopped = left[one, COST] + to_go_bound[int(truth[serving_bits]), 0, INTERCEPT]
            if_serving = left[one, COST] + to_go_bound[int(truth[serving_bits + 1]), 0, INTERCEPT]
            for_serving = if_serving - if_stopped
            cheapest = np.inf
            for other in range(right_starts[right_lists[row]], right_starts[right_lists[row] + 1]):
                if right[other, REDUCED_COST] > best:
                    break
                reliability = without + importance * right[other, RELIABILITY]
                cost = if_stopped + for_serving * right[other, IN_SERVICE] + right[other, COST]
                cost += to_go_bound[1, 0, SLOPE] * (1 - reliability)
                cheapest = min(cheapest, cost if reliability >= floor else np.inf)
            if cheapest <= best:
                best = cheapest
                least[row] = cheapest


@loops.helper
def _add_to_front(
    values: Array, row: int, front: Array, size: int, place: int, convex: bool
) -> tuple[int, int]:
    """Put a pattern into a front, unless it is dominated, and drop those that it dominates.

    A front runs from the most reliable pattern down to the cheapest. A `convex` one also refuses a
    pattern that lies over the chord between its neighbours. Return the front's new size, and the
    pattern's place, which is a good `place` from which to seek the next one's.
    """
    reliability = values[row, RELIABILITY]
    cost = values[row, COST]
    place = min(place, size)
    while place < size and values[front[place], RELIABILITY] >= reliability:
        place += 1
    while place > 0 and values[front[place - 1], RELIABILITY] < reliability:
        place -= 1
    if place > 0 and values[front[place - 1], COST] <= cost:
        return size, place
    if convex and 0 < place < size and _over_chord(values, front[place - 1], row, front[place]):
        return size, place

    # The pattern replaces those from `place` to `end`, and the rest shift to fit.
    end = place
    if place > 0 and values[front[place - 1], RELIABILITY] == reliability:
        place -= 1
    while end < size and values[front[end], COST] >= cost:
        end += 1
    shift = place + 1 - end
    if shift:
        for step in range(size - end):
            at = size - 1 - step if shift > 0 else end + step
            front[at + shift] = front[at]
    front[place] = row
    return size + shift, place


@loops.helper
def _over_chord(values: Array, surer: int, row: int, cheaper: int) -> bool:
    """Whether a mixture of a more reliable pattern and a cheaper one is better than this one."""
    first_rise = values[row, COST] - values[surer, COST]
    first_run = values[row, RELIABILITY] - values[surer, RELIABILITY]
    second_rise = values[cheaper, COST] - values[row, COST]
    second_run = values[cheaper, RELIABILITY] - values[row, RELIABILITY]
    is_over: bool = first_rise * second_run < second_rise * first_run
    return is_over


@loops.helper
def _to_hull(values: Array, front: Array, size: int, floor: float) -> int:
    """Cut a front to its lower convex hull, by Andrew's monotone chain, and return its size.

    One corner under the `floor` stays, as patterns above the floor may lie over that last edge.
    """
    kept = 0
    for at in range(size):
        while kept > 1 and _over_chord(values, front[kept - 2], front[kept - 1], front[at]):
            kept -= 1
        front[kept] = front[at]
        kept += 1
    while kept > 1 and values[front[kept - 2], RELIABILITY] < floor:
        kept -= 1
    return kept


@loops.helper
def _sort_by_reduced_cost(values: Array, rows: Array, begin: int, end: int) -> None:
    """Sort a run of `rows` by Shell's method, which is quick on short lists and to compile."""
    gap = 1
    while 3 * gap + 1 < end - begin:
        gap = 3 * gap + 1
    while gap:
        for at in range(begin + gap, end):
            row = rows[at]
            place = at
            while (
                place >= begin + gap
                and values[rows[place - gap], REDUCED_COST] > values[row, REDUCED_COST]
            ):
                rows[place] = rows[place - gap]
                place -= gap
            rows[place] = row
        gap //= 3


@loops.kernel("(f8[:,::1], i8[::1], i8, f8[::1], i8[::1], i8[::1])")
def select(
    values: Array, starts: Array, keep: int, floors: Array, rows: Array, new_starts: Array
) -> None:
    """Find the `rows` of each list that are worth keeping, and sort them by rising reduced cost.

    `keep` is `ALL`, `FRONT` or `HULL`. A list has two fronts or hulls: one of all its patterns,
    and one of those that stay in service.
    """
    convex = keep == HULL
    overall = np.empty(len(rows), dtype=np.int64)
    serving = np.empty(len(rows), dtype=np.int64)
    is_kept = np.zeros(len(rows), dtype=np.int64)
    overall_place = 0
    serving_place = 0
    found = 0
    for number in range(len(starts) - 1):
        new_starts[number] = found
        overall_size = 0
        serving_size = 0
        longest = _SHORT_FRONT
        for row in range(starts[number], starts[number + 1]):
            if keep == ALL:
                overall[overall_size] = row
                overall_size += 1
                continue
            overall_size, overall_place = _add_to_front(
                values, row, overall, overall_size, overall_place, convex
            )
            if values[row, IN_SERVICE]:
                serving_size, serving_place = _add_to_front(
                    values, row, serving, serving_size, serving_place, convex
                )
            if convex and overall_size + serving_size > longest:
                # With no floor yet, as a later pattern may change which corner lies under it.
                serving_size = _to_hull(values, serving, serving_size, -np.inf)
                overall_size = _to_hull(values, overall, overall_size, -np.inf)
                longest = 3 * (overall_size + serving_size) // 2 + _SHORT_FRONT
        if convex:
            serving_size = _to_hull(values, serving, serving_size, floors[number])
            overall_size = _to_hull(values, overall, overall_size, floors[number])

        for at in range(overall_size + serving_size):
            row = overall[at] if at < overall_size else serving[at - overall_size]
            if not is_kept[row]:
                is_kept[row] = 1
                rows[found] = row
                found += 1
        _sort_by_reduced_cost(values, rows, new_starts[number], found)
    new_starts[len(starts) - 1] = found


@loops.kernel("(i4[:,::1], u8[::1], b1[::1])")
def undominated(ranks: Array, kinds: Array, kept: Array) -> None:
    """Mark as `kept` each label that no earlier one of its kind equals or beats in every rank.

    Labels come sorted by kind, and within a kind by rising cost. `ranks` is labels by criteria.
    """
    cheaper = np.empty(len(ranks), dtype=np.int64)  # the labels of this kind that were kept
    count = 0
    for label in range(len(ranks)):
        if label and kinds[label] != kinds[label - 1]:
            count = 0
        kept[label] = True
        for at in range(count - 1, max(count - _MOST_COMPARISONS, 0) - 1, -1):
            is_ever_worse = False
            for column in range(ranks.shape[1]):
                is_ever_worse |= ranks[cheaper[at], column] > ranks[label, column]
            if not is_ever_worse:
                kept[label] = False
                break
        if kept[label]:
            cheaper[count] = label
            count += 1
