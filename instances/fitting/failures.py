"""Regressions of a machine's failures on its maintenance interval."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy import stats

from maintopt.instances.errors import InputError, quote, raise_if_any, suggest
from maintopt.instances.fitting.records import Records, checked_rows, read_numbers
from maintopt.instances.schema import NonNegative, Positive, Record
from maintopt.instances.validation import validate
from maintopt.instances.writing import toml_value

_MODELS = ("power", "linear")

_FEWEST_ROWS = 3
"""A line through fewer points has no error to estimate."""

_LEAST_SPREAD = 1e-9
"""Intervals that vary by less than this share of the longest are taken for equal."""


class _FailureCount(Record):
    """One row of the records: the failures counted under one maintenance interval."""

    interval: Positive
    failures: NonNegative


class _Period(Record):
    """The user's `period`, in a record so that it is validated like any field."""

    period: Positive


@dataclass(frozen=True)
class FailureFit:
    """A regression of failures on the interval t: a + b t if linear, or a t^b if a power.

    The power model is fitted on logarithms, so its coefficient table and R² are for those.
    """

    model: str
    a: float
    b: float
    period: float
    r_squared: float
    coefficients: list[dict[str, Any]]

    def as_row(self) -> dict[str, Any]:
        """Return the value for a quality instance's `machine.failures`."""
        return {
            "model": self.model,
            "a": float(f"{self.a:.7g}"),
            "b": float(f"{self.b:.7g}"),
            "period": self.period,
        }

    def to_dict(self) -> dict[str, Any]:
        """Return the fit as plain data."""
        return asdict(self)

    def __str__(self) -> str:
        table = [list(self.coefficients[0])]
        for row in self.coefficients:
            term, *values = row.values()
            table.append([term, *(f"{value:.5g}" for value in values)])
        lines = []
        for label, *cells in table:
            lines.append(f"# {label:6}" + "".join(f"{cell:>15}" for cell in cells))
        lines.append(f"# R squared {self.r_squared:.4f}")
        lines.append(f"failures = {toml_value(self.as_row())}")
        return "\n".join(lines)


def fit_failures(
    records: Records, model: str = "power", *, period: float, sheet: str | None = None
) -> FailureFit:
    """Fit the number of failures to the maintenance interval, by least squares.

    Args:
        records: The path of a table, or its rows or columns, `interval` and `failures`.
        model: "power" or "linear".
        period: The time over which each count of failures was made.
        sheet: The name of the sheet to read, in a workbook.

    Returns:
        The fit, which prints with the keys that a quality instance takes.
    """
    if model not in _MODELS:
        raise InputError(f"{quote(model)} is no model to fit; {suggest(model, _MODELS)}")
    period = validate(_Period, {"period": period}, "fit failures").period
    table = read_numbers(records, ["interval", "failures"], sheet)
    rows = checked_rows(table, _FailureCount)
    intervals = np.array([row.interval for row in rows])
    failures = np.array([row.failures for row in rows])
    if len(rows) < _FEWEST_ROWS or np.ptp(intervals) <= _LEAST_SPREAD * intervals.max():
        raise InputError(f"{table.path}: give three rows at least, with intervals that differ")

    is_power = model == "power"
    if is_power:
        error = "failures: 0 has no logarithm; fit the linear model, or count over a longer period"
        zero_lines = [table.lines[at] for at in np.flatnonzero(failures == 0)]
        raise_if_any(str(table.path), [f"row {number}, {error}" for number in zero_lines])
        line = stats.linregress(np.log(intervals), np.log(failures))
    else:
        line = stats.linregress(intervals, failures)

    freedom = len(rows) - 2
    intercept_name = "log a" if is_power else "a"
    with np.errstate(all="ignore"):  # a perfect fit has no error to divide by
        coefficients = [
            _coefficient(intercept_name, line.intercept, line.intercept_stderr, freedom),
            _coefficient("b", line.slope, line.stderr, freedom),
        ]
        a = np.exp(line.intercept) if is_power else line.intercept
    if not np.isfinite(a):
        cause = "the intervals are too alike for a power fit"
        raise InputError(f"{table.path}: {cause}; fit the linear model")
    return FailureFit(
        model=model,
        a=float(a),
        b=float(line.slope),
        period=period,
        r_squared=float(line.rvalue**2),
        coefficients=coefficients,
    )


def _coefficient(term: str, estimate: Any, standard_error: Any, freedom: int) -> dict[str, Any]:
    """Make a row of the coefficient table, with a two-sided t-test and a 95 % interval."""
    t = estimate / standard_error
    half_width = stats.t.ppf(0.975, freedom) * standard_error
    return {
        "term": term,
        "estimate": float(estimate),
        "standard_error": float(standard_error),
        "t": float(t),
        "p": float(2 * stats.t.sf(abs(t), freedom)),
        "low": float(estimate - half_width),
        "high": float(estimate + half_width),
    }
