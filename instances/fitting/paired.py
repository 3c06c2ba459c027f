"""The paired t-test of costs before and after a change."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy import stats

from maintopt.instances.errors import InputError
from maintopt.instances.fitting.records import Records, checked_rows, read_figures
from maintopt.instances.schema import Number, Record


class _Pair(Record):
    before: Number
    after: Number


@dataclass(frozen=True)
class PairedTest:
    """The saving is before less after, with its 95 % interval. `p` is two-sided."""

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
        return asdict(self)

    def __str__(self) -> str:
        verdict = "fell" if self.low > 0 else "rose" if self.high < 0 else "show no clear change"
        lines = [f"{key} = {value:.7g}" for key, value in asdict(self).items()]
        return "\n".join([f"# At the 5 % level, two-sided, costs {verdict}.", *lines])


def fit_paired(records: Records, *, sheet: str | None = None) -> PairedTest:
    """Test whether figures differ before and after a change, by the paired t-test.

    Args:
        records: The path of a table, or its rows or columns, `before` and `after`.
        sheet: The name of the sheet to read, in a workbook.

    Returns:
        The test, with the mean difference, its interval and the p-value.
    """
    table = read_figures(records, ["before", "after"], sheet)
    before, after = (
        np.array([[row.before, row.after] for row in checked_rows(table, _Pair)]).reshape(-1, 2).T
    )
    savings = before - after
    if len(savings) < 2 or np.ptp(savings) <= 1e-12 * np.abs([before, after]).max():
        raise InputError(f"{table.path}: the test needs two pairs at least, whose differences vary")
    test = stats.ttest_rel(before, after)
    figures = (
        before.mean(),
        after.mean(),
        savings.mean(),
        *test.confidence_interval(),
        test.statistic,
    )
    mean_before, mean_after, saving, low, high, t = map(float, figures)
    return PairedTest(
        len(savings),
        mean_before,
        mean_after,
        saving,
        low,
        high,
        t,
        int(test.df),
        float(test.pvalue),
    )
