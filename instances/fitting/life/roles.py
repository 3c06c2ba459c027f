"""Which column of life records has which role: by the user's word, or else by its heading.

A role, such as "time" or "event", has the name of the option that names its column. A form is one
way to state lives, such as by ages or by a log of jobs, and settles which roles there are.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from maintopt.instances.errors import InputError, listed, quote
from maintopt.instances.reading.headings import Header, fold, spellings

NONE = "none"
"""In place of a column's name: there is no such column."""

_USUAL = {
    "time": "age hours hrs duration life lifetime ttf time_to_failure failure_time survival_time"
    " age_at_failure operating_hours running_hours run_hours operating_time running_time run_time"
    " minutes days weeks months years cycles miles mileage km kilometres kilometers distance",
    "event": "status state failed failure fail outcome event_type",
    "count": "qty quantity",
    "entry": "entry_age age_at_entry entry_time",
    "lower": "lower_bound",
    "upper": "upper_bound",
    "start": "start_date installed install_date installation_date date_installed fitted",
    "end": "end_date removed removal_date date_removed",
    "asset": "asset_id",
    "date": "",
}
"""Each role's headings other than its own name, which wins over them."""

ROLE_HEADINGS = [*_USUAL, "censored"]
"""The headings that name a role outright."""

USUAL_HEADINGS = [
    spelling
    for words in _USUAL.values()
    for word in words.split()
    for spelling in {word, word.replace("_", "")}
]

_NEEDED = {
    "ages": ("time",),
    "intervals": ("lower", "upper"),
    "dates": ("start", "end"),
    "log": ("date", "asset"),
    "meter": ("meter", "asset"),
    "inspections": ("inspected", "time", "count"),
}
"""The roles that each form needs, led by the one that marks it. The first form to fit is taken."""

_OPTIONAL = {
    "ages": ("event", "count", "entry"),
    "intervals": ("event", "count", "entry"),
    "dates": ("event", "count", "entry", "asset"),
    "log": ("event",),
    "meter": ("event",),
    "inspections": (),
}
"""The further roles that each form may have."""

_ONLY_ON_REQUEST = ("meter", "inspections")
"""A heading such as "meter" may stand beside another form's, so these forms are never assumed."""

_ASSUMABLE = [form for form in _NEEDED if form not in _ONLY_ON_REQUEST]

LOG_FORMS = ("log", "meter")
DATE_FORMS = ("dates", "log")

_OTHER_REMEDY = {
    "asset": ", or if all the jobs are on one asset, give --asset none",
    "date": ", or name a column of running hours or distance with --meter",
}
"""By a role whose column is missing, what to do if the records have none."""

HOW_TO_NAME = (
    "name the column of ages with --time, or give --lower and --upper, --start and --end,"
    " or for a log of jobs --asset with --date or --meter"
)


@dataclass(frozen=True)
class RecordOptions:
    """What the user says of life records, in the options of `fit_life`."""

    columns: Mapping[str, str]
    """Headings by role, such as "time" or "by". The asset's are apart, as there may be several."""
    assets: Sequence[str]
    event_codes: Mapping[str, Sequence[str]]
    """Values of the event column, by the option that names them, such as "failure" or "repair"."""
    until: Any
    unit: str | None
    date_order: str | None
    meter_from: str | None

    @property
    def named(self) -> dict[str, str]:
        """Every heading by role. The asset's further columns are "asset 2", "asset 3" and so on."""
        named = dict(self.columns)
        if NONE in self.assets:
            named["asset"] = NONE  # unless a column is named too
        assets = [name for name in dict.fromkeys(self.assets) if name != NONE]
        for number, name in enumerate(assets, 1):
            role = "asset" if number == 1 else f"asset {number}"
            named[role] = name
        return named


def option_of(role: str) -> str:
    """Return the option that names a role's column, which for "asset 2" is "asset"."""
    return role.partition(" ")[0]


@dataclass(frozen=True)
class ColumnRoles:
    """The `form` in which lives are stated, and the position of each role's column."""

    form: str
    positions: dict[str, int]
    open_roles: list[str]
    """The roles that an unread column might have: none was found, and the user ruled none out."""
    guessed: list[str]
    """The roles whose columns were found by a heading that might have meant something else."""


def find_roles(header: Header, named: Mapping[str, str], prefers_dates: bool) -> ColumnRoles:
    """Settle the form of the records, and the column of each role, or raise if that is in doubt.

    `named` has the heading that the user gave for a role, or "none". With `prefers_dates`, a form
    with dates wins over others that also fit.
    """
    given = {role: _position(header, role, name) for role, name in named.items() if name != NONE}
    _check_distinct(header, given)
    candidates = _candidates(header, named, given)
    found = {role for role, positions in candidates.items() if positions}
    is_one_asset = named.get("asset") == NONE
    form = _form(header, given, found, prefers_dates, is_one_asset)

    roles = [*_NEEDED[form], *_OPTIONAL[form]]
    for option in map(option_of, given):
        if option not in (*roles, "by"):
            clash = f"--{option} does not go with --{_NEEDED[form][0]}"
            raise _refusal(header, f"{clash}; leave one of them out")
    positions = {
        role: _only_candidate(header, role, candidates[role]) for role in roles if role in found
    }

    open_roles = [role for role in _OPTIONAL[form] if role not in positions and role not in named]
    if form == "ages":  # it fits records of these other forms too
        open_roles += [role for role in ("upper", "inspected", "meter") if role not in named]
    guessed = [
        role
        for role, at in positions.items()
        if role not in given and fold(header.headings[at]) not in ("event", "censored")
    ]
    return ColumnRoles(form, positions | given, open_roles, guessed)


def _position(header: Header, role: str, name: str) -> int:
    """Find the column that the user named: exactly, in any letter case, or without its unit."""
    headings = list(enumerate(header.headings))
    found = [at for at, heading in headings if heading == name]
    if not found:
        found = [at for at, heading in headings if fold(heading) == fold(name)]
    if not found:
        found = [at for at, heading in headings if fold(name) in spellings(heading, loosely=True)]
    if len(found) > 1:
        raise _refusal(header, f"the column {quote(name)} is there twice; keep one")
    if not found:
        raise _missing(header, quote(name), f"give one of them to --{option_of(role)}")
    return found[0]


def _check_distinct(header: Header, given: Mapping[str, int]) -> None:
    """Refuse one column for two roles, except to ask for a fit by asset."""
    for position in set(given.values()):
        options = [option_of(role) for role, at in given.items() if at == position]
        if len(options) > 1 and set(options) != {"by", "asset"}:
            both = " and ".join(f"--{option}" for option in options)
            raise _refusal(header, f"{both} name the same column; give each its own")


def _candidates(
    header: Header, named: Mapping[str, str], given: Mapping[str, int]
) -> dict[str, list[int]]:
    """List, by role, the positions of the columns that could have it."""
    free = {
        at: heading
        for at, heading in enumerate(header.headings)
        if heading and at not in given.values()
    }
    candidates = {role: [at] for role, at in given.items()}
    for role in _USUAL:
        if role in named:
            continue
        headings = dict(free)
        if role == "asset" and "by" in given:  # there may be a fit for each asset
            headings[given["by"]] = header.headings[given["by"]]
        candidates[role] = _headed_as(role, headings)
    return candidates


def _headed_as(role: str, headings: Mapping[int, str]) -> list[int]:
    """Find the columns headed by a role's name, or else by that with a unit, or by a usual word."""
    names = {role, "censored"} if role == "event" else {role}
    usual = {*_USUAL[role].split(), *_USUAL[role].replace("_", "").split()}

    def spelt_like(wanted: set[str]) -> list[int]:
        return [
            at
            for at, heading in headings.items()
            if not wanted.isdisjoint(spellings(heading, loosely=True))
        ]

    exact = [at for at, heading in headings.items() if fold(heading) in names]
    return exact or spelt_like(names) or spelt_like(usual)


def _only_candidate(header: Header, role: str, positions: list[int]) -> int:
    """Return the position of a role's column, or raise if several could have the role."""
    if len(positions) == 1:
        return positions[0]
    headings = [header.headings[at] for at in positions]
    if sorted(map(fold, headings)) == ["censored", "event"]:
        raise _refusal(header, "it has both event and censored; name one with --event")
    remedy = f"name one with --{role}" if len(set(headings)) > 1 else "keep one"
    raise _refusal(header, f"{listed(headings)} could each be the {role}; {remedy}")


def _form(
    header: Header,
    given: Collection[str],
    found: set[str],
    prefers_dates: bool,
    is_one_asset: bool,
) -> str:
    """Choose the form, from the roles that the user has `given` and all those `found`."""
    asked = _forms_asked_for(given)
    if asked:
        possible = asked
    elif "asset" in given:
        possible = ["log", "dates"]
    else:
        possible = _ASSUMABLE

    def forms_that_fit() -> list[str]:
        return [form for form in possible if found.issuperset(_NEEDED[form])]

    if is_one_asset and not forms_that_fit():
        found = found | {"asset"}  # a log of one asset needs no column for it
    fitting = forms_that_fit()
    with_dates = [form for form in fitting if form in DATE_FORMS]
    if prefers_dates and with_dates:
        fitting = with_dates

    is_plainly_ages = "ages" in fitting and "time" in map(fold, header.headings)
    if len(fitting) > 1 and not asked and not is_plainly_ages:
        ways = ", or ".join(" and ".join(f"--{role}" for role in _NEEDED[form]) for form in fitting)
        doubt = "its lives could be read in several ways"
        raise _refusal(header, f"{doubt}; name the columns with {ways}")
    if fitting:
        return fitting[0]
    if asked or "asset" in given:
        lacking = next(role for role in _NEEDED[possible[0]] if role not in found)
        raise _missing(header, lacking, f"name it with --{lacking}{_OTHER_REMEDY.get(lacking, '')}")
    raise _missing(header, "time", HOW_TO_NAME)


def _forms_asked_for(given: Collection[str]) -> list[str]:
    """List the forms that the user's options point to."""
    requested = [form for form in _ONLY_ON_REQUEST if _NEEDED[form][0] in given]
    if requested:
        return requested
    telling = set(given) - {"asset"}  # an asset alone does not tell a log from a list of dates
    return [form for form in _ASSUMABLE if not telling.isdisjoint(_NEEDED[form])]


def _missing(header: Header, column: str, remedy: str) -> InputError:
    headings = listed(filter(None, header.headings))
    error = f"the column {column} is missing; its headings are {headings}"
    return _refusal(header, f"{error}; {remedy}")


def _refusal(header: Header, error: str) -> InputError:
    return InputError(f"{header.path}: {error}")
