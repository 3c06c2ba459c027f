"""The paired t-test of costs before and after a change."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy import stats

from maintopt.instances.errors import InputError
from maintopt.instances.fitting.records import Records, checked_rows, read_numbers
from maintopt.instances.schema import Number, Record

_LEAST_SPREAD = 1e-12
"""Differences that vary by less than this share of the costs vary only by rounding."""


class _Pair(Record):
    """One row of the records."""

    before: Number
    after: Number


@dataclass(frozen=True)
class PairedTest:
    """The outcome of a paired t-test, in which `p` is two-sided.

    The saving is before less after, and `low` and `high` are the ends of its 95 % interval.
    """

    pairs: int
    mean_before: float
    mean_after: float
    mean_saving: float
    low: float
    high: float
    t: float
    degrees_of_freedom: int
    p: float

    def to_dict(self) -> dict[str, Any]:
        """Return the outcome as plain data."""
        return asdict(self)

    def __str__(self) -> str:
        if self.low > 0:
            verdict = "fell"
        elif self.high < 0:
            verdict = "rose"
        else:
            verdict = "show no clear change"
        lines = [f"{key} = {value:.7g}" for key, value in asdict(self).items()]
        return "\n".join([f"# At the 5 % level, two-sided, costs {verdict}.", *lines])


def fit_paired(records: Records, *, sheet: str | None = None) -> PairedTest:
    """Test whether costs differ before and after a change, by the paired t-test.

    Args:
        records: The path of a table, or its rows or columns, `before` and `after`.
        sheet: The name of the sheet to read, in a workbook.

    Returns:
        The test, with the mean difference, its interval and the p-value.
    """
    table = read_numbers(records, ["before", "after"], sheet)
    pairs = checked_rows(table, _Pair)
    before = np.array([pair.before for pair in pairs])
    after = np.array([pair.after for pair in pairs])
    savings = before - after
    if len(pairs) < 2 or np.ptp(savings) <= _LEAST_SPREAD * np.abs([before, after]).max():
        raise InputError(f"{table.path}: the test needs two pairs at least, whose differences vary")
    test = stats.ttest_rel(before, after)
    interval = test.confidence_interval()
    return PairedTest(
        pairs=len(pairs),
        mean_before=float(before.mean()),
        mean_after=float(after.mean()),
        mean_saving=float(savings.mean()),
        low=float(interval.low),
        high=float(interval.high),
        t=float(test.statistic),
        degrees_of_freedom=int(test.df),
        p=float(test.pvalue),
    )
