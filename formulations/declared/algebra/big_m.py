"""Lowering each big M to what the ranges of the variables need (Savelsbergh, 1994).

Take a row a x <= b, whose left side can pass b by at most E. If a whole variable has a coefficient
larger than E, then one step from its worst end already keeps the row, whatever the other variables
are. The coefficient E does the same, so it takes its place. The row then allows the same plans.
"""

import math
from dataclasses import replace
from fractions import Fraction

from maintopt.formulations.declared.algebra.ranges import Range, Ranges
from maintopt.instances.algebra import ExactForm, Form, Row

_WORTH_LOWERING = 100
"""A coefficient is left as the user wrote it unless it is so many times too large."""

_MARGIN = 2
"""The new M is this multiple of E, so that neither rounding nor a tolerance makes it too small."""

_ROUNDING = 1e-12
"""An excess under this share of the numbers that it comes from may be mere rounding."""


def tightened(row: Row, ranges: Ranges) -> Row:
    """The row with each big M lowered. A row with two limits is left as it is."""
    if math.isfinite(row.lower) == math.isfinite(row.upper):
        return row
    sign = 1 if math.isfinite(row.upper) else -1
    limit = row.upper if sign == 1 else row.lower
    rough_excess = sign * (_furthest(ranges.of(row.body), sign) - limit)
    largest = max((abs(w) for node, w in row.body.terms() if node in ranges.whole), default=0.0)
    if not largest > _WORTH_LOWERING * rough_excess and row.exact is None:
        return row

    exact = row.exact or ExactForm.of(row.body)
    weights = dict(exact.weights)
    worst = {
        node: _furthest(ranges.of_node[node], sign * weight) for node, weight in weights.items()
    }
    if not all(map(math.isfinite, worst.values())):
        return row
    addends = [weights[node] * Fraction(worst[node]) for node in weights]
    addends += [exact.constant, -Fraction(limit)]
    excess = sign * sum(addends, Fraction(0))
    if excess <= row.tolerance:
        return _always_kept(row, ranges)
    too_large = {
        node
        for node, weight in weights.items()
        if node in ranges.whole and abs(weight) > _WORTH_LOWERING * excess
    }
    # If the excess is mere rounding, as in 0.1 + 0.2 <= 0.3, nothing must shrink to its size.
    is_rounding = row.exact is None and excess < _ROUNDING * max(map(abs, addends))
    if is_rounding or not too_large:
        return row
    for node in too_large:
        weights[node] = _MARGIN * excess * (1 if weights[node] > 0 else -1)

    # The limit goes into the constant, as the user may have written M on either side.
    constant = sign * excess - sum(weights[node] * Fraction(worst[node]) for node in weights)
    lowered = ExactForm(constant, weights)
    row = replace(row, lower=row.lower - limit, upper=row.upper - limit)
    return replace(row, body=lowered.rounded(), exact=lowered, as_written=None)


def _furthest(ends: Range, direction: float | Fraction) -> float:
    """The end of a range that lies in this direction."""
    low, high = ends
    return high if direction > 0 else low


def _always_kept(row: Row, ranges: Ranges) -> Row:
    """Return a row without limits, to replace one that no values within the ranges can break.

    The operations that may be undefined stay in it with a weight of 0, as a plan must still give
    each of them a value.
    """
    may_be_undefined = tuple(node for node in row.body.nodes if node in ranges.partial)
    body = Form(0.0, may_be_undefined, (0.0,) * len(may_be_undefined))
    return replace(row, body=body, lower=-math.inf, upper=math.inf, exact=None, as_written=None)
