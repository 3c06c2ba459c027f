"""From a campaign file to the runs that it asks for."""

import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from maintopt.instances.bundled import bundled_cases, suite_files
from maintopt.instances.errors import InputError, UnsuitableError, quote, raise_if_any
from maintopt.instances.reading.documents import plain_copy, read_document
from maintopt.instances.schema import Record, Text
from maintopt.instances.validation import validate
from maintopt.solving import users_methods
from maintopt.solving.cases import Case, load, open_case
from maintopt.solving.settings import Limits, Seeds
from maintopt.studies import suites
from maintopt.studies.campaigns.jobs import Job, as_json
from maintopt.studies.campaigns.keys import run_keys
from maintopt.studies.campaigns.parcels import packed
from maintopt.studies.entrants import Entrant, compares_solvers, to_entrants

CampaignSource = str | os.PathLike[str] | Mapping[str, Any]

_MOST_RUNS = 1_000_000


class _Stated(Limits):
    name: Text | None = None
    format_version: Literal[1] = 1
    instances: Annotated[tuple[Any, ...], Field(min_length=1)]
    methods: Annotated[tuple[Any, ...], Field(min_length=1)]
    seeds: Seeds = (0,)
    objectives: Any = None
    start: Any = None


class _Variant(Record):
    instance: Any
    name: Text | None = None
    set: dict[str, Any] = Field(default_factory=dict)
    objectives: Any = None


@dataclass
class Campaign:
    name: str
    cases: dict[str, Case] = field(default_factory=dict)
    jobs: list[Job] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)


def read_campaign(source: CampaignSource) -> Campaign:
    """Everything is checked here, before any run starts."""
    path = None if isinstance(source, Mapping) else Path(source)
    subject, folder = (str(path), path.parent) if path else ("the campaign", Path())
    stated = validate(
        _Stated, read_document(path) if path else plain_copy(source, subject), subject
    )
    if not (stated.time_limit or stated.evaluations):
        raise InputError(f"{subject}: nothing limits a run; add time_limit or evaluations")
    entrants = to_entrants(stated.methods, subject)
    users_methods.look_in(folder)

    campaign, faults = Campaign(stated.name or (path.stem if path else "campaign")), []
    own_objectives: set[str] = set()
    for number, entry in enumerate(stated.instances, 1):
        try:
            for name, case in _cases(entry, folder):
                if isinstance(entry, dict) and entry.get("objectives"):
                    own_objectives.add(name)
                if campaign.cases.setdefault(name, case) is not case:
                    raise InputError(f"{quote(name)} is there twice; give each its own name")
        except InputError as error:
            faults.append(f"instances.{number}: {error}")
    raise_if_any(subject, faults)
    if stated.objectives:
        _apply_objectives(campaign, stated.objectives, own_objectives)
    if len(campaign.cases) * len(entrants) * len(stated.seeds) > _MOST_RUNS:
        raise InputError(f"{subject} is past the limit of {_MOST_RUNS:,} runs; split it")

    for entrant in entrants:
        try:
            campaign.jobs += _jobs(campaign, entrant, stated, folder, compares_solvers(entrants))
        except InputError as error:
            faults.append(f"methods, {entrant.label}: {error}")
    raise_if_any(subject, faults)
    order = {name: at for at, name in enumerate(campaign.cases)}
    campaign.jobs.sort(key=lambda job: order[job.instance])
    return campaign


def _cases(entry: Any, folder: Path) -> Iterator[tuple[str, Case]]:
    if isinstance(entry, str) and (entry.startswith("suite:") or entry in suite_files()):
        for member in suites.members(entry.removeprefix("suite:")):
            yield member["name"], suites.case_of(member)
        return
    is_variant = isinstance(entry, dict) and "problem" not in entry
    variant = validate(_Variant, entry if is_variant else {"instance": entry}, "the entry")
    source, objectives = variant.instance, variant.objectives
    is_other_name = isinstance(source, str) and source not in bundled_cases()
    if is_other_name and (named := suites.entry_named(source)) and not (folder / source).exists():
        source, objectives = suites.case_of(named).instance, objectives or named["objectives"]
    source = users_methods.instance_named(source, folder)
    if isinstance(source, str) and source not in bundled_cases():
        source = str(folder / source)
    case = open_case(load(source, variant.set), objectives)
    changes = ", ".join(f"{path}={value}" for path, value in variant.set.items())
    name = variant.name or (f"{case.name}({changes})" if changes else case.name)
    yield name, case


def _apply_objectives(campaign: Campaign, objectives: Any, own: set[str]) -> None:
    """The campaign's objectives are for the instances that have a choice, and none of their `own`.

    Beside instances that have fronts, they are for those alone.
    """
    cases = {name: case for name, case in campaign.cases.items() if len(case.evaluator.SENSES) > 1}
    with_fronts = {name: case for name, case in cases.items() if case.evaluator.HAS_FRONTS}
    for name, case in (with_fronts or cases).items():
        if name not in own:
            campaign.cases[name] = open_case(case.instance, objectives)


def _jobs(
    campaign: Campaign, entrant: Entrant, stated: _Stated, folder: Path, comparing_solvers: bool
) -> list[Job]:
    limits, jobs = Limits(time_limit=stated.time_limit, evaluations=stated.evaluations), []
    refusals, packing = {}, None
    for name, case in campaign.cases.items():
        try:
            method = entrant.find(
                case, entrant.start_on(case, stated.start, folder), comparing_solvers
            )
        except UnsuitableError as error:
            refusals[name] = error
            continue
        parcel, identity = packing = packing or packed(entrant, method)
        job = partial(
            Job,
            first_key_since=identity.was_enough_since,
            instance=name,
            problem=case.problem.name,
            instance_hash=case.fingerprint,
            data=case.packed,
            objectives=case.evaluator.objectives,
            label=entrant.label,
            method_name=method.name,
            parameters=json.loads(as_json(entrant.params)),
            parcel=parcel,
            limits=limits,
            start=method.start,
            comparing_solvers=comparing_solvers,
            folder=str(folder.resolve()),
        )
        keys = run_keys(name, case, entrant, method, identity.whole, limits, stated.seeds)
        alone = replace(method, comparing_solvers=False)
        first_keys = run_keys(
            name, case, entrant, alone, identity.in_first_release, limits, stated.seeds
        )
        for key, first_key, seed in zip(keys, first_keys, stated.seeds, strict=True):
            jobs.append(job(key=key, first_key=first_key, seed=seed))
    if not jobs:
        raise next(iter(refusals.values()))
    if refusals:
        campaign.skipped.append(f"{entrant.label} does not apply to {', '.join(refusals)}.")
    return jobs
