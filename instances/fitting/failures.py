"""Regressions of a machine's failures on its maintenance interval."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy import stats

from maintopt.instances.errors import InputError, quote, raise_if_any, suggest
from maintopt.instances.fitting.records import Records, checked_rows, read_figures
from maintopt.instances.schema import NonNegative, Positive, Record
from maintopt.instances.validation import validate
from maintopt.instances.writing import toml_value

_MODELS = ("power", "linear")


class _Observation(Record):
    interval: Positive
    failures: NonNegative


class _Period(Record):
    period: Positive


@dataclass(frozen=True)
class FailureFit:
    """The power model is fitted on logarithms, so its coefficient table and R² are for those."""

    model: str
    a: float
    b: float
    period: float
    r_squared: float
    coefficients: list[dict[str, Any]]

    def as_row(self) -> dict[str, Any]:
        """The value for `machine.failures`."""
        return {
            "model": self.model,
            "a": float(f"{self.a:.7g}"),
            "b": float(f"{self.b:.7g}"),
            "period": self.period,
        }

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __str__(self) -> str:
        table = [list(self.coefficients[0])]
        table += [
            [v if isinstance(v, str) else f"{v:.5g}" for v in row.values()]
            for row in self.coefficients
        ]
        lines = [f"# {row[0]:6}" + "".join(f"{cell:>15}" for cell in row[1:]) for row in table]
        return "\n".join(
            [*lines, f"# R squared {self.r_squared:.4f}", f"failures = {toml_value(self.as_row())}"]
        )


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
    table = read_figures(records, ["interval", "failures"], sheet)
    x, y = (
        np.array([[row.interval, row.failures] for row in checked_rows(table, _Observation)])
        .reshape(-1, 2)
        .T
    )
    if len(x) < 3 or np.ptp(x) <= 1e-9 * x.max():
        raise InputError(f"{table.path}: give three rows at least, with intervals that differ")
    if model == "power":
        fault = "failures: 0 has no logarithm; fit the linear model, or count over a longer period"
        raise_if_any(
            str(table.path), [f"row {table.lines[at]}, {fault}" for at in np.flatnonzero(y == 0)]
        )
        x, y = np.log(x), np.log(y)

    line, freedom = stats.linregress(x, y), len(x) - 2
    terms = [
        ("log a" if model == "power" else "a", line.intercept, line.intercept_stderr),
        ("b", line.slope, line.stderr),
    ]
    coefficients = []
    with np.errstate(all="ignore"):  # a perfect fit has no error to divide by
        for term, value, error in terms:
            t, reach = value / error, stats.t.ppf(0.975, freedom) * error
            figures = {
                "estimate": value,
                "standard_error": error,
                "t": t,
                "p": 2 * stats.t.sf(abs(t), freedom),
                "low": value - reach,
                "high": value + reach,
            }
            coefficients.append({"term": term} | {key: float(v) for key, v in figures.items()})
        a = np.exp(line.intercept) if model == "power" else line.intercept
    if not np.isfinite(a):
        raise InputError(
            f"{table.path}: the intervals are too alike for a power fit; fit the linear model"
        )
    return FailureFit(
        model, float(a), float(line.slope), period, float(line.rvalue**2), coefficients
    )
