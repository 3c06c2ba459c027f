"""A life distribution for each kind of unit in the records."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date as Date
from numbers import Real
from pathlib import Path
from typing import Any

from maintopt.instances.errors import InputError, quote, raise_if_any, suggest, warn
from maintopt.instances.fitting.life.components import write_components
from maintopt.instances.fitting.life.likelihood import KEYS, NoMaximumError, maximise, scipy_form
from maintopt.instances.fitting.life.observations import Observation, Observations, sample_of
from maintopt.instances.fitting.life.reading import read_observations
from maintopt.instances.fitting.life.result import EventValue, LifeFit
from maintopt.instances.fitting.life.roles import RecordOptions
from maintopt.instances.fitting.life.sample import Sample
from maintopt.instances.fitting.records import Records, on_sheet
from maintopt.instances.schema import as_id
from maintopt.instances.writing import WriteError, check_not_inputs

Code = str | float | bool
Codes = Code | Sequence[Code] | None
"""One value of the event column, or several."""

_LEAST_FIXED_SHAPE = 0.01
_MOST_FIXED_SHAPE = 1000

_LONG_SILENCE = 1.5
"""Only an asset that has run for so many times the longest life that ended is in doubt."""

_UNLIKELY = 1e-3
"""A silence is told if there is less chance than this that any asset would have one so long."""


_ON_FAILURE = ("repair", "replace")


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
    headings = {
        "by": by,
        "time": time,
        "event": event,
        "count": count,
        "entry": entry,
        "lower": lower,
        "upper": upper,
        "start": start,
        "end": end,
        "date": date,
        "meter": meter,
        "inspected": inspected,
    }
    codes = {"failure": failure, "ignore": ignore, "repair": repair, "retire": retire}
    options = RecordOptions(
        columns={role: str(name) for role, name in headings.items() if name not in (None, "")},
        assets=[name for name in _texts(asset) if name],
        event_codes={option: _texts(given) for option, given in codes.items()},
        until=until,
        unit=unit,
        date_order=dates,
        meter_from=meter_from,
    )
    observations, unit = read_observations(on_sheet(records, sheet), options)
    fits = [replace(fit, unit=unit) for fit in _fit_kinds(observations, dist, shape)]
    for fit in fits:
        _warn_of_silence(observations, fit, shape)
    if path:
        try:
            write_components(path, fits, observations, on_failure)
        except WriteError as error:
            error.result = fits
            raise
    return fits


def _texts(given: Any) -> list[str]:
    """List one value or several as texts."""
    values = [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
    return [str(as_id(value)) for value in values if value is not None]


def _check_on_failure(on_failure: str | None, out: object) -> None:
    if on_failure not in (None, *_ON_FAILURE):
        remedy = suggest(on_failure, _ON_FAILURE)
        raise InputError(f"--on-failure: {quote(on_failure)} is unknown; {remedy}")
    if on_failure and out is None:
        raise InputError("--on-failure goes into the table of components; name one with --out")


def _check_choice(dist: str, shape: Any) -> None:
    choices = [*KEYS, "best"]
    if dist not in choices:
        raise InputError(f"{quote(dist)} is no distribution to fit; {suggest(dist, choices)}")
    if shape is None:
        return
    if dist != "weibull":
        raise InputError("--shape fixes a Weibull's shape; leave it out, or leave out --dist")
    if not (isinstance(shape, Real) and _LEAST_FIXED_SHAPE <= float(shape) <= _MOST_FIXED_SHAPE):
        allowed = f"from {_LEAST_FIXED_SHAPE:g} to {_MOST_FIXED_SHAPE:g}"
        raise InputError(f"--shape: {quote(shape)} must be a number {allowed}")


def _table_path(out: str | os.PathLike[str], records: Records) -> Path:
    """Check the path for the table of components, which must not be that of the records."""
    path = Path(out)
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"{path} is to hold a table; give a name that ends in .csv or .xlsx")
    if isinstance(records, str | os.PathLike):
        check_not_inputs([path], [records])
    return path


def _fit_kinds(observations: Observations, dist: str, shape: float | None) -> list[LifeFit]:
    """Fit each kind. One that has no fit is left out with a warning, unless none has a fit."""
    table = observations.table
    if dist != "exponential":
        _check_no_failure_at_zero(observations)
    ages = observations.ages
    fits = []
    errors = []
    for kind, of_kind in observations.by_kind.items():
        sample = sample_of(of_kind)
        try:
            fit = _best_fit(kind, sample) if dist == "best" else _fit(kind, dist, sample, shape)
        except NoMaximumError as reason:
            which = "" if kind is None else f"{table.headings['by']} {quote(kind)}: "
            wanted = "life" if dist == "best" else dist
            remedy = _remedy(sample, dist, is_pooled=kind is None)
            errors.append(f"{which}no {wanted} fits best, as {reason}; {remedy}")
            continue
        events = [
            EventValue(value, event.name.lower(), rows)
            for (value, event), rows in observations.event_counts[kind].most_common()
        ]
        fits.append(replace(fit, ages=ages.get(kind, {}), events=events))
    if not fits:
        raise_if_any(str(table.path), errors or ["no row has an age; add some"])
    for error in errors:
        warn(table.path, f"left out {error}")
    return fits


def _check_no_failure_at_zero(observations: Observations) -> None:
    error = "a failure at age 0 has no likelihood; give its small age, or remove the row"
    errors = [
        f"row {seen.line}: {error}"
        for of_kind in observations.by_kind.values()
        for seen in of_kind
        if seen.units > 0 and seen.upper == 0
    ]
    raise_if_any(str(observations.table.path), errors)


def _fit(kind: str | None, dist: str, sample: Sample, shape: float | None = None) -> LifeFit:
    peak = maximise(dist, sample, None if shape is None else float(shape))
    return LifeFit(
        id=kind,
        dist=dist,
        parameters=peak.parameters,
        log_likelihood=peak.log_likelihood,
        sample=sample,
        fixed=() if shape is None else ("shape",),
        covariance=peak.covariance,
    )


def _best_fit(kind: str | None, sample: Sample) -> LifeFit:
    """Fit every distribution, and take the one with the least AIC."""
    fits = []
    why_no_fit = {}
    for dist in KEYS:
        try:
            fits.append(_fit(kind, dist, sample))
        except NoMaximumError as reason:
            why_no_fit[dist] = str(reason)
    if not fits:
        raise NoMaximumError(why_no_fit["exponential"])
    best, *others = sorted(fits, key=lambda fit: fit.aic)
    why_worse = {fit.dist: f"its AIC is higher, {fit.aic:.1f}" for fit in others}
    return replace(best, left_out=why_worse | why_no_fit)


def _remedy(sample: Sample, dist: str, is_pooled: bool) -> str:
    """Word the remedy for a sample that has no fit, offering only what would work."""
    try:
        maximise("exponential", sample)
    except NoMaximumError:
        return "add records" if is_pooled else "add records, or leave out --by to pool the kinds"
    if dist == "weibull":
        return "add records, or give --shape or --dist exponential"
    return "add records, or give --dist exponential"


def _warn_of_silence(observations: Observations, fit: LifeFit, shape: float | None) -> None:
    """Warn of assets that seem to be running only because nobody recorded their removal."""
    table = observations.table
    if "start" in table.keys:
        remedy = "give that row an end"
    else:
        remedy = "name the job that says so with --retire, after adding such a row if need be"
    of_kind = observations.by_kind[fit.id]
    for asset in _silent_assets(of_kind, observations.running[fit.id], fit.dist, shape):
        age = f"{fit.ages[asset]:,.6g}"
        if fit.unit:
            age += f" {fit.unit}"
        doubt = f"{quote(asset)} has run for {age}, far longer than the other lives make likely"
        warn(table.path, f"{doubt}, and bends the fit; if it is out of service, {remedy}")


def _silent_assets(
    of_kind: list[Observation], running: Mapping[str, Observation], dist: str, shape: float | None
) -> list[str]:
    """List the `running` assets that have lasted far longer than the other lives make likely.

    They are judged by a fit without them, as one such life can bend a fit until it suits it.
    """
    unended = set(running.values())
    longest_ended = max((seen.time for seen in of_kind if seen not in unended), default=0.0)
    doubted = {seen for seen in unended if seen.time > _LONG_SILENCE * longest_ended}
    if not doubted:
        return []
    rest = sample_of([seen for seen in of_kind if seen not in doubted])
    try:
        family, arguments = scipy_form(dist, maximise(dist, rest, shape).logs)
    except NoMaximumError:
        return []
    return [
        asset
        for asset, seen in running.items()
        if seen in doubted and family.sf(seen.time, **arguments) * len(running) < _UNLIKELY
    ]
