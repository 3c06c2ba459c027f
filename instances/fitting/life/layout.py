"""Which column of life records is which: by the user's word, or else by its heading."""

from collections.abc import Mapping
from dataclasses import dataclass

from maintopt.instances.errors import InputError, listed, quote
from maintopt.instances.fitting.life.terms import NONE, option_of
from maintopt.instances.reading.headings import Header, fold, spellings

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

OWN_HEADINGS = [*_USUAL, "censored"]
USUAL_HEADINGS = [
    spelling
    for words in _USUAL.values()
    for word in words.split()
    for spelling in {word, word.replace("_", "")}
]

_FORMS = {
    "ages": ("time",),
    "intervals": ("lower", "upper"),
    "dates": ("start", "end"),
    "log": ("date", "asset"),
    "meter": ("meter", "asset"),
    "inspections": ("inspected", "time", "count"),
}
"""The ways to state a life, each with the columns that it needs. The first that fits is taken."""

_ONLY_ON_REQUEST = ("meter", "inspections")
"""A heading such as "meter" may stand beside another form's, so these are never assumed."""

LOGS = ("log", "meter")

_MAY_HAVE = {
    "ages": ("event", "count", "entry"),
    "intervals": ("event", "count", "entry"),
    "dates": ("event", "count", "entry", "asset"),
    "log": ("event",),
    "meter": ("event",),
    "inspections": (),
}

_OTHERWISE = {
    "asset": ", or if all the jobs are on one asset, give --asset none",
    "date": ", or name a column of running hours or distance with --meter",
}

HOW_TO_NAME = (
    "name the column of ages with --time, or give --lower and --upper, --start and --end,"
    " or for a log of jobs --asset with --date or --meter"
)


@dataclass(frozen=True)
class Layout:
    """The `form` in which lives are stated, and the position of each role's column."""

    form: str
    positions: dict[str, int]
    open_roles: list[str]
    """Those that this form may have, that were not found, and that the user did not rule out."""
    guessed: list[str]
    """The roles whose columns were found by a heading that might have meant something else."""


def find_layout(header: Header, named: Mapping[str, str], needs_dates: bool) -> Layout:
    """`named` has the heading that the user gave for a role, such as "time" or "by", or "none"."""
    given = {role: _position(header, role, name) for role, name in named.items() if name != NONE}
    _check_distinct(header, given)
    free = {at: h for at, h in enumerate(header.headings) if h and at not in given.values()}
    # There may be a fit for each asset.
    for_assets = free | {at: header.headings[at] for role, at in given.items() if role == "by"}

    def candidates(role: str) -> list[int]:
        if role in named:
            return [given[role]] if role in given else []
        return _headed_as(role, for_assets if role == "asset" else free)

    found_roles = {*given, *filter(candidates, _USUAL)}
    form = _form(header, given, found_roles, needs_dates, named.get("asset") == NONE)
    roles = [*_FORMS[form], *_MAY_HAVE[form]]
    for role in {*map(option_of, given)} - {*roles, "by"}:
        raise _refusal(
            header, f"--{role} does not go with --{_FORMS[form][0]}; leave one of them out"
        )
    positions = {}
    for role in roles:
        if len(found := candidates(role)) > 1:
            rivals = [header.headings[at] for at in found]
            if sorted(map(fold, rivals)) == ["censored", "event"]:
                raise _refusal(header, "it has both event and censored; name one with --event")
            remedy = f"name one with --{role}" if len(set(rivals)) > 1 else "keep one"
            raise _refusal(header, f"{listed(rivals)} could each be the {role}; {remedy}")
        if found:
            positions[role] = found[0]
    is_open = [role for role in _MAY_HAVE[form] if role not in positions and role not in named]
    if form == "ages":
        is_open += [role for role in ("upper", "inspected", "meter") if role not in named]
    guessed = [
        role
        for role, at in positions.items()
        if role not in given and fold(header.headings[at]) not in ("event", "censored")
    ]
    return Layout(form, positions | given, is_open, guessed)


def _position(header: Header, role: str, name: str) -> int:
    headings = dict(enumerate(header.headings))
    found = [at for at, heading in headings.items() if heading == name]
    found = found or [at for at, heading in headings.items() if fold(heading) == fold(name)]
    found = found or [at for at, own in headings.items() if fold(name) in spellings(own, True)]
    if len(found) > 1:
        raise _refusal(header, f"the column {quote(name)} is there twice; keep one")
    if not found:
        have = f"its headings are {listed(filter(None, header.headings))}"
        raise _refusal(
            header,
            f"the column {quote(name)} is missing; {have}; give one of them to --{option_of(role)}",
        )
    return found[0]


def _check_distinct(header: Header, given: Mapping[str, int]) -> None:
    for at in set(given.values()):
        roles = [option_of(role) for role, own in given.items() if own == at]
        if len(roles) > 1 and set(roles) != {"by", "asset"}:
            both = " and ".join(f"--{role}" for role in roles)
            raise _refusal(header, f"{both} name the same column; give each its own")


def _headed_as(role: str, headings: Mapping[int, str]) -> list[int]:
    own = {role, "censored"} if role == "event" else {role}
    usual = {*_USUAL[role].split(), *_USUAL[role].replace("_", "").split()}

    def like(wanted: set[str]) -> list[int]:
        return [at for at, h in headings.items() if not wanted.isdisjoint(spellings(h, True))]

    return [at for at, h in headings.items() if fold(h) in own] or like(own) or like(usual)


def _form(
    header: Header, given: Mapping[str, int], found: set[str], needs_dates: bool, is_one_asset: bool
) -> str:
    usual = [form for form in _FORMS if form not in _ONLY_ON_REQUEST]
    # An asset alone does not tell a log from a list of dates.
    asked = [form for form in _ONLY_ON_REQUEST if _FORMS[form][0] in given]
    asked = asked or [form for form in usual if (given.keys() - {"asset"}) & {*_FORMS[form]}]
    possible = asked or (["log", "dates"] if "asset" in given else usual)
    if is_one_asset and not any(found >= {*_FORMS[form]} for form in possible):
        found = found | {"asset"}
    complete = [form for form in possible if found >= {*_FORMS[form]}]
    if needs_dates:
        complete = [form for form in complete if form in ("dates", "log")] or complete
    has_own_time = "time" in map(fold, header.headings)
    if len(complete) > 1 and not asked and not (has_own_time and "ages" in complete):
        ways = ", or ".join(" and ".join(f"--{role}" for role in _FORMS[form]) for form in complete)
        raise _refusal(
            header, f"its lives could be read in several ways; name the columns with {ways}"
        )
    if complete:
        return complete[0]
    have = f"its headings are {listed(filter(None, header.headings))}"
    if asked or "asset" in given:
        lacking = next(role for role in _FORMS[possible[0]] if role not in found)
        remedy = f"name it with --{lacking}" + _OTHERWISE.get(lacking, "")
        raise _refusal(header, f"the column {lacking} is missing; {have}; {remedy}")
    raise _refusal(header, f"the column time is missing; {have}; {HOW_TO_NAME}")


def _refusal(header: Header, fault: str) -> InputError:
    return InputError(f"{header.path}: {fault}")
