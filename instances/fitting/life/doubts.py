"""Columns that a fit would leave unread, though they may change its answer."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from itertools import pairwise
from typing import Any

from maintopt.instances.errors import quote
from maintopt.instances.fitting.life.events import PLAIN_WORDS, YES_OR_NO, Event, code_of
from maintopt.instances.reading.cells import possible_values
from maintopt.instances.reading.headings import bare_name, resembled
from maintopt.instances.reading.tables import ParsedTable
from maintopt.instances.reading.units import clock

_NAMED_LIKE = {
    "event": r"cens|susp|event|status|fail|outcome|surviv",
    "count": r"qty|quantit|count(?!r|y|er)|freq|weight|anzahl|(^|_)(n|cnt|wt)(_|$)"
    r"|^(number|num|no)_(of|in|units|failed|failures)|^(number|num|units|items|pcs|pieces|cases|failures|failed)$",
    "entry": r"entry|enter|trunc|start|begin|initial|^t0$",
    "upper": r"upper",
}
_WHAT_IT_MAY_SAY = {
    "event": "which units failed",
    "count": "how many units a row stands for",
    "entry": "the age at which watching began",
    "upper": "the age by which a unit had failed",
}
_COUNTS_OF_RUNNING = (
    r"((no|n|number)_(of_)?)?(susp[a-z]*|survived|survivors|censored|(still_)?running|at_risk)"
)
_OTHER_CODES = (
    "x + * nok ja nein oui non si corrective preventive cm pm unplanned removed replaced"
    " left right interval"
)
_COUNTS_OF_INSPECTED = r"inspected|tested|examined|checked|sampled|sample_size"
_COUNTS_OF_FAILED = r"fail|crack|defect|broken|dead|faulty"
_NAMES_AN_ASSET = (
    r"(^|_)(unit|asset|machine|tag|serial|system|sys|engine|vehicle|truck|car|bus|aircraft|plane"
    r"|equipment|device|id)(_?(id|no|nr|number|name))?$"
)
_NAMES_A_PART = r"^(part|component|position|machine|equipment|asset|tag)(_?(id|no|number|name))?$"
_NAMES_A_METER = r"meter|odo|cumul|accum|reading|clock|counter|since_new|^total"
_FEWEST_RISES, _FEWEST_SORTED = 2, 8
_MOST_CODES = 5
_FEWEST_ROW_NUMBERS = 5


def doubtful_columns(
    table: ParsedTable, unused: Mapping[str, list[Any]], open_roles: Collection[str]
) -> list[str]:
    """A fault for each of the `unused` columns that could have one of the roles that none has."""
    if faults := [fault for own in unused.items() if (fault := _of_another_layout(*own))]:
        return faults
    # These change what the other columns mean, so any advice on those would mislead.
    for role, doubt in (("inspected", _as_inspections), ("meter", _as_meter_readings)):
        if role in open_roles and (fault := doubt(table, unused)):
            return [f"{fault}, and if not, --{role} none"]
    for heading, column in unused.items():
        codes = [code_of(cell) for cell in column]
        for role in (role for role in _NAMED_LIKE if role in open_roles):
            if _could_be(role, bare_name(heading), codes):
                how = f"--{role} {quote(heading)}"
                how += " with --failure VALUE" if role == "event" else ""
                how += " with --lower for its partner" if role == "upper" else ""
                fault = f"the column {quote(heading)} may say {_WHAT_IT_MAY_SAY[role]}"
                faults.append(f"{fault}; if so give {how}, and if not, --{role} none")
                break
    return faults


def _of_another_layout(heading: str, column: list[Any]) -> str | None:
    codes = {code_of(cell) for cell in column} - {""}
    if len(clocks := set(map(clock, codes))) > 1 and None not in clocks:
        remedy = "convert the ages to one unit, and remove the column"
        return f"the column {quote(heading)} has several units; {remedy}"
    are_counts = all(map(str.isdigit, codes)) and bool(codes - {"0", "1", "2"})
    if are_counts and re.fullmatch(_COUNTS_OF_RUNNING, bare_name(heading)):
        remedy = "give them rows of their own, with columns for the event and the count"
        return f"the column {quote(heading)} seems to count units that did not fail; {remedy}"
    return None


def _as_inspections(table: ParsedTable, unused: Mapping[str, list[Any]]) -> str | None:
    """If a column may count the units found failed, and another those that were looked at."""
    read = {table.headings[key]: key for key in ("event", "count") if key in table.headings}
    columns = {h: [row.get(key, "") for row in table.rows] for h, key in read.items()} | {**unused}
    codes = {heading: [code_of(cell) for cell in column] for heading, column in columns.items()}
    counts = {h: list(map(float, own)) for h, own in codes.items() if all(map(str.isdecimal, own))}
    if "event" in table.headings and table.headings["event"] not in counts:
        return None

    def may_be_so(failed: str, inspected: str) -> bool:
        is_named = bool(re.search(_COUNTS_OF_INSPECTED, bare_name(inspected)))
        counts_failures = bool(re.search(_COUNTS_OF_FAILED, bare_name(failed)))
        # A column with nothing above 2 may hold codes, and any serial number would be above them.
        is_count = read.get(failed) == "count" or max(counts[failed]) > 2
        is_within = all(map(float.__le__, counts[failed], counts[inspected]))
        is_likely = (is_count and counts_failures) or (is_named and (is_count or counts_failures))
        return is_likely and is_within and counts[failed] != counts[inspected]

    for inspected in sorted(
        counts, key=lambda h: not re.search(_COUNTS_OF_INSPECTED, bare_name(h))
    ):
        for failed in counts:
            if may_be_so(failed, inspected):
                fault = (
                    f"the column {quote(inspected)} may say how many units were inspected at that"
                    f" age, and {quote(failed)} how many of them were found failed"
                )
                return f"{fault}; if so give --inspected {quote(inspected)} --count {quote(failed)}"
    return None


def _as_meter_readings(table: ParsedTable, unused: Mapping[str, list[Any]]) -> str | None:
    """If units repeat with rising times, or the times rise under a heading such as "odometer"."""
    heading, times = table.headings["time"], [row["time"] for row in table.rows]
    if "entry" in table.headings or not all(isinstance(time, int | float) for time in times):
        return None
    columns = {**unused}
    if "by" in table.headings:
        columns[table.headings["by"]] = [row["by"] for row in table.rows]
    is_named = bool(re.search(_NAMES_A_METER, heading.casefold()))
    for name, column in [*columns.items(), (None, [""] * len(times))]:
        rows_of = defaultdict(list)
        for unit, row in zip(column, table.rows, strict=True):
            rows_of[unit].append(row)
        steps = [b["time"] - a["time"] for rows in rows_of.values() for a, b in pairwise(rows)]
        if sum(map(bool, steps)) < _FEWEST_RISES or min(steps) < 0 < max(steps):
            continue
        if name is None:
            is_likely = is_named
        else:
            names_units = re.search(_NAMES_AN_ASSET, bare_name(name)) and not clock(str(column[0]))
            has_histories = len(rows_of) > 1 and all(map(_ends_running, rows_of.values()))
            is_likely = bool(names_units or has_histories or (is_named and len(rows_of) > 1))
        if is_likely:
            for_each = "" if name is None else f" for each {quote(name)}"
            fault = f"{quote(heading)} runs in order{for_each}, so it may be a meter and not lives"
            asset = "none" if name is None else quote(name)
            return f"{fault}; if so give --asset {asset} --meter {quote(heading)}"
    return None


def sorted_times(table: ParsedTable) -> str | None:
    """Lives are often sorted, so one machine's readings under a plain heading can only be warned
    of."""
    times = [row["time"] for row in table.rows]
    if len(times) < _FEWEST_SORTED or {"count", "entry", "by"} & {*table.keys}:
        return None
    codes = {code_of(row.get("event", "")) for row in table.rows[:-1]}
    if len(codes) > 1 or times != sorted(times):
        return None
    heading = quote(table.headings["time"])
    remedy = f"if they are the readings of one machine's meter, give --asset none --meter {heading}"
    return f"the times only rise, and each is taken for a life; {remedy}"


def _ends_running(rows: list[dict[str, Any]]) -> bool:
    """Whether one row alone is no failure, and has the latest time, as in one unit's history."""
    codes = [code_of(row.get("event", "")) for row in sorted(rows, key=lambda row: row["time"])]
    running = [PLAIN_WORDS.get(c) is Event.SUSPENSION or YES_OR_NO.get(c) is False for c in codes]
    return running[-1] and sum(running) == 1


def parts_of_assets(
    table: ParsedTable, unused: Mapping[str, list[Any]], keys: list[str]
) -> list[str]:
    """A fault for each column that may divide a log's assets, which its `keys` name, into parts."""
    assets = [tuple(row[key].casefold() for key in keys) for row in table.rows]
    faults = []
    for heading, column in unused.items():
        parts = {pair for pair in zip(assets, map(code_of, column), strict=True) if pair[1]}
        divides = len({asset for asset, _ in parts}) < len(parts)
        if divides and re.search(_NAMES_A_PART, bare_name(heading)):
            fault = f"the column {quote(heading)} may name parts that each have a life of their own"
            remedy = f"add --asset {quote(heading)}, and if a job renews them all, --asset none"
            faults.append(f"{fault}; if so {remedy}")
    return faults


def rival_events(unused: Mapping[str, list[Any]]) -> list[str]:
    """The headings of the columns that speak of failures in plain words."""
    return [heading for heading, own in unused.items() if _has_plain_words({*map(code_of, own)})]


def _has_plain_words(codes: set[str]) -> bool:
    return len(codes) <= _MOST_CODES and any(len(own) > 1 and own in PLAIN_WORDS for own in codes)


def _could_be(role: str, name: str, codes: list[str]) -> bool:
    is_named_so = bool(re.search(_NAMED_LIKE[role], name) or resembled(name, [role]))
    if role == "event":
        return _is_coded(set(codes)) or (is_named_so and _is_few_codes(set(codes)))
    figures = [values[0] for code in codes if (values := possible_values(code))]
    if not is_named_so or len(figures) * 2 < sum(map(bool, codes)):
        return False
    if role != "count":
        return any(figures)
    is_numbering = len(figures) >= _FEWEST_ROW_NUMBERS and figures == [*range(1, len(figures) + 1)]
    is_count_by_name = name not in ("n", "num", "number")
    return any(figure != 1 for figure in figures) and (is_count_by_name or not is_numbering)


def _is_coded(codes: set[str]) -> bool:
    """Whether these are two codes such as 0 and 1, or have words such as "suspended"."""
    if _has_plain_words(codes):
        return True
    marks = codes - {""}
    if len(codes) != 2 and len(marks) != 2:
        return False
    are_digits = all(re.fullmatch(r"-?\d", code) for code in marks)
    return are_digits or any(
        code in (*PLAIN_WORDS, *YES_OR_NO, *_OTHER_CODES.split()) for code in marks
    )


def _is_few_codes(codes: set[str]) -> bool:
    """An empty cell among others may mark a unit that has not failed."""
    is_short = all(len(code) < 30 for code in codes)
    return len(codes) > 1 and ("" in codes or (len(codes) <= _MOST_CODES and is_short))
