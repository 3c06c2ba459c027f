"""A life distribution from a log of failures."""

import warnings
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, model_validator

from maintopt.instances.errors import InputError, InputWarning, quote, raise_if_any, suggest
from maintopt.instances.fitting.likelihood import KEYS, NoMaximum, Sample, maximise
from maintopt.instances.fitting.records import Estimate, Records, checked_rows, open_records
from maintopt.instances.reading.cells import ascii_digits
from maintopt.instances.reading.tables import Kind
from maintopt.instances.schema import NonNegative, Positive, Record, as_id
from maintopt.instances.writing import toml_value

_YES, _NO = ("1", "true", "yes"), ("0", "false", "no")
_FAILED, _RUNNING = ("failed", "failure"), ("running", "censored", "suspended")


def _either(yes: tuple[str, ...], no: tuple[str, ...]) -> BeforeValidator:
    def read(value: Any) -> bool:
        word = ascii_digits(str(as_id(value))).casefold()
        word = word[0] if word[1:].rstrip("0") in (".", ",") else word
        if word not in yes + no:
            raise ValueError(f"must be one of {', '.join(yes)}; or of {', '.join(no)}")
        return word in yes

    return BeforeValidator(read)


class _Unit(Record):
    time: Positive
    event: Annotated[bool, _either(_YES + _FAILED, _NO + _RUNNING)] = True
    censored: Annotated[bool, _either(_YES, _NO)] = False
    entry: NonNegative = 0.0

    @model_validator(mode="after")
    def _seen_for_a_while(self) -> "_Unit":
        if self.entry >= self.time:
            raise ValueError("has an entry that is not before its time; give both as ages")
        return self


@dataclass(frozen=True)
class LifeFit:
    """`parameters` are under the keys that an instance uses. `id` names the group, if any."""

    id: str | None
    dist: str
    parameters: dict[str, Estimate]
    log_likelihood: float
    sample: Sample = field(repr=False, compare=False)

    @property
    def aic(self) -> float:
        return 2 * len(self.parameters) - 2 * self.log_likelihood

    def as_row(self) -> dict[str, Any]:
        """The keys to give a component, a risk or a distribution."""
        values = {key: float(f"{estimate.value:.7g}") for key, estimate in self.parameters.items()}
        return ({} if self.id is None else {"id": self.id}) | {"dist": self.dist} | values

    def to_dict(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "dist": self.dist,
            "parameters": {key: estimate._asdict() for key, estimate in self.parameters.items()},
            "log_likelihood": self.log_likelihood,
            "aic": self.aic,
            "units": len(self.sample.time),
            "failures": int(self.sample.failed.sum()),
        }

    def __str__(self) -> str:
        counts = f"{self.sample.failed.sum()} failures among {len(self.sample.time)} units"
        spans = ", ".join(
            f"{key} {e.low:.5g} to {e.high:.5g}" for key, e in self.parameters.items()
        )
        row = self.as_row()
        keys = [f"{key} = {toml_value(value)}" for key, value in row.items()]
        lines = keys if self.id is None else [f"{toml_value(row)},"]
        return "\n".join([f"# {counts}; AIC {self.aic:.1f}; 95 % intervals: {spans}", *lines])


def fit_life(records: Records, dist: str = "weibull", *, by: str | None = None) -> list[LifeFit]:
    """Fit a life distribution by maximum likelihood.

    Args:
        records: The path of a table, or its rows or columns. It has the column `time`, and if
            wanted `event` (1 failed, 0 still running) or its opposite `censored`, and `entry`,
            the age at which watching began.
        dist: "weibull", "lognormal", "gamma", "exponential", or "best" for the least AIC.
        by: A column for each of whose values there is to be a fit.

    Returns:
        A list of fits, each with its `parameters` and their intervals.
    """
    if dist not in (*KEYS, "best"):
        raise InputError(
            f"{quote(dist)} is no distribution to fit; {suggest(dist, [*KEYS, 'best'])}"
        )
    columns: dict[str, Kind] = {
        "time": "number",
        "event": "word",
        "censored": "word",
        "entry": "number",
    }
    if by in columns:
        raise InputError(
            f"{quote(by)} is no column to group by; name the one that holds the component"
        )
    table = open_records(
        records, columns | ({by: "text"} if by else {}), ["time", *filter(None, [by])]
    )
    marks = [key for key in ("event", "censored") if key in table.keys]
    table.check(required=marks)
    if len(marks) > 1 or not table.rows:
        fault = "has both event and censored; keep one" if table.rows else "has no rows; add some"
        raise InputError(f"{table.path} {fault}")
    if not marks:
        warnings.warn(
            f"{table.path} has no event column, so every row is a failure",
            InputWarning,
            stacklevel=2,
        )

    groups = defaultdict(list)
    for row, unit in zip(table.rows, checked_rows(table, _Unit), strict=True):
        groups[str(as_id(row[by])) if by else None].append(
            (unit.time, unit.event and not unit.censored, unit.entry)
        )
    samples = {
        name: Sample(*map(np.array, zip(*units, strict=True))) for name, units in groups.items()
    }
    fits = {name: _best_fit(name, dist, sample) for name, sample in samples.items()}
    fault = f"too few distinct failures to fit {dist}; add records, or fit an exponential life"
    faults = [
        f"{by} {quote(name)}: {fault}" if by else fault for name, fit in fits.items() if not fit
    ]
    found = [fit for fit in fits.values() if fit]
    if not found:
        raise_if_any(str(table.path), faults)
    for left_out in faults:
        warnings.warn(f"{table.path}: left out {left_out}", InputWarning, stacklevel=2)
    return found


def _best_fit(name: str | None, dist: str, sample: Sample) -> LifeFit | None:
    fits = []
    for family in KEYS if dist == "best" else [dist]:
        if len(np.unique(sample.time[sample.failed])) >= len(KEYS[family]):
            try:
                fits.append(LifeFit(name, family, *maximise(family, sample), sample))
            except NoMaximum:
                continue
    return min(fits, key=lambda fit: fit.aic, default=None)
