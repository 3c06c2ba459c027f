"""A life distribution for each kind of unit in the records."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date as Date
from numbers import Real
from pathlib import Path
from typing import Any

from maintopt.instances.errors import InputError, quote, raise_if_any, suggest, warn
from maintopt.instances.fitting.life.components import write_components
from maintopt.instances.fitting.life.likelihood import KEYS, NoMaximumError, maximise
from maintopt.instances.fitting.life.lives import Lives, sample_of
from maintopt.instances.fitting.life.reading import read_lives
from maintopt.instances.fitting.life.result import EventValue, LifeFit
from maintopt.instances.fitting.life.sample import Sample
from maintopt.instances.fitting.life.silence import silent_assets
from maintopt.instances.fitting.life.terms import Terms
from maintopt.instances.fitting.records import Records, on_sheet
from maintopt.instances.schema import as_id
from maintopt.instances.writing import WriteError, check_not_inputs

Code = str | float | bool
Codes = Code | Sequence[Code] | None

_ON_FAILURE = ("repair", "replace")

_SHAPES = (0.01, 1000)
"""The range in which a shape may be fixed."""


def fit_life(
    records: Records,
    dist: str = "weibull",
    *,
    by: str | None = None,
    time: str | None = None,
    event: str | None = None,
    failure: Codes = None,
    count: str | None = None,
    entry: str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    start: str | None = None,
    end: str | None = None,
    asset: str | Sequence[str] | None = None,
    date: str | None = None,
    until: str | Date | float | None = None,
    unit: str | None = None,
    dates: str | None = None,
    shape: float | None = None,
    out: str | os.PathLike[str] | None = None,
    ignore: Codes = None,
    repair: Codes = None,
    retire: Codes = None,
    meter: str | None = None,
    meter_from: str | None = None,
    inspected: str | None = None,
    sheet: str | None = None,
    on_failure: str | None = None,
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
        asset: The column that names the asset, in a log or beside `start` and `end`. It may be a
            list of columns, such as a machine's and a part's, or "none" for a log of one asset.
        date: The column of a job's date, in a work-order log.
        until: The date on which the records end, or with `meter` the reading.
        unit: Of lives from dates: "days" by default, "minutes", "hours", "weeks" or "years".
        dates: "dmy", "mdy" or "ymd", if the dates do not show the order of day and month.
        shape: A Weibull's shape, which is then not estimated.
        out: A CSV or XLSX file in which to write a table of components.
        ignore: The value of a log's event column, or a list of them, for a job that is no event.
        repair: The same, for a failure after which the asset is as old as it was.
        retire: The same, for a job that takes the asset out of service for good.
        meter: The column of running hours or distance, in a log that has those in place of dates.
        meter_from: "zero", the default, if each asset was new when its meter read 0; or "first",
            if what happened before its first row is unknown.
        inspected: The column of how many units were inspected at an age. The column `count` then
            says how many of them were found failed.
        sheet: The name of the sheet to read, in a workbook.
        on_failure: "repair" or "replace", to be written in each row of the table `out`.

    Returns:
        A list of fits, each with its `parameters` and their intervals.
    """
    _check_choice(dist, shape)
    _check_on_failure(on_failure, out)
    path = None if out is None else _table_path(out, records)
    roles = {"by": by, "time": time, "event": event, "count": count, "entry": entry}
    roles |= {"lower": lower, "upper": upper, "start": start, "end": end}
    roles |= {"date": date, "meter": meter, "inspected": inspected}
    columns = {role: str(name) for role, name in roles.items() if name not in (None, "")}
    codes = {"failure": failure, "ignore": ignore, "repair": repair, "retire": retire}
    values = {option: _texts(given) for option, given in codes.items()}
    terms = Terms(columns, [*filter(None, _texts(asset))], values, until, unit, dates, meter_from)
    lives, unit = read_lives(on_sheet(records, sheet), terms)
    fits = [replace(fit, unit=unit) for fit in _fit_kinds(lives, dist, shape)]
    for fit in fits:
        _warn_of_silence(lives, fit, shape)
    if path:
        try:
            write_components(path, fits, lives, on_failure)
        except WriteError as error:
            error.result = fits
            raise
    return fits


def _texts(given: Any) -> list[str]:
    """One value or several, as a list."""
    values = [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
    return [str(as_id(value)) for value in values if value is not None]


def _check_on_failure(on_failure: str | None, out: object) -> None:
    if on_failure not in (None, *_ON_FAILURE):
        remedy = suggest(on_failure, _ON_FAILURE)
        raise InputError(f"--on-failure: {quote(on_failure)} is unknown; {remedy}")
    if on_failure and out is None:
        raise InputError("--on-failure goes into the table of components; name one with --out")


def _warn_of_silence(lives: Lives, fit: LifeFit, shape: float | None) -> None:
    for asset in silent_assets(lives.by_kind[fit.id], lives.running[fit.id], fit.dist, shape):
        age = " ".join(filter(None, [f"{fit.ages[asset]:,.6g}", fit.unit]))
        doubt = f"{quote(asset)} has run for {age}, far longer than the other lives make likely"
        remedy = "give that row an end"
        if "start" not in lives.table.keys:
            remedy = "name the job that says so with --retire, after adding such a row if need be"
        warn(lives.table.path, f"{doubt}, and bends the fit; if it is out of service, {remedy}")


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
    table, ages, fits, faults = lives.table, lives.ages, [], []
    if dist != "exponential":
        fault = "a failure at age 0 has no likelihood; give its small age, or remove the row"
        instant = [
            own for kind in lives.by_kind.values() for own in kind if own.units and not own.upper
        ]
        raise_if_any(str(table.path), [f"row {life.line}: {fault}" for life in instant])
    for kind, own in lives.by_kind.items():
        sample = sample_of(own)
        try:
            fit = _best_fit(kind, sample) if dist == "best" else _fit(kind, dist, sample, shape)
        except NoMaximumError as reason:
            which = "" if kind is None else f"{table.headings['by']} {quote(kind)}: "
            remedy = _remedy(sample, dist, is_pooled=kind is None)
            faults.append(
                f"{which}no {'life' if dist == 'best' else dist} fits best, as {reason}; {remedy}"
            )
        else:
            events = [
                EventValue(value, event.name.lower(), rows)
                for (value, event), rows in lives.events[kind].most_common()
            ]
            fits.append(replace(fit, ages=ages.get(kind, {}), events=events))
    if not fits:
        raise_if_any(str(table.path), faults or ["no row has an age; add some"])
    for left_out in faults:
        warn(table.path, f"left out {left_out}")
    return fits


def _fit(kind: str | None, dist: str, sample: Sample, shape: float | None = None) -> LifeFit:
    peak, fixed = maximise(dist, sample, shape and float(shape)), ("shape",) if shape else ()
    return LifeFit(
        kind, dist, peak.parameters, peak.log_likelihood, sample, fixed, covariance=peak.covariance
    )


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
