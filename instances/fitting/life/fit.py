"""A life distribution for each kind of unit in the records."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date as Date
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from maintopt.instances.errors import InputError, listed, quote, raise_if_any, suggest, warn
from maintopt.instances.fitting.life.components import write_components
from maintopt.instances.fitting.life.likelihood import KEYS, NoMaximumError, maximise
from maintopt.instances.fitting.life.lives import Life, Lives
from maintopt.instances.fitting.life.reading import Terms, read_lives
from maintopt.instances.fitting.life.result import LifeFit
from maintopt.instances.fitting.life.sample import Sample
from maintopt.instances.fitting.records import Records
from maintopt.instances.schema import as_id
from maintopt.instances.writing import check_not_inputs

Code = str | float | bool

_SHAPES = (0.01, 1000)
"""The range in which a shape may be fixed."""


def fit_life(
    records: Records,
    dist: str = "weibull",
    *,
    by: str | None = None,
    time: str | None = None,
    event: str | None = None,
    failure: Code | Sequence[Code] | None = None,
    count: str | None = None,
    entry: str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    start: str | None = None,
    end: str | None = None,
    asset: str | None = None,
    date: str | None = None,
    until: str | Date | None = None,
    unit: str | None = None,
    dates: str | None = None,
    shape: float | None = None,
    out: str | os.PathLike[str] | None = None,
) -> list[LifeFit]:
    """Fit a life distribution by maximum likelihood.

    A column that is not named is found by its heading. The name "none" says that there is none.

    Args:
        records: The path of a table, a data frame, a dict of columns or a list of rows.
        dist: "weibull", "lognormal", "gamma", "exponential", or "best" for the least AIC.
        by: The column of kinds, for each of which there is to be a fit.
        time: The column of the age at failure, or when last seen.
        event: The column that says whether the unit failed.
        failure: The value in that column that marks a failure, or a list of them.
        count: The column of how many units a row stands for.
        entry: The column of the age at which watching began.
        lower: The column of the last age at which the unit was known to work.
        upper: The column of the age by which it had failed, which is empty if it still runs.
        start: The column of the date of fitting.
        end: The column of the date of removal, which is empty if the unit still runs.
        asset: The column that names the asset, in a log or beside `start` and `end`.
        date: The column of a job's date, in a work-order log.
        until: The date on which the records end.
        unit: Of lives from dates: "days" by default, "minutes", "hours", "weeks" or "years".
        dates: "dmy", "mdy" or "ymd", if the dates do not show the order of day and month.
        shape: A Weibull's shape, which is then not estimated.
        out: A CSV or XLSX file in which to write a table of components.

    Returns:
        A list of fits, each with its `parameters` and their intervals.
    """
    _check_choice(dist, shape)
    path = None if out is None else _table_path(out, records)
    roles = {"by": by, "time": time, "event": event, "count": count, "entry": entry}
    roles |= {"lower": lower, "upper": upper, "start": start, "end": end}
    roles |= {"asset": asset, "date": date}
    columns = {role: str(name) for role, name in roles.items() if name not in (None, "")}
    codes = [failure] if isinstance(failure, str) or not isinstance(failure, Iterable) else failure
    failures = [str(as_id(code)) for code in codes if code is not None]
    lives, unit = read_lives(records, Terms(columns, failures, until, unit, dates))
    fits = [replace(fit, unit=unit) for fit in _fit_kinds(lives, dist, shape)]
    if path:
        write_components(path, fits, lives.ages)
        running = {name for own in lives.ages.values() for name in own}
        if gone := sorted({row["asset"] for row in lives.table.rows if "asset" in row} - running):
            warn(path, f"{listed(gone)} got no row, as each life there has an end")
    return fits


def _check_choice(dist: str, shape: Any) -> None:
    if dist not in (*KEYS, "best"):
        remedy = suggest(dist, [*KEYS, "best"])
        raise InputError(f"{quote(dist)} is no distribution to fit; {remedy}")
    if shape is not None and dist != "weibull":
        raise InputError("--shape fixes a Weibull's shape; leave it out, or leave out --dist")
    least, most = _SHAPES
    if shape is not None and not (isinstance(shape, Real) and least <= float(shape) <= most):
        raise InputError(f"--shape: {quote(shape)} must be a number from {least:g} to {most:g}")


def _table_path(out: str | os.PathLike[str], records: Records) -> Path:
    if (path := Path(out)).suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"{path} is to hold a table; give a name that ends in .csv or .xlsx")
    check_not_inputs([path], [records] if isinstance(records, str | os.PathLike) else [])
    return path


def _fit_kinds(lives: Lives, dist: str, shape: float | None) -> list[LifeFit]:
    table, fits, faults = lives.table, [], []
    if dist != "exponential":
        fault = "a failure at age 0 has no likelihood; give its small age, or remove the row"
        instant = [
            own for kind in lives.by_kind.values() for own in kind if own.units and not own.upper
        ]
        raise_if_any(str(table.path), [f"row {life.line}: {fault}" for life in instant])
    for kind, own in lives.by_kind.items():
        sample = _sample(own)
        try:
            fit = _best_fit(kind, sample) if dist == "best" else _fit(kind, dist, sample, shape)
        except NoMaximumError as reason:
            which = "" if kind is None else f"{table.headings['by']} {quote(kind)}: "
            remedy = _remedy(sample, dist, is_pooled=kind is None)
            faults.append(
                f"{which}no {'life' if dist == 'best' else dist} fits best, as {reason}; {remedy}"
            )
        else:
            fits.append(replace(fit, ages=dict(lives.ages.get(kind, {}))))
    if not fits:
        raise_if_any(str(table.path), faults or ["no row has an age; add some"])
    for left_out in faults:
        warn(table.path, f"left out {left_out}")
    return fits


def _sample(lives: list[Life]) -> Sample:
    time, upper, entry, units, _ = np.array(lives, dtype=float).T
    return Sample(time, upper, entry, units)


def _fit(kind: str | None, dist: str, sample: Sample, shape: float | None = None) -> LifeFit:
    parameters, log_likelihood = maximise(dist, sample, shape and float(shape))
    return LifeFit(kind, dist, parameters, log_likelihood, sample, ("shape",) if shape else ())


def _best_fit(kind: str | None, sample: Sample) -> LifeFit:
    fits, left_out = [], {}
    for dist in KEYS:
        try:
            fits.append(_fit(kind, dist, sample))
        except NoMaximumError as reason:
            left_out[dist] = str(reason)
    if not fits:
        raise NoMaximumError(left_out["exponential"])
    best, *others = sorted(fits, key=lambda fit: fit.aic)
    higher = {fit.dist: f"its AIC is higher, {fit.aic:.1f}" for fit in others}
    return replace(best, left_out=higher | left_out)


def _remedy(sample: Sample, dist: str, is_pooled: bool) -> str:
    """Only what would work."""
    try:
        maximise("exponential", sample)
    except NoMaximumError:
        return "add records" if is_pooled else "add records, or leave out --by to pool the kinds"
    return f"add records, or give {'--shape or ' if dist == 'weibull' else ''}--dist exponential"
