"""Columns that a fit would leave unread, though they may change its answer."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from itertools import pairwise
from typing import Any

from maintopt.instances.errors import quote, warn
from maintopt.instances.fitting.life.events import PLAIN_WORDS, YES_OR_NO, Event, code_of
from maintopt.instances.reading.cells import possible_values
from maintopt.instances.reading.headings import bare_name, resembled
from maintopt.instances.reading.tables import ParsedTable
from maintopt.instances.reading.units import clock

UnusedColumns = Mapping[str, list[Any]]
"""The cells of the columns that have no role, by heading."""

# By role, the pattern of headings that hint at it, and what such a column would say.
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

# Patterns of headings that hint at another form of records.
_COUNTS_OF_RUNNING = (
    r"((no|n|number)_(of_)?)?(susp[a-z]*|survived|survivors|censored|(still_)?running|at_risk)"
)
_COUNTS_OF_INSPECTED = r"inspected|tested|examined|checked|sampled|sample_size"
_COUNTS_OF_FAILED = r"fail|crack|defect|broken|dead|faulty"
_NAMES_AN_ASSET = (
    r"(^|_)(unit|asset|machine|tag|serial|system|sys|engine|vehicle|truck|car|bus|aircraft|plane"
    r"|equipment|device|id)(_?(id|no|nr|number|name))?$"
)
_NAMES_A_PART = r"^(part|component|position|machine|equipment|asset|tag)(_?(id|no|number|name))?$"
_NAMES_A_METER = r"meter|odo|cumul|accum|reading|clock|counter|since_new|^total"

_OTHER_CODES = (
    "x + * nok ja nein oui non si corrective preventive cm pm unplanned removed replaced"
    " left right interval"
)
"""Codes that have no plain meaning, but that show a column to be about events."""

_FEWEST_RISES = 2
"""Times that change less often within units show no order."""

_FEWEST_SORTED = 8
"""Fewer times are in order too easily for that to be worth a warning."""

_MOST_CODES = 5
"""A column with more different values is not one of events."""

_LONGEST_CODE = 29
"""Longer texts are notes."""

_LARGEST_CODE = 2
"""A column with no larger number may hold codes, and not counts."""

_FEWEST_ROW_NUMBERS = 5
"""A column of 1, 2, 3 and so on, if this long, numbers the rows."""


def doubtful_columns(
    table: ParsedTable, unused: UnusedColumns, open_roles: Collection[str]
) -> list[str]:
    """Word an error for each of the `unused` columns that could have one of the `open_roles`."""
    errors = []
    for heading, column in unused.items():
        if error := _as_unsupported(heading, column):
            errors.append(error)
    if errors:
        return errors
    # These change what the other columns mean, so any advice on those would mislead.
    if "inspected" in open_roles and (error := _as_inspections(table, unused)):
        return [f"{error}, and if not, --inspected none"]
    if "meter" in open_roles and (error := _as_meter_readings(table, unused)):
        return [f"{error}, and if not, --meter none"]
    for heading, column in unused.items():
        codes = [code_of(cell) for cell in column]
        for role in _NAMED_LIKE:
            if role in open_roles and _could_be(role, bare_name(heading), codes):
                errors.append(_may_have_role(heading, role))
                break
    return errors


def parts_of_assets(table: ParsedTable, unused: UnusedColumns, keys: list[str]) -> list[str]:
    """Word an error for each column that may divide a log's assets, named by `keys`, into parts."""
    assets = [tuple(row[key].casefold() for key in keys) for row in table.rows]
    errors = []
    for heading, column in unused.items():
        codes = map(code_of, column)
        parts = {(asset, code) for asset, code in zip(assets, codes, strict=True) if code}
        divides_an_asset = len({asset for asset, _ in parts}) < len(parts)
        if divides_an_asset and re.search(_NAMES_A_PART, bare_name(heading)):
            error = f"the column {quote(heading)} may name parts that each have a life of their own"
            remedy = f"add --asset {quote(heading)}, and if a job renews them all, --asset none"
            errors.append(f"{error}; if so {remedy}")
    return errors


def other_event_columns(unused: UnusedColumns) -> list[str]:
    """List the headings of the columns that speak of failures in plain words."""
    return [
        heading for heading, column in unused.items() if _has_plain_words(set(map(code_of, column)))
    ]


def warn_of_sorted_times(table: ParsedTable) -> None:
    """Warn if the times only rise, as the readings of one machine's meter do.

    It cannot be an error, since lives are often sorted too.
    """
    times = [row["time"] for row in table.rows]
    if len(times) < _FEWEST_SORTED or any(key in table.keys for key in ("count", "entry", "by")):
        return
    # A machine's history is of failures, but for a last row that gives its present reading.
    codes = {code_of(row.get("event", "")) for row in table.rows[:-1]}
    if len(codes) > 1 or times != sorted(times):
        return
    heading = quote(table.headings["time"])
    remedy = f"if they are the readings of one machine's meter, give --asset none --meter {heading}"
    warn(table.path, f"the times only rise, and each is taken for a life; {remedy}")


def _may_have_role(heading: str, role: str) -> str:
    how = f"--{role} {quote(heading)}"
    if role == "event":
        how += " with --failure VALUE"
    elif role == "upper":
        how += " with --lower for its partner"
    error = f"the column {quote(heading)} may say {_WHAT_IT_MAY_SAY[role]}"
    return f"{error}; if so give {how}, and if not, --{role} none"


def _as_unsupported(heading: str, column: list[Any]) -> str | None:
    """Word an error if a column shows the records to be in a form that no option can read."""
    codes = {code_of(cell) for cell in column} - {""}
    clocks = set(map(clock, codes))
    if len(clocks) > 1 and None not in clocks:
        remedy = "convert the ages to one unit, and remove the column"
        return f"the column {quote(heading)} has several units; {remedy}"
    are_counts = all(map(str.isdigit, codes)) and bool(codes - {"0", "1", "2"})
    if are_counts and re.fullmatch(_COUNTS_OF_RUNNING, bare_name(heading)):
        remedy = "give them rows of their own, with columns for the event and the count"
        return f"the column {quote(heading)} seems to count units that did not fail; {remedy}"
    return None


def _as_inspections(table: ParsedTable, unused: UnusedColumns) -> str | None:
    """Word an error if one column may count the units inspected, and another those found failed."""
    counts = _columns_of_counts(table, unused)
    if "event" in table.headings and table.headings["event"] not in counts:
        return None

    def is_headed_as_inspected(heading: str) -> bool:
        return re.search(_COUNTS_OF_INSPECTED, bare_name(heading)) is not None

    def may_be_so(failed: str, inspected: str) -> bool:
        pairs = zip(counts[failed], counts[inspected], strict=True)
        if counts[failed] == counts[inspected] or any(some > total for some, total in pairs):
            return False
        # Any serial number would be above a column of codes, so two of these signs are needed.
        signs = [
            is_headed_as_inspected(inspected),
            re.search(_COUNTS_OF_FAILED, bare_name(failed)) is not None,
            failed == table.headings.get("count") or max(counts[failed]) > _LARGEST_CODE,
        ]
        return signs.count(True) >= 2

    likeliest_first = sorted(counts, key=is_headed_as_inspected, reverse=True)
    for inspected in likeliest_first:
        for failed in counts:
            if may_be_so(failed, inspected):
                error = (
                    f"the column {quote(inspected)} may say how many units were inspected at that"
                    f" age, and {quote(failed)} how many of them were found failed"
                )
                return f"{error}; if so give --inspected {quote(inspected)} --count {quote(failed)}"
    return None


def _columns_of_counts(table: ParsedTable, unused: UnusedColumns) -> dict[str, list[float]]:
    """Return by heading the columns of whole numbers among the event, the count and the unused."""
    columns = {
        table.headings[role]: [row.get(role, "") for row in table.rows]
        for role in ("event", "count")
        if role in table.headings
    }
    columns.update(unused)
    counts = {}
    for heading, column in columns.items():
        codes = [code_of(cell) for cell in column]
        if all(map(str.isdecimal, codes)):
            counts[heading] = [float(code) for code in codes]
    return counts


def _as_meter_readings(table: ParsedTable, unused: UnusedColumns) -> str | None:
    """Word an error if the times may be the readings of meters, and not lives.

    They may if they run in order for each unit that another column names, or all in order under a
    heading such as "odometer".
    """
    heading = table.headings["time"]
    are_numbers = all(isinstance(row["time"], int | float) for row in table.rows)
    if "entry" in table.headings or not are_numbers:
        return None
    columns = dict(unused)
    if "by" in table.headings:
        columns[table.headings["by"]] = [row["by"] for row in table.rows]
    is_headed_as_meter = re.search(_NAMES_A_METER, heading.casefold()) is not None

    def error(for_each: str, asset: str) -> str:
        doubt = f"{quote(heading)} runs in order{for_each}, so it may be a meter and not lives"
        return f"{doubt}; if so give --asset {asset} --meter {quote(heading)}"

    for name, column in columns.items():
        rows_of_unit = defaultdict(list)
        for unit, row in zip(column, table.rows, strict=True):
            rows_of_unit[unit].append(row)
        histories = list(rows_of_unit.values())
        if not _run_in_order(histories):
            continue
        # A column called "unit" may hold the unit of time.
        names_assets = re.search(_NAMES_AN_ASSET, bare_name(name)) and not clock(str(column[0]))
        look_like_histories = is_headed_as_meter or all(map(_ends_running, histories))
        if names_assets or (len(histories) > 1 and look_like_histories):
            return error(f" for each {quote(name)}", asset=quote(name))
    if is_headed_as_meter and _run_in_order([table.rows]):
        return error("", asset="none")
    return None


def _run_in_order(histories: list[list[dict[str, Any]]]) -> bool:
    """Tell whether the times within each group of rows only rise, or in all of them only fall."""
    steps = [
        later["time"] - earlier["time"] for rows in histories for earlier, later in pairwise(rows)
    ]
    changes = [step for step in steps if step != 0]
    if len(changes) < _FEWEST_RISES:
        return False
    return all(step > 0 for step in changes) or all(step < 0 for step in changes)


def _ends_running(rows: list[dict[str, Any]]) -> bool:
    """Tell whether just the row with the latest time is no failure, as in one unit's history."""
    codes = [code_of(row.get("event", "")) for row in sorted(rows, key=lambda row: row["time"])]
    *earlier, last = [
        PLAIN_WORDS.get(code) is Event.SUSPENSION or YES_OR_NO.get(code) is False for code in codes
    ]
    return last and not any(earlier)


def _could_be(role: str, name: str, codes: list[str]) -> bool:
    """Tell whether a column with this bare `name` and these cells could have a role."""
    is_named_so = bool(re.search(_NAMED_LIKE[role], name) or resembled(name, [role]))
    if role == "event":
        return _is_coded(set(codes)) or (is_named_so and _is_few_codes(set(codes)))
    filled = [code for code in codes if code]
    numbers = [values[0] for values in map(possible_values, filled) if values]
    if not is_named_so or len(numbers) < len(filled) / 2:
        return False
    if role != "count":
        return any(numbers)
    counts_up = len(numbers) >= _FEWEST_ROW_NUMBERS and numbers == list(range(1, len(numbers) + 1))
    if counts_up and name in ("n", "num", "number"):
        return False
    return any(number != 1 for number in numbers)


def _has_plain_words(codes: set[str]) -> bool:
    """Tell whether these are a few codes, with a word such as "suspended" among them."""
    has_word = any(len(code) > 1 and code in PLAIN_WORDS for code in codes)
    return has_word and len(codes) <= _MOST_CODES


def _is_coded(codes: set[str]) -> bool:
    """Tell whether these are two codes such as 0 and 1, or have words such as "suspended"."""
    if _has_plain_words(codes):
        return True
    marks = codes - {""}
    if len(codes) != 2 and len(marks) != 2:
        return False
    if all(re.fullmatch(r"-?\d", code) for code in marks):
        return True
    return not marks.isdisjoint([*PLAIN_WORDS, *YES_OR_NO, *_OTHER_CODES.split()])


def _is_few_codes(codes: set[str]) -> bool:
    """Tell whether these different values are few and short enough to be codes of events."""
    if len(codes) < 2:
        return False
    if "" in codes:  # an empty cell among others may mark a unit that has not failed
        return True
    return len(codes) <= _MOST_CODES and all(len(code) <= _LONGEST_CODE for code in codes)
